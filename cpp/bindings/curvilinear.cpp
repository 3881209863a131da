#include "curvilinear/curvilinear.hpp"

#include "bindings/bindings.hpp"

namespace wavecore::bindings {

namespace {

template <class T>
void cut(Stepper<T>& stepper, const Array<Index>& corners, const Array<T>& matrices) {
  std::vector<Index3> listed(corners.size() / 3);
  for (Index n = 0; n < std::ssize(listed); ++n) std::copy_n(corners.data() + 3 * n, 3, listed[n].begin());
  set_cut_cells(stepper, std::move(listed), std::span(matrices.data(), matrices.size()));
}

}  // namespace

void bind_curvilinear(py::module_& module) {
  module.def("set_cut_cells", &cut<float>).def("set_cut_cells", &cut<double>);
  module.def("curvilinear", [](const py::dtype& dtype, const Block& block, const Margins& layers, Index curved_levels,
                               Index tracked_steps) {
    return in_precision(dtype, [&](auto zero) {
      return make_curvilinear<decltype(zero)>({block, layers, curved_levels, tracked_steps});
    });
  });
}

}  // namespace wavecore::bindings
