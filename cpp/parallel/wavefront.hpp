// Several stages of a scheme in one pass over memory, so that each finds the last one's values in the cache.
#pragma once

#include "core/threads.hpp"
#include "parallel/block.hpp"

namespace wavecore {

// What a stage exchanges before it reads across the block's ends.
template <class T>
struct Halos {
  Exchange<T>& exchange;
  const View<T>* views;
};

// A stage updates in place, and reads what the stage before it wrote up to `lag` points away. So it runs that far
// behind along x, and its tiles lie that much lower along y. Each thread's share also narrows by the lag where it meets
// another thread's or rank's, and the wedges that this leaves are done last. The block may be cut along x alone.
class Wavefront {
 public:
  // What a stage updates at a time.
  struct Tile {
    Index planes = 1;
    Index rows = 1;
  };

  // Of a tile, where the steps in a pass are not left to the cache. Even a small block then has several.
  static constexpr Index kForcedRows = 7;

  Wavefront() = default;
  // No stage's part ends within `rim` of an outer face.
  Wavefront(const Block& block, const Box& box, Margins rim, Index lag, Tile tile)
      : box_(box), lag_(lag), tile_(tile), size_(block.shape[1]) {
    for (int side = 0; side < 2; ++side) {
      is_cut_[side] = block.neighbour(0, side) != Block::kNobody;
      if (is_cut_[side]) rim[0][side] = lag;
    }
    for (int axis = 0; axis < 2; ++axis)
      inner_[axis] = {std::max(rim[axis][0], box.lo[axis]), std::min(block.shape[axis] - rim[axis][1], box.hi[axis])};
  }

  // That leave the wedges no more than one in `parts` of each thread's share.
  [[nodiscard]] Index most_stages(int threads, Index parts) const {
    return (inner_[0].end - inner_[0].begin) / threads / (2 * parts * lag_);
  }

  // `work` is that before each x plane. Threads then share it evenly, and else the planes.
  void weigh(std::span<const Index> work) { work_ = work; }

  // Every worker calls this; it returns when all have finished. It calls `update(stage, box, rows)`, and `halos(stage)`
  // for a stage's `Halos`. A stage's `rows` cover the block along y, in rising order on any one plane.
  void run(Worker worker, Index stages, auto update, auto halos) const {
    const Range own{start(worker.id, worker.count, stages), start(worker.id + 1, worker.count, stages)};
    const std::array narrows{!worker.leads() || is_cut_[0], worker.id + 1 < worker.count || is_cut_[1]};
    const auto serve = [&](Index stage, Range planes, Range rows) {
      const Box part = overlap(box_, box_.with(0, planes.begin, planes.end).with(1, rows.begin, rows.end));
      if (!part.empty()) update(stage, part, rows);
    };
    if (worker.leads()) halos(0).exchange.start(halos(0).views);
    const Index first = round_up(own.begin + stages * lag_, tile_.planes);
    const Index skew = (stages - 1) * lag_;
    const Index tiles = count_tiles(skew);
    for (Index tile = 0; tile < tiles; ++tile) {
      for (Index front = first; front - tile_.planes < own.end || front == first; front += tile_.planes) {
        for (Index stage = 0, lag = 0; stage < stages; ++stage, lag += lag_) {
          const Index begin = narrows[0] ? own.begin + lag : box_.lo[0];
          const Index end = narrows[1] ? own.end - lag : box_.hi[0];
          serve(stage,
                {front == first ? begin : std::max(front - tile_.planes - lag, begin),
                 front < own.end ? front - lag : end},
                {cut(tile, tiles, skew, lag), cut(tile + 1, tiles, skew, lag)});
        }
        if (worker.leads()) halos(0).exchange.poll();
      }
    }
    worker.wait_for_all();
    // Two threads share the wedge between them, and the leader has those at the block's ends.
    const auto serve_whole = [&](Index stage, Index from, Index to) { serve(stage, {from, to}, {0, size_}); };
    for (Index stage = 0, lag = 0; stage < stages; ++stage, lag += lag_) {
      if (!worker.leads()) serve_whole(stage, own.begin, own.begin + lag);
      if (worker.id + 1 < worker.count) serve_whole(stage, own.end - lag, own.end);
      if (worker.leads()) {
        if (stage > 0) halos(stage).exchange.start(halos(stage).views);
        halos(stage).exchange.finish(halos(stage).views);
        if (is_cut_[0]) serve_whole(stage, box_.lo[0], own.begin + lag);
        if (is_cut_[1]) serve_whole(stage, inner_[0].end - lag, box_.hi[0]);
      }
      if (stage > 0 || is_cut_[0] || is_cut_[1]) worker.wait_for_all();
    }
  }

 private:
  // The plane on which a thread's share starts. Each has room for its wedges.
  [[nodiscard]] Index start(Index thread, Index threads, Index stages) const {
    const auto [first, last] = inner_[0];
    if (work_.empty() || thread == 0 || thread == threads) return first + (last - first) * thread / threads;
    const Index room = std::min(2 * stages * lag_, (last - first) / threads);
    const Index even = std::ranges::lower_bound(work_, work_.back() * thread / threads) - work_.begin();
    const Index unit = size_ > 1 ? 8 : 4;  // suits the kernels' squares of rows
    return std::clamp(round_down(even + unit / 2, unit), start(thread - 1, threads, stages) + room,
                      last - (threads - thread) * room);
  }

  // The cuts of all stages lie clear of the rims.
  [[nodiscard]] Index count_tiles(Index skew) const {
    const Index room = inner_[1].end - inner_[1].begin - skew;
    return std::max<Index>(std::min((box_.extent(1) + tile_.rows - 1) / tile_.rows, room), 1);
  }

  // The row on which a tile starts.
  [[nodiscard]] Index cut(Index tile, Index tiles, Index skew, Index lag) const {
    if (tile == 0 || tile == tiles) return tile == 0 ? 0 : size_;
    // Kernels take rows in fours.
    const Index even = box_.lo[1] + round_down(box_.extent(1) * tile / tiles + skew / 2, 4);
    return std::clamp(even, inner_[1].begin + skew + 1, inner_[1].end - 1) - lag;
  }

  Box box_;
  std::span<const Index> work_;
  Index lag_ = 1;
  Tile tile_;
  Index size_ = 1;  // along y
  std::array<bool, 2> is_cut_{};
  std::array<Range, 2> inner_;  // along x and y
};

}  // namespace wavecore
