// The data that the staggered-grid kernels work on.
#pragma once

#include "fd/mapped_kernel.hpp"

namespace wavecore {

inline constexpr Index kWeldShares = 6;

// What a cache line of a row may meet: nothing; an absorbing layer or the padding along z; or anything.
enum class Line : std::uint8_t { kInner, kEnd, kAny };

// What else a medium on the nodes needs. Its arrays are zero beyond the grid, but hold the next rank's first nodes.
template <class T>
struct NodalMedium {
  Index3 stride{};
  std::array<std::array<Index, 2>, 2> rigid_nodes{};  // along x and y, by side; else -1
  // Tables along z: 1 on this rank's own nodes, and on those of them that no wall holds; else 0.
  const T* own = nullptr;
  const T* unheld = nullptr;
};

template <class T>
struct StaggeredArgs {
  VelocityStress<T> arrays;
  std::array<std::array<T, 8>, 3> taps{};            // the interior's pairs, by axis
  std::array<std::array<Index, 2>, 3> free_nodes{};  // where the normal stress is held at zero; else -1
  std::array<std::array<Band<T>, 2>, 2> vertical;    // by pass, to nodes and to half nodes
  const Line* lines = nullptr;                       // of a row that meets no layer or face across x or y
  MappedArgs<T> map;
  MappedKernels<T> mapped;
  // A row on an interface is held twice, at k and k + 1. What is continuous there moves towards the other side's value
  // by a share of their difference: welds[i, j] is [interface][v_x, v_y or pressure][side].
  std::span<const Index> interfaces;
  View<T> welds;
  NodalMedium<T> nodal;
};

template <class T>
using StaggeredKernel = void (*)(const StaggeredArgs<T>& args, const Box& box, const MappedRows<T>& rows);

// Kernels exist for these radii alone; a narrower stencil has zeros for its outer taps.
constexpr int staggered_kernel_radius(int radius) { return radius <= 2 ? 2 : radius <= 4 ? 4 : 8; }

// The artificial dissipation of the velocity pass, and nothing else.
WAVECORE_FOR_EACH_ISA(template <class T> StaggeredKernel<T> dissipation_kernel(int dimensions))

WAVECORE_FOR_EACH_ISA(template <class T> std::array<StaggeredKernel<T>, 2> staggered_kernels(int dimensions,
                                                                                             bool elastic, bool nodal,
                                                                                             int radius))

}  // namespace wavecore
