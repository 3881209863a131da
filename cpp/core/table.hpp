// A small matrix as a method's set-up hands it over.
#pragma once

#include <stdexcept>
#include <vector>

#include "core/types.hpp"

namespace wavecore {

struct Table {
  Index rows = 0;
  Index columns = 0;
  std::vector<double> values;

  [[nodiscard]] double at(Index row, Index column) const { return values[row * columns + column]; }
  void require(Index wanted_rows, Index wanted_columns) const {
    if (rows != wanted_rows || columns != wanted_columns || std::ssize(values) != rows * columns) {
      throw std::invalid_argument("a matrix has the wrong shape");
    }
  }
};

}  // namespace wavecore
