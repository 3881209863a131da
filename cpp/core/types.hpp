// Index, box and array-view types. Plain data only: kernels built for any instruction set share them.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <limits>

namespace wavecore {

using Index = std::int64_t;
// Arrays are [x, y, z] with z contiguous; a 2D array has one point along y.
using Index3 = std::array<Index, 3>;

inline constexpr Index kLineBytes = 64;
// Values in a cache line. Rows are padded to this, so layouts do not depend on the instruction set.
template <class T>
inline constexpr Index kLine = kLineBytes / static_cast<Index>(sizeof(T));

constexpr Index round_down(Index value, Index unit) { return value / unit * unit; }
constexpr Index round_up(Index value, Index unit) { return round_down(value + unit - 1, unit); }

constexpr char axis_letter(int axis) { return static_cast<char>('x' + axis); }

struct Range {
  Index begin = 0;
  Index end = 0;

  bool operator==(const Range&) const = default;
  [[nodiscard]] bool contains(Index index) const { return index >= begin && index < end; }
};

inline constexpr Range kAllRows{0, std::numeric_limits<Index>::max()};

// The points from lo up to, but not including, hi.
struct Box {
  Index3 lo{};
  Index3 hi{};

  [[nodiscard]] Index extent(int axis) const { return hi[axis] - lo[axis]; }
  [[nodiscard]] bool empty() const { return extent(0) <= 0 || extent(1) <= 0 || extent(2) <= 0; }
  [[nodiscard]] Index size() const { return empty() ? 0 : extent(0) * extent(1) * extent(2); }
  bool operator==(const Box&) const = default;
  [[nodiscard]] Box with(int axis, Index from, Index to) const {
    Box part = *this;
    part.lo[axis] = from;
    part.hi[axis] = to;
    return part;
  }
};

inline Box enclosing(const Box& a, const Box& b) {
  if (a.empty() || b.empty()) return a.empty() ? b : a;
  Box both = a;
  for (int axis = 0; axis < 3; ++axis)
    both = both.with(axis, std::min(a.lo[axis], b.lo[axis]), std::max(a.hi[axis], b.hi[axis]));
  return both;
}

inline Box overlap(const Box& a, const Box& b) {
  Box both;
  for (int axis = 0; axis < 3; ++axis)
    both = both.with(axis, std::max(a.lo[axis], b.lo[axis]), std::min(a.hi[axis], b.hi[axis]));
  return both;
}

// `data` points at (0, 0, 0). Indices within `halo` of the shape may be used too.
template <class T>
struct View {
  T* data = nullptr;
  Index3 shape{};
  Index3 stride{};
  Index3 halo{};

  [[nodiscard]] Index offset(Index i, Index j) const { return i * stride[0] + j * stride[1]; }
  [[nodiscard]] T* row(Index i, Index j) const { return data + offset(i, j); }
  [[nodiscard]] Box box() const { return {{0, 0, 0}, shape}; }
  // `count` points from `first` on along one axis, with no halo.
  [[nodiscard]] View slice(int axis, Index first, Index count) const {
    View part{data + first * stride[axis], shape, stride, {}};
    part.shape[axis] = count;
    return part;
  }
};

}  // namespace wavecore
