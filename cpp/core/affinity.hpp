// The cores that OpenMP binds its threads to, as it does under OMP_PROC_BIND or OMP_PLACES.
#pragma once

#include <vector>

namespace wavecore {

// Those of all its places; none if threads are not bound.
std::vector<int> bound_cores();

// Lets the calling thread, and a team of so many that it leads, run on any of those.
void unbind(int threads);

}  // namespace wavecore
