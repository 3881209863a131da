// The standard linear solids that make up a constant Q. With x what the instantaneous modulus gives, a step makes
//   stress = x - sum_l memory_l,   and then   memory_l = decay_l memory_l + feed_l(g) x,
// where g = arctan(1 / Q) / pi is all that a point holds of its Q.
#pragma once

#include <stdexcept>
#include <vector>

#include "core/types.hpp"

namespace wavecore {

inline constexpr int kMostMechanisms = 8;

// Each one's decay, and feed / g as a quadratic in g.
using MechanismsSpec = std::vector<std::array<double, 4>>;

template <class T>
struct Mechanism {
  T decay = 0;
  std::array<T, 3> quadratic{};

  template <class Values>
  [[nodiscard, gnu::always_inline]] Values feed(Values g) const {
    return g * (quadratic[0] + g * (quadratic[1] + g * quadratic[2]));
  }
};

template <class T>
struct Mechanisms {
  int count = 0;
  std::array<Mechanism<T>, kMostMechanisms> each;

  static Mechanisms of(const MechanismsSpec& spec) {
    if (spec.size() > kMostMechanisms) throw std::invalid_argument("there are too many relaxation mechanisms");
    Mechanisms found;
    for (const auto& [decay, a, b, c] : spec)
      found.each[found.count++] = {static_cast<T>(decay), {static_cast<T>(a), static_cast<T>(b), static_cast<T>(c)}};
    return found;
  }
};

}  // namespace wavecore
