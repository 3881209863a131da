// What the binding files share.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "core/stepper.hpp"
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

// A numpy array over the stepper's own memory, which it keeps alive.
template <class T>
py::array_t<T> wrap(const View<T>& view, Index margin, const py::object& owner) {
  Index3 shape = view.shape;
  Index3 strides{};
  T* data = view.data;
  for (int axis = 0; axis < 3; ++axis) {
    const Index extra = std::clamp<Index>(margin, 0, view.halo[axis]);
    shape[axis] += 2 * extra;
    strides[axis] = view.stride[axis] * Index{sizeof(T)};
    data -= extra * view.stride[axis];
  }
  return {shape, strides, data, owner};
}

// The traces that run(steps, traces) adds up, without the GIL.
template <class T, class Run>
py::array_t<T> advanced(const Stepper<T>& stepper, const Array<double>& signals, Run run) {
  if (signals.ndim() != 2 || signals.shape(1) != stepper.channels()) {
    throw std::invalid_argument("signals must have a row a step and a column a channel");
  }
  py::array_t<T> traces(std::array<Index, 2>{signals.shape(0), stepper.rows()});
  T* out = traces.mutable_data();
  std::fill_n(out, traces.size(), T{0});
  {
    const py::gil_scoped_release release;
    run(signals.shape(0), out);
  }
  return traces;
}

inline std::shared_ptr<Transport> transport_of(const std::optional<py::capsule>& capsule) {
  return capsule ? *capsule->get_pointer<std::shared_ptr<Transport>>() : nullptr;
}

void bind_core(py::module_& module);
void bind_correlation(py::module_& module);
void bind_fd(py::module_& module);
void bind_spline(py::module_& module);
void bind_dfdm(py::module_& module);
void bind_curvilinear(py::module_& module);
void bind_sem(py::module_& module);

}  // namespace wavecore::bindings
