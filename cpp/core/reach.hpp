// The tiles of a grid that matter at a given time: the sources' waves may have come there, and may yet get from there
// to a receiver. Both follow from first arrivals at the greatest speed of each coarse cell.
#pragma once

#include <span>
#include <vector>

#include "core/tiling.hpp"

namespace wavecore {

class Reach {
 public:
  static constexpr Index kCell = 4;  // points along each axis of a coarse cell

  // A wave crosses no more than `scales[axis] * sqrt(squares)` points a step. Tiles do not end within `whole` of a
  // face.
  template <class T>
  Reach(const View<T>& squares, std::array<double, 3> scales, std::span<const Box> sources,
        std::span<const Box> receivers, const Margins& whole, int threads);

  // Selects what matters from now up to `step`, with `steps_left` from now on. Gives the box around it.
  Box select(Index step, Index steps_left);

  // Calls body(part) for the selected parts of a box.
  void for_parts(const Box& box, auto body) const {
    for (Index a = tile_of(0, box.lo[0]), next = a; a < tiles(0) && cuts_[0][a] < box.hi[0]; a = next) {
      const Range* depths = &depths_[a * tiles(1)];
      ++next;
      while (tiles(1) == 1 && cuts_[0][next] < box.hi[0] && depths_[next] == depths[0]) ++next;
      for (Index b = tile_of(1, box.lo[1]), end = b; b < tiles(1) && cuts_[1][b] < box.hi[1]; b = end) {
        while (end < tiles(1) && depths[end] == depths[b]) ++end;
        const Box tile{{cuts_[0][a], cuts_[1][b], depths[b].begin}, {cuts_[0][next], cuts_[1][end], depths[b].end}};
        if (const Box part = overlap(tile, box); !part.empty()) body(part);
      }
    }
  }

  // What the selected points cost, before each x plane, and in all.
  [[nodiscard]] std::span<const Index> work() const { return work_; }

 private:
  // The steps that a wave needs at the least.
  struct Delays {
    float from_sources = std::numeric_limits<float>::infinity();
    float to_receivers = std::numeric_limits<float>::infinity();
  };

  [[nodiscard]] Index tiles(int axis) const { return std::ssize(cuts_[axis]) - 1; }
  [[nodiscard]] Index tile_of(int axis, Index point) const {
    return std::ranges::upper_bound(cuts_[axis], point) - cuts_[axis].begin() - 1;
  }
  void cut(Index line);
  // Of some points along an axis, those that lie in its absorbing strips.
  [[nodiscard]] Index in_ends(int axis, const Box& part) const;
  void gather(Index3 cells, const std::vector<float>& times, const std::vector<float>& spare, float Delays::* which);

  Index3 shape_;
  Margins whole_;
  std::array<std::vector<Index>, 3> cuts_;
  std::vector<Delays> delays_;  // by tile
  std::vector<Range> depths_;   // by column of tiles, what is selected along z
  std::vector<Index> work_;
};

}  // namespace wavecore
