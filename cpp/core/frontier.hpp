// The box of a grid that the waves have reached. A stepper can skip the rest, which is still zero.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>

#include "core/tiling.hpp"

namespace wavecore {

template <class T>
class Frontier {
 public:
  // Values in the stepper's state, so that a restart finds the same boxes: the box, and the steps to its review.
  static constexpr Index kStateSize = 7;

  // A box keeps `radius` more cells for the stencil.
  Frontier(T* state, Index3 shape, Index radius) : state_(state), shape_(shape), radius_(radius) {}

  [[nodiscard]] Box box() const {
    Box found;
    for (int axis = 0; axis < 3; ++axis)
      found = found.with(axis, static_cast<Index>(state_[axis]), static_cast<Index>(state_[3 + axis]));
    return found;
  }

  // Grows the box within `needed` if a review is due, and gives how many of `steps` it will serve for.
  Index plan(Index steps, std::span<const View<T>> fields, Index watched, const Box& sources, const Box& needed,
             const Margins& whole) {
    const Box block{{}, shape_};
    const Box old = box();
    if (overlap(old, needed).size() == needed.size()) return steps;
    if (state_[6] == 0) {
      Box reached = old.empty() ? haloed(disturbed(block, fields, {})) : disturbed(old, fields.first(watched), needed);
      reached = padded(enclosing(reached, haloed(sources)), interval() + radius_, shape_, whole, kLine<T>);
      reached = enclosing(reached, old);
      for (int axis = 0; axis < 3; ++axis) {
        state_[axis] = static_cast<T>(reached.lo[axis]);
        state_[3 + axis] = static_cast<T>(reached.hi[axis]);
      }
      state_[6] = static_cast<T>(interval());
    }
    const Index served = std::min(steps, static_cast<Index>(state_[6]));
    state_[6] -= static_cast<T>(served);
    return served;
  }

 private:
  // Sources add up to 1 a step, so this is far below the round-off of any wave that they make.
  static constexpr T kNegligible = std::numeric_limits<T>::epsilon() / 1024;

  // Steps between reviews. No stable scheme carries a wave further than a cell a step.
  [[nodiscard]] Index interval() const { return shape_[1] == 1 ? 16 : 4; }

  // A source or a field that starts abruptly sends numerical precursors ahead of any wave.
  static Box haloed(Box box) {
    constexpr Index kReach = sizeof(T) == sizeof(float) ? 8 : 32;
    for (int axis = 0; axis < 3 && !box.empty(); ++axis)
      box = box.with(axis, box.lo[axis] - kReach, box.hi[axis] + kReach);
    return box;
  }

  static bool is_quiet(const Box& part, std::span<const View<T>> fields) {
    for (const View<T>& field : fields) {
      // The ground's peak motion is a field too, with fewer points than the grid.
      const Box box = overlap(part, field.box());
      for (Index i = box.lo[0]; i < box.hi[0]; ++i) {
        int moving = 0;
        for (Index j = box.lo[1]; j < box.hi[1]; ++j) {
          const T* row = field.row(i, j);
          for (Index k = box.lo[2]; k < box.hi[2]; ++k) moving |= static_cast<int>(!(std::abs(row[k]) <= kNegligible));
        }
        if (moving != 0) return false;
      }
    }
    return true;
  }

  // Peels quiet slices off each face that has not reached `needed`'s, along z four at a time.
  static Box disturbed(Box box, std::span<const View<T>> fields, const Box& needed) {
    for (int axis = 0; axis < 3; ++axis) {
      const auto slice = [&] { return std::min<Index>(axis == 2 ? 4 : 1, box.extent(axis)); };
      const auto peels = [&](Index from) {
        const Box part = box.with(axis, from, from + slice());
        return !box.empty() && is_quiet(part, fields);
      };
      const bool low = needed.empty() || box.lo[axis] > needed.lo[axis];
      const bool high = needed.empty() || box.hi[axis] < needed.hi[axis];
      while (low && peels(box.lo[axis])) box.lo[axis] += slice();
      while (high && peels(box.hi[axis] - slice())) box.hi[axis] -= slice();
    }
    return box;
  }

  T* state_;
  Index3 shape_;
  Index radius_;
};

}  // namespace wavecore
