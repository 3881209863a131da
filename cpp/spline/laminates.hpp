// At a few nodes, a matrix turns what a step adds to the stresses of an isotropic medium into what a laminate has more.
#pragma once

#include <algorithm>
#include <span>
#include <stdexcept>
#include <vector>

#include "core/threads.hpp"

namespace wavecore {

template <class T>
class Laminates {
 public:
  Laminates() = default;
  // `nodes` has three indices for each.
  Laminates(std::span<const Index> nodes, std::span<const T> matrices, std::span<const View<T>> stresses)
      : matrices_(matrices.begin(), matrices.end()) {
    for (const View<T>& stress : stresses) stresses_.push_back(stress.data);
    if (3 * matrices.size() != nodes.size() * stresses.size() * stresses.size() || stresses.size() > kMost)
      throw std::invalid_argument("each node needs a matrix among the stresses");
    for (Index n = 0; n < std::ssize(nodes); ++n) {
      if (nodes[n] < 0 || nodes[n] >= stresses[0].shape[n % 3]) throw std::invalid_argument("a node lies outside");
      if (n % 3 == 2) offsets_.push_back(stresses[0].offset(nodes[n - 2], nodes[n - 1]) + nodes[n]);
    }
    earlier_.resize(offsets_.size() * stresses.size());
  }

  // Every worker calls each of these, before and after the step; they return when all have finished.
  void remember(Worker worker) {
    each(worker, [&](Index at, T* earlier, const T* /*matrix*/) {
      for (const T* stress : stresses_) *earlier++ = stress[at];
    });
  }
  void apply(Worker worker) {
    each(worker, [&](Index at, const T* earlier, const T* matrix) {
      std::array<T, kMost> change{};
      for (std::size_t m = 0; m < stresses_.size(); ++m) change[m] = stresses_[m][at] - earlier[m];
      for (T* stress : stresses_) {
        T sum = 0;
        for (std::size_t m = 0; m < stresses_.size(); ++m) sum += *matrix++ * change[m];
        stress[at] += sum;
      }
    });
  }

 private:
  static constexpr std::size_t kMost = 6;

  template <class Body>
  void each(Worker worker, Body body) {
    if (offsets_.empty()) return;
    const Range mine = worker.share(std::ssize(offsets_));
    const Index count = std::ssize(stresses_);
    for (Index n = mine.begin; n < mine.end; ++n)
      body(offsets_[n], &earlier_[n * count], &matrices_[n * count * count]);
    worker.wait_for_all();
  }

  std::vector<T*> stresses_;
  std::vector<Index> offsets_;
  std::vector<T> matrices_;
  std::vector<T> earlier_;
};

}  // namespace wavecore
