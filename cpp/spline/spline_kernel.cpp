// Velocity and stress on one grid, with derivatives from cubic splines. With r = sqrt(3) - 2, the
// spline's slope at node i is 3 (P_i - Q_i) / h, where
//   P_i = f_i + r P_(i-1)   and   Q_i = f_i + r Q_(i+1).
// All that a patch needs from beyond an end is thus one number a line, r P or r Q there.
#include "spline/spline_kernel.hpp"

#include "core/transpose.hpp"
#include "core/velocity_stress_physics.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

// Adds scale * sum_n weights[n] from[n * stride] to a row, or sets the row to it.
template <class T>
void weighted_rows(const T* from, Index stride, const T* weights, Index count, Index width, T scale, bool add, T* row) {
  for (Index n = count - 1; n >= 0; --n, add = true) {
    const T weight = scale * weights[n];
    const T* values = from + n * stride;
    for (Index k = 0; k < width; k += kLanes<T>)
      store(row + k, weight * load(values + k) + (add ? load(row + k) : Vec<T>{}));
  }
}

template <class T>
[[gnu::noinline]] void sweep(const Lines<T>& lines, T* carry) {
  constexpr T root = static_cast<T>(-0.26794919243112270647L);
  const Index width = lines.width;
  const T scale = lines.scale;
  for (int side = 0; side < 2; ++side) {
    const LineEnd<T>& end = lines.ends[side];
    const Index step = side == 0 ? lines.stride : -lines.stride;
    const Index slope_step = side == 0 ? lines.slope_stride : -lines.slope_stride;
    const T* f = lines.values + side * (lines.length - 1) * lines.stride;
    T* out = lines.slopes + side * (lines.length - 1) * lines.slope_stride;
    if (end.received != nullptr) {
      for (Index k = 0; k < width; k += kLanes<T>) store(carry + k, load(end.received + k));
    } else {
      weighted_rows(end.outwards ? f - step : f, end.outwards ? -step : step, end.weights, end.count, width, T{1},
                    false, carry);
    }
    for (Index n = 0; n < lines.length; ++n, f += step, out += slope_step) {
      // f_i cancels in P_i - Q_i, so it is left out of both.
      if (side == 0) {
        for (Index k = 0; k < width; k += kLanes<T>) {
          const Vec<T> before = load(carry + k);
          prefetch(f + k, 2 * step);
          store(out + k, before);
          store(carry + k, root * (before + load(f + k)));
        }
      } else {
        for (Index k = 0; k < width; k += kLanes<T>) {
          const Vec<T> after = load(carry + k);
          store(out + k, scale * (load(out + k) - after));
          store(carry + k, root * (after + load(f + k)));
        }
      }
    }
  }
  for (int side = 0; side < 2; ++side) {
    const LineEnd<T>& end = lines.ends[side];
    if (end.extra == nullptr) continue;
    const Index last = side * (lines.length - 1);
    weighted_rows(lines.values + last * lines.stride, (1 - 2 * side) * lines.stride, end.extra, end.count, width,
                  side == 0 ? scale : -scale, true, lines.slopes + last * lines.slope_stride);
  }
}

template <class T>
void sweep_along(const Lines<T>& lines, const SplineScratch<T>& scratch) {
  const Index pitch = scratch.turned[0].stride[1];
  Lines<T> turned = lines;
  turned.values = scratch.turned[0].data;
  turned.slopes = scratch.turned[1].data;
  turned.stride = turned.slope_stride = pitch;
  transpose(lines.values, lines.stride, lines.width, lines.length, scratch.turned[0].data, pitch);
  sweep(turned, scratch.carry);
  transpose<T>(turned.slopes, pitch, lines.length, lines.width, lines.slopes, lines.slope_stride);
}

template <class T, int Dimensions, bool Elastic, Pass Stage>
class Patch {
 public:
  // The x slopes of the whole patch come first. The rest is done a sheet at a time, in the cache:
  // a sheet is an x plane in 3D, and the whole patch in 2D.
  static void update(const SplineArgs<T>& args, const Box& box, const SplineScratch<T>& scratch) {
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
      for (int side = 0; side < 2; ++side) {
        const bool at_end = side == 0 ? box.lo[axis] == 0 : box.hi[axis] == layout.shape[axis];
        LineEnd<T>& end = lines.ends[side] = at_end ? along.ends[Stage][component][side] : args.junction;
        if (end.received != nullptr)
          end.received +=
              (axis == 0 ? j : i) * along.received_stride[0] + (axis == 2 ? j : 0) * along.received_stride[1];
      }
      const View<T>& out = (axis == 0 ? scratch.along_x : axis == 1 ? scratch.along_y : scratch.along_z)[component];
      lines.slopes = axis == 0 ? out.row(0, j - box.lo[1]) : out.data;
      lines.slope_stride = out.stride[axis == 0 ? 0 : 1];
      if (axis == 2) {
        sweep_along(lines, scratch);
      } else {
        sweep(lines, scratch.carry);
      }
    }
  }

  void update_row(Index i, Index j) const {
    const RowLayers<T, Dimensions, Stage> layers(args.arrays.layers, i, j);
    const Index start = args.arrays.layout.offset(i, j);
    const Index in_sheet = (Dimensions == 3 ? j - box.lo[1] : i - box.lo[0]) * scratch.along_z[2].stride[1];
    const Index in_patch = scratch.along_x[0].offset(i - box.lo[0], j - box.lo[1]);
    const auto step = [&](Index k, auto edge) WAVECORE_LAMBDA {
      const Index at = start + k;
      const auto slope = [&](auto axis, auto component, const T* /*field*/) WAVECORE_LAMBDA {
        const Vec<T> plain =
            axis() == 0 ? streamed(scratch.along_x[component].data + in_patch + k)
                        : load((axis() == 1 ? scratch.along_y : scratch.along_z)[component].data + in_sheet + k);
        return edge() ? layers.template stretched<axis(), component(), false>(plain, k) : plain;
      };
      const auto renew = [&](T* field, auto /*a*/, auto /*b*/, Vec<T> change) WAVECORE_LAMBDA {
        const Vec<T> value = streamed(field + at) + change;
        store(field + at, edge() ? layers.template kept<-1, -1>(k) * value : value);
      };
      if constexpr (Stage == kVelocityPass) {
        accelerate<T, Dimensions, Elastic>(args.arrays, at, slope, renew);
      } else {
        strain<T, Dimensions, Elastic>(args.arrays, at, slope, renew);
      }
    };
    for (Index k = 0; k < box.hi[2]; k += kLanes<T>) {
      if (layers.across() || layers.along(k)) {
        step(k, kInt<1>);
      } else {
        step(k, kInt<0>);
      }
    }
    if constexpr (Stage == kVelocityPass) add_to_displacement<T, Dimensions>(args.arrays, start, start + box.hi[2]);
  }
};

template <class T, int Dimensions, bool Elastic>
SplineKernels<T> kernels() {
  return {{Patch<T, Dimensions, Elastic, kVelocityPass>::update, Patch<T, Dimensions, Elastic, kStressPass>::update},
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
