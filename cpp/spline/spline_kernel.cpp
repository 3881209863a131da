// Velocity and stress on one grid, with derivatives from cubic splines. With r = sqrt(3) - 2, the
// spline's derivative at node i is 3 (P_i - Q_i) / h, where
//   P_i = f_i + r P_(i-1)   and   Q_i = f_i + r Q_(i+1).
// All that a patch needs from beyond an end is thus one number a line, r P or r Q there.
#include "spline/spline_kernel.hpp"

#include "core/supergrid.hpp"
#include "core/transpose.hpp"
#include "core/velocity_stress_physics.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

// Sweeps `Count` neighbouring vectors of lines, from line `first` on, with their recurrences in registers.
template <class T, int Count>
[[gnu::noinline]] void sweep_bundle(const Lines<T>& lines, Index first) {
  constexpr T root = static_cast<T>(-0.26794919243112270647L);
  constexpr Index width = Index{Count} * kLanes<T>;
  const Index ahead = first + width < lines.width || lines.next == 0 ? width : lines.next - first;
  Vec<T> sums[Count];
  const auto for_vectors = [&](auto body) WAVECORE_LAMBDA {
    unrolled<Count>([&](auto n) WAVECORE_LAMBDA { body(sums[n], n * kLanes<T>); });
  };
  const auto weigh = [&](const T* f, Index step, const T* weights, Index count) WAVECORE_LAMBDA {
    for_vectors([](Vec<T>& sum, Index /*k*/) WAVECORE_LAMBDA { sum = Vec<T>{}; });
    for (Index n = count - 1; n >= 0; --n) {
      for_vectors([&](Vec<T>& sum, Index k) WAVECORE_LAMBDA {
        prefetch(f + n * step + k, ahead);
        sum += weights[n] * load(f + n * step + k);
      });
    }
  };
  const T scale = lines.scale;
  const Index length = lines.length;
  unrolled<2>([&](auto side) WAVECORE_LAMBDA {
    const LineEnd<T>& end = lines.ends[side];
    const Index step = side == 0 ? lines.stride : -lines.stride;
    const Index derivative_step = side == 0 ? lines.derivative_stride : -lines.derivative_stride;
    const T* f = lines.values + side * (length - 1) * lines.stride + first;
    T* out = lines.derivatives + side * (length - 1) * lines.derivative_stride + first;
    if (end.received != nullptr) {
      for_vectors([&](Vec<T>& sum, Index k) WAVECORE_LAMBDA { sum = load(end.received + first + k); });
    } else {
      weigh(end.outwards ? f - step : f, end.outwards ? -step : step, end.weights, end.count);
    }
    for_vectors([&](Vec<T>& sum, Index /*k*/) WAVECORE_LAMBDA { sum *= 1 / root; });
    for (Index n = 0; n < length; ++n, f += step, out += derivative_step) {
      // f_i cancels in P_i - Q_i, which leaves r (P_(i-1) - Q_(i+1)).
      for_vectors([&](Vec<T>& sum, Index k) WAVECORE_LAMBDA {
        if constexpr (side == 0) {
          prefetch(f + k, ahead);
          prefetch(out + k, ahead);
        }
        store(out + k, side == 0 ? sum : scale * root * (load(out + k) - sum));
        sum = load(f + k) + root * sum;
      });
    }
  });
  for (int side = 0; side < 2; ++side) {
    const LineEnd<T>& end = lines.ends[side];
    const Index last = side * (length - 1);
    const int sign = 1 - 2 * side;
    for (Index row = 0; row < end.extra_rows; ++row) {
      const T* extra = end.extra + row * (1 + end.count);
      T* out = lines.derivatives + (last + sign * row) * lines.derivative_stride + first;
      weigh(lines.values + last * lines.stride + first, sign * lines.stride, extra + 1, end.count);
      for_vectors([&](Vec<T>& sum, Index k) WAVECORE_LAMBDA {
        store(out + k, extra[0] * load(out + k) + static_cast<T>(sign) * scale * sum);
      });
    }
  }
}

template <class T>
void sweep(const Lines<T>& lines) {
  constexpr int most = 4;
  for (Index first = 0; first < lines.width; first += most * kLanes<T>) {
    const Index count = std::min<Index>((lines.width - first + kLanes<T> - 1) / kLanes<T>, most);
    unrolled<most>([&](auto n) {
      if (count == n + 1) sweep_bundle<T, n + 1>(lines, first);
    });
  }
}

template <class T>
void sweep_along(const Lines<T>& lines, const SplineScratch<T>& scratch) {
  const Index pitch = scratch.turned[0].stride[1];
  Lines<T> turned = lines;
  turned.values = scratch.turned[0].data;
  turned.derivatives = scratch.turned[1].data;
  turned.stride = turned.derivative_stride = pitch;
  const Index beyond = lines.ends[1].outwards ? lines.ends[1].count : 0;
  transpose(lines.values, lines.stride, lines.width, lines.length + beyond, scratch.turned[0].data, pitch);
  sweep(turned);
  transpose<T>(turned.derivatives, pitch, lines.length, lines.width, lines.derivatives, lines.derivative_stride);
}

template <class T, int Dimensions, bool Elastic, Pass Stage>
class Patch {
 public:
  // The x derivatives of the whole patch come first. The rest is done a sheet at a time, in the cache:
  // a sheet is an x plane in 3D, and the whole patch in 2D.
  static void run(const SplineArgs<T>& args, const Box& box, const SplineScratch<T>& scratch) {
    const Patch patch{args, box, scratch};
    for (Index j = box.lo[1]; j < box.hi[1]; ++j) patch.differentiate(0, box.lo[0], j);
    for (Index i = box.lo[0]; i < box.hi[0]; ++i) {
      if constexpr (Dimensions == 3) patch.differentiate(1, i, box.lo[1]);
      if (Dimensions == 3 || i == box.lo[0]) patch.differentiate(2, i, box.lo[1]);
      for (Index j = box.lo[1]; j < box.hi[1]; ++j) patch.update_row(i, j);
    }
  }

  const SplineArgs<T>& args;
  const Box& box;
  const SplineScratch<T>& scratch;

 private:
  static constexpr int kRowAxis = Dimensions - 2;

  // The lines along `axis` that start on row (i, j); for z, on that row and the rest of its sheet.
  [[gnu::noinline]] void differentiate(int axis, Index i, Index j) const {
    const View<T>& layout = args.arrays.layout;
    const SplineAxis<T>& along = args.axes[axis];
    for (int component = 0; component < 3; ++component) {
      const T* stress = args.arrays.stress[component][axis];
      if (stress == nullptr) continue;
      Lines<T> lines{(Stage == kVelocityPass ? stress : args.arrays.velocity[component]) + layout.offset(i, j),
                     layout.stride[axis == 2 ? kRowAxis : axis], box.extent(axis),
                     box.extent(axis == 2 ? kRowAxis : 2)};
      lines.scale = along.scale;
      if (Dimensions == 3 && axis < 2) lines.next = layout.stride[1 - axis];
      for (int side = 0; side < 2; ++side) {
        const bool at_end = side == 0 ? box.lo[axis] == 0 : box.hi[axis] == layout.shape[axis];
        LineEnd<T>& end = lines.ends[side] = at_end ? along.ends[Stage][component][side] : args.junction;
        if (end.received != nullptr)
          end.received +=
              (axis == 0 ? j : i) * along.received_stride[0] + (axis == 2 ? j : 0) * along.received_stride[1];
      }
      const View<T>& out = (axis == 0 ? scratch.along_x : axis == 1 ? scratch.along_y : scratch.along_z)[component];
      lines.derivatives = axis == 0 ? out.row(0, j - box.lo[1]) : out.data;
      lines.derivative_stride = out.stride[axis == 0 ? 0 : 1];
      if (axis == 2) {
        sweep_along(lines, scratch);
      } else {
        sweep(lines);
      }
    }
  }

  void update_row(Index i, Index j) const {
    const RowLayers<T, Dimensions, Stage> layers(args.arrays.layers, args.arrays.supergrid, i, j);
    const Index start = args.arrays.layout.offset(i, j);
    const Index in_sheet = (Dimensions == 3 ? j - box.lo[1] : i - box.lo[0]) * scratch.along_z[2].stride[1];
    const Index in_patch = scratch.along_x[0].offset(i - box.lo[0], j - box.lo[1]);
    const auto step = [&](Index k, auto edge) WAVECORE_LAMBDA {
      const Index at = start + k;
      const Index ahead = Dimensions == 3 ? ahead_of<T>(k, {0, box.hi[2]}, args.arrays.layout.stride[1]) : kAhead<T>;
      Vec<T> found[3][3]{};
      for_axes<Dimensions>([&](auto axis) WAVECORE_LAMBDA {
        for_components<Dimensions, Elastic, axis()>([&](auto component) WAVECORE_LAMBDA {
          found[axis][component] =
              axis() == 0 ? streamed(scratch.along_x[component].data + in_patch + k, ahead)
                          : load((axis() == 1 ? scratch.along_y : scratch.along_z)[component].data + in_sheet + k);
        });
        if (edge()) layers.template stretch_all<axis(), Elastic, false>(found[axis], k, ahead);
      });
      const auto derivative = [&](int axis, int component, const T* /*field*/)
                                  WAVECORE_LAMBDA { return found[axis][component]; };
      const auto update = [&](T* field, auto /*a*/, auto /*b*/, Vec<T> change) WAVECORE_LAMBDA {
        const Vec<T> value = streamed(field + at, ahead) + change;
        store(field + at, edge() ? layers.template kept<-1, -1>(k) * value : value);
      };
      const auto medium = [&](const T* array, int /*a*/, int /*b*/)
                              WAVECORE_LAMBDA { return streamed(array + at, ahead); };
      if constexpr (Stage == kVelocityPass) {
        update_velocity<T, Dimensions, Elastic>(args.arrays, medium, derivative, update);
      } else {
        update_stress<T, Dimensions, Elastic>(args.arrays, at, k, medium, derivative, update);
      }
    };
    const Relaxation<T>& relaxation = args.arrays.relaxation;
    const RelaxingRow<T> row{start, start, box.hi[2], scratch.earlier_stresses};
    const bool relaxes = Stage == kStressPass && relaxation.acts();
    if (relaxes) relaxation.before(relaxation, row, 0, relaxation.count);
    for (Index k = 0; k < box.hi[2]; k += kLanes<T>) {
      if (layers.across() || layers.along(k)) {
        step(k, kInt<1>);
      } else {
        step(k, kInt<0>);
      }
    }
    if (relaxes) relaxation.after(relaxation, row, 0, relaxation.count);
    if (args.arrays.supergrid) dissipate<T, Dimensions, false, Stage>(args.arrays, i, j, 0, box.hi[2]);
    if constexpr (Stage == kVelocityPass) add_to_displacement<T, Dimensions>(args.arrays, start, start + box.hi[2]);
  }
};

template <class T, int Dimensions, bool Elastic>
SplineKernels<T> kernels() {
  return {{Patch<T, Dimensions, Elastic, kVelocityPass>::run, Patch<T, Dimensions, Elastic, kStressPass>::run},
          sweep<T>,
          sweep_along<T>};
}

}  // namespace

template <class T>
SplineKernels<T> spline_kernels(int dimensions, bool elastic) {
  if (dimensions == 2) return elastic ? kernels<T, 2, true>() : kernels<T, 2, false>();
  return elastic ? kernels<T, 3, true>() : kernels<T, 3, false>();
}

template SplineKernels<float> spline_kernels(int, bool);
template SplineKernels<double> spline_kernels(int, bool);

}  // namespace wavecore::WAVECORE_TARGET
