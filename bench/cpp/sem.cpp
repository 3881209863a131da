// Spectral elements of degree 15 in float32, with and without the scaling of mass.
#include "sem/sem.hpp"

#include "harness.hpp"

using namespace wavecore;

namespace {

void square(const bench::Harness& harness, const char* name, bool scales_mass, double flops) {
  if (!harness.wants(name)) return;
  constexpr Index elements = 60;
  constexpr Index degree = 15;
  const Block block = harness.block({elements, 1, elements});
  const SemSpec spec{
      block,
      degree,
      scales_mass,
      {},
      {bench::Harness::neutral(block.shape[0] * degree + 1), bench::Harness::neutral(elements * degree + 1)}};
  harness.run(name, *make_sem<float>(spec), {elements * degree, 1, elements * degree}, 0.001F, {36, flops}, 100);
}

}  // namespace

int main(int argc, char** argv) {
  const bench::Harness harness(argc, argv);
  square(harness, "plain, 60 x 60 elements", false, 155);
  square(harness, "mapped, 60 x 60 elements", true, 175);
}
