// Newton's and Hooke's laws at one vector of points, apart from how derivatives are taken:
//   v_a += buoyancy sum_b d_b stress_ab
//   stress_ab += lambda delta_ab div v + mu (d_a v_b + d_b v_a)
// `derivative(axis, component, field)` differentiates along an axis; `update(field, a, b, change)` updates
// v_a (b = -1), stress_ab, or a normal stress (a = b = -1). Axes and components are compile-time.
#pragma once

#include "core/simd.hpp"
#include "core/velocity_stress.hpp"

namespace wavecore::WAVECORE_TARGET {

template <class T, int Dimensions, bool Elastic, class Differentiate, class Update>
WAVECORE_INLINE void update_velocity(const VelocityStress<T>& arrays, Index at, Differentiate derivative,
                                     Update update) {
  for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA {
    Vec<T> force = derivative(a, a, arrays.stress[a][a]);
    for_axes<Dimensions>([&](auto b) WAVECORE_LAMBDA {
      if constexpr (Elastic && a() != b()) force += derivative(b, a, arrays.stress[a][b]);
    });
    update(arrays.velocity[a], a, kInt<-1>, streamed(arrays.buoyancy[a] + at) * force);
  });
}

// Of a solid, from its normal strains.
template <class T, int Dimensions>
WAVECORE_INLINE void normal_stresses(const VelocityStress<T>& arrays, Index at, Index k, const Vec<T>* strain,
                                     Vec<T>* normal) {
  const Vec<T> section = strain[0] + strain[2];
  const Vec<T> mean = streamed(arrays.lambda + at) * (Dimensions == 3 ? section + strain[1] : section);
  const Vec<T> twice_mu = T{2} * streamed(arrays.mu + at);
  for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA { normal[a] = mean + twice_mu * strain[a]; });
  if (arrays.in_plane[0] != nullptr) {
    const Vec<T> own = load(arrays.in_plane[0] + k);
    const Vec<T> other = load(arrays.in_plane[1] + k);
    normal[0] += own * strain[0] + other * strain[1];
    normal[1] += own * strain[1] + other * strain[0];
  }
  if (arrays.excess[0][0] == nullptr) return;
  for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA {
    for_axes<Dimensions>([&](auto b) WAVECORE_LAMBDA {
      if constexpr (a() <= b() && a() < 2) {
        const Vec<T> excess = streamed(arrays.excess[a][b] + at);
        normal[a] += excess * strain[b];
        if constexpr (a() < b()) normal[b] += excess * strain[a];
      }
    });
  });
}

template <class T, int Dimensions, bool Elastic, class Differentiate, class Update>
WAVECORE_INLINE void update_stress(const VelocityStress<T>& arrays, Index at, Index k, Differentiate derivative,
                                   Update update) {
  Vec<T> strain_rate[3]{};
  for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA { strain_rate[a] = derivative(a, a, arrays.velocity[a]); });
  if constexpr (Elastic) {
    const bool keeps_strain = arrays.strain[0][0] != nullptr;
    if (keeps_strain) {
      for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA { store_streamed(arrays.strain[a][a] + at, strain_rate[a]); });
    } else {
      Vec<T> normal[3]{};
      normal_stresses<T, Dimensions>(arrays, at, k, strain_rate, normal);
      for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA { update(arrays.stress[a][a], kInt<-1>, kInt<-1>, normal[a]); });
    }
    for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA {
      for_axes<Dimensions>([&](auto b) WAVECORE_LAMBDA {
        if constexpr (a() < b()) {
          const Vec<T> shearing = derivative(a, b, arrays.velocity[b]) + derivative(b, a, arrays.velocity[a]);
          const Vec<T> coefficient = streamed(arrays.shear[3 - a - b] + at);
          if (keeps_strain) {
            store_streamed(arrays.strain[a][b] + at, coefficient * shearing);
          } else {
            update(arrays.stress[a][b], a, b, coefficient * shearing);
          }
        }
      });
    });
  } else {
    const Vec<T> section = strain_rate[0] + strain_rate[2];
    update(arrays.stress[0][0], kInt<-1>, kInt<-1>,
           streamed(arrays.lambda + at) * (Dimensions == 3 ? section + strain_rate[1] : section));
  }
}

// The absorbing layers as one row meets them.
template <class T, int Dimensions, Pass Stage>
class RowLayers {
 public:
  WAVECORE_INLINE RowLayers(const std::array<Layers<T>, 3>& layers, bool supergrid, Index i, Index j)
      : layers_(layers),
        supergrid_(supergrid),
        index_{i, j},
        inside_{layers[0].edges.contain(i), Dimensions == 3 && layers[1].edges.contain(j)} {
    memory_row_[0] = layers[0].memory[0][0].offset(layers[0].edges.packed(i), j);
    memory_row_[1] = layers[1].memory[0][1].offset(i, layers[1].edges.packed(j));
    memory_row_[2] = layers[2].memory[0][2].offset(i, j);
  }

  [[nodiscard]] WAVECORE_INLINE bool across() const { return inside_[0] || inside_[1]; }
  [[nodiscard]] WAVECORE_INLINE bool along(Index k) const { return layers_[2].edges.contain(k); }

  template <int Axis, int Component, bool Half>
  [[nodiscard]] WAVECORE_INLINE Vec<T> stretched(Vec<T> derivative, Index k) const {
    const FilterTables<T>& filter = layers_[Axis].filter[Half];
    if constexpr (Axis == 2) {
      if (!along(k)) return derivative;
      if (supergrid_) return load(filter.gain + k) * derivative;
      T* memory = layers_[2].memory[Stage][Component].data + memory_row_[2] + layers_[2].edges.packed(k);
      prefetch<1>(memory, 2 * layers_[2].memory[0][2].stride[1]);
      return stretch(derivative, memory, load(filter.gain + k), load(filter.decay + k), load(filter.feed + k));
    } else {
      if (!inside_[Axis]) return derivative;
      const Index n = index_[Axis];
      if (supergrid_) return filter.gain[n] * derivative;
      T* memory = layers_[Axis].memory[Stage][Component].data + memory_row_[Axis] + k;
      prefetch<1>(memory, kAhead<T>);
      return stretch(derivative, memory, filter.gain[n], filter.decay[n], filter.feed[n]);
    }
  }

  // What friction leaves of a field that lies on half nodes along the axes A and B.
  template <int A, int B>
  [[nodiscard]] WAVECORE_INLINE Vec<T> kept(Index k) const {
    const auto table = [&](int axis) WAVECORE_LAMBDA { return layers_[axis].filter[axis == A || axis == B].keep; };
    const T outer = Dimensions == 3 ? table(0)[index_[0]] * table(1)[index_[1]] : table(0)[index_[0]];
    return outer * load(table(2) + k);
  }

 private:
  const std::array<Layers<T>, 3>& layers_;
  bool supergrid_;
  Index index_[2];
  bool inside_[2];
  Index memory_row_[3];
};

template <class T, int Dimensions>
WAVECORE_INLINE void add_to_displacement(const VelocityStress<T>& arrays, Index from, Index to) {
  if (arrays.displacement[0] == nullptr) return;
  for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA {
    for (Index at = from; at < to; at += kLanes<T>) {
      store(arrays.displacement[a] + at, load(arrays.displacement[a] + at) + load(arrays.velocity[a] + at));
    }
  });
}

}  // namespace wavecore::WAVECORE_TARGET
