// A sparse correction to a stencil: a few points of one field add to a few of another.
#pragma once

#include <algorithm>
#include <span>
#include <stdexcept>
#include <vector>

#include "core/threads.hpp"

namespace wavecore {

// Adds weight * source[point + reach along axis] to target[point].
struct CouplingEntry {
  Index target;
  Index source;
  Index3 point;
  Index axis;
  Index reach;
  double weight;
};

template <class T>
class Coupling {
 public:
  Coupling() = default;
  Coupling(std::vector<CouplingEntry> entries, std::span<const View<T>> fields) {
    std::ranges::stable_sort(entries, {}, &CouplingEntry::point);
    for (const CouplingEntry& entry : entries) {
      if (!fits(entry, fields)) throw std::invalid_argument("a coupling entry lies outside its field");
      const View<T>& target = fields[entry.target];
      const Index offset = target.offset(entry.point[0], entry.point[1]) + entry.point[2];
      first_.resize(entry.point[0] + 1, std::ssize(terms_));
      terms_.push_back({target.data + offset,
                        fields[entry.source].data + offset + entry.reach * target.stride[entry.axis],
                        static_cast<T>(entry.weight), static_cast<std::int32_t>(entry.point[1])});
    }
    first_.push_back(std::ssize(terms_));
  }

  [[nodiscard]] bool empty() const { return terms_.empty(); }

  void apply(Range planes, Range rows = kAllRows) const {
    for (Index i = planes.begin; i < std::min(planes.end, std::ssize(first_) - 1); ++i) {
      const auto end = terms_.begin() + first_[i + 1];
      auto term = std::ranges::lower_bound(terms_.begin() + first_[i], end, rows.begin, {}, &Term::row);
      for (; term != end && term->row < rows.end; ++term) *term->target += term->weight * *term->source;
    }
  }

  // Every worker calls each of these; they return when all have finished.
  void apply(Worker worker) const {
    if (empty()) return;
    apply(worker.share(std::ssize(first_) - 1));
    worker.wait_for_all();
  }
  // These two act on how the sources change between them, and a source may be a target too.
  void remember(Worker worker, T* held) const {
    each(worker, [&](Index n) { held[n] = *terms_[n].source; });
  }
  void apply_to_change(Worker worker, T* held) const {
    each(worker, [&](Index n) { held[n] = *terms_[n].source - held[n]; });
    each(worker, [&](Index n) { *terms_[n].target += terms_[n].weight * held[n]; });
  }

 private:
  template <class Body>
  void each(Worker worker, Body body) const {
    if (empty()) return;
    const Range planes = worker.share(std::ssize(first_) - 1);
    for (Index n = first_[planes.begin]; n < first_[planes.end]; ++n) body(n);
    worker.wait_for_all();
  }

  struct Term {
    T* target;
    const T* source;
    T weight;
    std::int32_t row;
  };

  static bool fits(const CouplingEntry& entry, std::span<const View<T>> fields) {
    const auto within = [](Index value, Index end) { return value >= 0 && value < end; };
    if (!within(entry.target, std::ssize(fields)) || !within(entry.source, std::ssize(fields)) ||
        !within(entry.axis, 3))
      return false;
    const View<T>& field = fields[entry.target];
    return within(entry.point[0], field.shape[0]) && within(entry.point[1], field.shape[1]) &&
           within(entry.point[2], field.shape[2]) &&
           within(entry.point[entry.axis] + entry.reach + field.halo[entry.axis],
                  field.shape[entry.axis] + 2 * field.halo[entry.axis]);
  }

  std::vector<Term> terms_;
  std::vector<Index> first_;  // of each x plane
};

}  // namespace wavecore
