// Turns rows into columns, so that a recurrence along the contiguous axis can run across lines.
#pragma once

#include "core/simd.hpp"

namespace wavecore::WAVECORE_TARGET {

// The lanes I of a and b laid end to end.
template <class T, int... I>
WAVECORE_INLINE Vec<T> shuffle(Vec<T> a, Vec<T> b) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, I...);
#else
  return __builtin_shuffle(a, b, decltype(a < b){I...});
#endif
}

// Lanes From, From + 1, ... of a and b, taken in turn.
template <class T, int From, int... I>
WAVECORE_INLINE Vec<T> interleave(Vec<T> a, Vec<T> b, std::integer_sequence<int, I...> /*lanes*/) {
  return shuffle<T, (From + I / 2 + I % 2 * kLanes<T>)...>(a, b);
}

// The vector that starts `Shift` lanes into a, and runs on into b.
template <int Shift, class T, int... I>
WAVECORE_INLINE Vec<T> spliced(Vec<T> a, Vec<T> b, std::integer_sequence<int, I...> /*lanes*/) {
  return shuffle<T, (Shift + I)...>(a, b);
}

// to[column * to_stride + row] = from[row * from_stride + column], in square tiles of one vector.
// Both sizes are rounded up to whole tiles; the rows that this adds repeat the last.
template <class T>
[[gnu::noinline]] void transpose(const T* from, Index from_stride, Index rows, Index columns, T* to, Index to_stride) {
  constexpr int lanes = kLanes<T>;
  constexpr auto all = std::make_integer_sequence<int, lanes>{};
  for (Index row = 0; row < rows; row += lanes) {
    for (Index column = 0; column < columns; column += lanes) {
      Vec<T> tile[2][lanes];
      const T* in = from + row * from_stride + column;
      unrolled<lanes>([&](auto n) WAVECORE_LAMBDA {
        tile[0][n] = load(in);
        in += row + n + 1 < rows ? from_stride : 0;
      });
      constexpr int rounds = __builtin_ctz(lanes);
      unrolled<rounds>([&](auto round) WAVECORE_LAMBDA {
        unrolled<lanes / 2>([&](auto n) WAVECORE_LAMBDA {
          const Vec<T>* old = tile[round % 2];
          tile[1 - round % 2][2 * n] = interleave<T, 0>(old[n], old[n + lanes / 2], all);
          tile[1 - round % 2][2 * n + 1] = interleave<T, lanes / 2>(old[n], old[n + lanes / 2], all);
        });
      });
      T* out = to + column * to_stride + row;
      unrolled<lanes>([&](auto n) WAVECORE_LAMBDA { store(out + n * to_stride, tile[rounds % 2][n]); });
    }
  }
}

}  // namespace wavecore::WAVECORE_TARGET
