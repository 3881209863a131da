// The stepper for constant-density acoustics on a conventional grid.
#pragma once

#include <memory>

#include "core/axis.hpp"
#include "core/stepper.hpp"
#include "parallel/block.hpp"

namespace wavecore {

struct ConventionalSpec {
  Block block;
  std::array<Axis, 3> axes;
  std::array<std::vector<double>, 3> second;     // radius + 1 taps an axis, from the centre outwards
  std::array<std::vector<double>, 3> staggered;  // radius + 1 tap pairs an axis
  int depth = 0;                                 // steps in one pass over memory; 0 suits the cache
};

// Fields: pressure, and pressure a step earlier. Coefficient: "courant squared", (c dt / h)^2.
template <class T>
std::unique_ptr<Stepper<T>> make_conventional(const ConventionalSpec& spec);

}  // namespace wavecore
