// The one way a stepper starts its threads.
#pragma once

#include <cstdint>

#include "core/types.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif
#ifdef __SSE__
#include <xmmintrin.h>
#endif

namespace wavecore {

#ifdef _OPENMP
inline constexpr bool kHasOpenMP = true;
#else
inline constexpr bool kHasOpenMP = false;
#endif

// Subnormal numbers fill the grid ahead of a wavefront, and cost a hundred cycles each.
class FlushDenormals {
 public:
  FlushDenormals() : saved_(mode()) { set_mode(saved_ | kFlush); }
  ~FlushDenormals() { set_mode(saved_); }
  FlushDenormals(const FlushDenormals&) = delete;
  FlushDenormals& operator=(const FlushDenormals&) = delete;

 private:
#ifdef __SSE__
  static constexpr std::uint64_t kFlush = 0x8040;
  static std::uint64_t mode() { return _mm_getcsr(); }
  static void set_mode(std::uint64_t value) { _mm_setcsr(static_cast<unsigned>(value)); }
#elif defined(__aarch64__)
  static constexpr std::uint64_t kFlush = 1U << 24U;
  static std::uint64_t mode() {
    std::uint64_t value = 0;
    asm volatile("mrs %0, fpcr" : "=r"(value));
    return value;
  }
  static void set_mode(std::uint64_t value) { asm volatile("msr fpcr, %0" : : "r"(value)); }
#else
  static constexpr std::uint64_t kFlush = 0;
  static std::uint64_t mode() { return 0; }
  static void set_mode(std::uint64_t /*value*/) {}
#endif
  std::uint64_t saved_;
};

// One thread of a parallel region. The leader is the caller's thread, and alone talks to MPI.
struct Worker {
  int id = 0;
  int count = 1;

  [[nodiscard]] bool leads() const { return id == 0; }
  // This thread's even share of `items`.
  [[nodiscard]] Range share(Index items) const { return {items * id / count, items * (id + 1) / count}; }
  void wait_for_all() const {
    if (count > 1) {
#pragma omp barrier
    }
  }
};

// `body` must not throw. It may get fewer workers than asked for, never more.
template <class Body>
void run_workers([[maybe_unused]] int threads, Body body) {
#pragma omp parallel num_threads(threads)
  {
    const FlushDenormals flush;
#ifdef _OPENMP
    body(Worker{omp_get_thread_num(), omp_get_num_threads()});
#else
    body(Worker{});
#endif
  }
}

}  // namespace wavecore
