// Vectors of the instruction set being compiled. Only kernel sources include this; each is built once
// for each value of WAVECORE_TARGET, the namespace that keeps the copies apart at link time.
#pragma once

#include <utility>

#include "core/types.hpp"

#ifdef __AVX512F__
#include <immintrin.h>
#endif

#define WAVECORE_INLINE [[gnu::always_inline]] inline
#define WAVECORE_LAMBDA __attribute__((always_inline))

namespace wavecore::WAVECORE_TARGET {

#ifdef __AVX512F__
inline constexpr int kVectorBytes = 64;
#elif defined(__AVX2__)
inline constexpr int kVectorBytes = 32;
#else
inline constexpr int kVectorBytes = 16;
#endif

// Whether this copy runs only on x86 processors too old for AVX2.
#if defined(WAVECORE_X86) && !defined(__AVX2__)
inline constexpr bool kIsFallback = true;
#else
inline constexpr bool kIsFallback = false;
#endif

template <class T>
struct VectorOf;
template <>
struct VectorOf<float> {
  using type [[gnu::vector_size(kVectorBytes)]] = float;
  using unaligned [[gnu::vector_size(kVectorBytes), gnu::aligned(4)]] = float;
};
template <>
struct VectorOf<double> {
  using type [[gnu::vector_size(kVectorBytes)]] = double;
  using unaligned [[gnu::vector_size(kVectorBytes), gnu::aligned(8)]] = double;
};

template <class T>
using Vec = typename VectorOf<T>::type;
template <class T>
inline constexpr int kLanes = kVectorBytes / static_cast<int>(sizeof(T));

// Typed accesses, unlike memcpy, tell the compiler that a store leaves pointers and sizes alone.
template <class T>
WAVECORE_INLINE Vec<T> load(const T* from) {
  return *reinterpret_cast<const typename VectorOf<T>::unaligned*>(from);
}
template <class T>
WAVECORE_INLINE void store(T* to, Vec<T> value) {
  *reinterpret_cast<typename VectorOf<T>::unaligned*>(to) = value;
}
template <class T>
WAVECORE_INLINE Vec<T> splat(T value) {
  return value - Vec<T>{};
}

// Asks for a line to be brought to a level of the cache. The hardware's own prefetcher gives up
// on many short streams. The address need not be valid.
template <int Level = 2, class T>
WAVECORE_INLINE void prefetch(const T* base, Index offset) {
  const std::uintptr_t address =
      reinterpret_cast<std::uintptr_t>(base) + static_cast<std::uintptr_t>(offset) * sizeof(T);
  __builtin_prefetch(reinterpret_cast<const void*>(address), 0,
                     Level == 1 ? 3 : 2);  // NOLINT(performance-no-int-to-ptr)
}

// Hides where a pointer came from, or the compiler would keep one for each row of a wide stencil, and spill them.
template <class T>
WAVECORE_INLINE T* opaque(T* pointer) {
  asm("" : "+r"(pointer));
  return pointer;
}

template <class T>
inline constexpr Index kAhead = 4 * kLine<T>;

// How far from point k to ask ahead, where only `part` of each row is swept and the next row is `pitch` on.
template <class T>
WAVECORE_INLINE Index ahead_of(Index k, Range part, Index pitch) {
  const Index length = round_up(part.end - part.begin, kLine<T>);
  const Index ahead = std::min(kAhead<T>, length);
  return k + ahead < part.end ? ahead : ahead + pitch - length;
}

// A load from an array that is read once, in order.
template <class T>
WAVECORE_INLINE Vec<T> streamed(const T* from, Index ahead = kAhead<T>) {
  prefetch<1>(from, ahead);
  return load(from);
}

template <class T>
WAVECORE_INLINE void store_streamed(T* to, Vec<T> value) {
  prefetch<1>(to, kAhead<T>);
  store(to, value);
}

template <int Value>
inline constexpr std::integral_constant<int, Value> kInt{};

// Calls body(0), ..., body(Count - 1), each index a compile-time constant.
template <int Count, class Body>
WAVECORE_INLINE void unrolled(Body body) {
  [&]<int... I>(std::integer_sequence<int, I...>)
      WAVECORE_LAMBDA { (body(kInt<I>), ...); }(std::make_integer_sequence<int, Count>{});
}

// Calls body(axis) for x, y and z, or for x and z in 2D.
template <int Dimensions, class Body>
WAVECORE_INLINE void for_axes(Body body) {
  body(kInt<0>);
  if constexpr (Dimensions == 3) body(kInt<1>);
  body(kInt<2>);
}

// The vector at centre + Shift. With AVX-512 every such load would straddle two cache lines, so it
// is cut from the two aligned ones, which the compiler shares between shifts.
template <int Shift, class T>
WAVECORE_INLINE Vec<T> shifted(const T* centre) {
#ifdef __AVX512F__
  constexpr int lanes = kLanes<T>;
  if constexpr (Shift % lanes != 0) {
    constexpr int within = (Shift + 2 * lanes) % lanes;
    const T* base = centre + (Shift - within);
    constexpr int words = within * static_cast<int>(sizeof(T)) / 4;
    return (Vec<T>)_mm512_maskz_alignr_epi32(0xffff, (__m512i)load(base + lanes), (__m512i)load(base), words);
  }
#endif
  return load(centre + Shift);
}

// One step of a PML's recursive filter: turns a derivative into the stretched derivative.
template <class T, class Coefficient>
WAVECORE_INLINE Vec<T> stretch(Vec<T> derivative, T* memory, Coefficient gain, Coefficient decay, Coefficient feed) {
  const Vec<T> held = load(memory);
  store(memory, decay * held + feed * derivative);
  return gain * derivative + held;
}

}  // namespace wavecore::WAVECORE_TARGET
