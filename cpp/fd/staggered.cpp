#include "fd/staggered.hpp"

#include "fd/ground_motion.hpp"
#include "fd/tilted_kernel.hpp"
#include "parallel/sweep.hpp"
#include "parallel/wavefront.hpp"

namespace wavecore {

namespace {

template <class T, class Taps>
void copy_taps(const std::vector<double>& pairs, Taps& taps) {
  std::ranges::transform(std::span(pairs).first(std::min(pairs.size(), taps.size())), taps.begin(),
                         [](double tap) { return static_cast<T>(tap); });
}

template <class T>
class Staggered final : public VelocityStressStepper<T> {
 public:
  Staggered(const Block& block, const VelocityStressSpec& physics, const StaggeredSpec& spec, int radius)
      : VelocityStressStepper<T>(physics, block.dimensions, block.shape,
                                 block.halo(std::max(radius + 1, staggered_kernel_radius(radius))), block.threads,
                                 !spec.nodal, block.is_cut_along(2) ? RowEnds::kApart : RowEnds::kShared),
        kernels_(WAVECORE_DISPATCH(this->isa(),
                                   staggered_kernels<T>(block.dimensions, physics.elastic, spec.nodal, radius))),
        exchanges_{Exchange<T>(block.transport), Exchange<T>(block.transport)},
        strain_exchanges_{Exchange<T>(block.transport), Exchange<T>(block.transport)},
        refresh_(block.transport),
        block_(block),
        wanted_depth_(spec.depth),
        rows_(this->threads()),
        size_(block.shape[2]) {
    args_.arrays = this->arrays_;
    args_.map.radius = radius;
    args_.free_nodes[1] = {-1, -1};
    for (const int axis : this->axes_) {
      const std::array<int, 2>& parity = physics.axes[axis].parity;
      args_.free_nodes[axis] = {parity[0] < 0 ? 0 : -1, parity[1] < 0 ? block.shape[axis] - 1 : -1};
      if (axis < 2) set_up_horizontal(spec.horizontal[axis], axis, block.shape[axis]);
      for (const Pass pass : {kVelocityPass, kStressPass}) {
        for (const Index field : this->differentiated(pass, axis))
          block.add_halo(exchanges_[pass], field, only_along(axis, radius));
      }
    }
    if (block.is_cut_along(2) && (physics.tilted || !spec.relief.profiles.empty() || !spec.vertical.interfaces.empty()))
      throw std::invalid_argument("a mapped grid or a tilted medium cannot be cut along z");
    if (physics.layered && (physics.tilted || !spec.relief.profiles.empty()))
      throw std::invalid_argument("the columns of a mapped grid or a tilted medium cannot share their coefficients");
    set_up_vertical(spec.vertical);
    set_up_relief(spec.relief);
    if (spec.nodal) set_up_nodal(physics);
    classify_lines();
    for (MappedRows<T>& rows : rows_) rows.earlier_stresses = this->add_earlier_stresses();
    if (physics.tilted) set_up_tilted(spec.tilted, block);
    for (Index field = 0; field < this->wavefields_; ++field) block.add_halo(refresh_, field, block.halo(2));
    if (spec.tracked_steps > 0) set_up_tracking(spec);
    // Three fields are differentiated along x, and so stay in the cache for 2 * radius planes.
    const Index row_bytes = args_.arrays.layout.stride[1] * Index{sizeof(T)};
    const Index further = std::ssize(this->fields_) - this->wavefields_;
    const Index held = Index{2} * (physics.elastic ? 3 * radius + 9 : radius + 5) + further;
    const Index rows = private_cache_bytes() / 2 / (held * row_bytes);
    sweep_ = Sweep(block, this->threads(), radius, {}, kLine<T>, std::max<Index>(rows, 8));
    plan_wavefront(args_.arrays.layout.box());
    // The curved rows of a column are updated together or not at all, and so are the two rows of an interface.
    const Index whole =
        physics.tilted ? size_ : std::max(args_.map.curved.end, interfaces_.empty() ? 0 : interfaces_.back() + 2);
    this->keep_whole({{{}, {}, {std::min(whole, size_), 0}}});
    if (!refresh_.active()) this->follow_frontier(radius);
  }

  void refresh_halos() override { refresh_.run(this->fields_.data()); }

  void dissipate(const std::array<T*, 3>& velocities) override {
    if (!args_.arrays.supergrid) return;
    for (const int axis : this->axes_) {
      if (velocities[axis] == nullptr) throw std::invalid_argument("the dissipation needs every velocity");
    }
    StaggeredArgs<T> copies = args_;
    copies.arrays.velocity = velocities;
    const StaggeredKernel<T> kernel = WAVECORE_DISPATCH(this->isa(), dissipation_kernel<T>(this->dimensions_));
    const Box box = this->reached();
    run_workers(this->threads(), [&](Worker worker) {
      const Range planes = worker.share(box.extent(0));
      kernel(copies, box.with(0, box.lo[0] + planes.begin, box.lo[0] + planes.end), rows_[worker.id]);
    });
  }

  void set_coupling(const std::vector<CouplingEntry>& entries) {
    std::array<std::vector<CouplingEntry>, 2> by_pass;
    std::vector<CouplingEntry> among_stresses;
    std::vector<CouplingEntry> following;
    for (const CouplingEntry& entry : entries) {
      const auto is_stress = [&](Index field) { return field >= this->dimensions_; };
      if (entry.target >= this->wavefields_) {
        following.push_back(entry);
      } else if (is_stress(entry.target) && is_stress(entry.source)) {
        among_stresses.push_back(entry);
      } else {
        by_pass[is_stress(entry.target) ? kStressPass : kVelocityPass].push_back(entry);
      }
    }
    for (const Pass pass : {kVelocityPass, kStressPass})
      couplings_[pass] = Coupling<T>(std::move(by_pass[pass]), this->fields_);
    following_ = Coupling<T>(std::move(following), this->fields_);
    earlier_stresses_.resize(among_stresses.size());
    laminates_ = Coupling<T>(std::move(among_stresses), this->fields_);
  }

 private:
  static Index3 only_along(int axis, Index width) {
    Index3 widths{};
    widths[axis] = width;
    return widths;
  }

  const T* add_row(const std::vector<double>& values) {
    if (std::ssize(values) != size_) throw std::invalid_argument("a table does not fit the rows");
    return this->add_table(values);
  }

  void set_up_horizontal(const HorizontalSpec& spec, int axis, Index size) {
    HorizontalTaps<T>& taps = args_.map.horizontal[axis];
    if (std::ssize(spec.pairs) != args_.map.radius) throw std::invalid_argument("the taps do not fit the order");
    copy_taps<T>(spec.pairs, args_.taps[axis]);
    taps.closure = Edges::of(spec.closure, size, 1);
    taps.pitch = size;
    for (int half = 0; half < 2; ++half) {
      spec.derivative[half].require(2 * args_.map.radius + 2, size);
      spec.interpolation[half].require(2 * args_.map.radius + 2, size);
      taps.derivative[half] = this->add_table(spec.derivative[half].values);
      taps.interpolation[half] = this->add_table(spec.interpolation[half].values);
    }
  }

  Band<T> add_band(const BandSpec& spec) {
    const Index count = spec.taps.rows;
    spec.taps.require(count | 1, size_);
    if (std::ssize(spec.plain) != size_ || count > kWidestBand) throw std::invalid_argument("a band does not fit");
    // One diagonal more, as they are taken two at a time.
    const View<T> taps = this->allocate({count + 1, 1, size_}, {}).view();
    auto& lines = band_lines_.emplace_back();
    for (Index from = 0; from < size_; from += kLine<T>) {
      const Index to = std::min(from + kLine<T>, size_);
      Range used{count / 2, count / 2 + 1};
      for (Index n = 0; n < count; ++n) {
        for (Index k = from; k < to; ++k) {
          taps.row(n, 0)[k] = static_cast<T>(spec.taps.at(n, k));
          if (spec.taps.at(n, k) != 0) used = {std::min(used.begin, n), std::max(used.end, n + 1)};
        }
      }
      const bool plain = std::all_of(spec.plain.begin() + from, spec.plain.begin() + to, std::identity{});
      lines.push_back({static_cast<int>(used.begin), plain ? 0 : static_cast<int>(round_up(used.end - used.begin, 2))});
    }
    return {taps.data, taps.stride[0], static_cast<int>(count / 2), lines.data()};
  }

  void set_up_vertical(const VerticalSpec& spec) {
    copy_taps<T>(spec.pairs, args_.taps[2]);
    for (int half = 0; half < 2; ++half) {
      args_.map.gain[half] = add_row(spec.gain[half]);
      for (const Pass pass : {kVelocityPass, kStressPass})
        args_.vertical[pass][half] = add_band(spec.derivative[pass][half]);
    }
    args_.interfaces = interfaces_ = spec.interfaces;
    if (interfaces_.empty()) return;
    if (!std::ranges::is_sorted(interfaces_) || interfaces_.front() < 0 || interfaces_.back() + 1 >= size_)
      throw std::invalid_argument("an interface lies outside the rows");
    const Index3 shape = args_.arrays.layout.shape;
    args_.welds = this->add_coefficient("welds", {shape[0], shape[1], kWeldShares * std::ssize(interfaces_)}, {});
  }

  Relief<T> add_relief(const ReliefSpec& spec, std::size_t n) {
    const Index3 shape = args_.arrays.layout.shape;
    const Index3 halo = args_.arrays.layout.halo;
    Relief<T> relief;
    relief.rows = {size_, 0};
    for (int half = 0; half < 2; ++half) {
      relief.profile[half] = add_row(spec.profiles[n][half]);
      relief.stretch[half] = add_row(spec.stretches.at(n)[half]);
      for (Index k = 0; k < size_; ++k) {
        if (relief.profile[half][k] == 0 && relief.stretch[half][k] == 0) continue;
        relief.rows = {std::min(relief.rows.begin, round_down(k, kLine<T>)),
                       std::max(relief.rows.end, round_up(k + 1, kLine<T>))};
        const Index reach = args_.map.collocated[kStressPass][half].reach;
        Range& curved = args_.map.curved;
        curved = {std::min(curved.begin, round_down(std::max<Index>(k - reach, 0), kLine<T>)),
                  std::max(curved.end, round_up(std::min(k + reach + 1, size_), kLine<T>))};
      }
    }
    for (int place = 0; place < 2 * (this->dimensions_ - 1); ++place) {
      for (int which = 0; which < this->dimensions_; ++which) {
        const std::string name =
            "relief " + std::to_string(n) + " " + std::to_string(place) + " " + std::to_string(which);
        relief.surface[place][which] = this->add_coefficient(name, {shape[0], 1, shape[1]}, {halo[0], 0, halo[1]});
      }
    }
    return relief;
  }

  void set_up_relief(const ReliefSpec& spec) {
    if (spec.profiles.empty()) return;
    MappedArgs<T>& map = args_.map;
    args_.mapped = WAVECORE_DISPATCH(this->isa(), mapped_kernels<T>(map.radius));
    copy_taps<T>(spec.pairs, map.pairs);
    for (const Pass pass : {kVelocityPass, kStressPass}) {
      for (int half = 0; half < 2; ++half) map.collocated[pass][half] = add_band(spec.collocated[pass][half]);
    }
    map.curved = {size_, 0};
    for (std::size_t n = 0; n < spec.profiles.size(); ++n) reliefs_.push_back(add_relief(spec, n));
    map.reliefs = reliefs_;
    for (MappedRows<T>& rows : rows_) {
      const View<T> space = this->allocate({15, 1, size_}, {0, 0, kWidestBand / 2}).view();
      for (Index component = 0; component < 3; ++component) {
        for (Index axis = 0; axis < 2; ++axis) {
          rows.derivatives[axis][component] = space.row(5 * component + axis, 0);
          rows.interpolated[axis][component] = space.row(5 * component + 2 + axis, 0);
        }
        std::fill_n(rows.volumes[component] = space.row(5 * component + 4, 0), round_up(size_, kLine<T>), T{1});
      }
    }
  }

  void set_up_tilted(const TiltedSpec& spec, const Block& block) {
    const VelocityStress<T>& arrays = args_.arrays;
    const int radius = args_.map.radius;
    tilted_kernels_ = WAVECORE_DISPATCH(this->isa(), tilted_kernels<T>(block.dimensions));
    tilted_.horizontal = args_.map.horizontal;
    for (int half = 0; half < 2; ++half) {
      tilted_.vertical[half] = add_band(spec.vertical[half]);
      for (int axis = 0; axis < block.dimensions - 1; ++axis) {
        spec.horizontal[axis][half].require(2 * radius + 2, block.shape[axis]);
        tilted_.horizontal[axis].interpolation[half] = this->add_table(spec.horizontal[axis][half].values);
      }
    }
    const auto mixed = [&](const std::string& one, const std::string& other) {
      return this->add_coefficient("mixed " + one + " " + other, arrays.layout.shape, arrays.layout.halo).data;
    };
    const std::array<std::string, 3> names{"yz", "xz", "xy"};
    for (int shear = 0; shear < 3; ++shear) {
      const int a = shear == 0 ? 1 : 0;
      const int b = 3 - a - shear;
      if (arrays.strain[a][b] == nullptr) continue;
      for (const int axis : this->axes_)
        tilted_.mixed[axis][shear] = mixed(std::string(2, axis_letter(axis)), names[shear]);
      if (block.dimensions == 3) tilted_.among_shears[shear] = mixed(names[a], names[b]);
      const Index3 width{a == 0 ? radius : 0, a == 1 || b == 1 ? radius : 0, 0};
      const int carrier = block.dimensions == 3 ? shear : 0;
      block.add_halo(strain_exchanges_[0], this->index_of(arrays.strain[a][b]), width, true);
      block.add_halo(strain_exchanges_[1], this->index_of(arrays.strain[carrier][carrier]), width, true);
    }
    for (const MappedRows<T>& own : rows_) {
      const View<T> space = this->allocate({5, 1, size_}, {0, 0, kWidestBand / 2}).view();
      tilted_rows_.push_back({this->allocate({2 * radius + 4, 1, size_}, {}).view(),
                              space.row(0, 0),
                              {space.row(1, 0), space.row(2, 0), space.row(3, 0)},
                              space.row(4, 0),
                              own.earlier_stresses});
    }
  }

  void set_up_nodal(const VelocityStressSpec& physics) {
    const bool is_plain = reliefs_.empty() && interfaces_.empty() && !args_.arrays.relaxation.acts();
    if (this->dimensions_ != 3 || !physics.elastic || physics.anisotropic || !is_plain)
      throw std::invalid_argument("only an isotropic, lossless solid on a regular 3D grid can be held on the nodes");
    NodalMedium<T>& nodal = args_.nodal;
    nodal.stride = this->coefficients().at("buoyancy").stride;
    const auto rigid_nodes = [&](int axis) {
      const std::array<int, 2>& parity = physics.axes[axis].parity;
      return std::array<Index, 2>{parity[0] > 0 ? 0 : -1, parity[1] > 0 ? block_.shape[axis] - 1 : -1};
    };
    nodal.rigid_nodes = {rigid_nodes(0), rigid_nodes(1)};
    std::vector<double> ones(size_, 1);
    nodal.own = add_row(ones);
    for (const Index node : rigid_nodes(2)) {
      if (node >= 0) ones[node] = 0;
    }
    nodal.unheld = add_row(ones);
  }

  void classify_lines() {
    for (Index k = 0; k < size_; k += kLine<T>) {
      const auto is_plain = [&](const auto& bands) { return bands[0].is_plain(k) && bands[1].is_plain(k); };
      const bool curved = k >= args_.map.curved.begin && k < args_.map.curved.end;
      const T* unheld = args_.nodal.unheld;
      const T* own = args_.nodal.own;
      const bool is_held = own != nullptr && !std::equal(own + k, own + k + kLine<T>, unheld + k);
      const bool is_short = own != nullptr && k + kLine<T> > size_;
      if (curved || is_held || !std::ranges::all_of(args_.vertical, is_plain)) {
        lines_.push_back(Line::kAny);
      } else {
        lines_.push_back(is_short || args_.arrays.layers[2].edges.contain(k) ? Line::kEnd : Line::kInner);
      }
    }
    args_.lines = lines_.data();
  }

  void set_up_tracking(const StaggeredSpec& spec) {
    const Index3 shape = args_.arrays.layout.shape;
    tracked_steps_ = spec.tracked_steps;
    to_ground_.resize(std::min<std::size_t>(spec.to_ground.size(), size_));
    copy_taps<T>(spec.to_ground, to_ground_);
    peak_ = this->add_field({shape[0], 1, shape[1]}, {});
    this->name_state("peak ground motion", {peak_.data, {shape[0], shape[1], 1}, {peak_.stride[0], 1, 1}});
    const View<T> counter = this->add_state({1, 1, 1});
    this->name_state("steps taken", counter, std::nullopt);
    steps_taken_ = counter.data;
  }

  void confine(const Box& box) override {
    sweep_.confine(box);
    plan_wavefront(box);
  }

  // A closure reads a row further than the interior does.
  [[nodiscard]] Index lag() const {
    const auto is_closed = [&](int axis) { return args_.map.horizontal[axis].closure.count(block_.shape[axis]) > 0; };
    const bool reads_further = is_closed(0) || (this->dimensions_ == 3 && is_closed(1)) || !reliefs_.empty();
    return std::max(args_.map.radius + int{reads_further}, staggered_kernel_radius(args_.map.radius));
  }

  // A step is two stages, and all arrays stay in the cache from the first to the last.
  void plan_wavefront(const Box& box) {
    const View<T>& layout = args_.arrays.layout;
    const bool is_3d = this->dimensions_ == 3;
    const Index arrays = std::ssize(this->fields_) + (args_.arrays.layered ? 0 : std::ssize(this->coefficients()));
    const Index parts = wanted_depth_ > 0 ? 1 : is_3d ? 2 : 4;
    const Index most = Wavefront(block_, box, {}, lag(), {}).most_stages(this->threads(), parts) / 2;
    Wavefront::Tile tile{is_3d ? std::max<Index>(lag(), 2) : 2, Wavefront::kForcedRows};
    if (wanted_depth_ != 0) {
      depth_ = std::min(wanted_depth_, most);
    } else if (is_3d) {
      const Index row_bytes = arrays * layout.stride[1] * Index{sizeof(T)};
      const Blocking blocking =
          choose_blocking(row_bytes, box.extent(1), 2 * lag(), tile.planes + lag(), std::min<Index>(most, 4));
      depth_ = blocking.traffic < kTrafficOfTwoPasses ? blocking.steps : 0;
      tile.rows = blocking.rows;
    } else {
      const auto steps_in = [&](Index bytes) {
        return (bytes / (arrays * layout.stride[0] * Index{sizeof(T)}) - tile.planes) / (2 * lag());
      };
      depth_ = std::min(most, std::max(std::min<Index>(steps_in(private_cache_bytes() * 3 / 4), 8),
                                       std::min<Index>(steps_in(fast_shared_cache_bytes() * 5 / 4), 2)));
    }
    wavefront_ = Wavefront(block_, box, {}, lag(), tile);
  }

  // Laminates, a tilt and the ground's motion each read rows around their own, in a stage of their own.
  [[nodiscard]] bool takes_wavefront() const {
    const bool is_local = laminates_.empty() && tilted_rows_.empty() && steps_taken_ == nullptr;
    return depth_ > 0 && is_local && !block_.is_cut_along(1) && !block_.is_cut_along(2);
  }

  [[nodiscard]] Index steps_a_pass() const override { return takes_wavefront() ? depth_ : 1; }

  void take_steps(Worker worker, const Steps<T>& steps) override {
    if (!takes_wavefront()) {
      VelocityStressStepper<T>::take_steps(worker, steps);
      return;
    }
    const auto update = [&](Index stage, const Box& box, Range rows) {
      const auto pass = static_cast<Pass>(stage % 2);
      const Range planes{box.lo[0], box.hi[0]};
      this->sample_and_inject(steps, stage / 2, pass, planes, rows);
      couplings_[pass].apply(planes, rows);
      kernels_[pass](args_, box, rows_[worker.id]);
      if (pass == kStressPass) following_.apply(planes, rows);
    };
    wavefront_.run(worker, 2 * steps.count, update,
                   [&](Index stage) { return Halos<T>{exchanges_[stage % 2], this->fields_.data()}; });
  }

  void update(Worker worker, Pass pass) override {
    const bool tracks =
        pass == kStressPass && steps_taken_ != nullptr && *steps_taken_ < static_cast<T>(tracked_steps_);
    if (pass == kStressPass) laminates_.remember(worker, earlier_stresses_.data());
    // The corrections come first, so that free faces, welds and sums of velocity see them. They need the halos.
    const bool is_corrected = !couplings_[pass].empty();
    if (is_corrected) {
      if (worker.leads()) exchanges_[pass].run(this->fields_.data());
      if (exchanges_[pass].active()) worker.wait_for_all();
      couplings_[pass].apply(worker);
    }
    sweep_.run(worker, is_corrected ? no_exchange_ : exchanges_[pass], this->fields_.data(),
               [&](const Box& box) { kernels_[pass](args_, box, rows_[worker.id]); });
    if (pass == kStressPass) finish_stresses(worker);
    if (!tracks) return;
    track_ground_motion<T>(args_.map, args_.arrays, to_ground_, peak_, worker.share(peak_.shape[0]));
    if (worker.leads()) *steps_taken_ += 1;
    worker.wait_for_all();
  }

  void finish_stresses(Worker worker) {
    following_.apply(worker);
    for (int stage = 0; stage < 2 && !tilted_rows_.empty(); ++stage) {
      sweep_.run(worker, strain_exchanges_[stage], this->fields_.data(),
                 [&](const Box& box) { tilted_kernels_[stage](args_, tilted_, box, tilted_rows_[worker.id]); });
    }
    laminates_.apply_to_change(worker, earlier_stresses_.data());
  }

  static constexpr Index kWidestBand = 49;
  static constexpr double kTrafficOfTwoPasses = 1.4;

  std::array<StaggeredKernel<T>, 2> kernels_;
  StaggeredArgs<T> args_;
  std::array<Exchange<T>, 2> exchanges_;
  std::array<Exchange<T>, 2> strain_exchanges_;
  Exchange<T> refresh_;
  Exchange<T> no_exchange_;
  std::array<Coupling<T>, 2> couplings_;
  Coupling<T> following_;
  Coupling<T> laminates_;
  std::vector<T> earlier_stresses_;
  Block block_;
  Index wanted_depth_;
  Index depth_ = 0;  // steps in the wavefront, if there is one
  Sweep sweep_;
  Wavefront wavefront_;
  std::vector<MappedRows<T>> rows_;  // by thread
  Index size_;                       // of a column
  std::vector<std::vector<typename Band<T>::Diagonals>> band_lines_;
  std::vector<Line> lines_;
  std::vector<Index> interfaces_;
  std::vector<Relief<T>> reliefs_;
  std::array<TiltedKernel<T>, 2> tilted_kernels_{};
  TiltedArgs<T> tilted_;
  std::vector<TiltedRows<T>> tilted_rows_;  // by thread
  View<T> peak_;
  std::vector<T> to_ground_;
  Index tracked_steps_ = 0;
  T* steps_taken_ = nullptr;
};

}  // namespace

template <class T>
std::unique_ptr<Stepper<T>> make_staggered(const Block& block, const VelocityStressSpec& physics,
                                           const StaggeredSpec& spec) {
  const auto radius = static_cast<int>(spec.vertical.pairs.size());
  if (radius < 1 || radius > 8) throw std::invalid_argument("the order must be 2, 4, ... or 16");
  return std::make_unique<Staggered<T>>(block, physics, spec, radius);
}

template <class T>
void set_coupling(Stepper<T>& stepper, const std::vector<CouplingEntry>& entries) {
  dynamic_cast<Staggered<T>&>(stepper).set_coupling(entries);
}

template void set_coupling(Stepper<float>&, const std::vector<CouplingEntry>&);
template void set_coupling(Stepper<double>&, const std::vector<CouplingEntry>&);
template std::unique_ptr<Stepper<float>> make_staggered(const Block&, const VelocityStressSpec&, const StaggeredSpec&);
template std::unique_ptr<Stepper<double>> make_staggered(const Block&, const VelocityStressSpec&, const StaggeredSpec&);

}  // namespace wavecore
