// The receiver operator: the sparse matrix from grid points to traces, kept as interpolation stencils.
#pragma once

#include <algorithm>
#include <span>
#include <stdexcept>
#include <vector>

#include "core/types.hpp"

namespace wavecore {

// Stencil n adds sum(wx[n, a] wy[n, b] wz[n, c] field[corner[n] + (a, b, c)]) to trace rows[n].
// Points outside the field are left out: they belong to another rank, or are zero.
struct StencilBatch {
  Index field;
  std::span<const Index> rows;
  std::span<const Index> corners;
  std::array<std::span<const double>, 3> weights;
};

// Each x plane of a stencil is summed on its own, and the planes are added in a fixed order. So
// traces do not depend on the number of threads or on the order in which planes are finished.
template <class T>
class Sampling {
 public:
  void add(const StencilBatch& batch, std::span<const View<T>> fields, Index rows) {
    const Index count = std::ssize(batch.rows);
    if (batch.field < 0 || batch.field >= std::ssize(fields) || std::ssize(batch.corners) != 3 * count) {
      throw std::invalid_argument("stencils name no field, or have no corners");
    }
    for (Index n = 0; n < count; ++n) {
      if (batch.rows[n] < 0 || batch.rows[n] >= rows) throw std::invalid_argument("a stencil names no trace");
      add_stencil(batch, n, fields[batch.field]);
    }
  }

  [[nodiscard]] Index planes() const { return std::ssize(slices_); }
  // The number of partial sums in one step.
  [[nodiscard]] Index partials() const { return partials_; }

  void sample(Index plane, const View<T>* fields, T* partial) const {
    if (plane >= planes()) return;
    for (const Index index : slices_[plane]) {
      const Stencil& stencil = stencils_[index];
      const View<T>& field = fields[stencil.field];
      const T* along_y = weights_.data() + stencil.weights + stencil.box.extent(0);
      const T* along_z = along_y + stencil.box.extent(1);
      const Index depth = stencil.box.extent(2);
      T sum = 0;
      for (Index b = 0; b < stencil.box.extent(1); ++b) {
        sum += along_y[b] * dot(along_z, field.row(plane, stencil.box.lo[1] + b) + stencil.box.lo[2], depth);
      }
      partial[stencil.partial + plane - stencil.box.lo[0]] = sum;
    }
  }

  // Adds one step's partial sums to `traces`.
  void reduce(const T* partial, T* traces) const {
    for (const Stencil& stencil : stencils_) {
      traces[stencil.row] += dot(weights_.data() + stencil.weights, partial + stencil.partial, stencil.box.extent(0));
    }
  }

 private:
  struct Stencil {
    Box box;
    Index field;
    Index row;
    Index weights;
    Index partial;
  };

  static T dot(const T* left, const T* right, Index size) {
    std::array<T, 4> sums{};
    Index n = 0;
    for (; n + 4 <= size; n += 4) {
      for (int lane = 0; lane < 4; ++lane) sums[lane] += left[n + lane] * right[n + lane];
    }
    for (; n < size; ++n) sums[0] += left[n] * right[n];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
  }

  void add_stencil(const StencilBatch& batch, Index n, const View<T>& field) {
    Stencil stencil{{}, batch.field, batch.rows[n], std::ssize(weights_), partials_};
    std::array<std::span<const double>, 3> kept;
    for (int axis = 0; axis < 3; ++axis) {
      const Index width = std::ssize(batch.weights[axis]) / std::ssize(batch.rows);
      const auto weights = batch.weights[axis].subspan(n * width, width);
      const Index corner = batch.corners[3 * n + axis];
      Index from = std::max<Index>(0, -corner);
      Index to = std::min(width, field.shape[axis] - corner);
      while (from < to && weights[from] == 0) ++from;
      while (from < to && weights[to - 1] == 0) --to;
      if (from >= to) return;
      kept[axis] = weights.subspan(from, to - from);
      stencil.box = stencil.box.with(axis, corner + from, corner + to);
    }
    for (const auto& weights : kept) {
      for (const double weight : weights) weights_.push_back(static_cast<T>(weight));
    }
    if (stencil.box.hi[0] > planes()) slices_.resize(stencil.box.hi[0]);
    for (Index i = stencil.box.lo[0]; i < stencil.box.hi[0]; ++i) slices_[i].push_back(std::ssize(stencils_));
    partials_ += stencil.box.extent(0);
    stencils_.push_back(stencil);
  }

  std::vector<Stencil> stencils_;
  std::vector<std::vector<Index>> slices_;  // for each x plane, the stencils that cross it
  std::vector<T> weights_;
  Index partials_ = 0;
};

}  // namespace wavecore
