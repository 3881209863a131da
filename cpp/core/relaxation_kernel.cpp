// With f_p and f_s the relaxation of the P modulus M and of the shear modulus, the stiffness is
//   f_s C + (f_p - f_s) M (1 1 1 0 0 0)^T (1 1 1 0 0 0).
// The memory is fed by whatever the lossless update adds to a stress, so free faces, welds and absorbing layers need no
// code of their own.
#include "core/relaxation_kernel.hpp"

#include "core/simd.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

template <class T>
void subtract_memory(const Relaxation<T>& relaxation, const RelaxingRow<T>& row, int first, int last) {
  const int mechanisms = relaxation.mechanisms.count;
  for (int n = first; n < last; ++n) {
    const RelaxingStress<T>& stress = relaxation.stresses[n];
    T* earlier = row.earlier.row(n, 0);
    for (Index k = 0, at = row.start; k < row.count; k += kLanes<T>, at += kLanes<T>) {
      Vec<T> total = load(stress.memory[0] + at);
      for (int l = 1; l < mechanisms; ++l) total += load(stress.memory[l] + at);
      const Vec<T> value = load(stress.values + at) - total;
      store(stress.values + at, value);
      store(earlier + k, value);
    }
  }
}

// For `Count` stresses that lie together. The next row is asked for while this one is worked on.
template <class T, int Count>
void feed(const Relaxation<T>& relaxation, const RelaxingRow<T>& row, int first) {
  const RelaxingStress<T>* stresses = &relaxation.stresses[first];
  const Index next = relaxation.next_row;
  const auto read = [&](const T* from) WAVECORE_LAMBDA {
    prefetch(from, next);
    return load(from);
  };
  for (Index k = 0, at = row.start; k < row.count; k += kLanes<T>, at += kLanes<T>) {
    const Index cell = row.cell + k;
    Vec<T> change[Count];
    unrolled<Count>([&](auto n) WAVECORE_LAMBDA {
      change[n] = read(stresses[n].values + at) - load(row.earlier.row(first + n, 0) + k);
    });
    const Vec<T> own = read(stresses[0].exponent + cell);
    Vec<T> bulk{};
    Vec<T> p_exponent{};
    if constexpr (Count > 1) {
      p_exponent = read(relaxation.p_exponent + cell);
      if (row.dilatation != nullptr) {
        bulk = read(stresses[0].weight + cell) * load(row.dilatation + k);
      } else {
        unrolled<Count>([&](auto n) WAVECORE_LAMBDA { bulk += read(stresses[n].weight + cell) * change[n]; });
      }
    }
    for (int l = 0; l < relaxation.mechanisms.count; ++l) {
      const Mechanism<T> mechanism = relaxation.mechanisms.each[l];
      const Vec<T> share = mechanism.feed(own);
      const Vec<T> common = Count > 1 ? (mechanism.feed(p_exponent) - share) * bulk : Vec<T>{};
      unrolled<Count>([&](auto n) WAVECORE_LAMBDA {
        T* memory = stresses[n].memory[l] + at;
        store(memory, mechanism.decay * read(memory) + (share * change[n] + common));
      });
    }
  }
}

template <class T>
void feed_memory(const Relaxation<T>& relaxation, const RelaxingRow<T>& row, int first, int last) {
  if (first == 0 && relaxation.normals > 1) {
    (relaxation.normals == 2 ? feed<T, 2> : feed<T, 3>)(relaxation, row, 0);
    first = relaxation.normals;
  }
  for (int n = first; n < last; ++n) feed<T, 1>(relaxation, row, n);
}

}  // namespace

template <class T>
std::array<typename Relaxation<T>::Kernel, 2> relaxation_kernels() {
  return {subtract_memory<T>, feed_memory<T>};
}

template std::array<Relaxation<float>::Kernel, 2> relaxation_kernels<float>();
template std::array<Relaxation<double>::Kernel, 2> relaxation_kernels<double>();

}  // namespace wavecore::WAVECORE_TARGET
