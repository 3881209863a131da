// Hooke's law for any anisotropy. With e the normal strains, g = sqrt(c_ss) times each shear strain, and I the
// interpolation to the nodes, twice the energy is
//   e C e + 2 e B (I g) + (I g) R (I g) + g g,
// where B is `mixed` and R is `among_shears`. As I makes nothing larger, that is positive in any medium.
// The first kernel adds C e + B I g to the normal stresses, and leaves t = B^T e + R I g in place of e.
// The second adds sqrt(c_ss) (g + I^T t) to the shear stresses.
#include "fd/tilted_kernel.hpp"

#include "core/velocity_stress_physics.hpp"
#include "fd/banded.hpp"
#include "fd/constraints.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

template <class T, int Dimensions>
class Tilted {
 public:
  template <bool ToHalf>
  static void run(const StaggeredArgs<T>& args, const TiltedArgs<T>& tilted, const Box& box,
                  const TiltedRows<T>& rows) {
    const Tilted self{args, tilted, rows, args.arrays, args.arrays.layout.shape[2]};
    const Relaxation<T>& relaxation = args.arrays.relaxation;
    const int first = ToHalf ? relaxation.normals : 0;
    const int last = ToHalf ? relaxation.count : relaxation.normals;
    for (Index i = box.lo[0]; i < box.hi[0]; ++i) {
      Index ready = box.lo[1] - args.map.radius - 1;
      for (Index j = box.lo[1]; j < box.hi[1]; ++j) {
        self.interpolate(i, j, ToHalf, ready);
        const Index start = self.arrays.layout.offset(i, j);
        const RelaxingRow<T> row{start, start, self.size, rows.earlier_stresses, rows.dilatation};
        if (relaxation.acts()) relaxation.before(relaxation, row, first, last);
        if constexpr (ToHalf) {
          self.update_shears(row.start);
        } else {
          self.update_nodes(row.start);
          self.constrain(i, j);
        }
        if (relaxation.acts()) relaxation.after(relaxation, row, first, last);
      }
    }
  }

  const StaggeredArgs<T>& args;
  const TiltedArgs<T>& tilted;
  const TiltedRows<T>& rows;
  const VelocityStress<T>& arrays;
  Index size;

 private:
  using V = Vec<T>;

  // Calls body(s, a, b) for the shear s between the axes a and b.
  WAVECORE_INLINE static void for_shears(auto body) {
    if constexpr (Dimensions == 3) body(kInt<0>, kInt<1>, kInt<2>);
    body(kInt<1>, kInt<0>, kInt<2>);
    if constexpr (Dimensions == 3) body(kInt<2>, kInt<0>, kInt<1>);
  }

  // Where t is kept.
  [[nodiscard]] T* carried(int shear) const {
    const int axis = Dimensions == 3 ? shear : 0;
    return arrays.strain[axis][axis];
  }

  [[nodiscard]] Range neighbours(int axis, Index index, bool to_half) const {
    const Index reach = args.map.radius + (tilted.horizontal[axis].closure.contain(index) ? 1 : 0);
    return {index + Index{to_half} - reach, index + Index{to_half} + reach};
  }

  // `row_of(n)` is the row at index n of the axis.
  WAVECORE_INLINE void across(int axis, Index index, bool to_half, auto row_of, T* out) const {
    const HorizontalTaps<T>& table = tilted.horizontal[axis];
    const auto [begin, end] = neighbours(axis, index, to_half);
    const T* taps = table.interpolation[to_half] + index + (args.map.radius + 1 - (end - begin) / 2) * table.pitch;
    const Index next = arrays.layout.stride[Dimensions - 2];
    for (Index n = begin; n < end; n += 2, taps += 2 * table.pitch) {
      const T* one = row_of(n);
      const T* other = row_of(n + 1);
      const T first = taps[0];
      const T second = taps[table.pitch];
      for (Index k = 0; k < size; k += kLanes<T>) {
        if (n + 2 == end) prefetch(other + k, next);
        store(out + k, (n == begin ? V{} : load(out + k)) + first * load(one + k) + second * load(other + k));
      }
    }
  }

  // Fills rows.shears with I g, or with I^T t. For xy, the rows before `ready` have been taken along x.
  [[gnu::noinline]] void interpolate(Index i, Index j, bool to_half, Index& ready) const {
    for_shears([&](auto s, auto a, auto b) WAVECORE_LAMBDA {
      const T* field = to_half ? carried(s) : arrays.strain[a][b];
      const auto along = [&](int axis, Index other) WAVECORE_LAMBDA {
        return [=, this](Index n) {
          return field + (axis == 0 ? arrays.layout.offset(n, other) : arrays.layout.offset(other, n));
        };
      };
      if constexpr (b() == 2) {
        across(a, a() == 0 ? i : j, to_half, along(a, a() == 0 ? j : i), rows.along_z);
        for (Index k = 0; k < size; k += kLanes<T>)
          store(rows.shears[s] + k, apply_band(tilted.vertical[to_half], rows.along_z + k, k));
      } else {
        const Index ring = rows.along_x.shape[0];
        const auto held = [&](Index n) { return rows.along_x.row((n + ring) % ring, 0); };
        for (const Index end = neighbours(1, j, to_half).end; ready < end; ++ready)
          across(0, i, to_half, along(0, ready), held(ready));
        across(1, j, to_half, held, rows.shears[s]);
      }
    });
  }

  [[gnu::noinline]] void update_nodes(Index start) const {
    for (Index k = 0, at = start; k < size; k += kLanes<T>, at += kLanes<T>) {
      V strain[3]{};
      V normal[3]{};
      V shear[3]{};
      V back[3]{};
      for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA { strain[a] = streamed(arrays.strain[a][a] + at); });
      store(rows.dilatation + k, strain[0] + strain[1] + strain[2]);
      normal_stresses<T, Dimensions>(
          arrays, [&](const T* array) WAVECORE_LAMBDA { return streamed(array + at); }, k, strain, normal);
      for_shears([&](auto s, auto /*a*/, auto /*b*/) WAVECORE_LAMBDA {
        shear[s] = load(rows.shears[s] + k);
        for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA {
          const V mixed = streamed(tilted.mixed[a][s] + at);
          normal[a] += mixed * shear[s];
          back[s] += mixed * strain[a];
        });
      });
      if constexpr (Dimensions == 3) {
        for_shears([&](auto s, auto a, auto b) WAVECORE_LAMBDA {
          const V among = streamed(tilted.among_shears[s] + at);
          back[a] += among * shear[b];
          back[b] += among * shear[a];
        });
      }
      for_shears([&](auto s, auto /*a*/, auto /*b*/) WAVECORE_LAMBDA { store(carried(s) + at, back[s]); });
      for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA {
        store(arrays.stress[a][a] + at, streamed(arrays.stress[a][a] + at) + normal[a]);
      });
    }
  }

  void constrain(Index i, Index j) const {
    if (!args.interfaces.empty()) weld<T, kStressPass>(args, i, j);
    release<T, Dimensions>(args, i, j, 0, size, [&](Index k, const std::array<T, 3>& strain) {
      const Index at = arrays.layout.offset(i, j) + k;
      for_axes<Dimensions>([&](int axis) {
        rows.dilatation[k] += strain[axis];
        for_shears([&](int s, int /*a*/, int /*b*/) { carried(s)[at] += tilted.mixed[axis][s][at] * strain[axis]; });
      });
    });
  }

  [[gnu::noinline]] void update_shears(Index start) const {
    for (Index k = 0, at = start; k < size; k += kLanes<T>, at += kLanes<T>) {
      for_shears([&](auto s, auto a, auto b) WAVECORE_LAMBDA {
        const V sum = streamed(arrays.strain[a][b] + at) + load(rows.shears[s] + k);
        store(arrays.stress[a][b] + at, streamed(arrays.stress[a][b] + at) + streamed(arrays.shear[s] + at) * sum);
      });
    }
  }
};

}  // namespace

template <class T>
std::array<TiltedKernel<T>, 2> tilted_kernels(int dimensions) {
  if (dimensions == 2) return {Tilted<T, 2>::template run<false>, Tilted<T, 2>::template run<true>};
  return {Tilted<T, 3>::template run<false>, Tilted<T, 3>::template run<true>};
}

template std::array<TiltedKernel<float>, 2> tilted_kernels(int);
template std::array<TiltedKernel<double>, 2> tilted_kernels(int);

}  // namespace wavecore::WAVECORE_TARGET
