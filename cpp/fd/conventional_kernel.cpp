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
    Index i = box.lo[0];
    for (; i + kPlanes <= box.hi[0]; i += kPlanes) kernel.update_planes<kPlanes>(i);
    for (; i < box.hi[0]; ++i) kernel.update_planes<1>(i);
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
  // Neighbouring planes are updated together, which saves most loads from the second-level cache.
  static constexpr int kPlanes = Dimensions == 2 ? kMostPlanes : 2;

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
  WAVECORE_INLINE static auto along(const T* f) {
    return [=](auto shift) WAVECORE_LAMBDA { return shifted<shift()>(f); };
  }

  // G f, half a cell beyond f(0).
  WAVECORE_INLINE static V staggered(const Taps& taps, auto f) {
    V sum = taps.value[0] * (f(kInt<1>) - f(kInt<0>));
    unrolled<Radius>([&](auto m) WAVECORE_LAMBDA { sum += taps.value[m + 1] * (f(kInt<m + 2>) - f(kInt<-1 - m>)); });
    return sum;
  }

  WAVECORE_INLINE static V second(const Taps& taps, auto f) {
    V sum = taps.value[0] * f(kInt<0>);
    unrolled<Radius>([&](auto m) WAVECORE_LAMBDA { sum += taps.value[m + 1] * (f(kInt<m + 1>) + f(kInt<-1 - m>)); });
    return sum;
  }

  // A strip of x or y, on the rows at index `at` of the other of the two. It comes before the rows'
  // own update, so it subtracts from the older field.
  [[gnu::noinline]] void absorb_across(const Strip<T>& strip, int axis, Index at) const {
    const Taps first(args.staggered[axis]);
    const Taps plain(args.second[axis]);
    const Index stride = args.courant.stride[axis];
    const Index next = args.courant.stride[1 - axis];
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
        const V slope = staggered(first, across(p + k, stride));
        prefetch(p + k, next + kPairs * stride);
        if (feed != 0) prefetch(memory + k, strip.half_memory.stride[1 - axis]);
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
        const V change = stretch(staggered(first, across(in + k, pitch)), memory + k, gain, decay, feed) -
                         second(plain, across(p, stride));
        prefetch(memory + k, strip.node_memory.stride[1 - axis]);
        prefetch(other + row + k, next);
        prefetch(args.courant.data + row + k, next);
        store(other + row + k, load(other + row + k) - load(args.courant.data + row + k) * change);
      }
    }
  }

  WAVECORE_INLINE bool holds(const Strip<T>& strip) const {
    return strip.nodes > 0 && strip.first_node >= box.lo[2] && strip.first_node < box.hi[2];
  }

  [[gnu::noinline]] void gradient_along(const Strip<T>& strip, Index i, Index j) const {
    const Taps first(args.staggered[2]);
    const T* p = now + args.courant.offset(i, j) + strip.first_half;
    T* out = strip.gradient.row(worker, i % kMostPlanes) + kPairs + strip.first_half - strip.first_node;
    T* memory = strip.half_memory.row(i, j);
    const FilterTables<T>& filter = strip.half_filter;
    for (Index k = 0; k < strip.halves; k += kStep) {
      prefetch(memory + k, 4 * strip.half_memory.stride[1]);
      store(out + k, stretch(staggered(first, along(p + k)), memory + k, load(filter.gain + k), load(filter.decay + k),
                             load(filter.feed + k)));
    }
  }

  [[gnu::noinline]] void absorb_along(const Strip<T>& strip, Index i, Index j) const {
    const Taps first(args.staggered[2]);
    const Taps plain(args.second[2]);
    const Index start = args.courant.offset(i, j) + strip.first_node;
    const T* in = strip.gradient.row(worker, i % kMostPlanes) + kPairs - 1;
    T* memory = strip.node_memory.row(i, j);
    const FilterTables<T>& filter = strip.node_filter;
    for (Index k = 0; k < strip.nodes; k += kStep) {
      prefetch(memory + k, 4 * strip.node_memory.stride[1]);
      const T* p = now + start + k;
      const V stretched = stretch(staggered(first, along(in + k)), memory + k, load(filter.gain + k),
                                  load(filter.decay + k), load(filter.feed + k));
      const V change = stretched - load(strip.inside + k) * second(plain, along(p));
      store(other + start + k, load(other + start + k) + load(args.courant.data + start + k) * change);
    }
  }

  template <int Planes>
  WAVECORE_INLINE void update_interior(Index row) const {
    const Taps along_x(args.second[0]);
    const Taps along_y(args.second[1]);
    const Taps along_z(args.second[2]);
    const V centre = splat(args.centre);
    const Index stride_x = args.courant.stride[0];
    const Index stride_y = args.courant.stride[1];
    const T* courant = args.courant.data;
    for (Index at = row + box.lo[2]; at < row + box.hi[2]; at += kStep) {
      V column[Planes + 2 * Radius];
      unrolled<Planes + 2 * Radius>([&](auto n)
                                        WAVECORE_LAMBDA { column[n] = load(now + at + (n - Radius) * stride_x); });
      unrolled<Planes>([&](auto plane) WAVECORE_LAMBDA {
        const Index here = at + plane * stride_x;
        const T* f = now + here;
        const V* x = column + Radius + plane;
        V outer{};
        V inner = centre * x[0];
        unrolled<Radius>([&](auto n) WAVECORE_LAMBDA {
          constexpr int m = n + 1;
          inner += along_z.value[m] * (shifted<m>(f) + shifted<-m>(f));
          outer += along_x.value[m] * (x[m] + x[-m]);
          if constexpr (Dimensions == 3) outer += along_y.value[m] * (load(f + m * stride_y) + load(f - m * stride_y));
        });
        store(other + here, x[0] + ((x[0] - load(other + here)) + load(courant + here) * (inner + outer)));
      });
    }
  }

  // Copies a finished row to its images beyond free and rigid faces.
  [[gnu::noinline]] void mirror(Index i, Index j) const {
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

  template <int Planes>
  void update_planes(Index first) const {
    const Index end = first + Planes;
    for (const Strip<T>& strip : args.strips[0]) {
      if (strip.nodes == 0 || strip.first_node < first || strip.first_node >= end) continue;
      for (Index j = box.lo[1]; j < box.hi[1]; ++j) absorb_across(strip, 0, j);
    }
    for (Index j = box.lo[1]; j < box.hi[1]; ++j) {
      for (const Strip<T>& strip : args.strips[1]) {
        for (Index i = first; strip.nodes > 0 && j == strip.first_node && i < end; ++i) absorb_across(strip, 1, i);
      }
      // The interior stands between the gradient's stores and its shifted loads, which would stall.
      for (const Strip<T>& strip : args.strips[2]) {
        for (Index i = first; holds(strip) && i < end; ++i) gradient_along(strip, i, j);
      }
      update_interior<Planes>(args.courant.offset(first, j));
      for (const Strip<T>& strip : args.strips[2]) {
        for (Index i = first; holds(strip) && i < end; ++i) absorb_along(strip, i, j);
      }
      for (Index i = first; args.has_mirror && i < end; ++i) mirror(i, j);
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
