// An isotropic solid in three arrays on the nodes, whose staggered coefficients are made as they are needed. Only
// kernel sources include this. Density is the mean of two nodes', and a shear modulus the harmonic mean of four
// (Moczo et al. 2002):
//   buoyancy = 2 a b / (a + b),   mu = 4 a b c d / (a b (c + d) + c d (a + b))
// Written so, each takes one division, and is zero wherever a node's value is.
#pragma once

#include <limits>

#include "core/simd.hpp"

namespace wavecore::WAVECORE_TARGET {

// Buoyancy half a cell on along A if B is -1, and else mu half a cell on along both; A < B.
template <int A, int B, class T>
WAVECORE_INLINE Vec<T> between_nodes(const T* node, const Index3& stride) {
  const auto next = [&](auto axis, const T* from)
                        WAVECORE_LAMBDA { return axis == 2 ? shifted<1>(from) : load(from + stride[axis]); };
  constexpr T tiny = std::numeric_limits<T>::min();
  const Vec<T> a = load(node);
  const Vec<T> b = next(kInt<A>, node);
  if constexpr (B < 0) {
    return T{2} * a * b / (a + b + tiny);
  } else {
    const Vec<T> c = next(kInt<B>, node);
    const Vec<T> d = next(kInt<B>, node + stride[A]);
    return T{4} * (a * b) * (c * d) / ((a * b) * (c + d) + ((c * d) * (a + b) + tiny));
  }
}

}  // namespace wavecore::WAVECORE_TARGET
