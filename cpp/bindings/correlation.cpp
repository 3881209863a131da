#include "core/correlation.hpp"

#include "bindings/bindings.hpp"

namespace wavecore::bindings {

namespace {

using Corners = std::pair<Index3, Index3>;
template <class T>
using Frames = py::array_t<T, py::array::c_style>;

template <class T>
std::span<T> span_of(Frames<T>& array) {
  return {array.mutable_data(), static_cast<std::size_t>(array.size())};
}

template <class T>
void bind_in(py::module_& module, const char* name) {
  using C = Correlation<T>;
  const py::call_guard<py::gil_scoped_release> unlocked;
  py::class_<C>(module, name)
      .def(py::init<Stepper<T>&, CorrelationSpec>(), py::keep_alive<1, 2>())
      .def("frame_size", [](const C& self, const Corners& box) { return self.frame_size({box.first, box.second}); })
      .def("sums",
           [](const py::object& self, Index component) {
             py::list arrays;
             for (const View<T>& view : self.cast<const C&>().sums(component)) arrays.append(wrap(view, 0, self));
             return arrays;
           })
      .def("squares",
           [](const py::object& self, Index component) -> py::object {
             const std::optional<View<T>> view = self.cast<const C&>().squares(component);
             if (!view) return py::none();
             return wrap(*view, 0, self);
           })
      .def("remember", &C::remember, unlocked)
      .def("reset_filters", &C::reset_filters, unlocked)
      .def(
          "record",
          [](C& self, Frames<T> frame, double weight) {
            const std::span<T> values = span_of(frame);
            const py::gil_scoped_release release;
            const Box box = self.record(values, weight);
            return Corners{box.lo, box.hi};
          },
          py::arg().noconvert(), py::arg())
      .def("advance", [](C& self, const Array<double>& signals, Frames<T> frame, const Corners& box, double weight) {
        const std::span<T> values = span_of(frame);
        return advanced(self.stepper(), signals, [&](Index steps, T* traces) {
          self.advance(steps, signals.data(), traces, values, {box.first, box.second}, weight);
        });
      });
}

}  // namespace

void bind_correlation(py::module_& module) {
  py::class_<ComponentSpec>(module, "ComponentSpec")
      .def(py::init<std::vector<std::pair<Index, double>>, std::array<bool, 3>, int, std::vector<double>, bool>());
  py::class_<CorrelationSpec>(module, "CorrelationSpec")
      .def(py::init<std::vector<ComponentSpec>, std::array<Axis, 3>, bool>());
  bind_in<float>(module, "Correlation32");
  bind_in<double>(module, "Correlation64");
}

}  // namespace wavecore::bindings
