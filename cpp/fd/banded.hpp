// Taps that vary from point to point. Only kernel sources include this.
#pragma once

#include <numeric>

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
  using Lane = std::conditional_t<sizeof(T) == sizeof(float), std::int32_t, std::int64_t>;
  static constexpr auto kCounting = [] {
    std::array<Lane, 3 * kLanes<T>> values{};
    std::iota(values.begin(), values.end(), -kLanes<T>);
    return values;
  }();
  const Vec<T> here = load(f);
  Vec<T> even{};
  Vec<T> odd{};
  // Indices wrap at twice the lanes, so a negative one reads the end of the second vector.
  const auto add = [&](Vec<T>& sum, int shift, Vec<T> other) WAVECORE_LAMBDA {
    const __m512i lanes = _mm512_loadu_si512(&kCounting[kLanes<T> + shift]);
    if constexpr (sizeof(T) == sizeof(float)) {
      sum += load(taps) * (Vec<T>)_mm512_permutex2var_ps(here, lanes, other);
    } else {
      sum += load(taps) * (Vec<T>)_mm512_permutex2var_pd(here, lanes, other);
    }
    taps += pitch;
  };
  int shift = offset;
  for (const int side : {-1, 1}) {
    const Vec<T> other = load(f + side * kLanes<T>);
    for (const int end = side < 0 ? std::min(0, offset + count) : offset + count; shift < end; shift += 2) {
      add(even, shift, other);
      add(odd, shift + 1, other);
    }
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
