// Zeroed, cache-line-aligned memory, and the padded arrays that live in it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>

#include "core/types.hpp"

namespace wavecore {

struct Unmap {
  void* base = nullptr;
  std::size_t bytes = 0;
  void operator()(void* /*data*/) const;
};

// Large blocks get huge pages, and each of `threads` threads touches its own share first.
std::unique_ptr<void, Unmap> allocate_zeroed(std::size_t bytes, int threads);

template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size, int threads = 1)
      : memory_(allocate_zeroed(static_cast<std::size_t>(size) * sizeof(T), threads)), size_(size) {}

  [[nodiscard]] T* data() const { return static_cast<T*>(memory_.get()); }
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] std::span<T> span() const { return {data(), static_cast<std::size_t>(size_)}; }
  T& operator[](Index index) const { return data()[index]; }

 private:
  std::unique_ptr<void, Unmap> memory_;
  Index size_ = 0;
};

// Where the halo along z is always zero, the end of one row serves as the halo of the next.
enum class RowEnds : std::uint8_t { kApart, kShared };

// A 3D array whose rows start on a cache line. Kernels may write a row up to the end of its last
// line, and read a few lines past either end of any row.
template <class T>
class Field {
 public:
  Field() = default;
  Field(Index3 shape, Index3 halo, int threads, RowEnds ends = RowEnds::kApart) {
    const Index written = std::max(round_up(shape[2], kLine<T>), shape[2] + halo[2]);
    const Index pitch = off_power_of_two(round_up(written + (ends == RowEnds::kApart ? halo[2] : 0), kLine<T>));
    const Index plane = off_power_of_two(pitch * (shape[1] + 2 * halo[1]));
    const Index slack = round_up(kSlack + halo[2], kLine<T>);
    buffer_ = Buffer<T>(plane * (shape[0] + 2 * halo[0]) + 2 * slack, threads);
    view_ = {buffer_.data() + slack + halo[0] * plane + halo[1] * pitch, shape, {plane, pitch, 1}, halo};
  }

  [[nodiscard]] const View<T>& view() const { return view_; }
  [[nodiscard]] T* data() const { return view_.data; }
  [[nodiscard]] std::span<T> storage() const { return buffer_.span(); }

 private:
  static constexpr Index kSlack = 64;

  // Strides of whole kilobytes would put the rows of one stencil into a few cache sets.
  static Index off_power_of_two(Index stride) { return stride % (16 * kLine<T>) == 0 ? stride + kLine<T> : stride; }

  Buffer<T> buffer_;
  View<T> view_;
};

}  // namespace wavecore
