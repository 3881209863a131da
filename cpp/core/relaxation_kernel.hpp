// The data that makes a lossless update of a row of stresses viscoelastic.
#pragma once

#include "core/isa.hpp"
#include "core/mechanisms.hpp"

namespace wavecore {

template <class T>
struct RelaxingStress {
  T* values = nullptr;
  std::array<T*, kMostMechanisms> memory{};
  const T* exponent = nullptr;  // g of the shear modulus where this stress lies; in a fluid, of the P modulus
  // For a normal stress in a solid. Their changes times these add up to the P modulus times the dilatation.
  const T* weight = nullptr;
};

// Some points of one row, and one thread's workspace with a row for each stress.
template <class T>
struct RelaxingRow {
  Index start = 0;
  Index cell = 0;  // of the first point's coefficients
  Index count = 0;
  View<T> earlier;
  const T* dilatation = nullptr;  // if it is known; the first weight is then the P modulus
};

template <class T>
struct Relaxation {
  Mechanisms<T> mechanisms;
  int normals = 0;
  int count = 0;
  std::array<RelaxingStress<T>, 6> stresses;  // the normal ones come first
  const T* p_exponent = nullptr;
  Index next_row = 0;

  // These go around the update of the stresses from `first` up to `last`.
  using Kernel = void (*)(const Relaxation&, const RelaxingRow<T>&, int first, int last);
  Kernel before = nullptr;
  Kernel after = nullptr;

  [[nodiscard]] bool acts() const { return mechanisms.count > 0; }
};

WAVECORE_FOR_EACH_ISA(template <class T> std::array<typename Relaxation<T>::Kernel, 2> relaxation_kernels())

}  // namespace wavecore
