// The sparse matrix that takes grid points to traces, kept as products of 1D weights.
#pragma once

#include <algorithm>
#include <span>
#include <stdexcept>
#include <vector>

#include "core/types.hpp"

namespace wavecore {

// Stamp n adds sum(wx[n, a] wy[n, b] wz[n, c] field[corner[n] + (a, b, c)]) to trace rows[n].
// Points outside the field are left out: they belong to another rank, or are zero.
struct StampBatch {
  Index field;
  std::span<const Index> rows;
  std::span<const Index> corners;
  std::array<std::span<const double>, 3> weights;
};

// Each x plane of a stamp is summed on its own, and the planes are added in a fixed order. So
// traces do not depend on the number of threads or on the order in which planes are finished.
template <class T>
class Sampling {
 public:
  void add(const StampBatch& batch, std::span<const View<T>> fields, Index rows) {
    const Index count = std::ssize(batch.rows);
    if (batch.field < 0 || batch.field >= std::ssize(fields) || std::ssize(batch.corners) != 3 * count) {
      throw std::invalid_argument("stamps name no field, or have no corners");
    }
    for (Index n = 0; n < count; ++n) {
      if (batch.rows[n] < 0 || batch.rows[n] >= rows) throw std::invalid_argument("a stamp names no trace");
      add_stamp(batch, n, fields[batch.field]);
    }
  }

  [[nodiscard]] Index planes() const { return std::ssize(slices_); }
  // The number of partial sums in one step.
  [[nodiscard]] Index partials() const { return partials_; }

  void sample(Index plane, const View<T>* fields, T* partial) const {
    if (plane >= planes()) return;
    for (const Index index : slices_[plane]) {
      const Stamp& stamp = stamps_[index];
      const View<T>& field = fields[stamp.field];
      const T* along_y = weights_.data() + stamp.weights + stamp.box.extent(0);
      const T* along_z = along_y + stamp.box.extent(1);
      const Index depth = stamp.box.extent(2);
      T sum = 0;
      for (Index b = 0; b < stamp.box.extent(1); ++b) {
        sum += along_y[b] * dot(along_z, field.row(plane, stamp.box.lo[1] + b) + stamp.box.lo[2], depth);
      }
      partial[stamp.partial + plane - stamp.box.lo[0]] = sum;
    }
  }

  // Adds one step's partial sums to `traces`.
  void reduce(const T* partial, T* traces) const {
    for (const Stamp& stamp : stamps_) {
      traces[stamp.row] += dot(weights_.data() + stamp.weights, partial + stamp.partial, stamp.box.extent(0));
    }
  }

 private:
  struct Stamp {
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

  void add_stamp(const StampBatch& batch, Index n, const View<T>& field) {
    Stamp stamp{{}, batch.field, batch.rows[n], std::ssize(weights_), partials_};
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
      stamp.box = stamp.box.with(axis, corner + from, corner + to);
    }
    for (const auto& weights : kept) {
      for (const double weight : weights) weights_.push_back(static_cast<T>(weight));
    }
    if (stamp.box.hi[0] > planes()) slices_.resize(stamp.box.hi[0]);
    for (Index i = stamp.box.lo[0]; i < stamp.box.hi[0]; ++i) slices_[i].push_back(std::ssize(stamps_));
    partials_ += stamp.box.extent(0);
    stamps_.push_back(stamp);
  }

  std::vector<Stamp> stamps_;
  std::vector<std::vector<Index>> slices_;  // for each x plane, the stamps that cross it
  std::vector<T> weights_;
  Index partials_ = 0;
};

}  // namespace wavecore
