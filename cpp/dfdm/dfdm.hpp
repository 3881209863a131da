// The stepper of distributional finite differences in 2D.
#pragma once

#include <memory>

#include "core/axis.hpp"
#include "core/mechanisms.hpp"
#include "core/stepper.hpp"
#include "core/table.hpp"
#include "parallel/transport.hpp"

namespace wavecore {

// Pairs are by the basis that the derivative leads into, as in Derivative.
struct BasisSpec {
  int degree = 0;
  bool banded = false;
  std::array<Table, 2> derivative;  // dense, or 2 degree + 2 taps for each function
  std::array<Table, 2> ends;
};

struct FaceSpec {
  double alpha = 1;
  double penalty = 0;
  double viscosity = 0;
  // The neighbour's slot: 4 * element + face on this rank, and beyond those for another rank's.
  Index neighbour = -1;
  Index neighbour_size = 0;
  std::array<Index, 3> matrices{-1, -1, -1};  // the transfer in each basis and the round trip, or -1 for the identity
};

struct ElementSpec {
  std::array<Index, 2> bases{};
  std::array<FaceSpec, 4> faces;
  std::array<bool, 2> absorbs{};
  std::array<std::array<Filter, 2>, 2> filters;  // by axis and basis
  // By axis and basis: which of the matrices a super-grid layer takes out of each step's motion, or -1.
  std::array<std::array<Index, 2>, 2> dissipation{{{-1, -1}, {-1, -1}}};
  double cost = 1;
};

// A face that is shared with another rank. Both ranks list theirs in the same order.
struct RemoteFace {
  int peer = 0;
  Index slot = 0;
};

struct DfdmSpec {
  int components = 2;
  int threads = 1;
  std::shared_ptr<Transport> transport;
  std::vector<BasisSpec> bases;
  std::vector<Table> matrices;
  std::vector<ElementSpec> elements;
  std::vector<RemoteFace> remote;
  MechanismsSpec mechanisms;
};

// Fields: by element, copy and component. Coefficients of element n: "n stiffness g" for each grid
// g, as [entry, row, column], and "n inverse mass c" for each copy c. With Q there is "n relaxation g" too, as
// `Element::relaxation`. refresh_halos() leaves a displacement's derivatives on grid 1 in "n gradient".
template <class T>
std::unique_ptr<Stepper<T>> make_dfdm(const DfdmSpec& spec);

}  // namespace wavecore
