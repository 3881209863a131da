#include "core/travel_times.hpp"

#include <cmath>
#include <functional>
#include <queue>

namespace wavecore {

namespace {

constexpr float kNever = std::numeric_limits<float>::infinity();

struct Upwind {
  float time;
  float weight;  // 1 / spacing^2
};

// The time t for which the sum of weight * (t - time)^2, over the axes with an earlier time, is slowness^2.
float solve(std::array<Upwind, 3> axes, float slowness) {
  std::ranges::sort(axes, {}, &Upwind::time);
  float a = 0;
  float b = 0;
  float c = -slowness * slowness;
  float delay = kNever;
  for (const Upwind& axis : axes) {
    const float later = axis.time - axes[0].time;
    if (later >= delay) break;
    a += axis.weight;
    b += axis.weight * later;
    c += axis.weight * later * later;
    delay = (b + std::sqrt(std::max(b * b - a * c, 0.0F))) / a;
  }
  return axes[0].time + delay;
}

}  // namespace

void march_times(Index3 shape, std::array<float, 3> spacing, const std::vector<float>& slowness,
                 std::vector<float>& times) {
  // A rim that is never reached saves testing for the ends.
  const Index3 stride{(shape[1] + 2) * (shape[2] + 2), shape[2] + 2, 1};
  std::vector<float> known((shape[0] + 2) * stride[0], kNever);
  std::vector<float> best(known.size(), 0);
  std::vector<float> open(known.size(), 0);  // the slowness, until a point's time is known
  const auto for_points = [&](auto body) {
    for (Index i = 0, n = 0; i < shape[0]; ++i) {
      for (Index j = 0; j < shape[1]; ++j) {
        for (Index k = 0; k < shape[2]; ++k) body(n++, (i + 1) * stride[0] + (j + 1) * stride[1] + k + 1);
      }
    }
  };
  using Trial = std::pair<float, Index>;
  std::priority_queue<Trial, std::vector<Trial>, std::greater<>> trials;
  for_points([&](Index n, Index at) {
    best[at] = times[n];
    open[at] = slowness[n];
    if (times[n] == 0) trials.emplace(0.0F, at);
  });
  const auto try_at = [&](Index at) {
    if (open[at] == 0) return;
    std::array<Upwind, 3> axes{};
    for (int axis = 0; axis < 3; ++axis)
      axes[axis] = {std::min(known[at - stride[axis]], known[at + stride[axis]]), 1 / (spacing[axis] * spacing[axis])};
    if (const float time = solve(axes, open[at]); time < best[at]) trials.emplace(best[at] = time, at);
  };
  while (!trials.empty()) {
    const auto [time, at] = trials.top();
    trials.pop();
    if (open[at] == 0) continue;
    open[at] = 0;
    known[at] = time;
    for (const Index step : stride) {
      try_at(at - step);
      try_at(at + step);
    }
  }
  for_points([&](Index n, Index at) { times[n] = known[at]; });
}

}  // namespace wavecore
