// The only module that links to MPI. It loads after mpi4py has loaded the library.
#include <pybind11/pybind11.h>

#include <memory>

#include "parallel/mpi_transport.hpp"

namespace py = pybind11;

PYBIND11_MODULE(_mpi, module) {
  using Shared = std::shared_ptr<wavecore::Transport>;
  module.def("transport", [](int handle) {
    auto shared = std::make_unique<Shared>(std::make_shared<wavecore::MpiTransport>(MPI_Comm_f2c(handle)));
    return py::capsule(shared.release(), [](void* pointer) { delete static_cast<Shared*>(pointer); });
  });
  module.def("is_initialised", [] {
    int initialised = 0;
    MPI_Initialized(&initialised);
    return initialised != 0;
  });
}
