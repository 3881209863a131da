// Interpolation stencils, each a product of weights along the three axes, for sources and receivers alike.
#pragma once

#include <span>
#include <stdexcept>
#include <vector>

#include "core/types.hpp"

namespace wavecore {

// Stencil n has the weight wx[n, a] wy[n, b] wz[n, c] at corner[n] + (a, b, c), and belongs to rows[n].
// Points outside the field are left out: they belong to another rank, or are zero.
struct StencilBatch {
  Index field;
  std::span<const Index> rows;
  std::span<const Index> corners;
  std::array<std::span<const double>, 3> weights;
};

template <class T>
class Stencils {
 public:
  struct Stencil {
    Box box;
    Index field;
    Index row;
    Index weights;
    Index first_slice;  // among the x planes of all stencils

    // Its points along an axis that lie among `points`, counted from its own first.
    [[nodiscard]] Range among(int axis, Range points) const {
      return {std::max(points.begin, box.lo[axis]) - box.lo[axis], std::min(points.end, box.hi[axis]) - box.lo[axis]};
    }
  };

  void add(const StencilBatch& batch, std::span<const View<T>> fields, Index rows) {
    const Index count = std::ssize(batch.rows);
    if (batch.field < 0 || batch.field >= std::ssize(fields) || std::ssize(batch.corners) != 3 * count) {
      throw std::invalid_argument("stencils name no field, or have no corners");
    }
    for (Index n = 0; n < count; ++n) {
      if (batch.rows[n] < 0 || batch.rows[n] >= rows)
        throw std::invalid_argument("a stencil names no trace or channel");
      add_stencil(batch, n, fields[batch.field]);
    }
  }

  [[nodiscard]] std::span<const Stencil> all() const { return stencils_; }
  [[nodiscard]] std::vector<Box> boxes() const {
    std::vector<Box> found(stencils_.size());
    std::ranges::transform(stencils_, found.begin(), &Stencil::box);
    return found;
  }
  // One more than the last x plane with a stencil.
  [[nodiscard]] Index planes() const { return planes_; }
  [[nodiscard]] Index slices() const { return slices_; }
  // Calls body(stencil, its planes, its rows) for those that reach some rows of some x planes. Their order depends
  // neither on the tile nor on the block, so neither do sums over them.
  void for_each(Range planes, Range rows, auto body) const {
    const Index end = std::min(std::min(planes.end, planes_) + widest_ - 1, std::ssize(by_last_plane_));
    for (Index last = planes.begin; last < end; ++last) {
      for (const auto& [index, reached] : by_last_plane_[last]) {
        if (std::max(reached.begin, rows.begin) >= std::min(reached.end, rows.end)) continue;
        const Stencil& stencil = stencils_[index];
        if (const Range own = stencil.among(0, planes); own.begin < own.end) body(stencil, own, stencil.among(1, rows));
      }
    }
  }
  [[nodiscard]] std::array<const T*, 3> weights(const Stencil& stencil) const {
    const T* first = weights_.data() + stencil.weights;
    return {first, first + stencil.box.extent(0), first + stencil.box.extent(0) + stencil.box.extent(1)};
  }

 private:
  // Every tile searches these, so the rows are kept at hand.
  struct Listed {
    Index index;
    Range rows;
  };

  void add_stencil(const StencilBatch& batch, Index n, const View<T>& field) {
    Stencil stencil{{}, batch.field, batch.rows[n], std::ssize(weights_), slices_};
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
    const Index width = std::ssize(batch.weights[0]) / std::ssize(batch.rows);
    const Index last = batch.corners[3 * n] + width - 1;
    if (last >= std::ssize(by_last_plane_)) by_last_plane_.resize(last + 1);
    by_last_plane_[last].push_back({std::ssize(stencils_), {stencil.box.lo[1], stencil.box.hi[1]}});
    widest_ = std::max(widest_, width);
    planes_ = std::max(planes_, stencil.box.hi[0]);
    slices_ += stencil.box.extent(0);
    stencils_.push_back(stencil);
  }

  std::vector<Stencil> stencils_;
  std::vector<std::vector<Listed>> by_last_plane_;  // as given, before the field cuts any off
  std::vector<T> weights_;
  Index slices_ = 0;
  Index planes_ = 0;
  Index widest_ = 0;  // along x
};

}  // namespace wavecore
