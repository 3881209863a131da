#include "sem/sem.hpp"

#include "core/two_level_stepper.hpp"
#include "sem/sem_kernel.hpp"

namespace wavecore {

namespace {

template <class T>
class Sem final : public TwoLevelStepper<T> {
 public:
  explicit Sem(const SemSpec& spec)
      : TwoLevelStepper<T>(spec.block.threads),
        kernels_(WAVECORE_DISPATCH(this->isa(), sem_kernels<T>())),
        exchange_(spec.block.transport),
        z_exchange_(spec.block.transport) {
    if (spec.degree < 1) throw std::invalid_argument("the degree must be 1 or more");
    const Index strips = spec.block.shape[0];
    const Index elements = spec.block.shape[2];
    const Index nodes = spec.degree + 1;
    const Index3 shape{strips * spec.degree + 1, 1, elements * spec.degree + 1};
    // An element's rows start anywhere, and are written in whole vectors.
    const Index3 spare{0, 0, kLine<T>};
    this->add_levels(1, shape, {});
    args_.degree = spec.degree;
    args_.scales_mass = spec.scales_mass;
    args_.derivative = this->add_coefficient("derivative", {2, nodes, nodes}, {});
    args_.inverse_mass = this->add_coefficient("inverse mass", shape, {});
    args_.x_stiffness = this->add_coefficient("x stiffness", {strips, nodes, shape[2]}, {});
    args_.z_stiffness = this->add_coefficient("z stiffness", {strips * elements, nodes, nodes}, {});
    args_.x_modes = this->add_coefficient("x modes", {strips, 4, nodes}, {});
    args_.z_modes = this->add_coefficient("z modes", {1, elements + 1, 2 * nodes - 1}, {});
    args_.z_updates = this->add_coefficient("z updates", {elements, 2, nodes}, {});
    args_.force = this->allocate({strips, nodes + 2, shape[2]}, {1, 0, spare[2]}).view();
    args_.layers = {Edges::of(spec.layers[0], strips, 1), Edges::of(spec.layers[1], elements, 1)};
    args_.filters = {this->add_filter(spec.filters[0], shape[0]), this->add_filter(spec.filters[1], shape[2])};
    args_.memory = {this->add_state({args_.layers[0].count(strips), 2 * nodes, shape[2]}),
                    this->add_state({strips * args_.layers[1].count(elements), 2 * nodes, nodes})};
    this->name_levels("pressure", this->fields_[0], this->earlier_[0]);
    this->name_edges("memory x", args_.memory[0], 0, args_.layers[0], strips);
    this->name_state("memory z", args_.memory[1]);
    for (int thread = 0; thread < this->threads(); ++thread) {
      scratch_.push_back({this->allocate({1, nodes, shape[2]}, {}).view(), this->allocate({2, nodes, nodes}, {}).view(),
                          this->allocate({1, elements + 1, nodes}, {}).view()});
    }
    for (int side = 0; side < 2; ++side) {
      const int peer = spec.block.neighbour(0, side);
      if (peer == Block::kNobody) continue;
      const auto row = [&](Index strip, Index index) {
        return Box{{strip, index, 0}, {strip + 1, index + 1, shape[2]}};
      };
      const Index own = side * (strips - 1);
      for (const auto& rows : {std::array{Index{0}, spec.degree}, std::array{nodes, nodes + 1}}) {
        exchange_.add_send(peer, 0, row(own, rows[side]));
        exchange_.add_receive(peer, 0, row(side == 0 ? -1 : strips, rows[1 - side]));
      }
    }
    if (spec.block.is_cut_along(2)) set_up_cuts(spec.block);
  }

  void refresh_halos() override {}

 private:
  void set_up_cuts(const Block& block) {
    args_.shares = this->allocate({4, 2 * block.shape[0], args_.degree + 1}, {}).view();
    for (int side = 0; side < 2; ++side) {
      const int peer = block.neighbour(2, side);
      args_.is_cut[side] = peer != Block::kNobody;
      if (!args_.is_cut[side]) continue;
      const Index sent = Index{2} * side;
      z_exchange_.add_send(peer, 0, args_.shares.box().with(0, sent, sent + 1));
      z_exchange_.add_receive(peer, 0, args_.shares.box().with(0, sent + 1, sent + 2));
    }
  }

  void update(Worker worker, const std::vector<View<T>>& now, const std::vector<View<T>>& other) override {
    const Index strips = args_.force.shape[0];
    const Range mine = worker.share(strips);
    for (Index strip = mine.begin; strip < mine.end; ++strip)
      kernels_.apply_stiffness(args_, now[0].data, strip, scratch_[worker.id]);
    worker.wait_for_all();
    if (z_exchange_.active()) {
      if (worker.leads()) z_exchange_.run(&args_.shares);
      worker.wait_for_all();
      for (Index strip = mine.begin; strip < mine.end; ++strip) kernels_.join(args_, strip, scratch_[worker.id]);
      worker.wait_for_all();
    }
    // The outer two strips wait for the neighbours' forces, and are the leader's.
    const Index held = exchange_.active() ? 1 : 0;
    if (worker.leads()) exchange_.start(&args_.force);
    for (Index strip = std::max(mine.begin, held); strip < std::min(mine.end, strips - held); ++strip)
      kernels_.leapfrog_step(args_, now[0].data, other[0].data, strip, scratch_[worker.id]);
    if (held > 0 && worker.leads()) {
      exchange_.finish(&args_.force);
      kernels_.leapfrog_step(args_, now[0].data, other[0].data, 0, scratch_[worker.id]);
      if (strips > 1) kernels_.leapfrog_step(args_, now[0].data, other[0].data, strips - 1, scratch_[worker.id]);
    }
    worker.wait_for_all();
  }

  SemKernels<T> kernels_;
  SemArgs<T> args_;
  std::vector<SemScratch<T>> scratch_;
  Exchange<T> exchange_;
  Exchange<T> z_exchange_;
};

template <class T>
class Modal final : public TwoLevelStepper<T> {
 public:
  explicit Modal(Index modes)
      : TwoLevelStepper<T>(1), oscillate_(WAVECORE_DISPATCH(this->isa(), sem_kernels<T>()).oscillate) {
    this->add_levels(1, {1, 1, modes}, {});
    this->name_levels("amplitude", this->fields_[0], this->earlier_[0]);
    rate_ = this->add_coefficient("rate", {1, 1, modes}, {});
  }

  void refresh_halos() override {}

 private:
  void update(Worker /*worker*/, const std::vector<View<T>>& now, const std::vector<View<T>>& other) override {
    oscillate_(rate_.data, now[0].data, other[0].data, rate_.shape[2]);
  }

  decltype(SemKernels<T>::oscillate) oscillate_;
  View<T> rate_;
};

}  // namespace

template <class T>
std::unique_ptr<Stepper<T>> make_sem(const SemSpec& spec) {
  return std::make_unique<Sem<T>>(spec);
}

template <class T>
std::unique_ptr<Stepper<T>> make_modal(Index modes) {
  if (modes < 1) throw std::invalid_argument("a rank has no modes");
  return std::make_unique<Modal<T>>(modes);
}

template std::unique_ptr<Stepper<float>> make_sem(const SemSpec&);
template std::unique_ptr<Stepper<double>> make_sem(const SemSpec&);
template std::unique_ptr<Stepper<float>> make_modal(Index);
template std::unique_ptr<Stepper<double>> make_modal(Index);

}  // namespace wavecore
