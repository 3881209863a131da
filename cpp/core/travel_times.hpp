// First arrivals on a grid, by fast marching (Sethian 1996).
#pragma once

#include <vector>

#include "core/types.hpp"

namespace wavecore {

// Arrays are [x, y, z] with no padding. `times` is zero where the waves start and infinite elsewhere, and is filled in.
void march_times(Index3 shape, std::array<float, 3> spacing, const std::vector<float>& slowness,
                 std::vector<float>& times);

}  // namespace wavecore
