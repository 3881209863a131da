// The data that the conventional-grid kernel works on.
#pragma once

#include "core/edges.hpp"
#include "core/isa.hpp"
#include "core/types.hpp"

namespace wavecore {

inline constexpr int kMaxRadius = 8;
inline constexpr int kTogether = 4;  // rows are updated in squares of this side

// One absorbing strip. Tables and memories are indexed from the start of their window.
template <class T>
struct Strip {
  Index first_node = 0;
  Index nodes = 0;  // 0 where the face does not absorb
  Index first_half = 0;
  Index halves = 0;
  FilterTables<T> node_filter;
  FilterTables<T> half_filter;
  const T* inside = nullptr;  // 1 on the strip's nodes, 0 on the rest of the window
  View<T> node_memory;
  View<T> half_memory;
  // One x plane a thread for the stretched gradient. Half node first_node comes radius + 1 rows into
  // it, or along z a cache line into a row. Entries outside the window stay zero, which is the outer wall.
  View<T> gradient;
};

// The transpose of a strip reads the strip's nodes and changes a wider window. Its work space is zero but where it is
// written, and has a margin of kMargin rows, or along z of two cache lines, around the window.
template <class T>
struct TransposedStrip {
  static constexpr Index kMargin = kMaxRadius + 1;

  Index first = 0;
  Index count = 0;
  View<T> masked;  // the field on the strip's nodes
  View<T> filtered;
  View<T> gradient;
};

template <class T>
struct ConventionalArgs {
  View<T> courant_squared;                                   // (c dt / h)^2; the wavefields have the same layout
  View<T> curvature;                                         // work space: [thread, row of a square, k]
  std::array<std::array<T, kMaxRadius + 1>, 3> second{};     // L: entry m multiplies p[i - m] + p[i + m]
  std::array<std::array<T, kMaxRadius + 1>, 3> staggered{};  // G, with G G = L
  std::array<std::array<Strip<T>, 2>, 3> strips{};
  // Tables along z, for a run and for its transpose: 0 where the interior loop leaves L_z out, and else 1.
  std::array<const T*, 2> outside{};
  std::array<std::array<int, 2>, 3> parity{};
  bool has_mirror = false;
  bool is_transposed = false;
  std::array<std::array<TransposedStrip<T>, 2>, 3> transposed{};
};

// Overwrites `other`, the step before `now`, with the step after it. A box that holds the first
// node of a strip, or of its transpose's window, must hold its whole thickness.
template <class T>
using ConventionalKernel = void (*)(const ConventionalArgs<T>& args, const T* now, T* other, const Box& box,
                                    int worker);

WAVECORE_FOR_EACH_ISA(template <class T> ConventionalKernel<T> conventional_kernel(int dimensions, int radius))

}  // namespace wavecore
