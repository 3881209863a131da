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
    for (Index plane = planes.begin; plane < std::min(planes.end, stencils_.planes()); ++plane) {
      for (const Index index : stencils_.crossing(plane)) {
        const auto& stencil = stencils_.all()[index];
        if (plane == std::max(stencil.box.lo[0], planes.begin))
          sample(stencil, {plane, std::min(planes.end, stencil.box.hi[0])}, fields[stencil.field], partial, rows);
      }
    }
  }

  // Adds one step's partial sums to `traces`.
  void reduce(const T* partial, T* traces) const {
    for (const auto& stencil : stencils_.all())
      traces[stencil.row] += dot(stencils_.weights(stencil)[0], partial + stencil.first_slice, stencil.box.extent(0));
  }

 private:
  void sample(const Stencils<T>::Stencil& stencil, Range planes, const View<T>& field, T* partial, Range rows) const {
    const Range own = stencil.among(rows);
    if (own.begin >= own.end) return;
    const auto [along_x, along_y, along_z] = stencils_.weights(stencil);
    const Index depth = stencil.box.extent(2);
    for (Index plane = planes.begin; plane < planes.end; ++plane) {
      T& slice = partial[stencil.first_slice + plane - stencil.box.lo[0]];
      T sum = own.begin == 0 ? 0 : slice;
      for (Index b = own.begin; b < own.end; ++b)
        sum += along_y[b] * dot(along_z, field.row(plane, stencil.box.lo[1] + b) + stencil.box.lo[2], depth);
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
