// The stepper of the local spline method, and its derivative on its own.
#pragma once

#include <memory>
#include <span>

#include "core/velocity_stress_stepper.hpp"
#include "parallel/block.hpp"

namespace wavecore {

// The weights of LineEnd at a face of the grid; `extra` holds its rows end to end.
struct SplineEnd {
  std::vector<double> inflow;
  std::vector<double> extra;
};

struct SplineSpec {
  std::array<double, 3> scales{};  // 1 / spacing
  std::vector<double> junction;    // the weights of a neighbour's nodes, nearest first
  // By axis, pass, component and side. Ignored where another rank adjoins.
  std::array<std::array<std::array<std::array<SplineEnd, 2>, 3>, 2>, 3> ends;
};

template <class T>
std::unique_ptr<Stepper<T>> make_spline(const Block& block, const VelocityStressSpec& physics, const SplineSpec& spec);

// As for Laminates.
template <class T>
void set_laminates(Stepper<T>& stepper, std::span<const Index> nodes, std::span<const T> matrices);

// Derivatives along the first axis of `values`, which has `length` rows of `width`, at unit spacing.
// A patch starts at each of `cuts`.
template <class T>
void spline_derivatives(const T* values, Index length, Index width, const std::vector<Index>& cuts,
                        const std::vector<double>& junction, const std::vector<double>& end, T* derivatives);

}  // namespace wavecore
