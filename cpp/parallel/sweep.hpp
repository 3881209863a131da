// One pass over a block, shared among threads, with the halo exchange hidden behind its interior.
#pragma once

#include <vector>

#include "core/threads.hpp"
#include "parallel/block.hpp"

namespace wavecore {

class Sweep {
 public:
  Sweep() = default;
  // `radius` is the stencil's, `line` the values in a cache line, and `rows` a tile's size along y.
  Sweep(const Block& block, int threads, Index radius, const Margins& whole, Index line, Index rows)
      : shape_(block.shape), whole_(whole), threads_(threads), rows_(rows) {
    const Split split = split_off_shell(block.shape, block.reach(radius), whole, line);
    confine(split.inner);
    for (const Box& box : split.shell) shell_.push_back(make_tiles(box, block.shape, whole, threads, rows));
  }

  // Sets the part that needs no halo.
  void confine(const Box& box) { inner_ = make_tiles(box, shape_, whole_, threads_, rows_); }

  // Every worker calls this; it returns when all have finished.
  template <class T, class Update>
  void run(Worker worker, Exchange<T>& exchange, const View<T>* views, Update update) const {
    if (worker.leads()) exchange.start(views);
    const Range mine = worker.share(std::ssize(inner_));
    for (Index tile = mine.begin; tile < mine.end; ++tile) {
      update(inner_[tile]);
      if (worker.leads()) exchange.poll();
    }
    if (!shell_.empty()) {
      if (worker.leads()) exchange.finish(views);
      worker.wait_for_all();
      for (const std::vector<Box>& tiles : shell_) {
        const Range part = worker.share(std::ssize(tiles));
        for (Index tile = part.begin; tile < part.end; ++tile) update(tiles[tile]);
      }
    }
    worker.wait_for_all();
  }

 private:
  Index3 shape_{};
  Margins whole_{};
  int threads_ = 1;
  Index rows_ = 1;
  std::vector<Box> inner_;
  std::vector<std::vector<Box>> shell_;
};

}  // namespace wavecore
