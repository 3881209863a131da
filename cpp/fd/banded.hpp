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

// `f` points at row k.
template <class T>
WAVECORE_INLINE Vec<T> apply_band(const Band<T>& band, const T* f, Index k) {
  const auto [first, count] = band.lines[k / kLine<T>];
  return banded<T, true>(f + first - band.reach, 1, band.taps + first * band.pitch + k, band.pitch, count);
}

}  // namespace wavecore::WAVECORE_TARGET
