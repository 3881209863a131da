#include "core/reach.hpp"

#include <cmath>

#include "core/threads.hpp"
#include "core/travel_times.hpp"

namespace wavecore {

namespace {

constexpr Index kTile = 2 * Reach::kCell;
constexpr Index kCostOfEnds = 3;  // of a point in an absorbing strip, beyond that of any other
// Points, for the coarse cells' own size and for the stencil's precursors.
constexpr float kSpare = 4;

Index3 cells_of(Index3 shape) {
  for (Index& size : shape) size = (size + Reach::kCell - 1) / Reach::kCell;
  return shape;
}

template <class T>
std::vector<float> least_slowness(const View<T>& squares, int threads) {
  const Index3 cells = cells_of(squares.shape);
  const Index size = squares.shape[2];
  std::vector<float> slowness(cells[0] * cells[1] * cells[2]);
  std::vector<T> rows(threads * cells[2] * Reach::kCell);
  const auto points = [&](int axis, Index cell) {
    return Range{cell * Reach::kCell, std::min((cell + 1) * Reach::kCell, squares.shape[axis])};
  };
  run_workers(threads, [&](Worker worker) {
    T* greatest = rows.data() + worker.id * cells[2] * Reach::kCell;
    const Range mine = worker.share(cells[0] * cells[1]);
    for (Index column = mine.begin; column < mine.end; ++column) {
      const Range planes = points(0, column / cells[1]);
      const Range lines = points(1, column % cells[1]);
      std::fill_n(greatest, size, std::numeric_limits<float>::min());
      for (Index i = planes.begin; i < planes.end; ++i) {
        for (Index j = lines.begin; j < lines.end; ++j)
          std::transform(greatest, greatest + size, squares.row(i, j), greatest,
                         [](T a, T b) { return a < b ? b : a; });
      }
      for (Index c = 0; c < cells[2]; ++c) {
        const T* first = greatest + c * Reach::kCell;
        slowness[column * cells[2] + c] =
            static_cast<float>(1 / std::sqrt(*std::max_element(first, first + Reach::kCell)));
      }
    }
  });
  return slowness;
}

std::vector<float> seeded(Index3 cells, std::span<const Box> boxes) {
  std::vector<float> times(cells[0] * cells[1] * cells[2], std::numeric_limits<float>::infinity());
  for (const Box& box : boxes) {
    const Index3 end = cells_of(box.hi);
    for (Index a = box.lo[0] / Reach::kCell; a < end[0]; ++a) {
      for (Index b = box.lo[1] / Reach::kCell; b < end[1]; ++b) {
        float* column = times.data() + (a * cells[1] + b) * cells[2];
        std::fill(column + box.lo[2] / Reach::kCell, column + end[2], 0.0F);
      }
    }
  }
  return times;
}

}  // namespace

template <class T>
Reach::Reach(const View<T>& squares, std::array<double, 3> scales, std::span<const Box> sources,
             std::span<const Box> receivers, const Margins& whole, int threads)
    : shape_(squares.shape), whole_(whole) {
  cut(kLine<T>);
  const Index3 cells = cells_of(shape_);
  const std::vector<float> slowness = least_slowness(squares, threads);
  std::array<float, 3> spacing{};
  std::ranges::transform(scales, spacing.begin(), [](double scale) { return static_cast<float>(kCell / scale); });
  std::array times{seeded(cells, sources), seeded(cells, receivers)};
  run_workers(std::min(threads, 2), [&](Worker worker) {
    const Range mine = worker.share(2);
    for (Index n = mine.begin; n < mine.end; ++n) march_times(cells, spacing, slowness, times[n]);
  });
  std::vector<float> spare(slowness.size());
  const float distance = kSpare / kCell * std::ranges::max(spacing);
  std::ranges::transform(slowness, spare.begin(), [&](float own) { return distance * own; });
  gather(cells, times[0], spare, &Delays::from_sources);
  gather(cells, times[1], spare, &Delays::to_receivers);
}

template Reach::Reach(const View<float>&, std::array<double, 3>, std::span<const Box>, std::span<const Box>,
                      const Margins&, int);
template Reach::Reach(const View<double>&, std::array<double, 3>, std::span<const Box>, std::span<const Box>,
                      const Margins&, int);

void Reach::cut(Index line) {
  for (int axis = 0; axis < 3; ++axis) {
    const Index step = axis == 2 ? line : kTile;
    cuts_[axis] = {0};
    for (Index at = step; at < shape_[axis]; at += step) {
      if (at >= whole_[axis][0] && at <= shape_[axis] - whole_[axis][1]) cuts_[axis].push_back(at);
    }
    cuts_[axis].push_back(shape_[axis]);
  }
  delays_.resize(tiles(0) * tiles(1) * tiles(2));
  depths_.resize(tiles(0) * tiles(1));
}

void Reach::gather(Index3 cells, const std::vector<float>& times, const std::vector<float>& spare,
                   float Delays::* which) {
  std::vector<Index> along_z(cells[2]);
  for (Index c = 0; c < cells[2]; ++c) along_z[c] = tile_of(2, c * kCell);
  for (Index a = 0, n = 0; a < cells[0]; ++a) {
    for (Index b = 0; b < cells[1]; ++b) {
      Delays* column = &delays_[(tile_of(0, a * kCell) * tiles(1) + tile_of(1, b * kCell)) * tiles(2)];
      for (Index c = 0; c < cells[2]; ++c, ++n) {
        float& least = column[along_z[c]].*which;
        least = std::min(least, times[n] - spare[n]);
      }
    }
  }
}

Index Reach::in_ends(int axis, const Box& part) const {
  return whole_[axis][0] * Index{part.lo[axis] == 0} + whole_[axis][1] * Index{part.hi[axis] == shape_[axis]};
}

Box Reach::select(Index step, Index steps_left) {
  const auto matters = [&](const Delays& tile) {
    return tile.from_sources <= static_cast<float>(step) && tile.to_receivers <= static_cast<float>(steps_left);
  };
  Box around;
  work_.assign(1, 0);
  for (Index a = 0; a < tiles(0); ++a) {
    Index cost = 0;
    for (Index b = 0; b < tiles(1); ++b) {
      const Delays* column = &delays_[(a * tiles(1) + b) * tiles(2)];
      Range found{0, tiles(2)};
      while (found.end > 0 && !matters(column[found.end - 1])) --found.end;
      while (found.begin < found.end && !matters(column[found.begin])) ++found.begin;
      const Box part{{cuts_[0][a], cuts_[1][b], cuts_[2][found.begin]},
                     {cuts_[0][a + 1], cuts_[1][b + 1], cuts_[2][found.end]}};
      depths_[a * tiles(1) + b] = {part.lo[2], part.hi[2]};
      around = enclosing(around, part);
      cost += part.size();
      for (int axis = 0; axis < 3 && !part.empty(); ++axis)
        cost += kCostOfEnds * in_ends(axis, part) * part.size() / part.extent(axis);
    }
    const Index planes = cuts_[0][a + 1] - cuts_[0][a];
    for (Index i = 0; i < planes; ++i) work_.push_back(work_.back() + cost / planes);
  }
  return around;
}

}  // namespace wavecore
