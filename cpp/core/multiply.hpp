// Products of small matrices that are already in the cache.
#pragma once

#include <span>

#include "core/transpose.hpp"

namespace wavecore::WAVECORE_TARGET {

// out (+)= left * right. The rows of `right` and `out` are padded to whole vectors.
template <class T>
struct Product {
  const T* left;
  Index left_row;
  Index left_column;
  const T* right;
  Index right_row;
  T* out;
  Index out_row;
  Index rows;
  Index inner;
  Index columns;
  bool add;
  // What the caller will read next. It is fetched bit by bit, while the arithmetic keeps the core busy.
  std::span<const T> upcoming{};
};

// An address that moves on with each step of a product's inner loop.
struct Fetcher {
  const char* next;
  Index step;
};

template <int Rows, int Vectors, class T>
WAVECORE_INLINE void multiply_tile(const Product<T>& product, Index row, Index column, Fetcher& fetcher) {
  const T* left = product.left + row * product.left_row;
  const T* right = product.right + column;
  T* out = product.out + row * product.out_row + column;
  Vec<T> sums[Rows][Vectors];
  const auto for_tile = [](auto body) WAVECORE_LAMBDA {
    unrolled<Rows>([&](auto r) WAVECORE_LAMBDA { unrolled<Vectors>([&](auto v) WAVECORE_LAMBDA { body(r, v); }); });
  };
  for_tile([&](int r, int v) WAVECORE_LAMBDA {
    sums[r][v] = product.add ? load(out + r * product.out_row + v * kLanes<T>) : Vec<T>{};
  });
  for (Index k = 0; k < product.inner; ++k, left += product.left_column, right += product.right_row) {
    if constexpr (Rows > 3) {
      prefetch(fetcher.next, 0);
      fetcher.next += fetcher.step;
    }
    for_tile([&](int r, int v)
                 WAVECORE_LAMBDA { sums[r][v] += left[r * product.left_row] * load(right + v * kLanes<T>); });
  }
  for_tile([&](int r, int v) WAVECORE_LAMBDA { store(out + r * product.out_row + v * kLanes<T>, sums[r][v]); });
}

template <int Rows, class T>
WAVECORE_INLINE void multiply_rows(const Product<T>& product, Index row, Fetcher& fetcher) {
  Index column = 0;
  if constexpr (Rows <= 2) {
    for (; column + 3 * kLanes<T> < product.columns; column += 4 * kLanes<T>)
      multiply_tile<Rows, 4>(product, row, column, fetcher);
  }
  for (; column + kLanes<T> < product.columns; column += 2 * kLanes<T>)
    multiply_tile<Rows, 2>(product, row, column, fetcher);
  if (column < product.columns) multiply_tile<Rows, 1>(product, row, column, fetcher);
}

template <class T>
[[gnu::noinline]] void multiply(const Product<T>& product) {
  constexpr int most = kVectorBytes == 64 ? 8 : 4;
  Fetcher fetcher{reinterpret_cast<const char*>(product.left), 0};
  if (!product.upcoming.empty()) {
    const Index steps =
        product.rows / most * (round_up(product.columns, 2 * kLanes<T>) / (2 * kLanes<T>)) * product.inner;
    const auto bytes = static_cast<Index>(product.upcoming.size_bytes());
    fetcher = {reinterpret_cast<const char*>(product.upcoming.data()),
               std::min(bytes / std::max<Index>(steps, 1), kLineBytes)};
  }
  Index row = 0;
  for (; row + most <= product.rows; row += most) multiply_rows<most>(product, row, fetcher);
  if constexpr (most > 4) {
    for (; row + 5 <= product.rows; row += 5) multiply_rows<5>(product, row, fetcher);
  }
  for (; row + 3 <= product.rows; row += 3) multiply_rows<3>(product, row, fetcher);
  for (; row + 2 <= product.rows; row += 2) multiply_rows<2>(product, row, fetcher);
  if (row < product.rows) multiply_rows<1>(product, row, fetcher);
}

// out += left^T right, where both have two rows. This is too little work for multiply() to set itself up.
template <class T>
WAVECORE_INLINE void add_rank_two(const T* left, Index left_row, const T* right, Index right_row, T* out, Index out_row,
                                  Index rows, Index columns) {
  for (Index k = 0; k < columns; k += kLanes<T>) {
    const Vec<T> first = load(right + k);
    const Vec<T> second = load(right + right_row + k);
    T* target = out + k;
#pragma GCC unroll 2
    for (Index i = 0; i < rows; ++i, target += out_row)
      store(target, (load(target) + left[i] * first) + left[left_row + i] * second);
  }
}

// out[n] = row n of `matrix` . weights. The weights are padded with zeros to whole vectors, and `out` is written in
// such.
template <class T>
[[gnu::noinline]] void dot_rows(const T* matrix, Index pitch, Index rows, const T* weights, Index columns, T* out) {
  constexpr int lanes = kLanes<T>;
  constexpr auto all = std::make_integer_sequence<int, lanes>{};
  for (Index row = 0; row < rows; row += lanes) {
    Vec<T> sums[lanes];
    const T* in = matrix + row * pitch;
    unrolled<lanes>([&](auto n) WAVECORE_LAMBDA { sums[n] = Vec<T>{}; });
    for (Index k = 0; k < columns; k += lanes) {
      const Vec<T> weight = load(weights + k);
      unrolled<lanes>([&](auto n) WAVECORE_LAMBDA {
        if (row + n < rows) sums[n] += weight * load(in + n * pitch + k);
      });
    }
    unrolled<__builtin_ctz(lanes)>([&](auto round) WAVECORE_LAMBDA {
      constexpr int half = lanes / (2 << round);
      unrolled<half>([&](auto n) WAVECORE_LAMBDA {
        sums[n] =
            interleave<T, 0>(sums[n], sums[n + half], all) + interleave<T, lanes / 2>(sums[n], sums[n + half], all);
      });
    });
    store(out + row, sums[0]);
  }
}

}  // namespace wavecore::WAVECORE_TARGET
