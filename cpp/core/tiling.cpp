#include "core/tiling.hpp"

#include <unistd.h>

#include <algorithm>
#include <bit>
#include <fstream>
#include <string>
#include <string_view>

namespace wavecore {

namespace {

std::vector<Box> cut(const Box& box, int axis, Index parts, Index lowest, Index highest) {
  std::vector<Box> pieces;
  Index from = box.lo[axis];
  for (Index part = 1; part < parts; ++part) {
    const Index to = box.lo[axis] + box.extent(axis) * part / parts;
    if (to <= from || to < lowest || to > highest) continue;
    pieces.push_back(box.with(axis, from, to));
    from = to;
  }
  pieces.push_back(box.with(axis, from, box.hi[axis]));
  return pieces;
}

// sysconf() gives that of the whole socket.
[[maybe_unused]] Index third_level_share() {
  const std::string folder = "/sys/devices/system/cpu/cpu0/cache/index3/";
  Index kilobytes = 0;
  std::string mask;
  std::ifstream(folder + "size") >> kilobytes;
  std::ifstream(folder + "shared_cpu_map") >> mask;
  Index sharers = 0;
  for (const char digit : mask) {
    const std::size_t bits = std::string_view("0123456789abcdef").find(digit);
    if (bits != std::string_view::npos) sharers += std::popcount(bits);
  }
  return sharers == 0 ? 0 : 1024 * kilobytes / sharers;
}

}  // namespace

Index fast_shared_cache_bytes() {
  // Intel's serves one core little faster than memory does.
#ifdef __x86_64__
  static const Index bytes = __builtin_cpu_is("amd") != 0 ? third_level_share() : 0;
  return bytes;
#else
  return 0;
#endif
}

Index private_cache_bytes() {
#ifdef _SC_LEVEL2_CACHE_SIZE
  if (const Index bytes = sysconf(_SC_LEVEL2_CACHE_SIZE); bytes > 0) return bytes;
#endif
  return Index{1} << 20U;
}

Blocking choose_blocking(Index row_bytes, Index rows, Index lag, Index planes, Index most_steps) {
  const Index cache = std::max(private_cache_bytes() * 3 / 4, fast_shared_cache_bytes() / 2);
  Blocking best;
  for (Index steps = 1; steps <= most_steps; ++steps) {
    const Index fitting = std::min(cache / (row_bytes * (steps * lag + planes)), rows);
    if (fitting < lag) break;
    // A tile reads again the rows that the one before it left unfinished.
    const double again = fitting == rows ? 0 : static_cast<double>(steps * lag) / static_cast<double>(fitting);
    const double traffic = (1 + again) / static_cast<double>(steps);
    if (traffic < 0.95 * best.traffic) best = {steps, fitting, traffic};
  }
  return best;
}

Split split_off_shell(Index3 shape, const Margins& reach, const Margins& whole, Index line) {
  const Box block{{0, 0, 0}, shape};
  Split split{block, {}};
  for (int axis = 0; axis < 3; ++axis) {
    const Index unit = axis == 2 ? line : 1;
    const Index from = round_up(reach[axis][0], unit);
    const Index to = reach[axis][1] == 0 ? shape[axis] : round_down(shape[axis] - reach[axis][1], unit);
    if (from >= to || (from > 0 && from > shape[axis] - whole[axis][1]) || (to < shape[axis] && to < whole[axis][0])) {
      return {{}, {block}};
    }
    if (from > 0) split.shell.push_back(split.inner.with(axis, 0, from));
    if (to < shape[axis]) split.shell.push_back(split.inner.with(axis, to, shape[axis]));
    split.inner = split.inner.with(axis, from, to);
  }
  return split;
}

Box padded(Box box, Index margin, Index3 shape, const Margins& whole, Index line) {
  if (box.empty()) return {{}, shape};
  for (int axis = 0; axis < 3; ++axis) {
    const Index unit = axis == 2 ? line : 1;
    const Index size = shape[axis];
    const Index from =
        round_down(std::clamp<Index>(box.lo[axis] - margin, 0, std::max<Index>(size - whole[axis][1], 0)), unit);
    const Index to = round_up(std::max(box.hi[axis] + margin, whole[axis][0]), unit);
    box = box.with(axis, from < whole[axis][0] ? 0 : from, to > size - whole[axis][1] ? size : to);
  }
  return box;
}

std::vector<Box> make_tiles(const Box& box, Index3 shape, const Margins& whole, int threads, Index rows) {
  std::vector<Box> tiles;
  if (box.empty()) return tiles;
  const Index columns = (box.extent(1) + rows - 1) / rows;
  for (const Box& slab : cut(box, 0, threads, whole[0][0], shape[0] - whole[0][1])) {
    std::ranges::copy(cut(slab, 1, columns, whole[1][0], shape[1] - whole[1][1]), std::back_inserter(tiles));
  }
  return tiles;
}

}  // namespace wavecore
