// Taps that vary from point to point. Only kernel sources include this.
#pragma once

#include "core/simd.hpp"
#include "fd/band.hpp"

namespace wavecore::WAVECORE_TARGET {

// `f` is the first point read, and `count` is even. Along z each lane has its own taps.
template <class T, bool Along>
[[gnu::noinline]] Vec<T> banded(const T* f, Index stride, const T* taps, Index pitch, int count) {
  Vec<T> even{};
  Vec<T> odd{};
  const auto tap = [&](int n) { return Along ? load(taps + n * pitch) : splat(taps[n * pitch]); };
  for (int n = 0; n < count; n += 2) {
    even += tap(n) * load(f + n * stride);
    odd += tap(n + 1) * load(f + (n + 1) * stride);
  }
  return even + odd;
}

#ifdef __AVX512F__
// Each load at an offset would straddle two cache lines, so the three aligned vectors are permuted instead.
template <class T>
[[gnu::noinline]] Vec<T> permuted(const T* f, int offset, const T* taps, Index pitch, int count) {
  const Vec<T> before = load(f - kLanes<T>);
  const Vec<T> here = load(f);
  const Vec<T> after = load(f + kLanes<T>);
  const auto at = [&](int shift) WAVECORE_LAMBDA {
    // Indices wrap at twice the lanes, so a negative one reads the end of the second vector.
    const Vec<T> other = shift < 0 ? before : after;
    if constexpr (sizeof(T) == sizeof(float)) {
      const __m512i lanes = _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
      return (Vec<T>)_mm512_permutex2var_ps(here, _mm512_add_epi32(lanes, _mm512_set1_epi32(shift)), other);
    } else {
      const __m512i lanes = _mm512_set_epi64(7, 6, 5, 4, 3, 2, 1, 0);
      return (Vec<T>)_mm512_permutex2var_pd(here, _mm512_add_epi64(lanes, _mm512_set1_epi64(shift)), other);
    }
  };
  Vec<T> even{};
  Vec<T> odd{};
  for (int n = 0; n < count; n += 2) {
    even += load(taps + n * pitch) * at(offset + n);
    odd += load(taps + (n + 1) * pitch) * at(offset + n + 1);
  }
  return even + odd;
}
#endif

// `f` points at row k.
template <class T>
WAVECORE_INLINE Vec<T> apply_band(const Band<T>& band, const T* f, Index k) {
  const auto [first, count] = band.lines[k / kLine<T>];
  const T* taps = band.taps + first * band.pitch + k;
#ifdef __AVX512F__
  if (band.reach < kLanes<T>) return permuted(f, first - band.reach, taps, band.pitch, count);
#endif
  return banded<T, true>(f + first - band.reach, 1, taps, band.pitch, count);
}

}  // namespace wavecore::WAVECORE_TARGET
