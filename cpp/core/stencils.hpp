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

    // Its rows along y that lie among `rows`, counted from its own first.
    [[nodiscard]] Range among(Range rows) const {
      return {std::max(rows.begin, box.lo[1]) - box.lo[1], std::min(rows.end, box.hi[1]) - box.lo[1]};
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
  [[nodiscard]] Index planes() const { return std::ssize(by_plane_); }
  [[nodiscard]] Index slices() const { return slices_; }
  // Those that cross an x plane, by their place in all().
  [[nodiscard]] std::span<const Index> crossing(Index plane) const {
    return plane < std::ssize(by_plane_) ? by_plane_[plane] : std::span<const Index>{};
  }
  [[nodiscard]] std::array<const T*, 3> weights(const Stencil& stencil) const {
    const T* first = weights_.data() + stencil.weights;
    return {first, first + stencil.box.extent(0), first + stencil.box.extent(0) + stencil.box.extent(1)};
  }

 private:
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
    if (stencil.box.hi[0] > std::ssize(by_plane_)) by_plane_.resize(stencil.box.hi[0]);
    for (Index i = stencil.box.lo[0]; i < stencil.box.hi[0]; ++i) by_plane_[i].push_back(std::ssize(stencils_));
    slices_ += stencil.box.extent(0);
    stencils_.push_back(stencil);
  }

  std::vector<Stencil> stencils_;
  std::vector<std::vector<Index>> by_plane_;
  std::vector<T> weights_;
  Index slices_ = 0;
};

}  // namespace wavecore
