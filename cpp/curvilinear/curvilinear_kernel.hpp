// The data that the curvilinear kernels work on.
#pragma once

#include "core/edges.hpp"
#include "core/isa.hpp"

namespace wavecore {

// The rows of an axis's table.
enum AxisRow : std::uint8_t { kNodeScale, kCellScale, kForwardShare, kBackwardShare, kDissipation, kAxisRows };
// The mesh is x = xi + g h_x, y = eta + g h_y, z = s - b h, for a height h and profiles g(s), b(s).
enum SurfaceEntry : std::uint8_t { kH, kHx, kHy, kHxx, kHxy, kHyy, kSurfaceEntries };
enum ProfileRow : std::uint8_t { kG, kGSlope, kB, kBSlope, kProfileRows };

// Cell (i, j, k) lies half a step beyond node (i, j, k) along each axis. Pairs are nodes, then cells.
template <class T>
struct CurvilinearArgs {
  View<T> inverse_mass;  // dt^2 over the mass; the fields and moduli share its layout
  const T* mu = nullptr;
  std::array<const T*, 2> lambda{};  // at nodes only where it is negative
  std::array<View<T>, 3> axes;       // [0, AxisRow, index]
  std::array<View<T>, 2> surface;    // [i, j, SurfaceEntry]
  std::array<View<T>, 2> profiles;   // [0, ProfileRow, k]
  Index curved_levels = 0;           // below these the mesh is Cartesian
  std::array<bool, 2> z_neighbour{};
  std::array<Edges, 3> layers;
  std::array<std::array<View<T>, 3>, 3> dissipation;  // by axis and component, in the layers alone
  View<T> peak;                                       // the largest squared move of each surface node in a step
};

template <class T>
struct CurvilinearStep {
  std::array<const T*, 3> now{};
  std::array<T*, 3> other{};
  bool tracks_peak = false;
};

template <class T>
struct CurvilinearKernels {
  // The artificial dissipation's first half, on whole x planes; all of it comes before any update.
  void (*prepare_dissipation)(const CurvilinearArgs<T>&, const CurvilinearStep<T>&, Index plane);
  // `forces` is work space: [plane mod 3, row of the tile + 2, three values for each k].
  void (*update)(const CurvilinearArgs<T>&, const CurvilinearStep<T>&, const Box&, const View<T>& forces);
};

WAVECORE_FOR_EACH_ISA(template <class T> CurvilinearKernels<T> curvilinear_kernels(int dimensions))

}  // namespace wavecore
