#include "fd/staggered.hpp"

#include "fd/staggered_kernel.hpp"
#include "parallel/sweep.hpp"

namespace wavecore {

namespace {

template <class T>
class Staggered final : public VelocityStressStepper<T> {
 public:
  Staggered(const Block& block, const VelocityStressSpec& spec, const std::array<StaggeredTaps, 3>& taps, int radius)
      : VelocityStressStepper<T>(spec, block.dimensions, block.shape,
                                 block.halo(std::max(radius + 1, staggered_kernel_radius(radius))), block.threads, true,
                                 block.is_cut_along(2) ? RowEnds::kApart : RowEnds::kShared),
        kernels_(WAVECORE_DISPATCH(this->isa(), staggered_kernels<T>(block.dimensions, spec.elastic, radius))),
        exchanges_{Exchange<T>(block.transport), Exchange<T>(block.transport)},
        refresh_(block.transport) {
    args_.arrays = this->arrays_;
    args_.band_radius = radius + 1;
    for (const int axis : this->axes_) {
      set_up_axis(taps[axis], spec.axes[axis], axis, block.shape[axis], radius);
      Index3 width{};
      width[axis] = radius;
      for (const Pass pass : {kVelocityPass, kStressPass}) {
        for (const Index field : this->differentiated(pass, axis)) block.add_halo(exchanges_[pass], field, width);
      }
    }
    for (Index field = 0; field < std::ssize(this->fields_); ++field) block.add_halo(refresh_, field, block.halo(2));
    // Three fields are differentiated along x, and so stay in the cache for 2 * radius planes.
    const Index row_bytes = args_.arrays.layout.stride[1] * Index{sizeof(T)};
    const Index rows = private_cache_bytes() / 2 / ((spec.elastic ? 3 * radius + 9 : radius + 5) * 2 * row_bytes);
    sweep_ = Sweep(block, this->threads(), radius, {}, kLine<T>, std::max<Index>(rows, 8));
    if (!refresh_.active()) this->follow_frontier(radius, {});
  }

  void refresh_halos() override { refresh_.run(this->fields_.data()); }

  void set_coupling(const std::vector<CouplingEntry>& entries) {
    std::array<std::vector<CouplingEntry>, 2> by_pass;
    for (const CouplingEntry& entry : entries)
      by_pass[entry.target < this->dimensions_ ? kVelocityPass : kStressPass].push_back(entry);
    for (const Pass pass : {kVelocityPass, kStressPass})
      couplings_[pass] = Coupling<T>(std::move(by_pass[pass]), this->fields_);
  }

 private:
  void set_up_axis(const StaggeredTaps& taps, const Axis& ends, int axis, Index size, int radius) {
    StaggeredAxis<T>& target = args_.axes[axis];
    if (std::ssize(taps.pairs) != radius) throw std::invalid_argument("the taps do not fit the order");
    std::ranges::transform(taps.pairs, target.taps.begin(), [](double tap) { return static_cast<T>(tap); });
    target.closure = Edges::of(taps.closure, size, axis == 2 ? kLine<T> : 1);
    target.pitch = size;
    for (int half = 0; half < 2; ++half) {
      if (std::ssize(taps.bands[half]) != size * 2 * (radius + 1))
        throw std::invalid_argument("a band does not fit its axis");
      target.band[half] = this->add_table(taps.bands[half]);
    }
    target.free_node = {ends.parity[0] < 0 ? 0 : -1, ends.parity[1] < 0 ? size - 1 : -1};
  }

  void confine(const Box& box) override { sweep_.confine(box); }

  void update(Worker worker, Pass pass) override {
    sweep_.run(worker, exchanges_[pass], this->fields_.data(), [&](const Box& box) { kernels_[pass](args_, box); });
    couplings_[pass].apply(worker);
  }

  std::array<StaggeredKernel<T>, 2> kernels_;
  StaggeredArgs<T> args_;
  std::array<Exchange<T>, 2> exchanges_;
  Exchange<T> refresh_;
  std::array<Coupling<T>, 2> couplings_;
  Sweep sweep_;
};

}  // namespace

template <class T>
std::unique_ptr<Stepper<T>> make_staggered(const Block& block, const VelocityStressSpec& spec,
                                           const std::array<StaggeredTaps, 3>& taps) {
  const auto radius = static_cast<int>(taps[0].pairs.size());
  if (radius < 1 || radius > 8) throw std::invalid_argument("the order must be 2, 4, ... or 16");
  return std::make_unique<Staggered<T>>(block, spec, taps, radius);
}

template <class T>
void set_coupling(Stepper<T>& stepper, const std::vector<CouplingEntry>& entries) {
  dynamic_cast<Staggered<T>&>(stepper).set_coupling(entries);
}

template void set_coupling(Stepper<float>&, const std::vector<CouplingEntry>&);
template void set_coupling(Stepper<double>&, const std::vector<CouplingEntry>&);
template std::unique_ptr<Stepper<float>> make_staggered(const Block&, const VelocityStressSpec&,
                                                        const std::array<StaggeredTaps, 3>&);
template std::unique_ptr<Stepper<double>> make_staggered(const Block&, const VelocityStressSpec&,
                                                         const std::array<StaggeredTaps, 3>&);

}  // namespace wavecore
