// What the C++ benchmarks share: ranks, a clock, the memory bandwidth, and a stepper's rate.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <thread>

#include "core/axis.hpp"
#include "core/stepper.hpp"
#include "parallel/block.hpp"

#ifdef WAVECORE_WITH_MPI
#include "parallel/mpi_transport.hpp"
#endif

namespace wavecore::bench {

// What one point needs: the bytes to or from memory if nothing stays in the cache between passes, and the
// arithmetic away from any face.
struct Cost {
  double bytes;
  double flops;
};

class Harness {
 public:
  // Cases run if their name holds the first argument, or if there is none.
  Harness(int argc, char** argv) : filter_(argc > 1 ? argv[1] : "") {
#ifdef WAVECORE_WITH_MPI
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks_);
#endif
    const char* asked = std::getenv("OMP_NUM_THREADS");
    threads_ = std::max(1, asked != nullptr ? static_cast<int>(std::strtol(asked, nullptr, 10))
                                            : static_cast<int>(std::thread::hardware_concurrency()) / ranks_);
    measure_bandwidth();
    if (rank_ == 0) {
      std::printf("%s, %d ranks x %d threads, memory bandwidth %.1f GB/s\n", isa_name(selected_isa()).c_str(), ranks_,
                  threads_, bandwidth_ / 1e9);
    }
  }
#ifdef WAVECORE_WITH_MPI
  ~Harness() { MPI_Finalize(); }
#endif
  Harness(const Harness&) = delete;
  Harness& operator=(const Harness&) = delete;

  [[nodiscard]] bool wants(std::string_view name) const { return name.find(filter_) != std::string_view::npos; }
  [[nodiscard]] int threads() const { return threads_; }

  // This rank's slab of a grid that is split along x.
  [[nodiscard]] Block block(Index3 shape) const {
    Block block;
    block.dimensions = shape[1] == 1 ? 2 : 3;
    block.shape = shape;
    block.shape[0] = shape[0] * (rank_ + 1) / ranks_ - shape[0] * rank_ / ranks_;
    block.threads = threads_;
    if (rank_ > 0) block.neighbours[4] = rank_ - 1;
    if (rank_ + 1 < ranks_) block.neighbours[22] = rank_ + 1;
#ifdef WAVECORE_WITH_MPI
    block.transport = std::make_shared<MpiTransport>(MPI_COMM_WORLD);
#endif
    return block;
  }

  static Filter neutral(Index size) {
    return {std::vector(size, 1.0), std::vector(size, 1.0), std::vector(size, 0.0), std::vector(size, 0.0)};
  }

  // Absorbing layers of `width` cells on every outer face.
  static std::array<Axis, 3> axes(const Block& block, Index width) {
    std::array<Axis, 3> all;
    for (int axis = 0; axis < 3; ++axis) {
      if (!block.has_axis(axis)) continue;
      const Index size = block.shape[axis];
      Axis& ends = all[axis];
      for (int side = 0; side < 2; ++side) ends.layer[side] = block.neighbour(axis, side) == Block::kNobody ? width : 0;
      ends.nodes = neutral(size);
      for (Index n = 0; n < size; ++n) {
        if (n >= ends.layer[0] && n < size - ends.layer[1]) continue;
        ends.nodes.gain[n] = 0.9;
        ends.nodes.decay[n] = 0.8;
        ends.nodes.feed[n] = -0.18;
      }
      ends.halves = ends.nodes;
    }
    return all;
  }

  // The shortest of three runs, each as long as its slowest rank.
  template <class Body>
  static double seconds(Body body) {
    double best = 1e30;
    for (int round = 0; round < 3; ++round) {
      wait_for_ranks();
      const auto start = std::chrono::steady_clock::now();
      body();
      wait_for_ranks();
      best = std::min(best, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    }
    return best;
  }

  void report(const char* name, double points, Cost cost, double elapsed) const {
    if (rank_ != 0) return;
    const double rate = points / elapsed;
    std::printf("%-42s %6.3f GPts/s %4.0f GFlop/s", name, rate / 1e9, rate * cost.flops / 1e9);
    if (cost.bytes > 0) std::printf(" %4.0f%% of the bandwidth", 100 * rate * cost.bytes / bandwidth_);
    std::printf("\n");
  }

  // Fills the coefficients with `coefficient` and the fields with a pattern, and times `steps` steps.
  void run(const char* name, Stepper<float>& stepper, Index3 shape, float coefficient, Cost cost, Index steps) const {
    for (const auto& [key, view] : stepper.coefficients()) fill(view, [&](Index) { return coefficient; });
    for (const View<float>& view : stepper.fields()) fill(view, [](Index n) { return static_cast<float>(n % 7 - 3); });
    const double elapsed = seconds([&] { stepper.advance(steps, nullptr, nullptr); });
    report(name, static_cast<double>(shape[0] * shape[1] * shape[2] * steps), cost, elapsed);
  }

  template <class Value>
  static void fill(const View<float>& view, Value value) {
    for (Index i = 0; i < view.shape[0]; ++i) {
      for (Index j = 0; j < view.shape[1]; ++j) {
        for (Index k = 0; k < view.shape[2]; ++k) view.row(i, j)[k] = value(i + 2 * j + 3 * k);
      }
    }
  }

 private:
  static void wait_for_ranks() {
#ifdef WAVECORE_WITH_MPI
    MPI_Barrier(MPI_COMM_WORLD);
#endif
  }

  // Three arrays read and one of them written, as in a leapfrog step.
  void measure_bandwidth() {
    const Index size = (Index{1} << 25U) / ranks_;
    const Buffer<float> a(size, threads_);
    const Buffer<float> b(size, threads_);
    const Buffer<float> c(size, threads_);
    const double elapsed = seconds([&] {
      run_workers(threads_, [&](Worker worker) {
        const Range mine = worker.share(size);
        for (Index n = mine.begin; n < mine.end; ++n) a[n] += b[n] * c[n];
      });
    });
    bandwidth_ = 16.0 * static_cast<double>(size * ranks_) / elapsed;
  }

  std::string_view filter_;
  int rank_ = 0;
  int ranks_ = 1;
  int threads_ = 1;
  double bandwidth_ = 0;
};

}  // namespace wavecore::bench
