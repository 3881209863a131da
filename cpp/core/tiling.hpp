// Cuts a block into boxes for threads and caches.
#pragma once

#include <vector>

#include "core/types.hpp"

namespace wavecore {

// Per axis, low end then high end.
using Margins = std::array<std::array<Index, 2>, 3>;

// Bytes of cache that one core has to itself.
Index private_cache_bytes();
// A core's share of the third level, where that is much faster than memory, and else 0.
Index fast_shared_cache_bytes();

// How a pass over memory takes a 3D block.
struct Blocking {
  Index steps = 0;
  Index rows = 1;  // of a tile, along y
  // Bytes that are read from memory for each step, over those of the arrays.
  double traffic = std::numeric_limits<double>::infinity();
};

// The blocking that reads the least, of those that stay in the cache. `row_bytes` are of all arrays together, and of
// whole rows, which the hardware fetches even if only a part is used. A step runs `lag` points behind the last, and a
// pass keeps `planes` more planes than its steps' lags.
Blocking choose_blocking(Index row_bytes, Index rows, Index lag, Index planes, Index most_steps);

// A block as the part that needs no halo, and the rest.
struct Split {
  Box inner;
  std::vector<Box> shell;
};

// `reach` is how far a halo is felt from each face; cuts along z fall on multiples of `line`.
// No cut passes within `whole` of a face: if one would, everything goes into the shell.
Split split_off_shell(Index3 shape, const Margins& reach, const Margins& whole, Index line);

// A box with `margin` more cells all round, in whole lines along z. It ends on a face if it comes within `whole` of it.
Box padded(Box box, Index margin, Index3 shape, const Margins& whole, Index line);

// Slabs along x for the threads, each cut into tiles of about `rows` rows along y.
std::vector<Box> make_tiles(const Box& box, Index3 shape, const Margins& whole, int threads, Index rows);

}  // namespace wavecore
