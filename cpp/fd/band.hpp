// An operator along z whose taps change from row to row near the ends of zones.
#pragma once

#include "core/types.hpp"

namespace wavecore {

// Row k gets sum_n taps[n * pitch + k] f[k + n - reach].
template <class T>
struct Band {
  // The diagonals that the rows of one cache line need. With none, those rows have the interior's taps.
  struct Diagonals {
    int first = 0;
    int count = 0;
  };

  const T* taps = nullptr;
  Index pitch = 0;
  int reach = 0;
  const Diagonals* lines = nullptr;

  [[nodiscard]] bool is_plain(Index k) const { return lines[k / kLine<T>].count == 0; }
};

}  // namespace wavecore
