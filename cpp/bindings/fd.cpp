#include "bindings/bindings.hpp"
#include "fd/conventional.hpp"
#include "fd/staggered.hpp"

namespace wavecore::bindings {

void bind_fd(py::module_& module) {
  using Axes = std::array<Axis, 3>;
  using Taps = std::array<std::vector<double>, 3>;
  module.def("conventional", [](const py::dtype& dtype, const Block& block, const Axes& axes, const Taps& second, const Taps& staggered, int depth) {
    const ConventionalSpec spec{block, axes, second, staggered, depth};
    return in_precision(dtype, [&](auto zero) { return make_conventional<decltype(zero)>(spec); });
  });
  py::class_<StaggeredTaps>(module, "StaggeredTaps").def(py::init<>()).def(py::init<std::vector<double>, std::array<Index, 2>, std::array<std::vector<double>, 2>>());
  module.def("staggered", [](const py::dtype& dtype, const Block& block, const VelocityStressSpec& spec, const std::array<StaggeredTaps, 3>& taps) {
    return in_precision(dtype, [&](auto zero) { return make_staggered<decltype(zero)>(block, spec, taps); });
  });
}

}  // namespace wavecore::bindings
