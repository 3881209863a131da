#include "curvilinear/curvilinear.hpp"

#include "bindings/bindings.hpp"

namespace wavecore::bindings {

void bind_curvilinear(py::module_& module) {
  module.def("curvilinear", [](const py::dtype& dtype, const Block& block, const Margins& layers, Index curved_levels,
                               Index tracked_steps) {
    return in_precision(dtype, [&](auto zero) {
      return make_curvilinear<decltype(zero)>({block, layers, curved_levels, tracked_steps});
    });
  });
}

}  // namespace wavecore::bindings
