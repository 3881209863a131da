// The stepper for variable-density acoustics and isotropic elasticity on a staggered grid.
#pragma once

#include <memory>

#include "core/velocity_stress_stepper.hpp"
#include "fd/coupling.hpp"
#include "parallel/block.hpp"

namespace wavecore {

struct StaggeredTaps {
  std::vector<double> pairs;
  // The points at each end that take their taps from the bands, which hold 2 (radius + 1) taps,
  // each for every point of the axis: first from half nodes to nodes, then the other way.
  std::array<Index, 2> closure{};
  std::array<std::vector<double>, 2> bands;
};

template <class T>
std::unique_ptr<Stepper<T>> make_staggered(const Block& block, const VelocityStressSpec& spec,
                                           const std::array<StaggeredTaps, 3>& taps);

// Corrects the stencil of a stepper from make_staggered, after each pass.
template <class T>
void set_coupling(Stepper<T>& stepper, const std::vector<CouplingEntry>& entries);

}  // namespace wavecore
