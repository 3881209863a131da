// The data that the DFDM kernels work on. Basis 0 has N functions and basis 1 has N - 1. Copy c of
// the wavefield is in basis 1 along axis c and in basis 0 along the other; fluxes on grid g are in
// basis g along both. Arrays have a row for each function of axis 0.
#pragma once

#include <span>

#include "core/edges.hpp"
#include "core/isa.hpp"
#include "core/mechanisms.hpp"

namespace wavecore {

template <class T>
struct Matrix {
  const T* data = nullptr;  // null stands for the identity
  Index pitch = 0;
};

// The derivative along one axis, by the basis that it leads into. Into basis 1 it uses the
// element's own end values; into basis 0 it is minus the transpose of that, and uses none.
template <class T>
struct Derivative {
  Index size = 0;
  int degree = 0;
  std::array<const T*, 2> band{};  // a row of recurrence taps for each function, or null if dense
  std::array<Matrix<T>, 2> dense;
  std::array<Matrix<T>, 2> dense_transposed;
  std::array<Matrix<T>, 2> ends;  // two rows: each function's values at the low and high end
};

template <class T>
struct ElementFace {
  T alpha = 1;  // the element's own share of the displacement on this face
  T penalty = 0;
  T viscosity = 0;                    // the penalty on the jump's change over a step
  Index neighbour = -1;               // its slot in the traces
  std::array<Matrix<T>, 2> transfer;  // transposed, from the neighbour's basis to ours
  std::array<Index, 2> neighbour_size{};
  Matrix<T> round_trip;  // there and back, in basis 1
};

template <class T>
struct Element {
  std::array<const Derivative<T>*, 2> axes{};
  Index pitch = 0;
  Index area = 0;    // of one array
  Index offset = 0;  // of the first field; the fields follow by copy and component
  Index slot = 0;    // of the first face; the faces follow by axis and side
  std::array<ElementFace<T>, 4> faces;
  std::array<const T*, 2> stiffness{};     // by grid: the upper triangle over (axis, component), an array an entry
  std::array<const T*, 2> inverse_mass{};  // by copy: dt^2 over the mass
  // With Q. By grid: the P and the shear modulus's exponents, and by term the root of the P modulus times its share of
  // the dilatation. For pressure it is by copy, and the first alone.
  std::array<const T*, 2> relaxation{};
  std::array<T*, 2> relaxed{};                            // likewise: the memory, by mechanism and term
  std::array<std::array<FilterTables<T>, 2>, 2> filters;  // by axis and basis
  std::array<T*, 2> memory{};  // by axis, null unless it absorbs: arrays by stage, grid and component
  std::array<std::array<Matrix<T>, 2>, 2> dissipation;  // by axis and basis, transposed; null where there is none
};

template <class T>
struct DfdmArgs {
  // [slot, basis along the face * components + component, function]
  View<T> values;
  View<T> fluxes;      // outward
  View<T> penalties;   // [slot, component, function]
  View<T> jumps;       // of the step before
  T* force = nullptr;  // laid out like the wavefield
  Mechanisms<T> mechanisms;
};

// One thread's work space, each array as large as the largest element in either orientation.
template <class T>
struct DfdmScratch {
  std::array<T*, 4> gradient{};
  std::array<T*, 3> spare{};
  View<T> ends;  // six rows, laid out like the traces
};

template <class T>
struct DfdmKernels {
  void (*trace)(const DfdmArgs<T>&, const Element<T>&, const T* now, const DfdmScratch<T>&);
  // Needs the neighbours' values; leaves the volume's force and the fluxes.
  void (*apply_stiffness)(const DfdmArgs<T>&, const Element<T>&, const T* now, const DfdmScratch<T>&);
  // Needs the neighbours' fluxes; overwrites `other`, the step before, with the step after.
  void (*update)(const DfdmArgs<T>&, const Element<T>&, const T* now, T* other, const DfdmScratch<T>&);
  // Needs the neighbours' values; leaves the derivatives on grid 1 in place of the force, by axis and component.
  void (*keep_gradient)(const DfdmArgs<T>&, const Element<T>&, const T* now, const DfdmScratch<T>&);
  // One derivative of an array with `lines` lines.
  void (*derive)(const Derivative<T>&, int basis, int axis, const T* in, Index lines, Index pitch, T* out,
                 const DfdmScratch<T>&, std::span<const T> upcoming);
};

WAVECORE_FOR_EACH_ISA(template <class T> DfdmKernels<T> dfdm_kernels(int components))

}  // namespace wavecore
