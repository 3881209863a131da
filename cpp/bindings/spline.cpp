#include "spline/spline.hpp"

#include "bindings/bindings.hpp"

namespace wavecore::bindings {

namespace {

template <class T>
py::array_t<T> derivatives(const py::array_t<T, py::array::c_style>& values, const std::vector<Index>& cuts,
                           const std::vector<double>& junction, const std::vector<double>& end) {
  if (values.ndim() != 2) throw std::invalid_argument("values must have a row a node and a column a line");
  py::array_t<T> result(std::array<Index, 2>{values.shape(0), values.shape(1)});
  T* out = result.mutable_data();
  {
    const py::gil_scoped_release release;
    spline_derivatives(values.data(), values.shape(0), values.shape(1), cuts, junction, end, out);
  }
  return result;
}

template <class T>
void laminate(Stepper<T>& stepper, const Array<Index>& nodes, const Array<T>& matrices) {
  set_laminates(stepper, std::span(nodes.data(), nodes.size()), std::span(matrices.data(), matrices.size()));
}

}  // namespace

void bind_spline(py::module_& module) {
  using Weights = std::vector<double>;
  py::class_<SplineEnd>(module, "SplineEnd").def(py::init<Weights, Weights>());
  module.def("spline_derivatives", &derivatives<float>).def("spline_derivatives", &derivatives<double>);
  module.def("set_laminates", &laminate<float>).def("set_laminates", &laminate<double>);
  module.def("spline", [](const py::dtype& dtype, const Block& block, const VelocityStressSpec& physics,
                          const std::array<double, 3>& scales, const Weights& junction,
                          const decltype(SplineSpec::ends)& ends) {
    return in_precision(
        dtype, [&](auto zero) { return make_spline<decltype(zero)>(block, physics, {scales, junction, ends}); });
  });
}

}  // namespace wavecore::bindings
