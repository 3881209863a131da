// The data that couples normal and shear strains, which lie half a cell apart. Shears are indexed by the axis that they
// lack: yz, xz, xy.
#pragma once

#include "fd/staggered_kernel.hpp"

namespace wavecore {

template <class T>
struct TiltedArgs {
  // Interpolations to nodes and to half nodes. Each is the other's adjoint in the energy's own weights.
  std::array<HorizontalTaps<T>, 2> horizontal;
  std::array<Band<T>, 2> vertical;
  // On nodes: c_as / sqrt(c_ss) as [a][s], and c_st / sqrt(c_ss c_tt) by the shear that is neither.
  std::array<std::array<const T*, 3>, 3> mixed{};
  std::array<const T*, 3> among_shears{};
};

// One thread's workspace.
template <class T>
struct TiltedRows {
  View<T> along_x;  // a ring of the rows that an interpolation along y reads
  T* along_z = nullptr;
  std::array<T*, 3> shears{};
  T* dilatation = nullptr;
  View<T> earlier_stresses;
};

// The first works on the nodes, and the second on the shear stresses. Boxes hold whole rows.
template <class T>
using TiltedKernel = void (*)(const StaggeredArgs<T>&, const TiltedArgs<T>&, const Box&, const TiltedRows<T>&);

WAVECORE_FOR_EACH_ISA(template <class T> std::array<TiltedKernel<T>, 2> tilted_kernels(int dimensions))

}  // namespace wavecore
