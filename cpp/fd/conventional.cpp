#include "fd/conventional.hpp"

#include "fd/conventional_kernel.hpp"
#include "parallel/sweep.hpp"
#include "parallel/wavefront.hpp"

namespace wavecore {

namespace {

RowEnds row_ends(const ConventionalSpec& spec) {
  const bool mirrored = spec.axes[2].parity != std::array{0, 0};
  return mirrored || spec.block.is_cut_along(2) ? RowEnds::kApart : RowEnds::kShared;
}

template <class T>
class Conventional final : public Stepper<T> {
 public:
  explicit Conventional(const ConventionalSpec& spec)
      : Stepper<T>(spec.block.threads, row_ends(spec)),
        block_(spec.block),
        radius_(std::ssize(spec.second[0]) - 1),
        kernel_(WAVECORE_DISPATCH(this->isa(), conventional_kernel<T>(block_.dimensions, static_cast<int>(radius_)))),
        exchange_(block_.transport) {
    if (kernel_ == nullptr) throw std::invalid_argument("the order must be 2, 4, ... or 16");
    const Index3 halo = block_.halo(radius_);
    this->add_field(block_.shape, halo);
    this->add_field(block_.shape, halo);
    this->name_levels("pressure", this->fields_[0], this->fields_[1]);
    this->watched_ = 1;
    args_.courant_squared = this->add_coefficient("courant squared", block_.shape, halo);
    args_.curvature = this->allocate({this->threads(), kTogether * kTogether, block_.shape[2]}, {}).view();
    block_.add_halo(exchange_, 0, halo);
    for (int axis = 0; axis < 3; ++axis) {
      if (block_.has_axis(axis)) set_up_axis(spec, axis);
    }
    std::vector<double> outside(block_.shape[2], 1);
    args_.outside[1] = this->add_table(outside);
    for (int side = 0; side < 2; ++side) {
      const Index count = layers_[2][side] > 0 ? layers_[2][side] + 1 : 0;
      for (double& share : side == 0 ? std::span(outside).first(count) : std::span(outside).last(count)) share -= 1;
    }
    args_.outside[0] = this->add_table(outside);
    wanted_depth_ = spec.depth;
    plan_sweep();
    this->keep_whole(whole_);
    if (!exchange_.active()) this->follow_frontier(radius_);
  }

  void refresh_halos() override {
    const View<T>& p = this->fields_[0];
    for (int axis = 0; axis < 3; ++axis) {
      for (int side = 0; side < 2; ++side) {
        if (args_.parity[axis][side] != 0) mirror(p, axis, side);
      }
    }
    exchange_.run(&p);
  }

 private:
  static constexpr double kTrafficThatPays = 0.7;
  static constexpr Index kLargeTile = 64;

  [[nodiscard]] Index steps_a_pass() const override { return depth_; }

  void take_steps(Worker worker, const Steps<T>& steps) override {
    if (steps.count > 1 || (this->reach_ && has_wavefront_)) {
      run_wavefront(worker, steps);
    } else {
      run_tiles(worker, steps);
    }
  }

  void swap_levels() override {
    std::swap(this->fields_[0], this->fields_[1]);
    std::swap(this->state_[0], this->state_[1]);
  }

  void confine(const Box& box) override {
    sweep_.confine(active_ = box);
    choose_depth();
  }

  // Of a tile that stays in a core's own cache as it moves along x.
  [[nodiscard]] Index tile_rows() const {
    const Index row_bytes = args_.courant_squared.stride[1] * Index{sizeof(T)};
    const Index rows = private_cache_bytes() * 7 / 8 / ((2 * radius_ + 3 * kTogether) * row_bytes);
    return std::max<Index>(rows / kTogether, 2) * kTogether;
  }

  void plan_sweep() {
    sweep_ = Sweep(block_, this->threads(), radius_, whole_, kLine<T>, tile_rows());
    active_ = args_.courant_squared.box();
    choose_depth();
  }

  void transpose(bool transposed) override {
    args_.is_transposed = transposed;
    for (int axis = 0; axis < 3; ++axis) {
      for (int side = 0; side < 2; ++side) {
        const Strip<T>& strip = args_.strips[axis][side];
        if (strip.nodes == 0) continue;
        TransposedStrip<T>& window = args_.transposed[axis][side];
        if (transposed && window.count == 0) window = make_transposed(axis, side);
        const Range nodes = transposed ? Range{window.first, window.first + window.count}
                                       : Range{strip.first_node, strip.first_node + strip.nodes};
        whole_[axis][side] = side == 0 ? nodes.end : block_.shape[axis] - nodes.begin;
      }
    }
    this->keep_whole(whole_);
    plan_sweep();
  }

  TransposedStrip<T> make_transposed(int axis, int side) {
    const Index size = block_.shape[axis];
    TransposedStrip<T> window;
    window.count = round_up(std::min(layers_[axis][side] + 2 * radius_ + 2, size), axis == 2 ? kLine<T> : 1);
    window.first = side == 0 ? 0 : std::max<Index>(size - window.count, 0);
    const Index3 shape = axis == 2 ? Index3{this->threads(), kTogether * kTogether, window.count + 5 * kLine<T>}
                                   : Index3{this->threads(), window.count + 2 * window.kMargin, block_.shape[2]};
    for (View<T>* space : {&window.masked, &window.filtered, &window.gradient})
      *space = this->allocate(shape, {}).view();
    return window;
  }

  void set_up_axis(const ConventionalSpec& spec, int axis) {
    const Axis& ends = spec.axes[axis];
    const Index size = block_.shape[axis];
    ends.nodes.check(size);
    ends.halves.check(size);
    if (std::ssize(spec.second[axis]) != radius_ + 1 || std::ssize(spec.staggered[axis]) != radius_ + 1) {
      throw std::invalid_argument("the taps do not fit the order");
    }
    for (Index m = 0; m <= radius_; ++m) {
      args_.second[axis][m] = static_cast<T>(spec.second[axis][m]);
      args_.staggered[axis][m] = static_cast<T>(spec.staggered[axis][m]);
    }
    args_.parity[axis] = ends.parity;
    layers_[axis] = ends.layer;
    for (int side = 0; side < 2; ++side) {
      const bool shared = block_.neighbour(axis, 1 - side) != Block::kNobody;
      if (ends.layer[side] > 0) {
        if (size < ends.layer[side] + radius_ + 2 + (shared ? radius_ : 0))
          throw std::invalid_argument("a block is too thin for its strip");
        const Strip<T>& strip = args_.strips[axis][side] = make_strip(ends, axis, side);
        whole_[axis][side] = side == 0 ? strip.nodes : size - strip.first_node;
      } else if (ends.parity[side] != 0) {
        if (size <= radius_) throw std::invalid_argument("a block is too thin for its mirror");
        whole_[axis][side] = radius_ + 1;
        args_.has_mirror = true;
      }
    }
  }

  Strip<T> make_strip(const Axis& ends, int axis, int side) {
    const Index size = block_.shape[axis];
    const Index pairs = radius_ + 1;
    const Index unit = axis == 2 ? kLine<T> : 1;
    const Index count = ends.layer[side] + 1;
    const Range nodes = side == 0 ? Range{0, count} : Range{size - count, size};
    const Range halves{std::max<Index>(nodes.begin - pairs, 0), std::min(nodes.end + radius_, size - 1)};

    Strip<T> strip;
    strip.nodes = round_up(count, unit);
    strip.first_node = side == 0 ? 0 : std::max<Index>(size - strip.nodes, 0);
    strip.first_half = halves.begin;
    strip.halves = round_up(halves.end - halves.begin, unit);
    const auto table = [&](const std::vector<double>& values, Range kept, Index first, Index length) {
      std::vector<double> window(length);
      std::copy(values.begin() + kept.begin, values.begin() + kept.end, window.begin() + (kept.begin - first));
      return this->add_table(window);
    };
    const auto on_nodes = [&](const std::vector<double>& values) {
      return table(values, nodes, strip.first_node, strip.nodes);
    };
    const auto on_halves = [&](const std::vector<double>& values) {
      return table(values, halves, strip.first_half, strip.halves);
    };
    strip.node_filter = {on_nodes(ends.nodes.gain), on_nodes(ends.nodes.decay), on_nodes(ends.nodes.feed)};
    strip.half_filter = {on_halves(ends.halves.gain), on_halves(ends.halves.decay), on_halves(ends.halves.feed)};
    strip.inside = on_nodes(std::vector<double>(size, 1.0));

    Index3 shape = block_.shape;
    shape[axis] = strip.nodes;
    strip.node_memory = this->add_state(shape);
    shape[axis] = strip.halves;
    strip.half_memory = this->add_state(shape);
    const auto name = [&](const char* place, const View<T>& memory, Range kept, Index first) {
      Index3 origin{};
      origin[axis] = kept.begin;
      this->name_state(std::string(side == 0 ? "low " : "high ") + place + " memory " + axis_letter(axis),
                       memory.slice(axis, kept.begin - first, kept.end - kept.begin), origin);
    };
    name("node", strip.node_memory, nodes, strip.first_node);
    name("half-node", strip.half_memory, halves, strip.first_half);
    const Index reach = std::max(strip.nodes + pairs, strip.first_half - strip.first_node + strip.halves) + pairs;
    const Index3 scratch = axis == 2 ? Index3{this->threads(), kTogether * kTogether, reach + 2 * kLine<T>}
                                     : Index3{this->threads(), reach, block_.shape[2]};
    strip.gradient = this->allocate(scratch, {}).view();
    return strip;
  }

  void mirror(const View<T>& p, int axis, int side) const {
    const Index face = side * (block_.shape[axis] - 1);
    const Box wall = p.box().with(axis, face, face + 1);
    const Index outward = (2 * side - 1) * p.stride[axis];
    const auto sign = static_cast<T>(args_.parity[axis][side]);
    for (Index i = wall.lo[0]; i < wall.hi[0]; ++i) {
      for (Index j = wall.lo[1]; j < wall.hi[1]; ++j) {
        for (T* at = p.row(i, j) + wall.lo[2]; at < p.row(i, j) + wall.hi[2]; ++at) {
          for (Index m = 1; m <= radius_; ++m) at[m * outward] = sign * at[-m * outward];
        }
      }
    }
  }

  // A wavefront keeps depth * radius planes of three arrays in the cache.
  void choose_depth() {
    if (block_.is_cut_along(1) || block_.is_cut_along(2)) return;
    const Index read = 2 * radius_ + 1;  // by a strip, beyond its own nodes
    Margins rim = whole_;
    for (auto& ends : rim) ends = {ends[0] + read, ends[1] + read};
    const bool is_3d = block_.dimensions == 3;
    const Index parts = wanted_depth_ > 0 ? 1 : is_3d ? 2 : 4;
    const Index most = Wavefront(block_, active_, rim, radius_, {}).most_stages(this->threads(), parts);
    Wavefront::Tile tile{(is_3d ? 4 : 2) * Index{kTogether}, Wavefront::kForcedRows};
    Index depth = wanted_depth_;
    if (depth <= 0 && is_3d) {
      const Index row_bytes = 3 * args_.courant_squared.stride[1] * Index{sizeof(T)};
      const Blocking blocking =
          choose_blocking(row_bytes, active_.extent(1), radius_, tile.planes + radius_, std::min<Index>(most, 4));
      depth = blocking.traffic < kTrafficThatPays ? blocking.steps : 1;
      tile.rows = depth > 1 ? std::min(blocking.rows, 3 * tile_rows() / 2) : tile_rows();
    } else if (depth <= 0) {
      const Index planes = private_cache_bytes() * 3 / 4 / (3 * args_.courant_squared.stride[0] * Index{sizeof(T)});
      depth = std::min({(planes - tile.planes) / radius_ - 1, most, Index{16}});
      // A small grid has room for larger tiles, and each tile has a price.
      if (planes / 2 > (depth + 1) * radius_ + kLargeTile) tile.planes = kLargeTile;
    }
    depth_ = std::max<Index>(std::min(depth, most), 1);
    wavefront_ = Wavefront(block_, active_, rim, radius_, tile);
    has_wavefront_ = wavefront_.most_stages(this->threads(), 1) > 0;
    if (this->reach_) wavefront_.weigh(this->reach_->work());
  }

  [[nodiscard]] const View<T>& level_field(const Steps<T>& pass, Index level) const {
    return this->fields_[(pass.first + level) % 2];
  }

  // Sources go into the older field with their sign turned, so that walls mirror them.
  void sample_and_inject(const Steps<T>& pass, Index level, Range planes, Range rows = kAllRows) const {
    const std::array<View<T>, 2> read{level_field(pass, level), level_field(pass, level + 1)};
    const std::array<View<T>, 2> written{read[1], {}};
    const double* signals = pass.signals + level * this->channels();
    this->sampling_.sample(planes, read.data(), pass.partial + level * this->sampling_.partials(), rows);
    this->injection_.add(planes, signals, written.data(), rows, -1);
  }

  void update(Worker worker, const T* now, T* other, const Box& box) const {
    const auto run = [&](const Box& part) { kernel_(args_, now, other, part, worker.id); };
    this->reach_ ? this->reach_->for_parts(box, run) : run(box);
  }

  void run_tiles(Worker worker, const Steps<T>& pass) {
    sample_and_inject(pass, 0, worker.share(block_.shape[0]));
    worker.wait_for_all();
    const View<T>& now = level_field(pass, 0);
    T* other = level_field(pass, 1).data;
    sweep_.run(worker, exchange_, &now, [&](const Box& box) { update(worker, now.data, other, box); });
  }

  void run_wavefront(Worker worker, const Steps<T>& pass) {
    const auto stage = [&](Index level, const Box& box, Range rows) {
      sample_and_inject(pass, level, {box.lo[0], box.hi[0]}, rows);
      update(worker, level_field(pass, level).data, level_field(pass, level + 1).data, box);
    };
    wavefront_.run(worker, pass.count, stage,
                   [&](Index level) { return Halos<T>{exchange_, &level_field(pass, level)}; });
  }

  Block block_;
  Index radius_;
  ConventionalKernel<T> kernel_;
  ConventionalArgs<T> args_;
  Exchange<T> exchange_;
  Margins layers_{};
  Margins whole_{};  // what a strip or a mirror takes of each end
  Sweep sweep_;
  Wavefront wavefront_;
  bool has_wavefront_ = false;
  Box active_;
  int wanted_depth_ = 0;
  Index depth_ = 1;
};

}  // namespace

template <class T>
std::unique_ptr<Stepper<T>> make_conventional(const ConventionalSpec& spec) {
  return std::make_unique<Conventional<T>>(spec);
}

template std::unique_ptr<Stepper<float>> make_conventional(const ConventionalSpec&);
template std::unique_ptr<Stepper<double>> make_conventional(const ConventionalSpec&);

}  // namespace wavecore
