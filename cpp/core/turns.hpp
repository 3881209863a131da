// Shares items among threads that do not all keep the same pace.
#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

#include "core/threads.hpp"

namespace wavecore {

// A worker takes its own items in order, so that they stay near its core, and then helps with those of the others.
class Turns {
 public:
  explicit Turns(int threads) : queues_(threads) {}

  // Every worker calls this, and all must have returned before any calls it again.
  void take(Worker worker, Range own, auto body) {
    queues_[worker.id].range.store(pack(own), std::memory_order_relaxed);
    // A queue that its owner has yet to fill was left empty.
    for (int n = 0; n < worker.count; ++n) {
      std::atomic<std::uint64_t>& range = queues_[(worker.id + n) % worker.count].range;
      while (!is_empty(range.load(std::memory_order_relaxed))) {
        const std::uint64_t taken = range.fetch_add(1, std::memory_order_relaxed);
        if (!is_empty(taken)) body(static_cast<Index>(taken & kNext));
      }
    }
  }

 private:
  static constexpr std::uint64_t kNext = 0xffffffffU;

  // The end and the next item are one word, so that they change together.
  struct alignas(kLineBytes) Queue {
    std::atomic<std::uint64_t> range{0};
  };

  static std::uint64_t pack(Range range) {
    return static_cast<std::uint64_t>(range.end) << 32U | static_cast<std::uint64_t>(range.begin);
  }
  static bool is_empty(std::uint64_t range) { return (range & kNext) >= range >> 32U; }

  std::vector<Queue> queues_;
};

}  // namespace wavecore
