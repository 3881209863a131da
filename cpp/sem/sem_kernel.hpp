// The data that the spectral-element kernels work on. A strip is one element wide in x and spans
// the block in z. Neighbouring elements share their edge nodes, but each has its own coefficients.
#pragma once

#include "core/edges.hpp"
#include "core/isa.hpp"

namespace wavecore {

template <class T>
struct SemArgs {
  Index degree = 0;
  bool scales_mass = false;
  View<T> derivative;    // [0] the element's, [1] its transpose
  View<T> inverse_mass;  // 1 / mass, or its root if the mass is scaled; the wavefields share its layout
  View<T> x_stiffness;   // [strip, node, k], times -dt^2
  View<T> z_stiffness;   // [strip * elements + element, node along x, node along z], times -dt^2
  // The spurious mode of each edge, on the elements either side of it.
  View<T> x_modes;    // [strip, 4, node]: low and high edge; then both times minus their share of added mass
  View<T> z_modes;    // [0, edge, node], from the first node of the elements beside it
  View<T> z_updates;  // [element, low or high edge, node]
  // [strip, node, k], from strip -1 to one past the last; two more rows hold the x modes' sums.
  View<T> force;
  // Whether the strips go on at another rank, above and below. Each rank then has a share of that edge's force.
  std::array<bool, 2> is_cut{};
  View<T> shares;  // [2 * side + whether received, 2 * strip + whether the sums of the edge's mode, node along x]
  std::array<Edges, 2> layers;  // in elements
  std::array<FilterTables<T>, 2> filters;
  std::array<View<T>, 2> memory;  // by axis: [absorbing strip or element, stage * nodes + node, k]
};

template <class T>
struct SemScratch {
  View<T> flux;  // a strip
  View<T> tile;  // two elements
  View<T> sums;  // [0, edge, node]
};

template <class T>
struct SemKernels {
  void (*apply_stiffness)(const SemArgs<T>&, const T* now, Index strip, const SemScratch<T>&);
  // Follows that where a strip is cut, once the shares are received.
  void (*join)(const SemArgs<T>&, Index strip, const SemScratch<T>&);
  // Needs the neighbouring strips' forces; overwrites `other`, the step before, with the step after.
  void (*leapfrog_step)(const SemArgs<T>&, const T* now, T* other, Index strip, const SemScratch<T>&);
  // Independent oscillators: other = 2 now - other - rate * now.
  void (*oscillate)(const T* rate, const T* now, T* other, Index count);
};

WAVECORE_FOR_EACH_ISA(template <class T> SemKernels<T> sem_kernels())

}  // namespace wavecore
