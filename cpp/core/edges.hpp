// The ends of an axis as kernels see them.
#pragma once

#include "core/types.hpp"

namespace wavecore {

template <class T>
struct FilterTables {
  const T* gain = nullptr;
  const T* decay = nullptr;
  const T* feed = nullptr;
  const T* keep = nullptr;  // 1 - friction
};

// The indices below `low` and from `high` on.
struct Edges {
  Index low = 0;
  Index high = 0;

  // The first `counts[0]` and last `counts[1]` of `size` indices, widened to multiples of `unit`.
  static Edges of(std::array<Index, 2> counts, Index size, Index unit) {
    const Index end = round_up(size, unit);
    const Edges edges{round_up(counts[0], unit), counts[1] == 0 ? end : round_down(size - counts[1], unit)};
    return edges.low < edges.high ? edges : Edges{end, end};
  }
  [[nodiscard]] bool contain(Index index) const { return index < low || index >= high; }
  // Where an index lies in an array that stores the edges alone.
  [[nodiscard]] Index packed(Index index) const { return index < low ? index : index - high + low; }
  [[nodiscard]] Index count(Index size) const { return size > high ? low + size - high : low; }
};

// The absorbing layers of one axis of a velocity-stress system.
template <class T>
struct Layers {
  Edges edges;
  std::array<FilterTables<T>, 2> filter;  // on nodes, then on half nodes
  // A PML's, by pass (velocity, then stress) and by the component that is differentiated.
  std::array<std::array<View<T>, 3>, 2> memory;
  // A super-grid layer's instead: the dissipation's weights, and by component the weighted second difference of v.
  std::array<const T*, 2> dissipation{};
  std::array<View<T>, 3> second_difference;
};

}  // namespace wavecore
