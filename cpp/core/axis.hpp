// What a grid method needs to know about the two ends of one axis of its block.
#pragma once

#include <array>
#include <stdexcept>
#include <vector>

#include "core/edges.hpp"

namespace wavecore {

// The PML as a recursive filter at each point of an axis:
//   stretched = gain * derivative + memory;   memory = decay * memory + feed * derivative
struct Filter {
  std::vector<double> gain;
  std::vector<double> decay;
  std::vector<double> feed;
  // The share of a field that one step takes away. It stops what a PML alone would let grow.
  std::vector<double> friction;

  void check(Index size) const {
    for (const auto* table : {&gain, &decay, &feed, &friction}) {
      if (std::ssize(*table) != size) throw std::invalid_argument("a PML table does not fit its axis");
    }
  }
};

// Pairs are the low end, then the high end. An end that meets another rank has zeros.
struct Axis {
  std::array<Index, 2> layer{};  // absorbing cells
  std::array<int, 2> parity{};   // of pressure at a wall: -1 if free, +1 if rigid
  Filter nodes;
  Filter halves;  // entry i lies between nodes i and i + 1
  // For super-grid layers, whose filters have a gain alone: the weights of the dissipation on nodes and half nodes.
  std::array<std::vector<double>, 2> dissipation;
};

// Those of a velocity-stress system. The half node beyond the model's last node is in the layer too.
template <class T>
Edges layer_edges(const Axis& ends, int axis, Index size) {
  const Index far = ends.layer[1] + (ends.layer[1] > 0 ? 1 : 0);
  return Edges::of({ends.layer[0], far}, size, axis == 2 ? kLine<T> : 1);
}

}  // namespace wavecore
