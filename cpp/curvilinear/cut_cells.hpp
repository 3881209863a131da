// The stiffness that the cells at an interface have beyond the isotropic one of the kernel. Each adds the energy
// g K g / 2, where g holds the sums of differences across the cell, by component and then by axis.
#pragma once

#include <algorithm>
#include <span>
#include <stdexcept>
#include <vector>

#include "core/threads.hpp"

namespace wavecore {

template <class T>
class CutCells {
 public:
  CutCells() = default;
  // A cell is named by its first corner, which may lie just before the block. They come in the order of x.
  CutCells(std::vector<Index3> corners, std::span<const T> matrices, int dimensions, Index3 shape)
      : corners_(std::move(corners)), matrices_(matrices.begin(), matrices.end()), dimensions_(dimensions) {
    const auto fits = [&](const Index3& corner) {
      const auto along = [&](int axis, Index first) { return corner[axis] >= first && corner[axis] < shape[axis]; };
      return along(0, -1) && along(1, dimensions == 3 ? -1 : 0) && along(2, -1);
    };
    const Index size = Index{dimensions} * dimensions;
    if (std::ssize(matrices) != size * size * std::ssize(corners_) || !std::ranges::all_of(corners_, fits) ||
        !std::ranges::is_sorted(corners_, {}, plane_of))
      throw std::invalid_argument("the cut cells do not fit the block");
  }

  [[nodiscard]] bool empty() const { return corners_.empty(); }

  // Like a source, on the x planes `planes` of the step before, with the sign turned. The halos must be up to date.
  void push(const std::vector<View<T>>& now, const std::vector<View<T>>& other, const View<T>& inverse_mass,
            Range planes) const {
    const Index first = std::ranges::lower_bound(corners_, planes.begin - 1, {}, plane_of) - corners_.begin();
    for (Index n = first; n < std::ssize(corners_) && corners_[n][0] < planes.end; ++n) {
      if (dimensions_ == 2) {
        push_one<2>(n, now, other, inverse_mass, planes);
      } else {
        push_one<3>(n, now, other, inverse_mass, planes);
      }
    }
  }

 private:
  static Index plane_of(const Index3& corner) { return corner[0]; }

  template <int Dimensions>
  void push_one(Index n, const std::vector<View<T>>& now, const std::vector<View<T>>& other,
                const View<T>& inverse_mass, Range planes) const {
    constexpr int size = Dimensions * Dimensions;
    const auto for_corners = [&](auto body) {
      for (int bits = 0; bits < 1 << Dimensions; ++bits) {
        Index3 point = corners_[n];
        std::array<T, Dimensions> signs{};
        for (int axis = 0; axis < Dimensions; ++axis) {
          const int far = (bits >> axis) & 1;
          point[Dimensions == 2 ? 2 * axis : axis] += far;
          signs[axis] = static_cast<T>(2 * far - 1);
        }
        body(point, inverse_mass.offset(point[0], point[1]) + point[2], signs);
      }
    };
    std::array<T, size> sums{};
    for_corners([&](const Index3& /*point*/, Index at, const auto& signs) {
      for (int m = 0; m < size; ++m) sums[m] += signs[m % Dimensions] * now[m / Dimensions].data[at];
    });
    std::array<T, size> fluxes{};
    const T* matrix = matrices_.data() + n * size * size;
    for (int m = 0; m < size * size; ++m) fluxes[m % size] += matrix[m] * sums[m / size];
    for_corners([&](const Index3& point, Index at, const auto& signs) {
      const auto within = [&](int axis) { return point[axis] >= 0 && point[axis] < inverse_mass.shape[axis]; };
      if (point[0] < planes.begin || point[0] >= planes.end || !within(1) || !within(2)) return;
      for (int m = 0; m < size; ++m)
        other[m / Dimensions].data[at] += inverse_mass.data[at] * signs[m % Dimensions] * fluxes[m];
    });
  }

  std::vector<Index3> corners_;
  std::vector<T> matrices_;
  int dimensions_ = 0;
};

}  // namespace wavecore
