// Newton's and Hooke's laws at one vector of points, apart from how derivatives are taken:
//   v_a += buoyancy sum_b d_b stress_ab
//   stress_ab += lambda delta_ab div v + mu (d_a v_b + d_b v_a)
// `derivative(axis, component, field)` differentiates along an axis; `update(field, a, b, change)` updates
// v_a (b = -1), stress_ab, or a normal stress (a = b = -1); `medium(array, a, b)` gives a coefficient where that lies.
// Axes and components are compile-time. A `Simple` solid is known to be isotropic.
#pragma once

#include "core/simd.hpp"
#include "core/velocity_stress.hpp"

namespace wavecore::WAVECORE_TARGET {

template <class T, int Dimensions, bool Elastic>
WAVECORE_INLINE void update_velocity(const VelocityStress<T>& arrays, auto medium, auto derivative, auto update) {
  for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA {
    Vec<T> force = derivative(a, a, arrays.stress[a][a]);
    for_axes<Dimensions>([&](auto b) WAVECORE_LAMBDA {
      if constexpr (Elastic && a() != b()) force += derivative(b, a, arrays.stress[a][b]);
    });
    update(arrays.velocity[a], a, kInt<-1>, medium(arrays.buoyancy[a], a, kInt<-1>) * force);
  });
}

// Of a solid, from its normal strains.
template <class T, int Dimensions, bool Simple = false>
WAVECORE_INLINE void normal_stresses(const VelocityStress<T>& arrays, auto on_node, Index k, const Vec<T>* strain,
                                     Vec<T>* normal) {
  const Vec<T> section = strain[0] + strain[2];
  const Vec<T> mean = on_node(arrays.lambda) * (Dimensions == 3 ? section + strain[1] : section);
  const Vec<T> twice_mu = T{2} * on_node(arrays.mu);
  for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA { normal[a] = mean + twice_mu * strain[a]; });
  if (arrays.in_plane[0] != nullptr) {
    const Vec<T> own = load(arrays.in_plane[0] + k);
    const Vec<T> other = load(arrays.in_plane[1] + k);
    normal[0] += own * strain[0] + other * strain[1];
    normal[1] += own * strain[1] + other * strain[0];
  }
  if (Simple || arrays.excess[0][0] == nullptr) return;
  for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA {
    for_axes<Dimensions>([&](auto b) WAVECORE_LAMBDA {
      if constexpr (a() <= b() && a() < 2) {
        const Vec<T> excess = on_node(arrays.excess[a][b]);
        normal[a] += excess * strain[b];
        if constexpr (a() < b()) normal[b] += excess * strain[a];
      }
    });
  });
}

template <class T, int Dimensions, bool Elastic, bool Simple = false>
WAVECORE_INLINE void update_stress(const VelocityStress<T>& arrays, Index at, Index k, auto medium, auto derivative,
                                   auto update) {
  const auto on_node = [&](const T* array) WAVECORE_LAMBDA { return medium(array, kInt<-1>, kInt<-1>); };
  Vec<T> strain_rate[3]{};
  for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA { strain_rate[a] = derivative(a, a, arrays.velocity[a]); });
  if constexpr (Elastic) {
    const bool keeps_strain = !Simple && arrays.strain[0][0] != nullptr;
    if (keeps_strain) {
      for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA { store_streamed(arrays.strain[a][a] + at, strain_rate[a]); });
    } else {
      Vec<T> normal[3]{};
      normal_stresses<T, Dimensions, Simple>(arrays, on_node, k, strain_rate, normal);
      for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA { update(arrays.stress[a][a], kInt<-1>, kInt<-1>, normal[a]); });
    }
    for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA {
      for_axes<Dimensions>([&](auto b) WAVECORE_LAMBDA {
        if constexpr (a() < b()) {
          const Vec<T> shearing = derivative(a, b, arrays.velocity[b]) + derivative(b, a, arrays.velocity[a]);
          const Vec<T> coefficient = medium(arrays.shear[3 - a - b], a, b);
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
           on_node(arrays.lambda) * (Dimensions == 3 ? section + strain_rate[1] : section));
  }
}

// Calls body(component) for those that a pass differentiates along an axis.
template <int Dimensions, bool Elastic, int Axis, class Body>
WAVECORE_INLINE void for_components(Body body) {
  if constexpr (Elastic) {
    for_axes<Dimensions>(body);
  } else {
    body(kInt<Axis>);
  }
}

// On a staggered grid, whether such a derivative lies on the axis's half nodes.
constexpr bool lies_between(Pass pass, int axis, int component) {
  return (axis == component) == (pass == kVelocityPass);
}

// The absorbing layers as one row meets them.
template <class T, int Dimensions, Pass Stage>
class RowLayers {
 public:
  WAVECORE_INLINE RowLayers(const std::array<Layers<T>, 3>& layers, bool supergrid, Index i, Index j)
      : layers_(layers),
        supergrid_(supergrid),
        inside_{layers[0].edges.contain(i), Dimensions == 3 && layers[1].edges.contain(j)} {
    if (inside_[0]) enter(0, i, layers[0].memory[0][0].offset(layers[0].edges.packed(i), j));
    if (inside_[1]) enter(1, j, layers[1].memory[0][1].offset(i, layers[1].edges.packed(j)));
    memory_row_[2] = layers[2].memory[0][2].offset(i, j);
    unrolled<4>([&](auto n) WAVECORE_LAMBDA {
      kept_[n / 2][n % 2] = layers[0].filter[n / 2].keep[i] * (Dimensions == 3 ? layers[1].filter[n % 2].keep[j] : 1);
    });
  }

  [[nodiscard]] WAVECORE_INLINE bool across() const { return inside_[0] || inside_[1]; }
  [[nodiscard]] WAVECORE_INLINE bool along(Index k) const { return layers_[2].edges.contain(k); }

  // All the derivatives along an axis, by component.
  template <int Axis, bool Elastic, bool Staggered>
  WAVECORE_INLINE void stretch_all(Vec<T>* derivatives, Index k, Index ahead) const {
    if (!(Axis == 2 ? along(k) : inside_[Axis % 2])) return;
    const auto for_each = [&](auto body) WAVECORE_LAMBDA {
      for_components<Dimensions, Elastic, Axis>([&](auto component) WAVECORE_LAMBDA {
        constexpr bool half = Staggered && lies_between(Stage, Axis, component);
        if constexpr (Axis == 2) {
          const FilterTables<T>& own = layers_[2].filter[half];
          body(component, load(own.gain + k), load(own.decay + k), load(own.feed + k));
        } else {
          const RowFilter& own = filters_[Axis][half];
          body(component, own.gain, own.decay, own.feed);
        }
      });
    };
    if (supergrid_) {
      for_each([&](int component, auto gain, auto /*decay*/, auto /*feed*/)
                   WAVECORE_LAMBDA { derivatives[component] *= gain; });
      return;
    }
    const Index at = memory_row_[Axis] + (Axis == 2 ? layers_[2].edges.packed(k) : k);
    for_each([&](int component, auto gain, auto decay, auto feed) WAVECORE_LAMBDA {
      T* memory = layers_[Axis].memory[Stage][component].data + at;
      prefetch<1>(memory, Axis == 2 ? 2 * kAhead<T> : ahead);
      derivatives[component] = stretch(derivatives[component], memory, gain, decay, feed);
    });
  }

  // What friction leaves of a field that lies on half nodes along the axes A and B.
  template <int A, int B, bool Across = true>
  [[nodiscard]] WAVECORE_INLINE Vec<T> kept(Index k) const {
    const Vec<T> along_z = load(layers_[2].filter[A == 2 || B == 2].keep + k);
    return Across ? kept_[A == 0 || B == 0][A == 1 || B == 1] * along_z : along_z;
  }

 private:
  struct RowFilter {
    T gain;
    T decay;
    T feed;
  };

  WAVECORE_INLINE void enter(int axis, Index n, Index memory_row) {
    memory_row_[axis] = memory_row;
    unrolled<2>([&](auto half) WAVECORE_LAMBDA {
      const FilterTables<T>& filter = layers_[axis].filter[half];
      filters_[axis][half] = {filter.gain[n], filter.decay[n], filter.feed[n]};
    });
  }

  const std::array<Layers<T>, 3>& layers_;
  bool supergrid_;
  bool inside_[2];
  Index memory_row_[3]{};
  RowFilter filters_[2][2]{};  // along x and y, on nodes and on half nodes
  T kept_[2][2]{};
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
