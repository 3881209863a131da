// The data that the kernels of a gradient's zero-lag correlation work on.
#pragma once

#include <span>

#include "core/edges.hpp"
#include "core/isa.hpp"
#include "core/mechanisms.hpp"

namespace wavecore {

template <class T>
struct WeightedField {
  const T* values = nullptr;
  T weight = 0;
};

// Undoes a PML's filter along one axis:  x = y - memory;  memory = decay * memory + feed * x.
template <class T>
struct InverseFilter {
  Edges edges;
  const T* decay = nullptr;
  const T* feed = nullptr;
  View<T> memory;  // on the edges alone
};

// A weighted sum of a stepper's fields, and what is kept of it. All arrays have the fields' layout.
template <class T>
struct Component {
  View<T> layout;
  std::span<const WeightedField<T>> terms;
  T* earlier = nullptr;  // its value before the step; null if it is recorded as it is
  T* squares = nullptr;  // the sum of those of the forward field; may be null
  bool has_layers = false;
  std::array<InverseFilter<T>, 3> layers;
  // With Q the adjoint field is also correlated through each mechanism:  lagged = decay * lagged + field.
  int mechanisms = 0;
  std::array<T, kMostMechanisms> decays{};
  std::array<T*, kMostMechanisms> lagged{};
  std::array<T*, 1 + kMostMechanisms> sums{};
};

// One component on a box that starts on a cache line, in rows of whole lines.
template <class T>
struct Frame {
  T* values = nullptr;
  Box box;

  [[nodiscard]] Index pitch() const { return round_up(box.extent(2), kLine<T>); }
  [[nodiscard]] Index size() const { return box.empty() ? 0 : box.extent(0) * box.extent(1) * pitch(); }
  [[nodiscard]] Index offset(Index i, Index j) const {
    return ((i - box.lo[0]) * box.extent(1) + j - box.lo[1]) * pitch() - box.lo[2];
  }
};

template <class T>
struct CorrelationKernels {
  void (*remember)(const Component<T>& component, const Box& box) = nullptr;
  // These two add to their sums with a weight. A frame with an empty box only moves the filters on.
  void (*record)(const Component<T>& component, const Box& box, const Frame<T>& frame, T weight) = nullptr;
  void (*correlate)(const Component<T>& component, const Box& box, const Frame<T>& frame, T weight) = nullptr;
};

WAVECORE_FOR_EACH_ISA(template <class T> CorrelationKernels<T> correlation_kernels())

}  // namespace wavecore
