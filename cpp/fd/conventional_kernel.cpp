// Constant-density acoustics on one grid:
//   p(n+1) = 2 p(n) - p(n-1) + (c dt / h)^2 (L_x + L_y + L_z) p(n)
// In a strip of axis a, L_a gives way to S G S G: two staggered first derivatives, each followed
// by the PML's filter S. The strips add the difference, so the interior loop knows nothing of them.
// Rows are written up to the end of their last vector, where c is zero.
#include "fd/conventional_kernel.hpp"

#include "core/simd.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

template <class T, int Dimensions, int Radius>
class Conventional {
 public:
  static void update(const ConventionalArgs<T>& args, const T* now, T* other, const Box& box, int worker) {
    const Conventional kernel{args, now, other, box, worker};
    for (Index i = box.lo[0]; i < box.hi[0]; i += kTogether) {
      const Box planes = box.with(0, i, std::min<Index>(i + kTogether, box.hi[0]));
      for (const Strip<T>& strip : args.strips[0]) {
        for (Index j = box.lo[1]; starts_in(strip, planes, 0) && j < box.hi[1]; ++j) kernel.absorb_across(strip, 0, j);
      }
      for (Index j = box.lo[1]; j < box.hi[1]; j += kTogether)
        kernel.update_rows(planes.with(1, j, std::min<Index>(j + kTogether, box.hi[1])));
    }
  }

  const ConventionalArgs<T>& args;
  const T* now;
  T* other;
  Box box;
  int worker;

 private:
  using V = Vec<T>;
  static constexpr int kPairs = Radius + 1;
  static constexpr int kStep = kLanes<T>;

  struct Taps {
    V value[kPairs];
    WAVECORE_INLINE explicit Taps(const std::array<T, kMaxRadius + 1>& taps) {
      unrolled<kPairs>([&](auto m) WAVECORE_LAMBDA { value[m] = splat(taps[m]); });
    }
  };

  // Readers of the vector some points away, across rows and along one.
  WAVECORE_INLINE static auto across(const T* f, Index stride) {
    return [=](auto shift) WAVECORE_LAMBDA { return load(f + shift() * stride); };
  }
  template <int Start = 0>
  WAVECORE_INLINE static auto along(const T* f) {
    return [=](auto shift) WAVECORE_LAMBDA { return shifted<Start + shift()>(f); };
  }

  // G f, half a cell beyond f(0).
  WAVECORE_INLINE static V staggered(const Taps& taps, auto f) {
    V sum = taps.value[0] * (f(kInt<1>) - f(kInt<0>));
    unrolled<Radius>([&](auto m) WAVECORE_LAMBDA { sum += taps.value[m + 1] * (f(kInt<m + 2>) - f(kInt<-1 - m>)); });
    return sum;
  }

  // sum + L f. A sum of two products could be fused either way, and rows would then round unlike each other.
  WAVECORE_INLINE static V second(const Taps& taps, auto f, V sum = V{}) {
    sum += taps.value[0] * f(kInt<0>);
    unrolled<Radius>([&](auto m) WAVECORE_LAMBDA { sum += taps.value[m + 1] * (f(kInt<m + 1>) + f(kInt<-1 - m>)); });
    return sum;
  }

  // A strip of x or y, on the rows at index `at` of the other of the two. It comes before the rows'
  // own update, so it subtracts from the older field.
  [[gnu::noinline]] void absorb_across(const Strip<T>& strip, int axis, Index at) const {
    const Taps first(args.staggered[axis]);
    const Taps plain(args.second[axis]);
    const Index stride = args.courant_squared.stride[axis];
    const Index next = args.courant_squared.stride[1 - axis];
    const Index origin = at * next;
    const Index pitch = strip.gradient.stride[1];
    T* gradient = strip.gradient.row(worker, 0) + (kPairs - strip.first_node) * pitch;
    const auto memory_row = [&](const View<T>& memory, Index n) {
      return memory.data + n * memory.stride[axis] + at * memory.stride[1 - axis];
    };
    for (Index n = 0; n < strip.halves; ++n) {
      const T* p = now + origin + (strip.first_half + n) * stride;
      T* out = gradient + (strip.first_half + n) * pitch;
      T* memory = memory_row(strip.half_memory, n);
      const T gain = strip.half_filter.gain[n];
      const T decay = strip.half_filter.decay[n];
      const T feed = strip.half_filter.feed[n];
      for (Index k = box.lo[2]; k < box.hi[2]; k += kStep) {
        const V derivative = staggered(first, across(p + k, stride));
        prefetch(p + k, next + kPairs * stride);
        if (feed != 0) prefetch(memory + k, strip.half_memory.stride[1 - axis]);
        store(out + k, feed == 0 ? gain * derivative : stretch(derivative, memory + k, gain, decay, feed));
      }
    }
    for (Index n = 0; n < strip.nodes; ++n) {
      const Index row = origin + (strip.first_node + n) * stride;
      const T* in = gradient + (strip.first_node + n - 1) * pitch;
      T* memory = memory_row(strip.node_memory, n);
      const T gain = strip.node_filter.gain[n];
      const T decay = strip.node_filter.decay[n];
      const T feed = strip.node_filter.feed[n];
      for (Index k = box.lo[2]; k < box.hi[2]; k += kStep) {
        const T* p = now + row + k;
        const V change = stretch(staggered(first, across(in + k, pitch)), memory + k, gain, decay, feed) -
                         second(plain, across(p, stride));
        prefetch(memory + k, strip.node_memory.stride[1 - axis]);
        prefetch(other + row + k, next);
        prefetch(args.courant_squared.data + row + k, next);
        store(other + row + k, load(other + row + k) - load(args.courant_squared.data + row + k) * change);
      }
    }
  }

  WAVECORE_INLINE static bool starts_in(const Strip<T>& strip, const Box& rows, int axis) {
    return strip.nodes > 0 && strip.first_node >= rows.lo[axis] && strip.first_node < rows.hi[axis];
  }

  // A strip of z. It comes after the rows' own update, so it adds to the newer field.
  [[gnu::noinline]] void absorb_along(const Strip<T>& strip, const Box& rows) const {
    const Taps first(args.staggered[2]);
    const Taps plain(args.second[2]);
    const auto for_rows = [&](const View<T>& memory, const FilterTables<T>& filter, Index k,
                              auto body) WAVECORE_LAMBDA {
      const V gain = load(filter.gain + k);
      const V decay = load(filter.decay + k);
      const V feed = load(filter.feed + k);
      T* gradient = strip.gradient.row(worker, 0) + kLine<T> + k;
      for (Index i = rows.lo[0]; i < rows.hi[0]; ++i) {
        T* held = memory.row(i, rows.lo[1]) + k;
        Index at = args.courant_squared.offset(i, rows.lo[1]) + k;
        for (Index j = rows.lo[1]; j < rows.hi[1]; ++j) {
          prefetch(held, kTogether * memory.stride[1]);
          body(at, gradient,
               [&](V derivative) WAVECORE_LAMBDA { return stretch(derivative, held, gain, decay, feed); });
          at += args.courant_squared.stride[1];
          held += memory.stride[1];
          gradient += strip.gradient.stride[1];
        }
      }
    };
    for (Index k = 0; k < strip.halves; k += kStep) {
      for_rows(strip.half_memory, strip.half_filter, k, [&](Index at, T* gradient, auto stretched) WAVECORE_LAMBDA {
        store(gradient + strip.first_half - strip.first_node,
              stretched(staggered(first, along(now + at + strip.first_half))));
      });
    }
    for (Index k = 0; k < strip.nodes; k += kStep) {
      const V inside = load(strip.inside + k);
      for_rows(
          strip.node_memory, strip.node_filter, k, [&](Index row, const T* gradient, auto stretched) WAVECORE_LAMBDA {
            const Index at = row + strip.first_node;
            const V change = stretched(staggered(first, along<-1>(gradient))) - inside * second(plain, along(now + at));
            store(other + at, load(other + at) + load(args.courant_squared.data + at) * change);
          });
    }
  }

  // Calls body(n, f) for `Count` neighbouring rows, `stride` apart, where f reads across rows from row n.
  // Taking them together saves most loads from the second-level cache.
  template <int Count>
  WAVECORE_INLINE static void for_neighbours(const T* first, Index stride, auto body) {
    V column[Count + 2 * Radius];
    first -= Radius * stride;
    unrolled<Count + 2 * Radius>([&](auto n) WAVECORE_LAMBDA {
      column[n] = load(first);
      first = opaque(first + stride);
    });
    unrolled<Count>([&](auto n) WAVECORE_LAMBDA {
      body(n, [&](auto shift) WAVECORE_LAMBDA { return column[Radius + n + shift]; });
    });
  }

  // Leaves L_y p in the work space, for `Rows` rows of one plane.
  template <int Rows>
  [[gnu::noinline]] void curve_along_y(Index row, T* out) const {
    const Taps taps(args.second[1]);
    const Index stride = args.courant_squared.stride[1];
    const Index pitch = args.curvature.stride[1];
    for (Index k = box.lo[2]; k < box.hi[2]; k += kStep) {
      for_neighbours<Rows>(now + row + k, stride,
                           [&](auto n, auto f) WAVECORE_LAMBDA { store(out + n * pitch + k, second(taps, f)); });
    }
  }

  template <int Planes>
  [[gnu::noinline]] void update_interior(Index row, const T* curvature) const {
    const Taps along_x(args.second[0]);
    const Taps along_z(args.second[2]);
    const Index stride = args.courant_squared.stride[0];
    const Index pitch = kTogether * args.curvature.stride[1];
    const Index ahead = 2 * args.courant_squared.stride[1];
    const T* courant_squared = args.courant_squared.data;
    for (Index k = box.lo[2]; k < box.hi[2]; k += kStep) {
      for_neighbours<Planes>(now + row + k, stride, [&](auto plane, auto f) WAVECORE_LAMBDA {
        const Index at = row + k + plane * stride;
        const V along_y = Dimensions == 3 ? load(curvature + plane * pitch + k) : V{};
        const V sum = second(along_x, f, along_y) + second(along_z, along(now + at));
        if constexpr (Dimensions == 3) {
          prefetch(now + at, Radius * stride + ahead);
          prefetch(other + at, ahead);
          prefetch(courant_squared + at, ahead);
        }
        store(other + at, f(kInt<0>) + ((f(kInt<0>) - load(other + at)) + load(courant_squared + at) * sum));
      });
    }
  }

  // Copies a finished row to its images beyond free and rigid faces.
  [[gnu::noinline]] void mirror(Index i, Index j) const {
    T* row = other + args.courant_squared.offset(i, j);
    const Index last = args.courant_squared.shape[2] - 1;
    if (const T sign = args.parity[2][0]; sign != 0 && box.lo[2] == 0) {
      for (int m = 1; m <= Radius; ++m) row[-m] = sign * row[m];
    }
    if (const T sign = args.parity[2][1]; sign != 0 && box.hi[2] > last) {
      for (int m = 1; m <= Radius; ++m) row[last + m] = sign * row[last - m];
    }
    for (int axis = 0; axis < Dimensions - 1; ++axis) {
      for (int side = 0; side < 2; ++side) {
        const T sign = args.parity[axis][side];
        const Index to_face = side * (args.courant_squared.shape[axis] - 1) - (axis == 0 ? i : j);
        if (sign == 0 || to_face == 0 || to_face > Radius || to_face < -Radius) continue;
        T* image = row + 2 * to_face * args.courant_squared.stride[axis];
        for (Index k = box.lo[2]; k < box.hi[2]; k += kStep) store(image + k, sign * load(row + k));
      }
    }
  }

  // At most kTogether rows along each of x and y.
  void update_rows(const Box& rows) const {
    const auto curvature = [&](Index i, Index j) {
      return args.curvature.row(worker, (i - rows.lo[0]) * kTogether + j - rows.lo[1]);
    };
    const Index first = rows.lo[0];
    const Index top = rows.lo[1];
    if constexpr (Dimensions == 3) {
      for (Index i = first; i < rows.hi[0]; ++i) {
        for (const Strip<T>& strip : args.strips[1]) {
          if (starts_in(strip, rows, 1)) absorb_across(strip, 1, i);
        }
        if (rows.extent(1) == kTogether) {
          curve_along_y<kTogether>(args.courant_squared.offset(i, top), curvature(i, top));
        } else {
          for (Index j = top; j < rows.hi[1]; ++j) curve_along_y<1>(args.courant_squared.offset(i, j), curvature(i, j));
        }
      }
    }
    for (Index j = top; j < rows.hi[1]; ++j) {
      if (rows.extent(0) == kTogether) {
        update_interior<kTogether>(args.courant_squared.offset(first, j), curvature(first, j));
      } else {
        for (Index i = first; i < rows.hi[0]; ++i)
          update_interior<1>(args.courant_squared.offset(i, j), curvature(i, j));
      }
    }
    for (const Strip<T>& strip : args.strips[2]) {
      if (starts_in(strip, rows, 2)) absorb_along(strip, rows);
    }
    for (Index i = first; args.has_mirror && i < rows.hi[0]; ++i) {
      for (Index j = top; j < rows.hi[1]; ++j) mirror(i, j);
    }
  }
};

}  // namespace

template <class T>
ConventionalKernel<T> conventional_kernel(int dimensions, int radius) {
  ConventionalKernel<T> kernel = nullptr;
  unrolled<kMaxRadius>([&](auto n) {
    if (radius == n + 1)
      kernel = dimensions == 2 ? Conventional<T, 2, n + 1>::update : Conventional<T, 3, n + 1>::update;
  });
  return kernel;
}

template ConventionalKernel<float> conventional_kernel(int, int);
template ConventionalKernel<double> conventional_kernel(int, int);

}  // namespace wavecore::WAVECORE_TARGET
