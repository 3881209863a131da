// The largest squared speed that each node of the ground has had.
#pragma once

#include <span>

#include "fd/mapped_kernel.hpp"

namespace wavecore {

// On the x planes `planes`, while the velocities and their halos are at rest. `peak` is [x, 0, y].
template <class T>
void track_ground_motion(const MappedArgs<T>& map, const VelocityStress<T>& arrays, std::span<const T> to_ground,
                         const View<T>& peak, Range planes) {
  const int reach = map.radius + 1;
  for (Index i = planes.begin; i < planes.end; ++i) {
    for (Index j = 0; j < arrays.layout.shape[1]; ++j) {
      // The far edge of a layer takes in the model's last node.
      const auto is_outside = [&](int axis, Index n) {
        return n < arrays.layers[axis].edges.low || n > arrays.layers[axis].edges.high;
      };
      if (is_outside(0, i) || (arrays.velocity[1] != nullptr && is_outside(1, j))) continue;
      const Index at = arrays.layout.offset(i, j);
      std::array<T, 3> v{};
      for (Index k = 0; k < std::ssize(to_ground); ++k) v[2] += to_ground[k] * arrays.velocity[2][at + k];
      for (int axis = 0; axis < 2 && arrays.velocity[axis] != nullptr; ++axis) {
        const HorizontalTaps<T>& taps = map.horizontal[axis];
        const T* weights = taps.interpolation[0] + (axis == 0 ? i : j);
        for (int n = 0; n < 2 * reach; ++n)
          v[axis] += weights[n * taps.pitch] * arrays.velocity[axis][at + (n - reach) * arrays.layout.stride[axis]];
      }
      peak.row(i, 0)[j] = std::max(peak.row(i, 0)[j], v[0] * v[0] + v[1] * v[1] + v[2] * v[2]);
    }
  }
}

}  // namespace wavecore
