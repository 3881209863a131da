#include "sem/sem.hpp"

#include "bindings/bindings.hpp"

namespace wavecore::bindings {

void bind_sem(py::module_& module) {
  module.def("sem", [](const py::dtype& dtype, const Block& block, Index degree, bool scales_mass,
                       const decltype(SemSpec::layers)& layers, const std::array<Filter, 2>& filters) {
    return in_precision(
        dtype, [&](auto zero) { return make_sem<decltype(zero)>({block, degree, scales_mass, layers, filters}); });
  });
  module.def("modal", [](const py::dtype& dtype, Index modes) {
    return in_precision(dtype, [&](auto zero) { return make_modal<decltype(zero)>(modes); });
  });
}

}  // namespace wavecore::bindings
