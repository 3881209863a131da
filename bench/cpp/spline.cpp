// The spline sweep along each axis of a cube, and the whole elastic stepper, in float32.
#include "spline/spline.hpp"

#include <cmath>

#include "harness.hpp"
#include "spline/spline_kernel.hpp"

using namespace wavecore;

namespace {

constexpr Index kNeighbours = 12;

std::vector<double> junction_weights() {
  std::vector<double> weights;
  for (Index n = 1; n <= kNeighbours; ++n) weights.push_back(std::pow(std::sqrt(3.0) - 2, n));
  return weights;
}

void sweep(const bench::Harness& harness, const char* name, int axis) {
  if (!harness.wants(name)) return;
  constexpr Index size = 288;
  const Block block = harness.block({size, size, size});
  const Field<float> values(block.shape, {}, harness.threads());
  const Field<float> derivatives(block.shape, {}, harness.threads());
  const View<float>& in = values.view();
  bench::Harness::fill(in, [](Index n) { return static_cast<float>(n % 7); });
  const std::vector<double> exact = junction_weights();
  const std::vector<float> weights(exact.begin(), exact.end());
  const LineEnd<float> end{weights.data(), kNeighbours};
  const SplineKernels<float> kernels = WAVECORE_DISPATCH(selected_isa(), spline_kernels<float>(3, true));
  const double elapsed = bench::Harness::seconds([&] {
    run_workers(harness.threads(), [&](Worker worker) {
      const int across = axis == 0 ? 1 : 0;
      const Index stride = in.stride[1 - across];
      const Range mine = worker.share(block.shape[across]);
      for (Index n = mine.begin; n < mine.end; ++n) {
        float* out = derivatives.data() + n * in.stride[across];
        Lines<float> lines{
            in.data + n * in.stride[across], stride, block.shape[axis], size, {end, end}, 3, out, stride};
        if (axis < 2) kernels.sweep(lines);
        for (Index row = 0; axis == 2 && row < size; ++row, lines.derivatives += stride) {
          const float* upcoming = lines.values + (row + 2) * stride;
          kernels.sweep_row(&lines, row, &upcoming);
        }
      }
    });
  });
  harness.report(name, size * size * size, {12, 6}, elapsed);
}

void elastic(const bench::Harness& harness, const char* name, Index3 shape, Index steps) {
  if (!harness.wants(name)) return;
  const Block block = harness.block(shape);
  SplineSpec spec{{1, 1, 1}, junction_weights(), {}};
  for (auto& axis : spec.ends) {
    for (auto& pass : axis) pass.fill({SplineEnd{spec.junction, {}}, SplineEnd{spec.junction, {}}});
  }
  const VelocityStressSpec physics{bench::Harness::axes(block, 10), true, false, false, false, {}};
  harness.run(name, *make_spline<float>(block, physics, spec), shape, 0.1F, {120, 170}, steps);
}

}  // namespace

int main(int argc, char** argv) {
  const bench::Harness harness(argc, argv);
  sweep(harness, "sweep along x, 288^3", 0);
  sweep(harness, "sweep along y, 288^3", 1);
  sweep(harness, "sweep along z, 288^3", 2);
  elastic(harness, "elastic, 180^3, 10 cells", {180, 180, 180}, 4);
}
