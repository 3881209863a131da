#include "core/energy.hpp"

#include <vector>

#include "core/threads.hpp"

namespace wavecore {

namespace {

template <class T>
void add_row(const T* velocity, const T* buoyancy, Index3 start, Index size, Energy& energy) {
  const auto at = [&](Index k) {
    const T is_held = static_cast<T>(buoyancy[k] <= 0);
    return (1 - is_held) * velocity[k] * velocity[k] / (buoyancy[k] + is_held);
  };
  T total = 0;
#pragma omp simd reduction(+ : total)
  for (Index k = 0; k < size; ++k) total += at(k);
  energy.total += total;
  for (Index k = 0; total > energy.greatest && k < size; ++k) {
    if (at(k) > energy.greatest) energy = {energy.total, at(k), {start[0], start[1], k}};
  }
}

}  // namespace

template <class T>
Energy kinetic_energy(const View<T>& velocity, const View<T>& buoyancy, int threads) {
  std::vector<Energy> planes(velocity.shape[0]);
  run_workers(threads, [&](Worker worker) {
    const Range mine = worker.share(velocity.shape[0]);
    Energy own;
    for (Index i = mine.begin; i < mine.end; ++i) {
      own.total = 0;
      for (Index j = 0; j < velocity.shape[1]; ++j)
        add_row(velocity.row(i, j), buoyancy.row(i, j), {i, j, 0}, velocity.shape[2], own);
      planes[i] = own;
    }
  });
  Energy whole = *std::ranges::max_element(planes, {}, &Energy::greatest);
  whole.total = 0;
  for (const Energy& plane : planes) whole.total += plane.total;
  return whole;
}

template Energy kinetic_energy(const View<float>&, const View<float>&, int);
template Energy kinetic_energy(const View<double>&, const View<double>&, int);

}  // namespace wavecore
