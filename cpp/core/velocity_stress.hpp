// The arrays of a first-order wave system, wherever on the grid a method places them.
#pragma once

#include "core/edges.hpp"
#include "core/relaxation_kernel.hpp"

namespace wavecore {

enum Pass : std::uint8_t { kVelocityPass, kStressPass };

// All arrays share the layout of `layout`, but for the coefficients of a layered medium, which are one column.
// Entries for y are null in 2D.
template <class T>
struct VelocityStress {
  View<T> layout;
  std::array<T*, 3> velocity{};
  std::array<T*, 3> displacement{};  // null unless it is kept
  // stress[a][b] and stress[b][a] are one array. A fluid has only its diagonal: one array, -p.
  std::array<std::array<T*, 3>, 3> stress{};
  // Coefficients include the time step.
  std::array<const T*, 3> buoyancy{};
  const T* lambda = nullptr;
  const T* mu = nullptr;
  std::array<const T*, 3> shear{};  // mu where stress[a][b] lies, at index 3 - a - b
  // Tables along z, or null. Where a flat interface cuts a cell, the cell is stiffer along it than across:
  // lambda and mu serve stress_zz, and these are what c_11 and c_12 have beyond c_33 and c_13.
  std::array<const T*, 2> in_plane{};
  // In an anisotropic solid, what c_ab has beyond lambda and mu, which make up c_zz. Otherwise null.
  std::array<std::array<const T*, 3>, 3> excess{};
  // Null unless normal and shear strains are coupled. The stress pass then only fills these, laid out like the
  // stresses, and the shear coefficients are the roots of the moduli.
  std::array<std::array<T*, 3>, 3> strain{};
  Relaxation<T> relaxation;
  std::array<Layers<T>, 3> layers;
  bool supergrid = false;
  bool layered = false;

  // Where the coefficients are of the point at offset `at`, which is point k of its row.
  [[nodiscard]] Index cell(Index at, Index k) const { return layered ? k : at; }
};

}  // namespace wavecore
