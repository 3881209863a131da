// Constant-density acoustics on one grid:
//   p(n+1) = 2 p(n) - p(n-1) + (c dt / h)^2 (L_x + L_y + L_z) p(n)
// In a strip of axis a, L_a gives way to S G S G: two staggered first derivatives, each followed
// by the PML's filter S. The strips of x and y add the difference, so the interior loop knows nothing of them.
// It leaves L_z out of those of z.
// The transpose of that difference, for an adjoint run, is G S G S - L_a on the strip's part of the field.
// Rows are written up to the end of their last vector, where c is zero.
#include "fd/conventional_kernel.hpp"

#include "core/simd.hpp"
#include "core/threads.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

template <class T, int Dimensions, int Radius>
class Conventional {
 public:
  static void update(const ConventionalArgs<T>& args, const T* now, T* other, const Box& box, int worker) {
    const Conventional kernel{args, now, other, box, worker};
    // A strip of z needs many rows at a time, or its second half would wait for the stores of its first.
    constexpr Index planes_at_once = Dimensions == 3 ? kTogether : kTogether * kTogether;
    for (Index i = box.lo[0]; i < box.hi[0]; i += planes_at_once) {
      const Box planes = box.with(0, i, std::min(i + planes_at_once, box.hi[0]));
      kernel.absorb(0, planes, {box.lo[1], box.hi[1]});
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

  // The strips of an axis that start in `rows`; across x or y, on some lines of the other of the two.
  WAVECORE_INLINE void absorb(int axis, const Box& rows, Range lines) const {
    for (int side = 0; side < 2; ++side) {
      const Strip<T>& strip = args.strips[axis][side];
      const Index first = args.is_transposed ? args.transposed[axis][side].first : strip.first_node;
      if (strip.nodes == 0 || first < rows.lo[axis] || first >= rows.hi[axis]) continue;
      if (axis == 2) args.is_transposed ? transposed_along(side, rows) : absorb_along(strip, rows);
      for (Index at = lines.begin; at < lines.end; ++at)
        args.is_transposed ? transposed_across(axis, side, at) : absorb_across(strip, axis, at);
    }
  }

  // A strip of z. It comes after the rows' own update, so it adds to the newer field.
  [[gnu::noinline]] void absorb_along(const Strip<T>& strip, const Box& rows) const {
    const Taps first(args.staggered[2]);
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
      for_rows(strip.node_memory, strip.node_filter, k,
               [&](Index row, const T* gradient, auto stretched) WAVECORE_LAMBDA {
                 const Index at = row + strip.first_node;
                 const V change = stretched(staggered(first, along<-1>(gradient)));
                 store(other + at, load(other + at) + load(args.courant_squared.data + at) * change);
               });
    }
  }

  // In a thin model a strip's gradient meets the far wall. Calls body(half node, its image, sign).
  WAVECORE_INLINE void for_images(int axis, int side, auto body) const {
    const TransposedStrip<T>& window = args.transposed[axis][side];
    const Index last = args.courant_squared.shape[axis] - 1;
    const int parity = args.parity[axis][1 - side];
    if (parity == 0 || window.count <= last) return;
    for (Index m = 0; m < std::min<Index>(kPairs, last); ++m)
      side == 0 ? body(last - 1 - m, last + m, T(-parity)) : body(m, -1 - m, T(-parity));
  }

  [[gnu::noinline]] void transposed_across(int axis, int side, Index at) const {
    const Strip<T>& strip = args.strips[axis][side];
    const TransposedStrip<T>& window = args.transposed[axis][side];
    const Taps first(args.staggered[axis]);
    const Taps plain(args.second[axis]);
    const Index stride = args.courant_squared.stride[axis];
    const Index next = args.courant_squared.stride[1 - axis];
    const Index pitch = window.gradient.stride[1];
    const auto work = [&](const View<T>& space, Index node) {
      return space.row(worker, window.kMargin + node - window.first);
    };
    const auto filter = [&](const View<T>& memory, const FilterTables<T>& tables, Index n, T* out,
                            auto value) WAVECORE_LAMBDA {
      T* held = memory.data + n * memory.stride[axis] + at * memory.stride[1 - axis];
      const T gain = tables.gain[n];
      const T decay = tables.decay[n];
      const T feed = tables.feed[n];
      for (Index k = box.lo[2]; k < box.hi[2]; k += kStep) {
        if (feed != 0) prefetch(held + k, memory.stride[1 - axis]);
        store(out + k, feed == 0 ? gain * value(k) : stretch(value(k), held + k, gain, decay, feed));
      }
    };
    for (Index n = 0; n < strip.nodes; ++n) {
      const T* p = now + at * next + (strip.first_node + n) * stride;
      T* masked = work(window.masked, strip.first_node + n);
      filter(strip.node_memory, strip.node_filter, n, work(window.filtered, strip.first_node + n),
             [&](Index k) WAVECORE_LAMBDA {
               prefetch(p + k, next);
               store(masked + k, load(p + k));
               return load(p + k);
             });
    }
    for (Index n = 0; n < strip.halves; ++n) {
      const T* in = work(window.filtered, strip.first_half + n);
      filter(strip.half_memory, strip.half_filter, n, work(window.gradient, strip.first_half + n),
             [&](Index k) WAVECORE_LAMBDA { return staggered(first, across(in + k, pitch)); });
    }
    for_images(axis, side, [&](Index half, Index image, T sign) {
      for (Index k = box.lo[2]; k < box.hi[2]; k += kStep)
        store(work(window.gradient, image) + k, sign * load(work(window.gradient, half) + k));
    });
    for (Index node = window.first; node < window.first + window.count; ++node) {
      const Index row = at * next + node * stride;
      const T* gradient = work(window.gradient, node - 1);
      const T* masked = work(window.masked, node);
      const bool is_near = node >= strip.first_node - Radius && node < strip.first_node + strip.nodes + Radius;
      for (Index k = box.lo[2]; k < box.hi[2]; k += kStep) {
        V change = staggered(first, across(gradient + k, pitch));
        if (is_near) change -= second(plain, across(masked + k, pitch));
        prefetch(other + row + k, next);
        prefetch(args.courant_squared.data + row + k, next);
        store(other + row + k, load(other + row + k) - load(args.courant_squared.data + row + k) * change);
      }
    }
  }

  [[gnu::noinline]] void transposed_along(int side, const Box& rows) const {
    const Strip<T>& strip = args.strips[2][side];
    const TransposedStrip<T>& window = args.transposed[2][side];
    const Taps first(args.staggered[2]);
    const Taps plain(args.second[2]);
    T* masked = window.masked.row(worker, 0) + 2 * kLine<T> - window.first;
    T* filtered = window.filtered.row(worker, 0) + 2 * kLine<T> - window.first;
    T* gradient = window.gradient.row(worker, 0) + 2 * kLine<T> - window.first;
    // Calls body(i, j, the row's place in the work space).
    const auto for_rows = [&](auto body) WAVECORE_LAMBDA {
      Index own = 0;
      for (Index i = rows.lo[0]; i < rows.hi[0]; ++i) {
        for (Index j = rows.lo[1]; j < rows.hi[1]; ++j, own += window.gradient.stride[1]) body(i, j, own);
      }
    };
    const auto filter = [&](const View<T>& memory, const FilterTables<T>& tables, Index k, T* out,
                            auto value) WAVECORE_LAMBDA {
      const V gain = load(tables.gain + k);
      const V decay = load(tables.decay + k);
      const V feed = load(tables.feed + k);
      for_rows([&](Index i, Index j, Index own) WAVECORE_LAMBDA {
        T* held = memory.row(i, j) + k;
        prefetch(held, kTogether * memory.stride[1]);
        store(out + own, stretch(value(args.courant_squared.offset(i, j), own), held, gain, decay, feed));
      });
    };
    for (Index k = 0, node = strip.first_node; k < strip.nodes; k += kStep, node += kStep) {
      const V inside = load(strip.inside + k);
      filter(strip.node_memory, strip.node_filter, k, filtered + node, [&](Index row, Index own) WAVECORE_LAMBDA {
        const V value = inside * load(now + row + node);
        store(masked + own + node, value);
        return value;
      });
    }
    for (Index k = 0, half = strip.first_half; k < strip.halves; k += kStep, half += kStep) {
      filter(strip.half_memory, strip.half_filter, k, gradient + half,
             [&](Index /*row*/, Index own) WAVECORE_LAMBDA { return staggered(first, along(filtered + own + half)); });
    }
    for_images(2, side, [&](Index half, Index image, T sign) {
      for_rows([&](Index /*i*/, Index /*j*/, Index own) { gradient[own + image] = sign * gradient[own + half]; });
    });
    for (Index node = window.first; node < window.first + window.count; node += kStep) {
      for_rows([&](Index i, Index j, Index own) WAVECORE_LAMBDA {
        const Index at = args.courant_squared.offset(i, j) + node;
        const V change = staggered(first, along<-1>(gradient + own + node)) - second(plain, along(masked + own + node));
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
      const V outside = load(args.outside[args.is_transposed] + k);
      for_neighbours<Planes>(now + row + k, stride, [&](auto plane, auto f) WAVECORE_LAMBDA {
        const Index at = row + k + plane * stride;
        const V along_y = Dimensions == 3 ? load(curvature + plane * pitch + k) : V{};
        const V sum = second(along_x, f, along_y) + outside * second(along_z, along(now + at));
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

  // At most kTogether^2 rows, and in 3D kTogether along each of x and y.
  void update_rows(const Box& rows) const {
    const auto curvature = [&](Index i, Index j) {
      return Dimensions == 3 ? args.curvature.row(worker, (i - rows.lo[0]) * kTogether + j - rows.lo[1]) : nullptr;
    };
    const Index first = rows.lo[0];
    const Index top = rows.lo[1];
    if constexpr (Dimensions == 3) {
      for (Index i = first; i < rows.hi[0]; ++i) {
        absorb(1, rows, {i, i + 1});
        if (rows.extent(1) == kTogether) {
          curve_along_y<kTogether>(args.courant_squared.offset(i, top), curvature(i, top));
        } else {
          for (Index j = top; j < rows.hi[1]; ++j) curve_along_y<1>(args.courant_squared.offset(i, j), curvature(i, j));
        }
      }
    }
    for (Index j = top; j < rows.hi[1]; ++j) {
      Index i = first;
      for (; i + kTogether <= rows.hi[0]; i += kTogether)
        update_interior<kTogether>(args.courant_squared.offset(i, j), curvature(i, j));
      for (; i < rows.hi[0]; ++i) update_interior<1>(args.courant_squared.offset(i, j), curvature(i, j));
    }
    absorb(2, rows, {});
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
