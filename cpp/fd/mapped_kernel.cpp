// Horizontal derivatives on rows at depth Z = d(k) + sum offset(x, y) profile(k). With J = dZ/dk, D a staggered
// derivative, I an interpolation by half a cell and C the collocated derivative by k, they are
//   of a velocity:  (J D_x v - dZ/dx C I_x v) / d'
//   of a stress:    (D_x (J s) - C* I_x (dZ/dx s)) / d'
// C* is minus the adjoint of C, so each is minus the adjoint of the other and energy is conserved.
// The coefficients hold the missing factor d' / J.
#include "fd/mapped_kernel.hpp"

#include <tuple>

#include "fd/banded.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

// The columns beside one column along x or y, with their taps.
template <class T>
struct Neighbours {
  const T* first = nullptr;
  Index stride = 0;
  int count = 0;
  int behind = 0;  // how many columns before this one the first lies
  const T* derivative = nullptr;
  const T* interpolation = nullptr;
  Index pitch = 0;  // between taps
};

// Hands `use` some weighted sums of the neighbours, a vector of rows at a time. A Count of 0 takes any number.
template <class T, int Count, int Sums, class Weights, class Use>
WAVECORE_INLINE void combine(const Neighbours<T>& beside, Weights weights_of, Range rows, Use use) {
  std::array<T, Sums> weights[Count + 1];
  unrolled<Count>([&](auto n) WAVECORE_LAMBDA { weights[n] = weights_of(n); });
  const Index stride = beside.stride;
  const T* first = beside.first;
  for (Index k = rows.begin; k < rows.end; k += kLanes<T>) {
    Vec<T> sums[Sums]{};
    const T* f = opaque(first + k);
    const auto add = [&](const std::array<T, Sums>& own) WAVECORE_LAMBDA {
      const Vec<T> value = load(f);
      unrolled<Sums>([&](auto m) WAVECORE_LAMBDA { sums[m] += own[m] * value; });
      f += stride;
    };
    unrolled<Count>([&](auto n) WAVECORE_LAMBDA { add(weights[n]); });
    for (int n = 0; Count == 0 && n < beside.count; ++n) add(weights_of(n));
    prefetch<1>(f, kAhead<T> - stride);
    use(k, sums);
  }
}

// Radius is 0 for an order that has no code of its own.
template <class T, int Radius, Pass Stage>
class Column {
 public:
  static void differentiate(const MappedArgs<T>& args, const VelocityStress<T>& arrays, Index i, Index j,
                            const MappedRows<T>& rows) {
    const Column column(args, i, j, rows);
    // Outside the layers the force needs only the sum over both axes.
    const bool joined = Stage == kVelocityPass && arrays.stress[0][1] != nullptr &&
                        !arrays.layers[0].edges.contain(i) && !arrays.layers[1].edges.contain(j);
    const auto each = [&](auto body) {
      for (int axis = 0; axis < 2; ++axis) {
        for (int component = 0; component < 3; ++component) {
          if (arrays.stress[component][axis] != nullptr) body(axis, component);
        }
      }
    };
    each([&](int axis, int component) {
      const T* field = Stage == kStressPass ? arrays.velocity[component] : arrays.stress[component][axis];
      const Neighbours<T> beside = column.neighbours(axis, component, field, arrays.layout);
      T* interpolated = rows.interpolated[joined ? 0 : axis][component];
      if (beside.count == 2 * Radius) {
        column.template gather<2 * Radius>(axis, component, beside, interpolated, joined && axis == 1);
      } else {
        column.template gather<0>(axis, component, beside, interpolated, joined && axis == 1);
      }
    });
    // In a loop of its own, so that the shifted loads do not wait for the stores above.
    each([&](int axis, int component) {
      if (!joined || axis == 0) column.subtract_slope(axis, component);
    });
  }

 private:
  Column(const MappedArgs<T>& args, Index i, Index j, const MappedRows<T>& rows)
      : args_(args), rows_(rows), index_{i, j} {}

  // Of the stress that belongs to this derivative.
  static int place(int axis, int component) { return component == axis ? 0 : ((1 << axis) | (1 << component)) & 3; }

  [[nodiscard]] const T* surface(const Relief<T>& relief, int axis, int component, int which) const {
    return relief.surface[place(axis, component)][which].row(index_[0], 0) + index_[1];
  }

  WAVECORE_INLINE Neighbours<T> neighbours(int axis, int component, const T* field, const View<T>& layout) const {
    const HorizontalTaps<T>& taps = args_.horizontal[axis];
    const int to_half = (axis == component) == (Stage == kVelocityPass) ? 1 : 0;
    const int skipped = taps.closure.contain(index_[axis]) ? 0 : 1;
    Neighbours<T> beside;
    beside.count = 2 * (args_.radius + 1 - skipped);
    beside.behind = beside.count / 2 - to_half;
    beside.stride = layout.stride[axis];
    beside.first = field + layout.offset(index_[0], index_[1]) - beside.behind * beside.stride;
    beside.pitch = taps.pitch;
    beside.derivative = taps.derivative[to_half] + skipped * taps.pitch + index_[axis];
    beside.interpolation = taps.interpolation[to_half] + skipped * taps.pitch + index_[axis];
    return beside;
  }

  // All that comes from the neighbours: J D or D J, and what C is to act on.
  template <int Count>
  [[gnu::noinline]] void gather(int axis, int component, const Neighbours<T>& beside, T* interpolated,
                                bool adds) const {
    T* out = rows_.derivatives[axis][component];
    const auto taps = [&](int n) WAVECORE_LAMBDA {
      return std::array{beside.derivative[n * beside.pitch], beside.interpolation[n * beside.pitch]};
    };
    if constexpr (Stage == kStressPass) {
      combine<T, Count, 2>(beside, taps, args_.curved, [&](Index k, const Vec<T>* sums) WAVECORE_LAMBDA {
        store(out + k, sums[0]);
        store(interpolated + k, sums[1]);
      });
    } else {
      for (const Relief<T>& relief : args_.reliefs) {
        const Index step = axis == 0 ? relief.surface[0][0].stride[0] : 1;
        const T* offsets = surface(relief, axis, component, 0) - beside.behind * step;
        const T* slopes = surface(relief, axis, component, 1 + axis) - beside.behind * step;
        const T* stretch = relief.stretch[component / 2];
        const T* profile = relief.profile[component / 2];
        const auto weights = [&](int n) WAVECORE_LAMBDA {
          const auto [derivative, interpolation] = taps(n);
          return std::array{derivative, derivative * offsets[n * step], interpolation * slopes[n * step]};
        };
        // The first relief brings the level part with it.
        const bool is_first = &relief == args_.reliefs.data();
        const bool starts = is_first && !adds;
        combine<T, Count, 3>(beside, weights, is_first ? args_.curved : relief.rows,
                             [&](Index k, const Vec<T>* sums) WAVECORE_LAMBDA {
                               store(out + k, (is_first ? sums[0] : load(out + k)) + load(stretch + k) * sums[1]);
                               const Vec<T> own = load(profile + k) * sums[2];
                               store(interpolated + k, starts ? own : load(interpolated + k) + own);
                             });
      }
    }
  }

  [[gnu::noinline]] void subtract_slope(int axis, int component) const {
    T* out = rows_.derivatives[axis][component];
    const T* interpolated = rows_.interpolated[axis][component];
    const int half = component / 2;
    const Band<T> band = args_.collocated[Stage][half];
    const std::array<T, 7> pairs = args_.pairs;
    const T* gain = args_.gain[half];
    const Range curved = args_.curved;
    const auto terms = [&](const Relief<T>& relief) WAVECORE_LAMBDA {
      return std::tuple(*surface(relief, axis, component, 0), relief.stretch[half],
                        *surface(relief, axis, component, 1 + axis), relief.profile[half]);
    };
    const auto first = terms(args_.reliefs[0]);
    const std::span<const Relief<T>> others = args_.reliefs.subspan(1);
    for (Index k = curved.begin; k < curved.end; k += kLanes<T>) {
      Vec<T> sums[2]{};
      if (Radius == 0 || !band.is_plain(k)) {
        sums[0] = apply_band(band, interpolated + k, k);
      } else {
        unrolled<Radius == 0 ? 0 : 2 * Radius - 1>([&](auto n) WAVECORE_LAMBDA {
          sums[n % 2] += pairs[n] * (shifted<n + 1>(interpolated + k) - shifted<-1 - n>(interpolated + k));
        });
      }
      Vec<T> direct = load(out + k);
      Vec<T> across = (sums[0] + sums[1]) * load(gain + k);
      if constexpr (Stage == kStressPass) {
        Vec<T> stretched{};
        Vec<T> slope{};
        const auto add = [&](const auto& term) WAVECORE_LAMBDA {
          stretched += std::get<0>(term) * load(std::get<1>(term) + k);
          slope += std::get<2>(term) * load(std::get<3>(term) + k);
        };
        add(first);
        for (const Relief<T>& relief : others) add(terms(relief));
        direct += stretched * direct;
        across *= slope;
      }
      store(out + k, direct - across);
    }
  }

  const MappedArgs<T>& args_;
  const MappedRows<T>& rows_;
  Index index_[2];
};

template <class T>
void measure(const MappedArgs<T>& args, const VelocityStress<T>& arrays, Index i, Index j, const MappedRows<T>& rows) {
  for (int component = 0; component < 3; ++component) {
    if (arrays.velocity[component] == nullptr) continue;
    for (Index k = args.curved.begin; k < args.curved.end; k += kLanes<T>) {
      Vec<T> volume = splat(T{1});
      for (const Relief<T>& relief : args.reliefs)
        volume += relief.surface[(1 << component) & 3][0].row(i, 0)[j] * load(relief.stretch[component / 2] + k);
      store(rows.volumes[component] + k, volume);
    }
  }
}

template <class T, int Radius>
MappedKernels<T> with_radius() {
  return {{Column<T, Radius, kVelocityPass>::differentiate, Column<T, Radius, kStressPass>::differentiate}, measure<T>};
}

}  // namespace

template <class T>
MappedKernels<T> mapped_kernels(int radius) {
  return radius == 2   ? with_radius<T, 2>()
         : radius == 3 ? with_radius<T, 3>()
         : radius == 4 ? with_radius<T, 4>()
                       : with_radius<T, 0>();
}

template MappedKernels<float> mapped_kernels(int);
template MappedKernels<double> mapped_kernels(int);

}  // namespace wavecore::WAVECORE_TARGET
