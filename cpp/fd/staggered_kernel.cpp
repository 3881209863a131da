// Velocity and stress on a staggered grid. Normal stresses lie on the nodes, v_a half a cell on
// along a, and stress_ab half a cell on along both a and b; index i of a half node means i + 1/2.
// Beyond the last node, and in a row's padding, the coefficients are zero.
#include "fd/staggered_kernel.hpp"

#include <type_traits>

#include "core/supergrid.hpp"
#include "core/velocity_stress_physics.hpp"
#include "fd/banded.hpp"
#include "fd/constraints.hpp"
#include "fd/nodal.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

template <class T, int Dimensions, Pass Stage>
WAVECORE_INLINE void dissipate_row(const StaggeredArgs<T>& args, const Box& box, Index i, Index j,
                                   const MappedRows<T>& rows) {
  const std::array<Layers<T>, 3>& layers = args.arrays.layers;
  const bool across = layers[0].edges.contain(i) || (Dimensions == 3 && layers[1].edges.contain(j));
  const bool weighed = across && box.lo[2] < args.map.curved.end;
  if (weighed) args.mapped.measure(args.map, args.arrays, i, j, rows);
  dissipate<T, Dimensions, true, Stage>(args.arrays, i, j, box.lo[2], box.hi[2],
                                        weighed ? rows.volumes.data() : nullptr);
}

template <class T, int Dimensions>
void dissipate_box(const StaggeredArgs<T>& args, const Box& box, const MappedRows<T>& rows) {
  for (Index i = box.lo[0]; i < box.hi[0]; ++i) {
    for (Index j = box.lo[1]; j < box.hi[1]; ++j) dissipate_row<T, Dimensions, kVelocityPass>(args, box, i, j, rows);
  }
}

template <class T, int Dimensions, bool Elastic, bool Nodal, int Radius, Pass Stage>
class Staggered {
 public:
  static void run(const StaggeredArgs<T>& args, const Box& box, const MappedRows<T>& rows) {
    const bool curved = !Nodal && box.lo[2] < args.map.curved.end;
    const Relaxation<T>& relaxation = args.arrays.relaxation;
    // In a tilted medium this pass only finds the strains.
    const bool is_final = Stage == kVelocityPass || args.arrays.strain[0][0] == nullptr;
    const bool relaxes = !Nodal && Stage == kStressPass && is_final && relaxation.acts();
    // Short rows are swept together, unless they share a work space.
    const Index together = curved || relaxes ? 1 : kRowsTogether;
    for (Index i = box.lo[0]; i < box.hi[0]; ++i) {
      for (Index j = box.lo[1]; j < box.hi[1]; j += together) {
        const Range part{j, std::min(j + together, box.hi[1])};
        const Index first = args.arrays.layout.offset(i, j) + box.lo[2];
        const RelaxingRow<T> relaxing{first, args.arrays.cell(first, box.lo[2]), box.extent(2), rows.earlier_stresses};
        if (relaxes) relaxation.before(relaxation, relaxing, 0, relaxation.count);
        if (curved) args.mapped.differentiate[Stage](args.map, args.arrays, i, j, rows);
        sweep(args, i, part, {box.lo[2], box.hi[2]}, rows);
        for (Index row = part.begin; row < part.end; ++row) {
          if (args.arrays.supergrid) dissipate_row<T, Dimensions, Stage>(args, box, i, row, rows);
          if (is_final) constrain(args, box, i, row);
        }
        if (relaxes) relaxation.after(relaxation, relaxing, 0, relaxation.count);
      }
    }
  }

 private:
  using V = Vec<T>;

  static constexpr Index kRowsTogether = 8;
  // Line::kAny serves for every line. The faster kinds are left out where few would gain, as they are slow to compile.
  static constexpr bool kSortsLines = !kIsFallback && (std::is_same_v<T, float> || Radius == 2);

  static void constrain(const StaggeredArgs<T>& args, const Box& box, Index i, Index j) {
    if ((Elastic || Stage == kStressPass) && !args.interfaces.empty()) weld<T, Stage>(args, i, j);
    if constexpr (Stage == kVelocityPass) {
      const Index start = args.arrays.layout.offset(i, j);
      add_to_displacement<T, Dimensions>(args.arrays, start + box.lo[2], start + box.hi[2]);
    } else if constexpr (Elastic) {
      release<T, Dimensions>(args, i, j, box.lo[2], box.hi[2], [](Index /*k*/, const auto& /*strain*/) {});
    }
  }

  [[gnu::noinline]] static void sweep(const StaggeredArgs<T>& args, Index i, Range part, Range depths,
                                      const MappedRows<T>& rows) {
    for (Index j = part.begin; j < part.end; ++j) {
      Staggered row(args, i, j, rows);
      const bool is_edge = row.layers_.across() || row.closed_[0] || row.closed_[1] || row.held_[0] || row.held_[1];
      const auto line = [&](Index k) {
        return is_edge || !kSortsLines ? Line::kAny : args.lines[static_cast<std::size_t>(k) / kLine<T>];
      };
      for (Index k = depths.begin; k < depths.end;) {
        if constexpr (kSortsLines) {
          for (; k < depths.end && line(k) == Line::kEnd; k += kLanes<T>) row.update<Line::kEnd>(k, depths);
          for (; k < depths.end && line(k) == Line::kInner; k += kLanes<T>) row.update<Line::kInner>(k, depths);
        }
        for (; k < depths.end && line(k) == Line::kAny; k += kLanes<T>) row.update<Line::kAny>(k, depths);
      }
    }
  }

  WAVECORE_INLINE Staggered(const StaggeredArgs<T>& args, Index i, Index j, const MappedRows<T>& rows)
      : args_(args),
        rows_(rows),
        layers_(args.arrays.layers, args.arrays.supergrid, i, j),
        index_{i, j},
        closed_{args.map.horizontal[0].closure.contain(i),
                Dimensions == 3 && args.map.horizontal[1].closure.contain(j)},
        held_{is_held(args, 0, i), is_held(args, 1, j)},
        start_(args.arrays.layout.offset(i, j)),
        first_cell_(args.arrays.cell(start_, 0)) {}

  static bool is_held(const StaggeredArgs<T>& args, int axis, Index n) {
    return Nodal && (n == args.nodal.rigid_nodes[axis][0] || n == args.nodal.rigid_nodes[axis][1]);
  }

  // As `medium` in core/velocity_stress_physics.hpp. Stored coefficients are zero where nothing may change.
  template <Line Kind, int A, int B>
  WAVECORE_INLINE V coefficient(const T* f, Index k) const {
    if constexpr (!Nodal) {
      return streamed(f, ahead_);
    } else {
      const NodalMedium<T>& nodal = args_.nodal;
      V value = A < 0 ? streamed(f, ahead_) : V{};
      if constexpr (A == 0 && B < 2) prefetch<1>(f, nodal.stride[0] + nodal.stride[1] + ahead_);
      if constexpr (A >= 0) value = between_nodes<A, B>(f, nodal.stride);
      if constexpr (Kind == Line::kInner) return value;
      constexpr bool may_be_held = Kind == Line::kAny && Stage == kVelocityPass;
      if (may_be_held && ((A != 0 && held_[0]) || (A != 1 && held_[1]))) return V{};
      return value * load((may_be_held && A != 2 ? nodal.unheld : nodal.own) + k);
    }
  }

  template <int Axis, bool ToHalf>
  WAVECORE_INLINE V plain(const T* f, Index k) const {
    const Index stride = args_.arrays.layout.stride[Axis];
    V sum{};
    unrolled<Radius>([&](auto n) WAVECORE_LAMBDA {
      constexpr int ahead = n + int{ToHalf};
      constexpr int behind = int{ToHalf} - 1 - n;
      const V difference =
          Axis == 2 ? shifted<ahead>(f) - shifted<behind>(f) : load(f + ahead * stride) - load(f + behind * stride);
      sum = n == 0 ? args_.taps[Axis][0] * difference : sum + args_.taps[Axis][n] * difference;
    });
    return Axis == 2 ? sum * load(args_.map.gain[ToHalf] + k) : sum;
  }

  // Calls body(component, whether the derivative is to half nodes, the field at the point).
  template <int Axis>
  WAVECORE_INLINE void for_fields(Index at, auto body) const {
    for_components<Dimensions, Elastic, Axis>([&](auto component) WAVECORE_LAMBDA {
      const VelocityStress<T>& arrays = args_.arrays;
      const T* field = Stage == kVelocityPass ? arrays.stress[component][Axis] : arrays.velocity[component];
      body(component, std::bool_constant<lies_between(Stage, Axis, component)>{}, field + at);
    });
  }

  // Each field is asked for once, where the sweep first meets it.
  template <int Axis, int Component>
  WAVECORE_INLINE void ask_ahead(const T* f) const {
    const Index3& stride = args_.arrays.layout.stride;
    if constexpr (Axis == 0) {
      prefetch<1>(f, (Radius - int{!lies_between(Stage, Axis, Component)}) * stride[0] + ahead_);
    } else if constexpr (Stage == kVelocityPass && Elastic && Component >= Axis) {
      prefetch<1>(f, (Axis == 1 ? Radius * stride[1] : 0) + ahead_);
    }
  }

  // The derivatives along an axis, by component. They share each test, as tests would else outweigh the arithmetic.
  template <int Axis>
  WAVECORE_INLINE void differentiate(V* found, Index at, Index k) const {
    const MappedArgs<T>& map = args_.map;
    const auto fill = [&](auto derivative) WAVECORE_LAMBDA {
      for_fields<Axis>(at, [&](auto component, auto to_half, const T* f) WAVECORE_LAMBDA {
        ask_ahead<Axis, component()>(f);
        found[component] = derivative(component, to_half, f);
      });
    };
    if constexpr (Axis == 2) {
      fill([&](int /*component*/, auto to_half, const T* f) WAVECORE_LAMBDA {
        const Band<T>& band = args_.vertical[Stage][to_half];
        if (band.is_plain(k)) [[likely]]
          return plain<2, to_half()>(f, k);
        return apply_band(band, f, k) * load(map.gain[to_half] + k);
      });
    } else if (!Nodal && k < map.curved.end && k >= map.curved.begin) {
      fill([&](int component, bool /*to_half*/, const T* /*f*/)
               WAVECORE_LAMBDA { return load(rows_.derivatives[Axis][component] + k); });
    } else if (!closed_[Axis]) [[likely]] {
      fill([&](int /*component*/, auto to_half, const T* f) WAVECORE_LAMBDA { return plain<Axis, to_half()>(f, k); });
    } else {
      const HorizontalTaps<T>& taps = map.horizontal[Axis];
      const Index stride = args_.arrays.layout.stride[Axis];
      fill([&](int /*component*/, bool to_half, const T* f) WAVECORE_LAMBDA {
        return banded<T, false>(f + (int{to_half} - map.radius - 1) * stride, stride,
                                taps.derivative[to_half] + index_[Axis], taps.pitch, 2 * map.radius + 2);
      });
    }
    layers_.template stretch_all<Axis, Elastic, true>(found, k, ahead_);
  }

  template <Line Kind>
  WAVECORE_INLINE void update(Index k, Range depths) {
    if constexpr (Dimensions == 3) ahead_ = ahead_of<T>(k, depths, args_.arrays.layout.stride[1]);
    const Index at = start_ + k;
    V found[3][3]{};
    if constexpr (Kind == Line::kAny) {
      for_axes<Dimensions>([&](auto axis) WAVECORE_LAMBDA { differentiate<axis()>(found[axis], at, k); });
    } else if constexpr (Kind == Line::kEnd) {
      for_fields<2>(at, [&](auto component, auto to_half, const T* f) WAVECORE_LAMBDA {
        ask_ahead<2, component()>(f);
        found[2][component] = plain<2, to_half()>(f, k);
      });
      layers_.template stretch_all<2, Elastic, true>(found[2], k, ahead_);
    }
    const auto derivative = [&](auto axis, auto component, [[maybe_unused]] const T* field) WAVECORE_LAMBDA {
      if constexpr (Kind == Line::kAny || (Kind == Line::kEnd && axis == 2)) {
        return found[axis][component];
      } else {
        ask_ahead<axis(), component()>(field + at);
        return plain<axis(), lies_between(Stage, axis, component)>(field + at, k);
      }
    };
    const auto add = [&](T* field, [[maybe_unused]] auto a, [[maybe_unused]] auto b, V change) WAVECORE_LAMBDA {
      V value = streamed(field + at, ahead_) + change;
      if constexpr (Kind != Line::kInner) value *= layers_.template kept<a(), b(), Kind == Line::kAny>(k);
      store(field + at, value);
    };
    const auto medium = [&](const T* array, auto a, auto b)
                            WAVECORE_LAMBDA { return coefficient<Kind, a(), b()>(array + first_cell_ + k, k); };
    if constexpr (Stage == kVelocityPass) {
      update_velocity<T, Dimensions, Elastic>(args_.arrays, medium, derivative, add);
    } else {
      update_stress<T, Dimensions, Elastic, Nodal>(args_.arrays, at, k, medium, derivative, add);
    }
  }

  const StaggeredArgs<T>& args_;
  const MappedRows<T>& rows_;
  RowLayers<T, Dimensions, Stage> layers_;
  Index index_[2];
  bool closed_[2];
  bool held_[2];  // by a rigid wall across x or y
  Index start_;
  Index first_cell_;
  Index ahead_ = kAhead<T>;  // of the vector in hand
};

template <class T, int Dimensions, bool Elastic, bool Nodal = false>
std::array<StaggeredKernel<T>, 2> with_radius(int radius) {
  std::array<StaggeredKernel<T>, 2> kernels{};
  unrolled<3>([&](auto n) {
    constexpr int built = 2 << n;
    if (staggered_kernel_radius(radius) != built) return;
    kernels = {Staggered<T, Dimensions, Elastic, Nodal, built, kVelocityPass>::run,
               Staggered<T, Dimensions, Elastic, Nodal, built, kStressPass>::run};
  });
  return kernels;
}

}  // namespace

template <class T>
std::array<StaggeredKernel<T>, 2> staggered_kernels(int dimensions, bool elastic, bool nodal, int radius) {
  if (nodal) return with_radius<T, 3, true, true>(radius);
  if (dimensions == 2) return elastic ? with_radius<T, 2, true>(radius) : with_radius<T, 2, false>(radius);
  return elastic ? with_radius<T, 3, true>(radius) : with_radius<T, 3, false>(radius);
}

template <class T>
StaggeredKernel<T> dissipation_kernel(int dimensions) {
  return dimensions == 2 ? dissipate_box<T, 2> : dissipate_box<T, 3>;
}

template StaggeredKernel<float> dissipation_kernel(int);
template StaggeredKernel<double> dissipation_kernel(int);
template std::array<StaggeredKernel<float>, 2> staggered_kernels(int, bool, bool, int);
template std::array<StaggeredKernel<double>, 2> staggered_kernels(int, bool, bool, int);

}  // namespace wavecore::WAVECORE_TARGET
