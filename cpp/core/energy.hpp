// The kinetic energy of one component of motion.
#pragma once

#include "core/types.hpp"

namespace wavecore {

struct Energy {
  double total = 0;
  double greatest = 0;  // at one point
  Index3 point{};
};

// Of velocity^2 / buoyancy, wherever the buoyancy is not zero.
template <class T>
Energy kinetic_energy(const View<T>& velocity, const View<T>& buoyancy, int threads);

}  // namespace wavecore
