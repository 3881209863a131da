// The curvilinear stepper in float32, on its Cartesian and its curved kernel.
#include "curvilinear/curvilinear.hpp"

#include "harness.hpp"

using namespace wavecore;

namespace {

void cube(const bench::Harness& harness, const char* name, Index curved_levels, double flops) {
  if (!harness.wants(name)) return;
  const Index3 shape{180, 180, 180};
  CurvilinearSpec spec;
  spec.block = harness.block(shape);
  spec.curved_levels = curved_levels;
  harness.run(name, *make_curvilinear<float>(spec), shape, 0.1F, {52, flops}, 6);
}

}  // namespace

int main(int argc, char** argv) {
  const bench::Harness harness(argc, argv);
  cube(harness, "Cartesian, 180^3, no layers", -1, 300);
  cube(harness, "curved, 180^3, no layers", 180, 620);
}
