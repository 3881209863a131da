// The stepper for elastic waves under topography.
#pragma once

#include <memory>
#include <span>

#include "core/stepper.hpp"
#include "parallel/block.hpp"

namespace wavecore {

struct CurvilinearSpec {
  Block block;
  Margins layers{};  // absorbing cells
  Index curved_levels = 0;
  Index tracked_steps = 0;  // for how long the surface's largest motion is recorded
};

// Fields: the displacements, and then as [x, 0, y] the largest squared move of each top node in a step.
// Coefficients, as in CurvilinearArgs and filled one point into their halos: "inverse mass" (not into its
// halo), "mu", "axis 0" to "axis 2", and "lambda", "surface" and "profiles" after "node " or "cell ".
template <class T>
std::unique_ptr<Stepper<T>> make_curvilinear(const CurvilinearSpec& spec);

// As for CutCells.
template <class T>
void set_cut_cells(Stepper<T>& stepper, std::vector<Index3> corners, std::span<const T> matrices);

}  // namespace wavecore
