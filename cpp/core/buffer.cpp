#include "core/buffer.hpp"

#include <sys/mman.h>

#include <atomic>
#include <cstdlib>
#include <cstring>
#include <new>

namespace wavecore {

namespace {

constexpr std::size_t kPage = 4096;
constexpr std::size_t kHugePage = std::size_t{2} << 20U;

// Arrays that start alike within a page would fight for the same cache sets.
std::size_t next_stagger() {
  static std::atomic<std::size_t> count{0};
  return (count++ % 32) * (kPage + 3 * kLineBytes);
}

}  // namespace

void Unmap::operator()(void* /*data*/) const {
  if (bytes == 0) {
    std::free(base);
  } else {
    munmap(base, bytes);
  }
}

std::unique_ptr<void, Unmap> allocate_zeroed(std::size_t bytes, [[maybe_unused]] int threads) {
  if (bytes < kHugePage) {
    const auto padded = static_cast<std::size_t>(round_up(static_cast<Index>(bytes) + 1, kLineBytes));
    void* data = std::aligned_alloc(kLineBytes, padded);
    if (data == nullptr) throw std::bad_alloc();
    std::memset(data, 0, padded);
    return {data, Unmap{data, 0}};
  }
  const std::size_t stagger = next_stagger();
  const std::size_t mapped = bytes + stagger;
  void* base = mmap(nullptr, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (base == MAP_FAILED) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  madvise(base, mapped, MADV_HUGEPAGE);
#endif
  char* data = static_cast<char*>(base) + stagger;
#pragma omp parallel for schedule(static) num_threads(threads)
  for (std::size_t byte = 0; byte < bytes; byte += kPage) data[byte] = 0;
  return {data, Unmap{base, mapped}};
}

}  // namespace wavecore
