// The stepper for variable-density acoustics and elasticity on a staggered grid, whose rows may follow
// the ground and interfaces.
#pragma once

#include <memory>

#include "core/table.hpp"
#include "core/velocity_stress_stepper.hpp"
#include "fd/coupling.hpp"
#include "parallel/block.hpp"

namespace wavecore {

// Along x or y. Tables are [tap, point] with 2 (radius + 1) taps: first from half nodes to nodes, then the other way.
struct HorizontalSpec {
  std::vector<double> pairs;
  std::array<Index, 2> closure{};  // the points at each end whose taps are not the interior's
  std::array<Table, 2> derivative;
  std::array<Table, 2> interpolation;
};

// An operator along z, as [diagonal, row] with the main diagonal in the middle.
struct BandSpec {
  Table taps;
  std::vector<bool> plain;  // by row, whether its taps are the interior's
};

// Pairs are on nodes, then on half nodes.
struct VerticalSpec {
  std::vector<double> pairs;
  std::array<std::vector<double>, 2> gain;            // what multiplies a derivative by the row's number
  std::array<std::array<BandSpec, 2>, 2> derivative;  // by pass, and by where the result lies
  std::vector<Index> interfaces;                      // the upper of the two rows on each
};

// See mapped_kernel.cpp. Pairs are on nodes, then on half nodes.
struct ReliefSpec {
  std::vector<double> pairs;                          // of the collocated derivative
  std::array<std::array<BandSpec, 2>, 2> collocated;  // by pass
  std::vector<std::array<std::vector<double>, 2>> profiles;
  std::vector<std::array<std::vector<double>, 2>> stretches;
};

// The interpolations of `TiltedArgs`, to nodes and to half nodes.
struct TiltedSpec {
  std::array<std::array<Table, 2>, 2> horizontal;
  std::array<BandSpec, 2> vertical;
};

struct StaggeredSpec {
  std::array<HorizontalSpec, 2> horizontal;
  VerticalSpec vertical;
  ReliefSpec relief;
  // The largest squared speed of each node of the ground is kept for this many steps, as the field after the others.
  Index tracked_steps = 0;
  std::vector<double> to_ground;  // takes the first half nodes there
  TiltedSpec tilted;
  int depth = 0;  // steps in one pass over memory; 0 suits the cache, and with less a step takes two passes
  // Whether the coefficients are those of a solid on one grid, and are averaged as in nodal.hpp.
  bool nodal = false;
};

// Further coefficients: "welds", and for surface n "relief n P Q", with P the place and Q the quantity of `Relief`.
// A tilted medium has "mixed xx xz", ... and "mixed yz xz", ...
template <class T>
std::unique_ptr<Stepper<T>> make_staggered(const Block& block, const VelocityStressSpec& physics,
                                           const StaggeredSpec& spec);

// Corrects the stencil of a stepper from make_staggered. Entries from a stress to a stress act on what a pass adds;
// those to a memory or a strain follow the stencil.
template <class T>
void set_coupling(Stepper<T>& stepper, const std::vector<CouplingEntry>& entries);

}  // namespace wavecore
