// The artificial dissipation of super-grid layers, on one row. Along each axis that has a layer, each velocity loses
//   gain D2 (weight D2 v),   D2 = [1 -2 1],
// of its value a step before. The energy's own weight is 1 / gain, and the medium does not change across a layer, so
// this takes energy out of any field. The inner difference is taken in the stress pass, when v is at rest.
// Where cells change their volume across a layer, the weight is multiplied by that and the gain divided.
#pragma once

#include "core/simd.hpp"
#include "core/velocity_stress.hpp"

namespace wavecore::WAVECORE_TARGET {

template <class T, Pass Stage, bool Along>
[[gnu::noinline]] void dissipate_run(T* v, Index stride, T* held, Index held_stride, const T* table, const T* volume,
                                     Index count) {
  for (Index k = 0; k < count; k += kLanes<T>) {
    Vec<T> factor = Along ? load(table + k) : splat(*table);
    if (!Along && volume != nullptr)
      factor = Stage == kStressPass ? factor * load(volume + k) : factor / load(volume + k);
    if constexpr (Stage == kStressPass) {
      store(held + k, factor * (load(v + k - stride) + load(v + k + stride) - T{2} * load(v + k)));
    } else {
      const Vec<T> fourth = load(held + k - held_stride) + streamed(held + k + held_stride) - T{2} * load(held + k);
      store(v + k, load(v + k) - factor * fourth);
    }
  }
}

// On row (i, j) from k = `from` to `to`, after the pass has updated it. `volumes` are rows by component.
template <class T, int Dimensions, bool Staggered, Pass Stage>
[[gnu::noinline]] void dissipate(const VelocityStress<T>& arrays, Index i, Index j, Index from, Index to,
                                 T* const* volumes = nullptr) {
  for_axes<Dimensions>([&](auto axis) WAVECORE_LAMBDA {
    const Layers<T>& layers = arrays.layers[axis];
    const auto run = [&](Index3 point, Index count) WAVECORE_LAMBDA {
      const Index at = arrays.layout.offset(i, j) + point[2];
      const Index index = point[axis];
      point[axis] = layers.edges.packed(index);
      for (int c = 0; c < 3 && count > 0; c += 4 - Dimensions) {
        const bool half = Staggered && c == axis();
        const T* table = (Stage == kStressPass ? layers.dissipation[half] : layers.filter[half].gain) + index;
        // The weight is zero on the outermost rows, which have no neighbour to read.
        if (axis() < 2 && *table == 0) continue;
        const View<T>& held = layers.second_difference[c];
        dissipate_run<T, Stage, axis() == 2>(arrays.velocity[c] + at, arrays.layout.stride[axis],
                                             held.row(point[0], point[1]) + point[2], held.stride[axis], table,
                                             volumes == nullptr ? nullptr : volumes[c] + from, count);
      }
    };
    if constexpr (axis() == 2) {
      run({i, j, from}, std::min(layers.edges.low, to) - from);
      run({i, j, std::max(layers.edges.high, from)}, to - std::max(layers.edges.high, from));
    } else if (layers.edges.contain(axis() == 0 ? i : j)) {
      run({i, j, from}, to - from);
    }
  });
}

}  // namespace wavecore::WAVECORE_TARGET
