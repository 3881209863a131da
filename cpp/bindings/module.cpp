#include "bindings/bindings.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled steppers of wavecore. Private: use wavecore.simulate.";
  wavecore::bindings::bind_core(module);
  wavecore::bindings::bind_correlation(module);
  wavecore::bindings::bind_fd(module);
  wavecore::bindings::bind_spline(module);
  wavecore::bindings::bind_dfdm(module);
  wavecore::bindings::bind_curvilinear(module);
  wavecore::bindings::bind_sem(module);
}
