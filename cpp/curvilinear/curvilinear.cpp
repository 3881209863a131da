#include "curvilinear/curvilinear.hpp"

#include "core/two_level_stepper.hpp"
#include "curvilinear/curvilinear_kernel.hpp"
#include "curvilinear/cut_cells.hpp"
#include "parallel/sweep.hpp"

namespace wavecore {

namespace {

template <class T>
class Curvilinear final : public TwoLevelStepper<T> {
 public:
  explicit Curvilinear(const CurvilinearSpec& spec)
      : TwoLevelStepper<T>(spec.block.threads),
        dimensions_(spec.block.dimensions),
        tracked_steps_(spec.tracked_steps),
        kernels_(WAVECORE_DISPATCH(this->isa(), curvilinear_kernels<T>(dimensions_))),
        exchange_(spec.block.transport) {
    const Block& block = spec.block;
    const auto [nx, ny, nz] = block.shape;
    const Index3 halo = block.halo(2);
    this->add_levels(dimensions_, block.shape, halo);
    this->watched_ = dimensions_;
    args_.peak = this->earlier_.emplace_back(this->add_field({nx, 1, ny}, {}));
    this->name_state("peak ground motion", {args_.peak.data, {nx, ny, 1}, {args_.peak.stride[0], 1, 1}});
    const View<T> counter = this->add_state({1, 1, 1});
    this->name_state("steps taken", counter, std::nullopt);
    steps_taken_ = counter.data;
    for (int field = 0; field < dimensions_; ++field) {
      block.add_halo(exchange_, field, halo, true);
      this->name_levels(std::string("displacement ") + axis_letter(dimensions_ == 2 ? 2 * field : field),
                        this->fields_[field], this->earlier_[field]);
    }

    args_.inverse_mass = this->add_coefficient("inverse mass", block.shape, halo);
    args_.mu = this->add_coefficient("mu", block.shape, halo).data;
    for (int cell = 0; cell < 2; ++cell) {
      const std::string place = cell == 0 ? "node " : "cell ";
      args_.lambda[cell] = this->add_coefficient(place + "lambda", block.shape, halo).data;
      args_.surface[cell] = this->add_coefficient(place + "surface", {nx, ny, kSurfaceEntries}, {1, halo[1] / 2, 0});
      args_.profiles[cell] = this->add_coefficient(place + "profiles", {1, kProfileRows, nz}, {0, 0, 1});
      args_.z_neighbour[cell] = block.neighbour(2, cell) != Block::kNobody;
    }
    // The last curved cell pushes on one level more.
    args_.curved_levels = spec.curved_levels < 0 ? -kLine<T> : round_up(spec.curved_levels + 1, kLine<T>);
    for (int axis = 0; axis < 3; ++axis) {
      if (block.has_axis(axis)) set_up_axis(axis, spec.layers[axis], block.shape);
    }
    // A tile keeps about thirty rows in the cache for each of its own.
    const Index rows =
        std::max<Index>(private_cache_bytes() * 3 / 4 / (30 * args_.inverse_mass.stride[1] * Index{sizeof(T)}), 12);
    sweep_ = Sweep(block, this->threads(), 2, {}, kLine<T>, rows);
    for (int thread = 0; thread < this->threads(); ++thread) {
      const Index3 ring{3, std::min(rows, ny) + 2 * halo[1], 3 * round_up(nz, kLine<T>)};
      scratch_.push_back(this->allocate(ring, {0, 0, 6 * kLine<T>}).view());
    }
  }

  void refresh_halos() override { exchange_.run(this->fields_.data()); }

  void set_cut_cells(std::vector<Index3> corners, std::span<const T> matrices) {
    cut_cells_ = CutCells<T>(std::move(corners), matrices, dimensions_, args_.inverse_mass.shape);
  }

 private:
  void set_up_axis(int axis, std::array<Index, 2> layers, Index3 shape) {
    args_.axes[axis] = this->add_coefficient("axis " + std::to_string(axis), {1, kAxisRows, shape[axis]}, {0, 0, 1});
    // The dissipation is zero from a layer's inner edge on, and is felt one node further.
    for (Index& count : layers) count += count > 0 ? 1 : 0;
    args_.layers[axis] = Edges::of(layers, shape[axis], axis == 2 ? kLine<T> : 1);
    shape[axis] = args_.layers[axis].count(shape[axis]);
    Index3 halo{};
    halo[axis] = 1;
    for (int component = 0; component < 3 && shape[axis] > 0; component += dimensions_ == 2 ? 2 : 1) {
      args_.dissipation[axis][component] = this->allocate(shape, halo).view();
    }
  }

  void update(Worker worker, const std::vector<View<T>>& now, const std::vector<View<T>>& other) override {
    CurvilinearStep<T> step;
    for (int field = 0; field < dimensions_; ++field) {
      const int component = dimensions_ == 2 ? 2 * field : field;
      step.now[component] = now[field].data;
      step.other[component] = other[field].data;
    }
    step.tracks_peak = *steps_taken_ < static_cast<T>(tracked_steps_);
    const Range planes = worker.share(args_.inverse_mass.shape[0]);
    for (Index i = planes.begin; i < planes.end; ++i) kernels_.prepare_dissipation(args_, step, i);
    worker.wait_for_all();
    if (worker.leads()) *steps_taken_ += 1;
    if (!cut_cells_.empty()) {
      if (worker.leads()) exchange_.run(now.data());
      if (exchange_.active()) worker.wait_for_all();
      cut_cells_.push(now, other, args_.inverse_mass, planes);
      worker.wait_for_all();
    }
    sweep_.run(worker, cut_cells_.empty() ? exchange_ : no_exchange_, now.data(),
               [&](const Box& box) { kernels_.update(args_, step, box, scratch_[worker.id]); });
  }

  int dimensions_;
  Index tracked_steps_;
  T* steps_taken_ = nullptr;
  CurvilinearKernels<T> kernels_;
  CurvilinearArgs<T> args_;
  Exchange<T> exchange_;
  Exchange<T> no_exchange_;
  CutCells<T> cut_cells_;
  Sweep sweep_;
  std::vector<View<T>> scratch_;
};

}  // namespace

template <class T>
std::unique_ptr<Stepper<T>> make_curvilinear(const CurvilinearSpec& spec) {
  return std::make_unique<Curvilinear<T>>(spec);
}

template <class T>
void set_cut_cells(Stepper<T>& stepper, std::vector<Index3> corners, std::span<const T> matrices) {
  dynamic_cast<Curvilinear<T>&>(stepper).set_cut_cells(std::move(corners), matrices);
}

template void set_cut_cells(Stepper<float>&, std::vector<Index3>, std::span<const float>);
template void set_cut_cells(Stepper<double>&, std::vector<Index3>, std::span<const double>);
template std::unique_ptr<Stepper<float>> make_curvilinear(const CurvilinearSpec&);
template std::unique_ptr<Stepper<double>> make_curvilinear(const CurvilinearSpec&);

}  // namespace wavecore
