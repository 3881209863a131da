// What the binding files share.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "parallel/transport.hpp"

namespace wavecore::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

// Calls make(T{}) without the GIL, for the precision of the numpy type `dtype`.
template <class Make>
py::object in_precision(const py::dtype& dtype, Make make) {
  const auto unlocked = [&](auto zero) {
    const py::gil_scoped_release release;
    return make(zero);
  };
  return dtype.itemsize() == 4 ? py::cast(unlocked(0.0F)) : py::cast(unlocked(0.0));
}

inline std::shared_ptr<Transport> transport_of(const std::optional<py::capsule>& capsule) {
  return capsule ? *capsule->get_pointer<std::shared_ptr<Transport>>() : nullptr;
}

void bind_core(py::module_& module);
void bind_fd(py::module_& module);
void bind_spline(py::module_& module);
void bind_dfdm(py::module_& module);
void bind_curvilinear(py::module_& module);
void bind_sem(py::module_& module);

}  // namespace wavecore::bindings
