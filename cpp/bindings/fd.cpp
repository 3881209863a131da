#include "bindings/bindings.hpp"
#include "fd/conventional.hpp"
#include "fd/staggered.hpp"

namespace wavecore::bindings {

namespace {

template <class T>
void couple(Stepper<T>& stepper, const Array<Index>& places, const Array<double>& weights) {
  if (places.size() != 7 * weights.size())
    throw std::invalid_argument("each weight needs two fields, a point, an axis and a reach");
  std::vector<CouplingEntry> entries;
  for (Index n = 0; n < weights.size(); ++n) {
    const Index* place = places.data() + 7 * n;
    entries.push_back({place[0], place[1], {place[2], place[3], place[4]}, place[5], place[6], weights.data()[n]});
  }
  set_coupling(stepper, entries);
}

}  // namespace

void bind_fd(py::module_& module) {
  module.def("set_coupling", &couple<float>).def("set_coupling", &couple<double>);
  using Axes = std::array<Axis, 3>;
  using Taps = std::array<std::vector<double>, 3>;
  module.def("conventional", [](const py::dtype& dtype, const Block& block, const Axes& axes, const Taps& second,
                                const Taps& staggered, int depth) {
    const ConventionalSpec spec{block, axes, second, staggered, depth};
    return in_precision(dtype, [&](auto zero) { return make_conventional<decltype(zero)>(spec); });
  });
  py::class_<StaggeredTaps>(module, "StaggeredTaps")
      .def(py::init<>())
      .def(py::init<std::vector<double>, std::array<Index, 2>, std::array<std::vector<double>, 2>>());
  module.def("staggered", [](const py::dtype& dtype, const Block& block, const VelocityStressSpec& spec,
                             const std::array<StaggeredTaps, 3>& taps) {
    return in_precision(dtype, [&](auto zero) { return make_staggered<decltype(zero)>(block, spec, taps); });
  });
}

}  // namespace wavecore::bindings
