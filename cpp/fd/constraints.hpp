// What free faces and interfaces do to a row after its update. Only kernel sources include this.
#pragma once

#include "core/simd.hpp"
#include "fd/staggered_kernel.hpp"

namespace wavecore::WAVECORE_TARGET {

// Makes the normal stress on each free face zero, and moves the others as the strain that does so would. Gives that
// strain.
template <class T, int Dimensions>
[[gnu::noinline]] std::array<T, 3> release_surface(const StaggeredArgs<T>& args, Index3 point) {
  const VelocityStress<T>& arrays = args.arrays;
  const Index at = arrays.layout.offset(point[0], point[1]) + point[2];
  const Index cell = arrays.cell(at, point[2]);
  const auto is_free = [&](int a) { return point[a] == args.free_nodes[a][0] || point[a] == args.free_nodes[a][1]; };
  std::array<std::array<T, 3>, 3> stiffness{};
  std::array<T, 3> strain{};
  for_axes<Dimensions>([&](int a) {
    for_axes<Dimensions>([&](int b) {
      const T excess = arrays.excess[a][b] == nullptr ? 0 : arrays.excess[a][b][cell];
      stiffness[a][b] = arrays.lambda[cell] + (a == b ? 2 * arrays.mu[cell] : 0) + excess;
    });
  });
  // Gauss-Jordan elimination. A fluid needs one pivot, and on sloping ground has no stiffness at all.
  std::array<bool, 3> is_pivot{};
  for_axes<Dimensions>([&](int a) {
    is_pivot[a] = is_free(a) && stiffness[a][a] > 0;
    for_axes<Dimensions>([&](int b) {
      if (!is_pivot[a] || b == a) return;
      const T ratio = stiffness[b][a] / stiffness[a][a];
      arrays.stress[b][b][at] -= ratio * arrays.stress[a][a][at];
      for_axes<Dimensions>([&](int c) { stiffness[b][c] -= ratio * stiffness[a][c]; });
    });
  });
  for_axes<Dimensions>([&](int a) {
    if (is_pivot[a]) strain[a] = -std::exchange(arrays.stress[a][a][at], 0) / stiffness[a][a];
  });
  return strain;
}

// On row (i, j) from k = `from` to `to`. `strained(k, strain)` hears of each node that is freed.
template <class T, int Dimensions>
void release(const StaggeredArgs<T>& args, Index i, Index j, Index from, Index to, auto strained) {
  const auto on_face = [&](int a, Index n) { return n == args.free_nodes[a][0] || n == args.free_nodes[a][1]; };
  if (on_face(0, i) || on_face(1, j)) {
    for (Index k = from; k < to; ++k) strained(k, release_surface<T, Dimensions>(args, {i, j, k}));
    return;
  }
  for (const Index k : args.free_nodes[2]) {
    if (k >= from && k < to) strained(k, release_surface<T, Dimensions>(args, {i, j, k}));
  }
}

template <class T, Pass Stage>
[[gnu::noinline]] void weld(const StaggeredArgs<T>& args, Index i, Index j) {
  const T* shares = args.welds.row(i, j);
  for (const Index k : args.interfaces) {
    for (int axis = 0; axis < (Stage == kVelocityPass ? 2 : 3); ++axis) {
      T* field = Stage == kVelocityPass ? args.arrays.velocity[axis] : args.arrays.stress[axis][axis];
      if (field == nullptr) continue;
      T* pair = field + args.arrays.layout.offset(i, j) + k;
      const T* own = shares + (Stage == kVelocityPass ? 2 * axis : 4);
      const T jump = pair[1] - pair[0];
      pair[0] += own[0] * jump;
      pair[1] -= own[1] * jump;
    }
    shares += kWeldShares;
  }
}

}  // namespace wavecore::WAVECORE_TARGET
