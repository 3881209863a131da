#include "bindings/bindings.hpp"
#include "core/affinity.hpp"
#include "core/energy.hpp"
#include "core/table.hpp"
#include "core/velocity_stress_stepper.hpp"
#include "parallel/block.hpp"

namespace wavecore::bindings {

namespace {

using StencilArrays = std::tuple<Index, Array<Index>, Array<Index>, std::array<Array<double>, 3>>;

template <class T>
std::span<const T> values_of(const Array<T>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

template <class T>
void set_sources(Stepper<T>& stepper, const Array<Index>& places, const Array<double>& weights, Index channels) {
  if (places.size() != 5 * weights.size())
    throw std::invalid_argument("each weight needs a field, a point and a channel");
  std::vector<SourceEntry> entries;
  const Index* place = places.data();
  for (const double weight : values_of(weights)) {
    entries.push_back({place[0], {place[1], place[2], place[3]}, place[4], weight});
    place += 5;
  }
  stepper.set_sources(std::move(entries), channels);
}

std::vector<StencilBatch> batches_of(const std::vector<StencilArrays>& stencils) {
  std::vector<StencilBatch> batches;
  batches.reserve(stencils.size());
  for (const auto& [field, traces, corners, weights] : stencils) {
    batches.push_back({field,
                       values_of(traces),
                       values_of(corners),
                       {values_of(weights[0]), values_of(weights[1]), values_of(weights[2])}});
  }
  return batches;
}

template <class T>
py::array_t<T> advance(Stepper<T>& stepper, const Array<double>& signals) {
  return advanced(stepper, signals, [&](Index steps, T* traces) { stepper.advance(steps, signals.data(), traces); });
}

template <class T>
void bind_stepper(py::module_& module, const char* name) {
  using S = Stepper<T>;
  const py::call_guard<py::gil_scoped_release> unlocked;
  py::class_<S>(module, name)
      .def_property_readonly("threads", &S::threads)
      .def_property_readonly("isa", [](const S& self) { return isa_name(self.isa()); })
      .def(
          "field",
          [](const py::object& self, std::size_t index, Index margin) {
            return wrap(self.cast<const S&>().fields().at(index), margin, self);
          },
          py::arg("index"), py::arg("margin") = 0)
      .def(
          "coefficients",
          [](const py::object& self, Index margin) {
            py::dict arrays;
            for (const auto& [key, view] : self.cast<const S&>().coefficients())
              arrays[key.c_str()] = wrap(view, margin, self);
            return arrays;
          },
          py::arg("margin") = 0)
      .def("state",
           [](const py::object& self) {
             py::list arrays;
             for (const std::span<T> values : self.cast<const S&>().state())
               arrays.append(py::array_t<T>(std::ssize(values), values.data(), self));
             return arrays;
           })
      .def("named_state",
           [](const py::object& self) {
             py::list arrays;
             for (const NamedArray<T>& array : self.cast<const S&>().named_state())
               arrays.append(py::make_tuple(array.name, array.origin, wrap(array.view, 0, self)));
             return arrays;
           })
      .def("set_sources", &set_sources<T>)
      .def("add_source_stencils",
           [](S& self, const std::vector<StencilArrays>& stencils) { self.add_source_stencils(batches_of(stencils)); })
      .def("set_receivers", [](S& self, const std::vector<StencilArrays>& stencils,
                               Index rows) { self.set_receivers(batches_of(stencils), rows); })
      .def("advance", &advance<T>)
      .def("set_adjoint", &S::set_adjoint, unlocked)
      .def("narrow_to", [](S& self, const Index3& lo, const Index3& hi) { self.narrow_to({lo, hi}); })
      .def("follow_arrivals", &S::follow_arrivals, unlocked)
      .def("narrow_in_time", &S::narrow_in_time)
      .def("reset", &S::reset, unlocked)
      .def("refresh_halos", &S::refresh_halos, unlocked)
      .def(
          "kinetic_energy",
          [](const S& self, std::size_t field, const std::string& buoyancy) {
            const Energy energy =
                kinetic_energy(self.fields().at(field), self.coefficients().at(buoyancy), self.threads());
            return std::tuple(energy.total, energy.greatest, energy.point);
          },
          unlocked)
      .def(
          "peak",
          [](const S& self) {
            const Peak peak = self.peak();
            return std::tuple(peak.value, peak.field, peak.point);
          },
          unlocked);
}

Block make_block(int dimensions, Index3 shape, std::array<int, 27> neighbours,
                 const std::optional<py::capsule>& transport, int threads) {
  if (std::ranges::min(shape) < 1 || (dimensions != 3 && (dimensions != 2 || shape[1] != 1))) {
    throw std::invalid_argument("a block must be 2D or 3D, and not empty");
  }
  return {dimensions, shape, neighbours, transport_of(transport), threads};
}

Table make_table(const Array<double>& matrix) {
  if (matrix.ndim() != 2) throw std::invalid_argument("a table must be a matrix");
  return {matrix.shape(0), matrix.shape(1), {matrix.data(), matrix.data() + matrix.size()}};
}

}  // namespace

void bind_core(py::module_& module) {
  using Values = std::vector<double>;
  module.attr("HAS_OPENMP") = kHasOpenMP;
  module.def("bound_cores", &bound_cores).def("unbind", &unbind);
  module.def("selected_isa", [] { return isa_name(selected_isa()); });
  module.def("available_isas", [] {
    std::vector<std::string> names;
    for (const Isa isa : available_isas()) names.push_back(isa_name(isa));
    return names;
  });
  py::class_<Block>(module, "Block").def(py::init(&make_block));
  py::class_<Table>(module, "Table").def(py::init(&make_table));
  py::class_<Filter>(module, "Filter").def(py::init<Values, Values, Values, Values>());
  py::class_<Axis>(module, "Axis")
      .def(py::init<>())
      .def(py::init<std::array<Index, 2>, std::array<int, 2>, Filter, Filter, std::array<Values, 2>>());
  py::class_<VelocityStressSpec>(module, "VelocityStressSpec")
      .def(py::init<std::array<Axis, 3>, bool, bool, bool, bool, MechanismsSpec, bool, bool, bool>());
  bind_stepper<float>(module, "Stepper32");
  bind_stepper<double>(module, "Stepper64");
}

}  // namespace wavecore::bindings
