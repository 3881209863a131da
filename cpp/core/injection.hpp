// The source operator: the sparse matrix from signals to grid points, kept as runs along z or as stencils.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>
#include <span>
#include <stdexcept>
#include <vector>

#include "core/stencils.hpp"
#include "core/types.hpp"

namespace wavecore {

// Each step adds weight * signals[channel] to one point of one field.
struct SourceEntry {
  Index field;
  Index3 point;
  Index channel;
  double weight;
};

template <class T>
class Injection {
 public:
  Injection() = default;
  Injection(std::vector<SourceEntry> entries, std::span<const View<T>> fields, Index channels) {
    std::ranges::stable_sort(entries, {}, [](const SourceEntry& entry) { return entry.point[0]; });
    for (const SourceEntry& entry : entries) {
      check(entry, fields, channels);
      const auto [i, j, k] = entry.point;
      box_ = enclosing(box_, {{i, j, k}, {i + 1, j + 1, k + 1}});
      const Run run{entry.field, j, fields[entry.field].offset(i, j) + k, entry.channel, std::ssize(weights_), 1};
      if (std::ssize(first_) == i + 1 && runs_.back().goes_on_into(run)) {
        ++runs_.back().length;
      } else {
        first_.resize(static_cast<std::size_t>(i) + 1, runs_.size());
        runs_.push_back(run);
      }
      weights_.push_back(entry.weight);
    }
    first_.push_back(runs_.size());
  }

  // For many sources that each act for a short time, as the parts of a fault do. Their rows are channels.
  void add_stencils(const StencilBatch& batch, std::span<const View<T>> fields, Index channels) {
    const std::size_t first = stencils_.all().size();
    stencils_.add(batch, fields, channels);
    stencil_fields_.insert(batch.field);
    for (const auto& stencil : stencils_.all().subspan(first)) box_ = enclosing(box_, stencil.box);
  }

  // One more than the last x plane with an entry.
  [[nodiscard]] Index planes() const { return std::max(std::ssize(first_) - 1, stencils_.planes()); }

  [[nodiscard]] const Box& box() const { return box_; }

  // Boxes that together hold the entries.
  [[nodiscard]] std::vector<Box> supports(std::span<const View<T>> fields) const {
    std::vector<Box> boxes = stencils_.boxes();
    for (Index i = 0; i + 1 < std::ssize(first_); ++i) {
      for (const Run& run : std::span(runs_).subspan(first_[i], first_[i + 1] - first_[i])) {
        const Index k = run.offset - fields[run.field].offset(i, run.row);
        boxes.push_back({{i, run.row, k}, {i + 1, run.row + 1, k + run.length}});
      }
    }
    return boxes;
  }

  // Adds the entries on some rows of some x planes to those fields whose view is not null.
  void add(Range planes, const double* signals, const View<T>* fields, Range rows = kAllRows, double sign = 1) const {
    add_by_stencils(planes, signals, fields, rows, sign);
    for (Index plane = std::max(planes.begin, box_.lo[0]); plane < std::min(planes.end, box_.hi[0]); ++plane)
      add_by_runs(plane, signals, fields, rows, sign);
  }

 private:
  struct Run {
    Index field;
    Index row;
    Index offset;
    Index channel;
    Index weights;
    Index length;

    [[nodiscard]] bool goes_on_into(const Run& next) const {
      return next.field == field && next.row == row && next.channel == channel && next.offset == offset + length;
    }
  };

  void add_by_runs(Index plane, const double* signals, const View<T>* fields, Range rows, double sign) const {
    if (plane + 1 >= std::ssize(first_)) return;
    for (std::size_t n = first_[plane]; n < first_[plane + 1]; ++n) {
      const Run& run = runs_[n];
      if (fields[run.field].data == nullptr || !rows.contains(run.row)) continue;
      T* values = fields[run.field].data + run.offset;
      const double* weights = weights_.data() + run.weights;
      const double signal = sign * signals[run.channel];
      for (Index k = 0; k < run.length; ++k) values[k] += static_cast<T>(weights[k] * signal);
    }
  }

  void add_by_stencils(Range planes, const double* signals, const View<T>* fields, Range rows, double sign) const {
    if (std::ranges::all_of(stencil_fields_, [&](Index field) { return fields[field].data == nullptr; })) return;
    stencils_.for_each(planes, rows, [&](const auto& stencil, Range own_planes, Range own_rows) {
      const View<T>& field = fields[stencil.field];
      // Signals peak at 1.
      if (field.data == nullptr || std::abs(signals[stencil.row]) < std::numeric_limits<T>::epsilon()) return;
      const auto [along_x, along_y, along_z] = stencils_.weights(stencil);
      const auto [i, j, k] = stencil.box.lo;
      const auto signal = static_cast<T>(sign * signals[stencil.row]);
      for (Index a = own_planes.begin; a < own_planes.end; ++a) {
        add_outer_product(signal * along_x[a], {along_y + own_rows.begin, along_y + own_rows.end}, along_z,
                          stencil.box.extent(2), field.row(i + a, j + own_rows.begin) + k, field.stride[1]);
      }
    });
  }

  // Rows are about eight points long, which is too short for a loop of their own.
  static void add_outer_product(T factor, std::span<const T> along_y, const T* along_z, Index depth, T* corner,
                                Index pitch) {
    using Four [[gnu::vector_size(4 * sizeof(T)), gnu::aligned(sizeof(T))]] = T;
    Index k = 0;
    for (; k + 8 <= depth; k += 8) {
      const Four upper = *reinterpret_cast<const Four*>(along_z + k);
      const Four lower = *reinterpret_cast<const Four*>(along_z + k + 4);
      for (Index b = 0; b < std::ssize(along_y); ++b) {
        Four* values = reinterpret_cast<Four*>(corner + b * pitch + k);
        const T share = factor * along_y[b];
        values[0] += share * upper;
        values[1] += share * lower;
      }
    }
    for (; k < depth; ++k) {
      for (Index b = 0; b < std::ssize(along_y); ++b) corner[b * pitch + k] += factor * along_y[b] * along_z[k];
    }
  }

  static void check(const SourceEntry& entry, std::span<const View<T>> fields, Index channels) {
    bool valid = entry.field >= 0 && entry.field < std::ssize(fields) && entry.channel >= 0 && entry.channel < channels;
    for (int axis = 0; valid && axis < 3; ++axis) {
      valid = entry.point[axis] >= 0 && entry.point[axis] < fields[entry.field].shape[axis];
    }
    if (!valid) throw std::invalid_argument("a source entry lies outside its field");
  }

  Box box_;
  Stencils<T> stencils_;
  std::set<Index> stencil_fields_;
  std::vector<Run> runs_;
  std::vector<double> weights_;
  std::vector<std::size_t> first_;  // the first run of each x plane
};

}  // namespace wavecore
