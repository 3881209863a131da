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

// A stage updates in place, and reads what the stage before it wrote up to `lag` planes away. So it runs that far
// behind along x. Each thread's share also narrows by the lag where it meets another thread's or rank's, and the wedges
// that this leaves are done last. The block may be cut along x alone.
class Wavefront {
 public:
  Wavefront() = default;
  // A stage updates `planes` at a time, and none of its parts ends within `rim` of an outer face.
  Wavefront(const Block& block, const Box& box, std::array<Index, 2> rim, Index lag, Index planes)
      : box_(box), lag_(lag), planes_(planes) {
    for (int side = 0; side < 2; ++side) {
      is_cut_[side] = block.neighbour(0, side) != Block::kNobody;
      if (is_cut_[side]) rim[side] = lag;
    }
    inner_ = {std::max(rim[0], box.lo[0]), std::min(block.shape[0] - rim[1], box.hi[0])};
  }

  // That leave the wedges no more than one in `parts` of each thread's share.
  [[nodiscard]] Index most_stages(int threads, Index parts) const {
    return (inner_.end - inner_.begin) / threads / (2 * parts * lag_);
  }

  // Every worker calls this; it returns when all have finished. It calls `update(stage, box)`, and `halos(stage)` for
  // a stage's `Halos`.
  void run(Worker worker, Index stages, auto update, auto halos) const {
    const Range share = worker.share(inner_.end - inner_.begin);
    const Range own{inner_.begin + share.begin, inner_.begin + share.end};
    const std::array narrows{!worker.leads() || is_cut_[0], worker.id + 1 < worker.count || is_cut_[1]};
    const auto serve = [&](Index stage, Index from, Index to) {
      if (from < to) update(stage, box_.with(0, from, to));
    };
    if (worker.leads()) halos(0).exchange.start(halos(0).views);
    const Index first = own.begin + stages * lag_;
    for (Index front = first; front - planes_ < own.end; front += planes_) {
      for (Index stage = 0, lag = 0; stage < stages; ++stage, lag += lag_) {
        const Index begin = narrows[0] ? own.begin + lag : box_.lo[0];
        const Index end = narrows[1] ? own.end - lag : box_.hi[0];
        serve(stage, front == first ? begin : std::max(front - planes_ - lag, begin),
              front < own.end ? front - lag : end);
      }
      if (worker.leads()) halos(0).exchange.poll();
    }
    worker.wait_for_all();
    for (Index stage = 0, lag = 0; stage < stages; ++stage, lag += lag_) {
      if (worker.leads()) {
        if (stage > 0) halos(stage).exchange.start(halos(stage).views);
        halos(stage).exchange.finish(halos(stage).views);
        if (is_cut_[1]) serve(stage, inner_.end - lag, box_.hi[0]);
      }
      if (narrows[0]) serve(stage, worker.leads() ? box_.lo[0] : own.begin - lag, own.begin + lag);
    }
    worker.wait_for_all();
  }

 private:
  Box box_;
  Index lag_ = 1;
  Index planes_ = 1;
  std::array<bool, 2> is_cut_{};
  Range inner_;
};

}  // namespace wavecore
