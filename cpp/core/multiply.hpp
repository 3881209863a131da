// Products of small matrices that are already in the cache.
#pragma once

#include "core/simd.hpp"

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
};

template <int Rows, int Vectors, class T>
WAVECORE_INLINE void multiply_tile(const Product<T>& product, Index row, Index column) {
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
    for_tile([&](int r, int v)
                 WAVECORE_LAMBDA { sums[r][v] += left[r * product.left_row] * load(right + v * kLanes<T>); });
  }
  for_tile([&](int r, int v) WAVECORE_LAMBDA { store(out + r * product.out_row + v * kLanes<T>, sums[r][v]); });
}

template <int Rows, class T>
WAVECORE_INLINE void multiply_rows(const Product<T>& product, Index row) {
  Index column = 0;
  for (; column + kLanes<T> < product.columns; column += 2 * kLanes<T>) multiply_tile<Rows, 2>(product, row, column);
  if (column < product.columns) multiply_tile<Rows, 1>(product, row, column);
}

template <class T>
[[gnu::noinline]] void multiply(const Product<T>& product) {
  constexpr int most = kVectorBytes == 64 ? 8 : 4;
  Index row = 0;
  for (; row + most <= product.rows; row += most) multiply_rows<most>(product, row);
  for (; row + 3 <= product.rows; row += 3) multiply_rows<3>(product, row);
  for (; row + 2 <= product.rows; row += 2) multiply_rows<2>(product, row);
  if (row < product.rows) multiply_rows<1>(product, row);
}

}  // namespace wavecore::WAVECORE_TARGET
