// Horizontal derivatives on rows at depth Z = d(k) + sum offset(x, y) profile(k). With J = dZ/dk, D a staggered
// derivative, I an interpolation by half a cell and C the collocated derivative by k, they are
//   of a velocity:  (J D_x v - dZ/dx C I_x v) / d'
//   of a stress:    (D_x (J s) - C* I_x (dZ/dx s)) / d'
// C* is minus the adjoint of C, so each is minus the adjoint of the other and energy is conserved.
// The coefficients hold the missing factor d' / J.
#include "fd/mapped_kernel.hpp"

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

// Hands `use` two weighted sums of the neighbours, a vector of rows at a time. A Count of 0 takes any number.
template <class T, int Count, bool Both, class First, class Second, class Use>
WAVECORE_INLINE void combine(const Neighbours<T>& beside, First first, Second second, Range rows, Use use) {
  T weights[2][Count + 1]{};
  unrolled<Count>([&](auto n) WAVECORE_LAMBDA {
    weights[0][n] = first(n);
    if constexpr (Both) weights[1][n] = second(n);
  });
  const Index stride = beside.stride;
  for (Index k = rows.begin; k < rows.end; k += kLanes<T>) {
    Vec<T> sums[2]{};
    const T* f = opaque(beside.first + k);
    const auto add = [&](T one, T other) WAVECORE_LAMBDA {
      const Vec<T> value = load(f);
      sums[0] += one * value;
      if constexpr (Both) sums[1] += other * value;
      f += stride;
    };
    unrolled<Count>([&](auto n) WAVECORE_LAMBDA { add(weights[0][n], weights[1][n]); });
    for (int n = 0; Count == 0 && n < beside.count; ++n) add(first(n), second(n));
    prefetch<1>(f, kAhead<T> - stride);
    use(k, sums[0], sums[1]);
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
    const int half = component / 2;
    const auto tap = [&](const T* taps, int n) WAVECORE_LAMBDA { return taps[n * beside.pitch]; };
    const auto derivative = [&](int n) WAVECORE_LAMBDA { return tap(beside.derivative, n); };
    const auto interpolation = [&](int n) WAVECORE_LAMBDA { return tap(beside.interpolation, n); };
    combine<T, Count, Stage == kStressPass>(beside, derivative, interpolation, args_.curved,
                                            [&](Index k, Vec<T> differenced, Vec<T> mean) WAVECORE_LAMBDA {
                                              store(out + k, differenced);
                                              if (!adds) store(interpolated + k, mean);
                                            });
    if constexpr (Stage == kVelocityPass) {
      for (const Relief<T>& relief : args_.reliefs) {
        const Index step = axis == 0 ? relief.surface[0][0].stride[0] : 1;
        const T* offsets = surface(relief, axis, component, 0) - beside.behind * step;
        const T* slopes = surface(relief, axis, component, 1 + axis) - beside.behind * step;
        const T* stretch = relief.stretch[half];
        const T* profile = relief.profile[half];
        combine<T, Count, true>(
            beside, [&](int n) WAVECORE_LAMBDA { return derivative(n) * offsets[n * step]; },
            [&](int n) WAVECORE_LAMBDA { return interpolation(n) * slopes[n * step]; }, relief.rows,
            [&](Index k, Vec<T> differenced, Vec<T> mean) WAVECORE_LAMBDA {
              store(out + k, load(out + k) + load(stretch + k) * differenced);
              store(interpolated + k, load(interpolated + k) + load(profile + k) * mean);
            });
      }
    }
  }

  WAVECORE_INLINE Vec<T> collocated(const Band<T>& band, const T* f, Index k) const {
    if (Radius == 0 || !band.is_plain(k)) return apply_band(band, f, k);
    Vec<T> sums[2]{};
    unrolled<Radius == 0 ? 0 : 2 * Radius - 1>(
        [&](auto n) WAVECORE_LAMBDA { sums[n % 2] += args_.pairs[n] * (shifted<n + 1>(f) - shifted<-1 - n>(f)); });
    return sums[0] + sums[1];
  }

  [[gnu::noinline]] void subtract_slope(int axis, int component) const {
    T* out = rows_.derivatives[axis][component];
    const T* interpolated = rows_.interpolated[axis][component];
    const int half = component / 2;
    const Band<T> band = args_.collocated[Stage][half];
    for (Index k = args_.curved.begin; k < args_.curved.end; k += kLanes<T>) {
      Vec<T> direct = load(out + k);
      Vec<T> factor = load(args_.gain[half] + k);
      if constexpr (Stage == kStressPass) {
        Vec<T> stretched{};
        Vec<T> slope{};
        for (const Relief<T>& relief : args_.reliefs) {
          stretched += *surface(relief, axis, component, 0) * load(relief.stretch[half] + k);
          slope += *surface(relief, axis, component, 1 + axis) * load(relief.profile[half] + k);
        }
        direct += stretched * direct;
        factor *= slope;
      }
      store(out + k, direct - factor * collocated(band, interpolated + k, k));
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
