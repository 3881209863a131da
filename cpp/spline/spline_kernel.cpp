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

template <class T>
constexpr T root_to_the(int power) {
  long double product = 1;
  for (; power > 0; --power) product *= -0.26794919243112270647L;
  return static_cast<T>(product);
}

// Sweeps `Count` neighbouring vectors of lines, from line `first` on, with their recurrences in registers.
template <class T, int Count>
[[gnu::noinline]] void sweep_bundle(const Lines<T>& lines, Index first) {
  constexpr T root = root_to_the<T>(1);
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
        if constexpr (side == 0) prefetch(f + k, ahead);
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
  // Memory serves long stretches of a row the fastest.
  constexpr std::array counts{12, 8, 4, 3, 2, 1};
  Index first = 0;
  unrolled<counts.size()>([&](auto n) {
    constexpr Index width = Index{counts[n]} * kLanes<T>;
    for (; first + width - kLanes<T> < lines.width; first += width) sweep_bundle<T, counts[n]>(lines, first);
  });
}

// The recurrence from one end of a row, a vector at a time. With S the shift by a node and L the lanes,
//   1 / (1 - r S) = (1 + r S) (1 + r^2 S^2) ... (1 + r^(L/2) S^(L/2)) / (1 - r^L S^L),
// and only the last factor waits for the vector before.
template <class T, int Side>
class Scan {
 public:
  WAVECORE_INLINE void start(Vec<T> before) {
    unrolled<kRounds + 1>([&](auto round) WAVECORE_LAMBDA { before_[round] = before; });
  }

  WAVECORE_INLINE Vec<T> next(Vec<T> sum) {
    unrolled<kRounds + 1>([&](auto round) WAVECORE_LAMBDA {
      constexpr int shift = 1 << round;
      constexpr T factor = root_to_the<T>(shift);
      constexpr auto all = std::make_integer_sequence<int, kLanes<T>>{};
      if constexpr (round == kRounds) {
        before_[round] = sum += factor * before_[round];
      } else {
        const Vec<T> before = std::exchange(before_[round], sum);
        sum += factor *
               (Side == 0 ? spliced<kLanes<T> - shift, T>(before, sum, all) : spliced<shift, T>(sum, before, all));
      }
    });
    return sum;
  }

 private:
  static constexpr int kRounds = __builtin_ctz(kLanes<T>);
  Vec<T> before_[kRounds + 1]{};
};

template <class T>
WAVECORE_INLINE T weighted(const T* f, Index step, const T* weights, Index count) {
  T sums[2]{count % 2 == 1 ? weights[count - 1] * f[(count - 1) * step] : 0, 0};
  for (Index n = count / 2 * 2 - 2; n >= 0; n -= 2)
    unrolled<2>([&](auto m) WAVECORE_LAMBDA { sums[m] += weights[n + m] * f[(n + m) * step]; });
  return sums[0] + sums[1];
}

// What the recurrence holds just beyond an end of a row.
template <int Side, class T>
WAVECORE_INLINE T beyond(const Lines<T>& lines, Index line) {
  constexpr Index step = 1 - 2 * Side;
  const LineEnd<T>& end = lines.ends[Side];
  const T* first = lines.values + line * lines.stride + Side * (lines.length - 1);
  const T inflow = end.received != nullptr ? end.received[line]
                   : end.outwards          ? weighted(first - step, -step, end.weights, end.count)
                                           : weighted(first, step, end.weights, end.count);
  return 1 / root_to_the<T>(1) * inflow;
}

template <class T>
void close_row(const Lines<T>& lines, Index line) {
  for (Index side = 0, step = 1; side < 2; ++side, step = -1) {
    const LineEnd<T>& end = lines.ends[side];
    const Index last = side * (lines.length - 1);
    for (Index row = 0; row < end.extra_rows; ++row) {
      const T* extra = end.extra + row * (1 + end.count);
      const T sum = weighted(lines.values + line * lines.stride + last, step, extra + 1, end.count);
      T& derivative = lines.derivatives[last + step * row];
      derivative = extra[0] * derivative + static_cast<T>(step) * lines.scale * sum;
    }
  }
}

// Lines that run along the rows: one of each of `Count` fields, which fill each other's waits. Memory would
// be idle meanwhile, so for each field two rows are fetched, from `upcoming` on.
template <class T, int Count>
[[gnu::noinline]] void sweep_rows(const Lines<T>* fields, Index line, const T* const* upcoming) {
  const Index length = fields[0].length;
  const Index next = fields[0].stride;
  const Index last = round_down(length, kLanes<T>);
  const auto rest = static_cast<T>(length - last);
  const T scale = fields[0].scale;
  const auto for_fields = [](auto body) WAVECORE_LAMBDA { unrolled<Count>(body); };
  const auto values = [&](int n) WAVECORE_LAMBDA { return fields[n].values + line * next; };
  Vec<T> lane{};
  unrolled<kLanes<T>>([&](auto n) WAVECORE_LAMBDA { lane[n()] = n; });
  const auto only_in = [&](T which, T value) WAVECORE_LAMBDA { return lane == which ? splat(value) : Vec<T>{}; };

  T ends[Count][2];
  for (int n = 0; n < Count; ++n) {
    ends[n][0] = beyond<0>(fields[n], line);
    ends[n][1] = beyond<1>(fields[n], line);
  }
  Scan<T, 1> upwards[Count];
  for_fields([&](auto n) WAVECORE_LAMBDA {
    const Vec<T> sum = upwards[n].next(lane < rest ? load(values(n) + last) : only_in(rest, ends[n][1]));
    prefetch(upcoming[n], 0);
    if (last < length) store(fields[n].derivatives + last, sum);
  });
  for (Index k = last - kLanes<T>; k >= 0; k -= kLanes<T>) {
    for_fields([&](auto n) WAVECORE_LAMBDA {
      prefetch(upcoming[n], last - k);
      store(fields[n].derivatives + k, upwards[n].next(load(values(n) + k)));
    });
  }

  Scan<T, 0> downwards[Count];
  for_fields([&](auto n) WAVECORE_LAMBDA { downwards[n].start(only_in(kLanes<T> - 1, ends[n][0])); });
  for (Index k = 0; k < length; k += kLanes<T>) {
    for_fields([&](auto n) WAVECORE_LAMBDA {
      T* out = fields[n].derivatives + k;
      prefetch(upcoming[n], next + k);
      store(out, scale * (downwards[n].next(streamed(values(n) + k, next)) - load(out)));
    });
  }
  for (int n = 0; n < Count; ++n) close_row(fields[n], line);
}

template <class T, int Dimensions, bool Elastic, Pass Stage>
class Patch {
 public:
  // The x derivatives of the whole patch come first, then those along y a plane at a time, and along z a row at a time.
  static void run(const SplineArgs<T>& args, const Box& box, const SplineScratch<T>& scratch) {
    const Patch patch{args, box, scratch};
    for (Index j = box.lo[1]; j < box.hi[1]; ++j) patch.differentiate(0, box.lo[0], j);
    std::array<Lines<T>, kFields> rows;
    for (Index i = box.lo[0]; i < box.hi[0]; ++i) {
      if constexpr (Dimensions == 3) patch.differentiate(1, i, box.lo[1]);
      if (Dimensions == 3 || i == box.lo[0]) {
        auto row = rows.begin();
        for_components<Dimensions, Elastic, 2>(
            [&](int component) { *row++ = patch.lines_along(2, component, i, box.lo[1]); });
      }
      for (Index j = box.lo[1]; j < box.hi[1]; ++j) {
        sweep_rows<T, kFields>(rows.data(), Dimensions == 3 ? j - box.lo[1] : i - box.lo[0],
                               patch.upcoming(i, j).data());
        patch.update_row(i, j);
      }
    }
  }

  const SplineArgs<T>& args;
  const Box& box;
  const SplineScratch<T>& scratch;

 private:
  static constexpr int kRowAxis = Dimensions - 2;
  static constexpr int kFields = Elastic ? Dimensions : 1;  // that are differentiated along an axis

  [[nodiscard]] const T* differentiated(int axis, int component) const {
    return Stage == kVelocityPass ? args.arrays.stress[component][axis] : args.arrays.velocity[component];
  }

  // Row (i, j)'s share of what the next plane's sweeps along y will read; in 2D, the next rows.
  [[nodiscard]] std::array<const T*, kFields> upcoming(Index i, Index j) const {
    const View<T>& layout = args.arrays.layout;
    const Index reach = args.junction.count;
    const Index first = std::max<Index>(box.lo[1] - reach, 0);
    const Index count = std::min(box.hi[1] + reach, layout.shape[1]) - first;
    const Index row = layout.offset(std::min(i + 1, box.hi[0] - 1), first + (j - box.lo[1]) * count / box.extent(1));
    std::array<const T*, kFields> found{};
    auto next = found.begin();
    for_components<Dimensions, Elastic, kRowAxis>(
        [&](int component) { *next++ = differentiated(kRowAxis, component) + row; });
    return found;
  }

  // Those that start on row (i, j); for z, on that row and those after it along kRowAxis.
  [[nodiscard, gnu::noinline]] Lines<T> lines_along(int axis, int component, Index i, Index j) const {
    const View<T>& layout = args.arrays.layout;
    const SplineAxis<T>& along = args.axes[axis];
    Lines<T> lines{differentiated(axis, component) + layout.offset(i, j), layout.stride[axis == 2 ? kRowAxis : axis],
                   box.extent(axis), box.extent(axis == 2 ? kRowAxis : 2)};
    lines.scale = along.scale;
    if (Dimensions == 3 && axis == 0) lines.next = layout.stride[1];
    for (int side = 0; side < 2; ++side) {
      const bool at_end = side == 0 ? box.lo[axis] == 0 : box.hi[axis] == layout.shape[axis];
      LineEnd<T>& end = lines.ends[side] = at_end ? along.ends[Stage][component][side] : args.junction;
      if (end.received != nullptr)
        end.received += (axis == 0 ? j : i) * along.received_stride[0] + (axis == 2 ? j : 0) * along.received_stride[1];
    }
    const View<T>& out = (axis == 0 ? scratch.along_x : axis == 1 ? scratch.along_y : scratch.along_z)[component];
    lines.derivatives = axis == 0 ? out.row(0, j - box.lo[1]) : out.data;
    lines.derivative_stride = out.stride[axis];
    return lines;
  }

  void differentiate(int axis, Index i, Index j) const {
    for (int component = 0; component < 3; ++component) {
      if (args.arrays.stress[component][axis] != nullptr) sweep(lines_along(axis, component, i, j));
    }
  }

  void update_row(Index i, Index j) const {
    const RowLayers<T, Dimensions, Stage> layers(args.arrays.layers, args.arrays.supergrid, i, j);
    const Index start = args.arrays.layout.offset(i, j);
    const Index in_plane = scratch.along_y[1].offset(0, j - box.lo[1]);
    const Index in_patch = scratch.along_x[0].offset(i - box.lo[0], j - box.lo[1]);
    const auto step = [&](Index k, auto edge) WAVECORE_LAMBDA {
      const Index at = start + k;
      const Index ahead = Dimensions == 3 ? ahead_of<T>(k, {0, box.hi[2]}, args.arrays.layout.stride[1]) : kAhead<T>;
      Vec<T> found[3][3]{};
      for_axes<Dimensions>([&](auto axis) WAVECORE_LAMBDA {
        for_components<Dimensions, Elastic, axis()>([&](auto component) WAVECORE_LAMBDA {
          found[axis][component] = axis() == 0   ? streamed(scratch.along_x[component].data + in_patch + k, ahead)
                                   : axis() == 1 ? load(scratch.along_y[component].data + in_plane + k)
                                                 : load(scratch.along_z[component].data + k);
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
          sweep_rows<T, 1>};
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
