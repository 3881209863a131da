// The receiver operator: the sparse matrix from grid points to traces, kept as interpolation stencils.
#pragma once

#include <span>

#include "core/stencils.hpp"

namespace wavecore {

// Each x plane of a stencil is summed on its own, and the planes are added in a fixed order. So
// traces do not depend on the number of threads or on the order in which planes are finished.
template <class T>
class Sampling {
 public:
  void add(const StencilBatch& batch, std::span<const View<T>> fields, Index rows) {
    stencils_.add(batch, fields, rows);
  }

  [[nodiscard]] Index planes() const { return stencils_.planes(); }
  [[nodiscard]] std::vector<Box> supports() const { return stencils_.boxes(); }
  // The number of partial sums in one step.
  [[nodiscard]] Index partials() const { return stencils_.slices(); }

  // A plane may be taken in several calls, with its `rows` in rising order.
  void sample(Range planes, const View<T>* fields, T* partial, Range rows = kAllRows) const {
    stencils_.for_each(planes, rows, [&](const auto& stencil, Range own_planes, Range own_rows) {
      sample(stencil, own_planes, own_rows, fields[stencil.field], partial);
    });
  }

  // Adds one step's partial sums to `traces`.
  void reduce(const T* partial, T* traces) const {
    for (const auto& stencil : stencils_.all())
      traces[stencil.row] += dot(stencils_.weights(stencil)[0], partial + stencil.first_slice, stencil.box.extent(0));
  }

 private:
  // `planes` and `rows` count from the stencil's corner.
  void sample(const Stencils<T>::Stencil& stencil, Range planes, Range rows, const View<T>& field, T* partial) const {
    const auto [along_x, along_y, along_z] = stencils_.weights(stencil);
    const auto [i, j, k] = stencil.box.lo;
    const Index depth = stencil.box.extent(2);
    for (Index a = planes.begin; a < planes.end; ++a) {
      T& slice = partial[stencil.first_slice + a];
      T sum = rows.begin == 0 ? 0 : slice;
      for (Index b = rows.begin; b < rows.end; ++b)
        sum += along_y[b] * dot(along_z, field.row(i + a, j + b) + k, depth);
      slice = sum;
    }
  }

  static T dot(const T* left, const T* right, Index size) {
    using Four [[gnu::vector_size(4 * sizeof(T)), gnu::aligned(sizeof(T))]] = T;
    Four sums{};
    Index n = 0;
    for (; n + 4 <= size; n += 4)
      sums += *reinterpret_cast<const Four*>(left + n) * *reinterpret_cast<const Four*>(right + n);
    T first = sums[0];
    for (; n < size; ++n) first += left[n] * right[n];
    return (first + sums[2]) + (sums[1] + sums[3]);
  }

  Stencils<T> stencils_;
};

}  // namespace wavecore
