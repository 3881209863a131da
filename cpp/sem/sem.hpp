// The steppers of 2D acoustic spectral elements.
#pragma once

#include <memory>

#include "core/axis.hpp"
#include "core/stepper.hpp"
#include "parallel/block.hpp"

namespace wavecore {

struct SemSpec {
  Block block;  // its shape counts elements; neighbours share the edge's nodes
  Index degree = 0;
  bool scales_mass = false;
  std::array<std::array<Index, 2>, 2> layers{};  // absorbing elements, along x and z
  std::array<Filter, 2> filters;
};

// Field: pressure. Coefficients, as in SemArgs: "derivative", "inverse mass", "x stiffness",
// "z stiffness", "x modes", "z modes" and "z updates".
template <class T>
std::unique_ptr<Stepper<T>> make_sem(const SemSpec& spec);

// Field: the amplitude of each mode, along z. Coefficient: "rate", dt^2 times each eigenvalue.
template <class T>
std::unique_ptr<Stepper<T>> make_modal(Index modes);

}  // namespace wavecore
