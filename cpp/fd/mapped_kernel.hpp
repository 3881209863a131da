// The data that the horizontal derivatives of a vertically mapped grid work on.
#pragma once

#include <span>

#include "core/isa.hpp"
#include "core/threads.hpp"
#include "core/velocity_stress.hpp"
#include "fd/band.hpp"

namespace wavecore {

// Taps along x or y for each point: [to_half][tap * pitch + point], 2 (radius + 1) of them.
template <class T>
struct HorizontalTaps {
  Edges closure;  // elsewhere the outermost two are zero
  std::array<const T*, 2> derivative{};
  std::array<const T*, 2> interpolation{};
  Index pitch = 0;
};

// One surface that rows follow. It adds offset(x, y) profile(k) to their depth.
template <class T>
struct Relief {
  Range rows;  // where the profile is not zero, in whole cache lines
  // By place (bit 0 for half a cell on along x, bit 1 along y): the offset and its slopes along x and y, as [x, 0, y].
  std::array<std::array<View<T>, 3>, 4> surface;
  // On nodes and half nodes: the profile, and its derivative by level depth.
  std::array<const T*, 2> profile{};
  std::array<const T*, 2> stretch{};
};

template <class T>
struct MappedArgs {
  int radius = 0;
  std::array<HorizontalTaps<T>, 2> horizontal;
  std::array<const T*, 2> gain{};  // 1 / the level rows' spacing, on nodes and half nodes
  Range curved;                    // the rows that feel any relief, in whole cache lines
  std::span<const Relief<T>> reliefs;
  // d / dk from nodes to nodes and from half nodes to half nodes, by pass; and its tap pairs in the interior.
  std::array<std::array<Band<T>, 2>, 2> collocated;
  std::array<T, 7> pairs{};
};

// One thread's rows of workspace.
template <class T>
struct MappedRows {
  std::array<std::array<T*, 3>, 2> derivatives{};   // by horizontal axis and component
  std::array<std::array<T*, 3>, 2> interpolated{};  // likewise; zero outside the curved rows
  std::array<T*, 3> volumes{};                      // a cell's over its level size, where each velocity lies
  View<T> earlier_stresses;
};

// `differentiate` fills `rows.derivatives` for one column, and `measure` fills `rows.volumes`.
template <class T>
struct MappedKernels {
  using Kernel = void (*)(const MappedArgs<T>& args, const VelocityStress<T>& arrays, Index i, Index j,
                          const MappedRows<T>& rows);
  std::array<Kernel, 2> differentiate{};  // by pass
  Kernel measure = nullptr;
};

WAVECORE_FOR_EACH_ISA(template <class T> MappedKernels<T> mapped_kernels(int radius))

}  // namespace wavecore
