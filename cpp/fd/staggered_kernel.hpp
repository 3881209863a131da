// The data that the staggered-grid kernels work on.
#pragma once

#include "core/isa.hpp"
#include "core/velocity_stress.hpp"

namespace wavecore {

template <class T>
struct StaggeredAxis {
  std::array<T, 8> taps{};
  // Near a free or rigid face each point has its own taps: band[to_half][tap * pitch + point].
  Edges closure;
  std::array<const T*, 2> band{};
  Index pitch = 0;
  std::array<Index, 2> free_node{-1, -1};
};

template <class T>
struct StaggeredArgs {
  VelocityStress<T> arrays;
  std::array<StaggeredAxis<T>, 3> axes;
  int band_radius = 0;
};

template <class T>
using StaggeredKernel = void (*)(const StaggeredArgs<T>& args, const Box& box);

// Kernels exist for these radii alone; a narrower stencil has zeros for its outer taps.
constexpr int staggered_kernel_radius(int radius) { return radius <= 2 ? 2 : radius <= 4 ? 4 : 8; }

WAVECORE_FOR_EACH_ISA(template <class T> std::array<StaggeredKernel<T>, 2> staggered_kernels(int dimensions,
                                                                                             bool elastic, int radius))

}  // namespace wavecore
