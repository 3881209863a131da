// One DFDM derivative of degree 4 on a square element in the cache, banded and dense, in float32.
#include "dfdm/dfdm_kernel.hpp"
#include "harness.hpp"

using namespace wavecore;

int main(int argc, char** argv) {
  const bench::Harness harness(argc, argv);
  const auto derive = WAVECORE_DISPATCH(selected_isa(), dfdm_kernels<float>(2)).derive;
  for (const Index size : {16, 32, 64, 128}) {
    for (const bool banded : {true, false}) {
      for (int axis = 0; axis < 2; ++axis) {
        const std::string name = std::string(banded ? "banded" : "dense") + ", " + std::to_string(size) +
                                 " functions, axis " + std::to_string(axis);
        if (!harness.wants(name)) continue;
        const Index repeats = 100'000'000 / (size * size);
        const double elapsed = bench::Harness::seconds([&] {
          run_workers(harness.threads(), [&](Worker /*worker*/) {
            const Field<float> arrays({5, 1, size * size}, {}, 1);
            const View<float>& view = arrays.view();
            bench::Harness::fill(view, [](Index n) { return 0.01F * static_cast<float>(n % 7); });
            Derivative<float> op;
            op.size = size;
            op.degree = 4;
            if (banded) op.band.fill(view.data);
            op.dense.fill({view.data, size});
            op.dense_transposed = op.dense;
            DfdmScratch<float> scratch;
            scratch.spare = {nullptr, view.row(1, 0), view.row(2, 0)};
            for (Index n = 0; n < repeats; ++n)
              derive(op, static_cast<int>(n % 2), axis, view.row(3, 0), size, size, view.row(4, 0), scratch, {});
          });
        });
        const bench::Cost cost{0, banded ? 20 : 2 * static_cast<double>(size)};
        harness.report(name.c_str(), static_cast<double>(repeats * size * size * harness.threads()), cost, elapsed);
      }
    }
  }
}
