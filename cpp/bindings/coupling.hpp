// A sparse correction from arrays.
#pragma once

#include "bindings/bindings.hpp"
#include "core/coupling.hpp"

namespace wavecore::bindings {

inline std::vector<CouplingEntry> coupling_entries(const Array<Index>& places, const Array<double>& weights) {
  if (places.size() != 7 * weights.size())
    throw std::invalid_argument("each weight needs two fields, a point, an axis and a reach");
  std::vector<CouplingEntry> entries;
  for (Index n = 0; n < weights.size(); ++n) {
    const Index* place = places.data() + 7 * n;
    entries.push_back({place[0], place[1], {place[2], place[3], place[4]}, place[5], place[6], weights.data()[n]});
  }
  return entries;
}

}  // namespace wavecore::bindings
