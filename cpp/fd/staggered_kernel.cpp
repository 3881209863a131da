// Velocity and stress on a staggered grid. Normal stresses lie on the nodes, v_a half a cell on
// along a, and stress_ab half a cell on along both a and b; index i of a half node means i + 1/2.
// Beyond the last node, and in a row's padding, the coefficients are zero.
#include "fd/staggered_kernel.hpp"

#include "core/supergrid.hpp"
#include "core/velocity_stress_physics.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

// Taps that vary from point to point; `f` is the first point read.
template <class T, bool Along>
[[gnu::noinline]] Vec<T> banded(const T* f, Index stride, const T* taps, Index pitch, int count) {
  Vec<T> even{};
  Vec<T> odd{};
  const auto tap = [&](int n) { return Along ? load(taps + n * pitch) : splat(taps[n * pitch]); };
  for (int n = 0; n < count; n += 2) {
    even += tap(n) * load(f + n * stride);
    odd += tap(n + 1) * load(f + (n + 1) * stride);
  }
  return even + odd;
}

// Makes the normal stress on each free face zero, and moves the others as the strain that does so would.
template <class T, int Dimensions>
[[gnu::noinline]] void release_surface(const StaggeredArgs<T>& args, Index3 point) {
  const VelocityStress<T>& arrays = args.arrays;
  const Index at = arrays.layout.offset(point[0], point[1]) + point[2];
  const auto is_free = [&](int a) {
    return point[a] == args.axes[a].free_node[0] || point[a] == args.axes[a].free_node[1];
  };
  T sum = 0;
  T stiffness = 2 * arrays.mu[at];
  for_axes<Dimensions>([&](int a) {
    sum += is_free(a) ? arrays.stress[a][a][at] : 0;
    stiffness += is_free(a) ? arrays.lambda[at] : 0;
  });
  for_axes<Dimensions>([&](int a) {
    T& stress = arrays.stress[a][a][at];
    stress = is_free(a) ? 0 : stress - arrays.lambda[at] / stiffness * sum;
  });
}

template <class T, int Dimensions, bool Elastic, int Radius, Pass Stage>
class Staggered {
 public:
  static void run(const StaggeredArgs<T>& args, const Box& box) {
    const Edges& layers = args.arrays.layers[2].edges;
    const Edges& closure = args.axes[2].closure;
    const auto clamp = [](Index k, Index low, Index high) { return k < low ? low : k > high ? high : k; };
    const Index from = clamp(layers.low > closure.low ? layers.low : closure.low, box.lo[2], box.hi[2]);
    const Index to = clamp(layers.high < closure.high ? layers.high : closure.high, from, box.hi[2]);
    for (Index i = box.lo[0]; i < box.hi[0]; ++i) {
      for (Index j = box.lo[1]; j < box.hi[1]; ++j) {
        const Staggered row(args, i, j);
        if (row.layers_.across() || row.closed_[0] || row.closed_[1]) {
          row.sweep<true>(box.lo[2], box.hi[2]);
        } else {
          row.sweep<true>(box.lo[2], from);
          row.sweep<false>(from, to);
          row.sweep<true>(to, box.hi[2]);
        }
        if (args.arrays.supergrid) dissipate<T, Dimensions, true, Stage>(args.arrays, i, j, box.lo[2], box.hi[2]);
        if constexpr (Stage == kVelocityPass) {
          add_to_displacement<T, Dimensions>(args.arrays, row.start_ + box.lo[2], row.start_ + box.hi[2]);
        } else if constexpr (Elastic) {
          row.release(box.lo[2], box.hi[2]);
        }
      }
    }
  }

 private:
  using V = Vec<T>;

  Staggered(const StaggeredArgs<T>& args, Index i, Index j)
      : args_(args),
        layers_(args.arrays.layers, args.arrays.supergrid, i, j),
        index_{i, j},
        closed_{args.axes[0].closure.contain(i), Dimensions == 3 && args.axes[1].closure.contain(j)},
        start_(args.arrays.layout.offset(i, j)) {}

  template <int Axis, bool ToHalf>
  WAVECORE_INLINE V plain(const T* f) const {
    const Index stride = args_.arrays.layout.stride[Axis];
    V sum{};
    unrolled<Radius>([&](auto n) WAVECORE_LAMBDA {
      constexpr int ahead = n + int{ToHalf};
      constexpr int behind = int{ToHalf} - 1 - n;
      const V difference =
          Axis == 2 ? shifted<ahead>(f) - shifted<behind>(f) : load(f + ahead * stride) - load(f + behind * stride);
      sum = n == 0 ? args_.axes[Axis].taps[0] * difference : sum + args_.axes[Axis].taps[n] * difference;
    });
    return sum;
  }

  template <int Axis, bool ToHalf>
  WAVECORE_INLINE V near_face(const T* f, Index k) const {
    const StaggeredAxis<T>& axis = args_.axes[Axis];
    if (!(Axis == 2 ? axis.closure.contain(k) : closed_[Axis % 2])) return plain<Axis, ToHalf>(f);
    const Index stride = args_.arrays.layout.stride[Axis];
    return banded<T, Axis == 2>(f + (int{ToHalf} - args_.band_radius) * stride, stride,
                                axis.band[ToHalf] + (Axis == 2 ? k : index_[Axis % 2]), axis.pitch,
                                2 * args_.band_radius);
  }

  template <bool Edge>
  [[gnu::noinline]] void sweep(Index from, Index to) const {
    for (Index k = from; k < to; k += kLanes<T>) {
      const Index at = start_ + k;
      const auto derivative = [&](auto axis, auto component, const T* field) WAVECORE_LAMBDA {
        constexpr bool to_half = (axis() == component()) == (Stage == kVelocityPass);
        // Each field is asked for once, where the sweep first meets it.
        if constexpr (axis() == 0) {
          prefetch<1>(field + at, (Radius - int{!to_half}) * args_.arrays.layout.stride[0] + kAhead<T>);
        } else if constexpr (Stage == kVelocityPass && Elastic && component() >= axis()) {
          prefetch<1>(field + at, (axis() == 1 ? Radius * args_.arrays.layout.stride[1] : 0) + kAhead<T>);
        }
        if constexpr (Edge) {
          return layers_.template stretched<axis(), component(), to_half>(near_face<axis(), to_half>(field + at, k), k);
        } else {
          return plain<axis(), to_half>(field + at);
        }
      };
      const auto update = [&](T* field, [[maybe_unused]] auto a, [[maybe_unused]] auto b, V change) WAVECORE_LAMBDA {
        if constexpr (Edge) {
          store(field + at, layers_.template kept<a(), b()>(k) * (streamed(field + at) + change));
        } else {
          store(field + at, streamed(field + at) + change);
        }
      };
      if constexpr (Stage == kVelocityPass) {
        update_velocity<T, Dimensions, Elastic>(args_.arrays, at, derivative, update);
      } else {
        update_stress<T, Dimensions, Elastic>(args_.arrays, at, k, derivative, update);
      }
    }
  }

  void release(Index from, Index to) const {
    const auto on_face = [&](int a) {
      return index_[a] == args_.axes[a].free_node[0] || index_[a] == args_.axes[a].free_node[1];
    };
    if (on_face(0) || on_face(1)) {
      for (Index k = from; k < to; ++k) release_surface<T, Dimensions>(args_, {index_[0], index_[1], k});
      return;
    }
    for (const Index k : args_.axes[2].free_node) {
      if (k >= from && k < to) release_surface<T, Dimensions>(args_, {index_[0], index_[1], k});
    }
  }

  const StaggeredArgs<T>& args_;
  RowLayers<T, Dimensions, Stage> layers_;
  Index index_[2];
  bool closed_[2];
  Index start_;
};

template <class T, int Dimensions, bool Elastic>
std::array<StaggeredKernel<T>, 2> with_radius(int radius) {
  std::array<StaggeredKernel<T>, 2> kernels{};
  unrolled<3>([&](auto n) {
    constexpr int built = 2 << n;
    if (staggered_kernel_radius(radius) != built) return;
    kernels = {Staggered<T, Dimensions, Elastic, built, kVelocityPass>::run,
               Staggered<T, Dimensions, Elastic, built, kStressPass>::run};
  });
  return kernels;
}

}  // namespace

template <class T>
std::array<StaggeredKernel<T>, 2> staggered_kernels(int dimensions, bool elastic, int radius) {
  if (dimensions == 2) return elastic ? with_radius<T, 2, true>(radius) : with_radius<T, 2, false>(radius);
  return elastic ? with_radius<T, 3, true>(radius) : with_radius<T, 3, false>(radius);
}

template std::array<StaggeredKernel<float>, 2> staggered_kernels(int, bool, int);
template std::array<StaggeredKernel<double>, 2> staggered_kernels(int, bool, int);

}  // namespace wavecore::WAVECORE_TARGET
