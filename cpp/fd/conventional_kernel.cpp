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
    for (Index i = box.lo[0]; i < box.hi[0]; ++i) {
      for (const Strip<T>& strip : args.strips[0]) {
        if (strip.nodes == 0 || i != strip.first_node) continue;
        for (Index j = box.lo[1]; j < box.hi[1]; ++j) kernel.absorb_across(strip, 0, j);
      }
      for (Index j = box.lo[1]; j < box.hi[1]; ++j) {
        for (const Strip<T>& strip : args.strips[1]) {
          if (Dimensions == 3 && strip.nodes > 0 && j == strip.first_node) kernel.absorb_across(strip, 1, i);
        }
        kernel.update_row(i, j);
      }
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

  // G f, half a cell beyond f[0].
  WAVECORE_INLINE static V staggered(const Taps& taps, const T* f, Index stride) {
    V sum = taps.value[0] * (load(f + stride) - load(f));
    unrolled<Radius>([&](auto m) WAVECORE_LAMBDA {
      sum += taps.value[m + 1] * (load(f + (m + 2) * stride) - load(f - (m + 1) * stride));
    });
    return sum;
  }

  WAVECORE_INLINE static V second(const Taps& taps, const T* f, Index stride) {
    V sum = taps.value[0] * load(f);
    unrolled<Radius>([&](auto m) WAVECORE_LAMBDA {
      sum += taps.value[m + 1] * (load(f + (m + 1) * stride) + load(f - (m + 1) * stride));
    });
    return sum;
  }

  // A strip of x or y, on the rows at index `at` of the other of the two. It comes before the rows'
  // own update, so it subtracts from the older field.
  void absorb_across(const Strip<T>& strip, int axis, Index at) const {
    const Taps first(args.staggered[axis]);
    const Taps plain(args.second[axis]);
    const Index stride = args.courant.stride[axis];
    const Index origin = at * args.courant.stride[1 - axis];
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
        const V slope = staggered(first, p + k, stride);
        store(out + k, feed == 0 ? gain * slope : stretch(slope, memory + k, gain, decay, feed));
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
        const V change = stretch(staggered(first, in + k, pitch), memory + k, gain, decay, feed) - second(plain, p, stride);
        store(other + row + k, load(other + row + k) - load(args.courant.data + row + k) * change);
      }
    }
  }

  WAVECORE_INLINE bool holds(const Strip<T>& strip) const {
    return strip.nodes > 0 && strip.first_node >= box.lo[2] && strip.first_node < box.hi[2];
  }

  WAVECORE_INLINE void gradient_along(const Strip<T>& strip, Index i, Index j) const {
    const Taps first(args.staggered[2]);
    const T* p = now + args.courant.offset(i, j) + strip.first_half;
    T* out = strip.gradient.row(worker, 0) + kPairs + strip.first_half - strip.first_node;
    T* memory = strip.half_memory.row(i, j);
    const FilterTables<T>& filter = strip.half_filter;
    for (Index k = 0; k < strip.halves; k += kStep) {
      store(out + k, stretch(staggered(first, p + k, 1), memory + k, load(filter.gain + k), load(filter.decay + k), load(filter.feed + k)));
    }
  }

  WAVECORE_INLINE void absorb_along(const Strip<T>& strip, Index i, Index j) const {
    const Taps first(args.staggered[2]);
    const Taps plain(args.second[2]);
    const Index start = args.courant.offset(i, j) + strip.first_node;
    const T* in = strip.gradient.row(worker, 0) + kPairs - 1;
    T* memory = strip.node_memory.row(i, j);
    const FilterTables<T>& filter = strip.node_filter;
    for (Index k = 0; k < strip.nodes; k += kStep) {
      const T* p = now + start + k;
      const V stretched = stretch(staggered(first, in + k, 1), memory + k, load(filter.gain + k), load(filter.decay + k), load(filter.feed + k));
      const V change = stretched - load(strip.inside + k) * second(plain, p, 1);
      store(other + start + k, load(other + start + k) + load(args.courant.data + start + k) * change);
    }
  }

  WAVECORE_INLINE void update_interior(Index row) const {
    const Taps along_x(args.second[0]);
    const Taps along_y(args.second[1]);
    const Taps along_z(args.second[2]);
    const V centre = splat(args.centre);
    const Index stride_x = args.courant.stride[0];
    const Index stride_y = args.courant.stride[1];
    const T* courant = args.courant.data + row;
    const T* p = now + row;
    T* out = other + row;
    for (Index k = box.lo[2]; k < box.hi[2]; k += kStep) {
      const T* f = p + k;
      const V here = load(f);
      V across{};
      V along = centre * here;
      unrolled<Radius>([&](auto n) WAVECORE_LAMBDA {
        constexpr int m = n + 1;
        along += along_z.value[m] * (shifted<m>(f) + shifted<-m>(f));
        across += along_x.value[m] * (load(f + m * stride_x) + load(f - m * stride_x));
        if constexpr (Dimensions == 3) across += along_y.value[m] * (load(f + m * stride_y) + load(f - m * stride_y));
      });
      store(out + k, here + ((here - load(out + k)) + load(courant + k) * (along + across)));
    }
  }

  // Copies a finished row to its images beyond free and rigid faces.
  WAVECORE_INLINE void mirror(Index i, Index j) const {
    T* row = other + args.courant.offset(i, j);
    const Index last = args.courant.shape[2] - 1;
    if (const T sign = args.parity[2][0]; sign != 0 && box.lo[2] == 0) {
      for (int m = 1; m <= Radius; ++m) row[-m] = sign * row[m];
    }
    if (const T sign = args.parity[2][1]; sign != 0 && box.hi[2] > last) {
      for (int m = 1; m <= Radius; ++m) row[last + m] = sign * row[last - m];
    }
    for (int axis = 0; axis < Dimensions - 1; ++axis) {
      for (int side = 0; side < 2; ++side) {
        const T sign = args.parity[axis][side];
        const Index to_face = side * (args.courant.shape[axis] - 1) - (axis == 0 ? i : j);
        if (sign == 0 || to_face == 0 || to_face > Radius || to_face < -Radius) continue;
        T* image = row + 2 * to_face * args.courant.stride[axis];
        for (Index k = box.lo[2]; k < box.hi[2]; k += kStep) store(image + k, sign * load(row + k));
      }
    }
  }

  WAVECORE_INLINE void update_row(Index i, Index j) const {
    // The interior loop stands between the gradient's stores and its shifted loads, which would stall.
    for (const Strip<T>& strip : args.strips[2]) {
      if (holds(strip)) gradient_along(strip, i, j);
    }
    update_interior(args.courant.offset(i, j));
    for (const Strip<T>& strip : args.strips[2]) {
      if (holds(strip)) absorb_along(strip, i, j);
    }
    mirror(i, j);
  }
};

}  // namespace

template <class T>
ConventionalKernel<T> conventional_kernel(int dimensions, int radius) {
  ConventionalKernel<T> kernel = nullptr;
  unrolled<kMaxRadius>([&](auto n) {
    if (radius == n + 1) kernel = dimensions == 2 ? Conventional<T, 2, n + 1>::update : Conventional<T, 3, n + 1>::update;
  });
  return kernel;
}

template ConventionalKernel<float> conventional_kernel(int, int);
template ConventionalKernel<double> conventional_kernel(int, int);

}  // namespace wavecore::WAVECORE_TARGET
