#include "dfdm/dfdm.hpp"

#include "bindings/bindings.hpp"

namespace wavecore::bindings {

void bind_dfdm(py::module_& module) {
  using Tables = std::array<Table, 2>;
  py::class_<BasisSpec>(module, "BasisSpec").def(py::init<int, bool, Tables, Tables>());
  py::class_<FaceSpec>(module, "FaceSpec").def(py::init<double, double, double, Index, Index, std::array<Index, 3>>());
  py::class_<ElementSpec>(module, "ElementSpec")
      .def(py::init<std::array<Index, 2>, std::array<FaceSpec, 4>, std::array<bool, 2>,
                    std::array<std::array<Filter, 2>, 2>, std::array<std::array<Index, 2>, 2>, double>());
  py::class_<RemoteFace>(module, "RemoteFace").def(py::init<int, Index>());
  module.def("dfdm", [](const py::dtype& dtype, int components, int threads,
                        const std::optional<py::capsule>& transport, const std::vector<BasisSpec>& bases,
                        const std::vector<Table>& matrices, const std::vector<ElementSpec>& elements,
                        const std::vector<RemoteFace>& remote, const MechanismsSpec& mechanisms) {
    const DfdmSpec spec{components, threads, transport_of(transport), bases, matrices, elements, remote, mechanisms};
    return in_precision(dtype, [&](auto zero) { return make_dfdm<decltype(zero)>(spec); });
  });
}

}  // namespace wavecore::bindings
