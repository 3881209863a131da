#include "spline/spline.hpp"

#include <cstdlib>

#include "core/turns.hpp"
#include "spline/laminates.hpp"
#include "spline/spline_kernel.hpp"

namespace wavecore {

namespace {

constexpr Index kPatch = 32;

// Equal patches of about kPatch nodes, an even number of them so that two threads share well.
// They do not depend on the threads, so neither does the result.
std::vector<Index> patch_cuts(Index size, Index neighbours) {
  Index count = std::max<Index>(std::min((size + kPatch - 1) / kPatch, size / neighbours), 1);
  if (count % 2 == 1 && count > 1) count += size / (count + 1) >= neighbours ? 1 : -1;
  std::vector<Index> cuts;
  for (Index n = 0; n <= count; ++n) cuts.push_back(size * n / count);
  return cuts;
}

template <class T>
class Spline final : public VelocityStressStepper<T> {
 public:
  Spline(const Block& block, const VelocityStressSpec& physics, const SplineSpec& spec)
      : VelocityStressStepper<T>(physics, block.dimensions, block.shape, {}, block.threads, false),
        block_(block),
        kernels_(WAVECORE_DISPATCH(this->isa(), spline_kernels<T>(block.dimensions, physics.elastic))),
        exchanges_{Exchange<T>(block.transport), Exchange<T>(block.transport)} {
    args_.arrays = this->arrays_;
    args_.junction = {this->add_table(spec.junction), std::ssize(spec.junction), true};
    for (const int axis : this->axes_) {
      args_.axes[axis].scale = static_cast<T>(3 * spec.scales[axis]);
      for (const Pass pass : {kVelocityPass, kStressPass}) {
        for (const int component : this->axes_) {
          if (args_.arrays.stress[component][axis] == nullptr) continue;
          for (int side = 0; side < 2; ++side)
            set_up_end(spec.ends[axis][pass][component][side], axis, pass, component, side);
        }
      }
    }
    set_up_patches(std::max<Index>(std::ssize(spec.junction), kLine<T> / 2));
  }

  void refresh_halos() override {}

  void set_laminates(std::span<const Index> nodes, std::span<const T> matrices) {
    const int dimensions = block_.dimensions;
    const Index count = args_.arrays.mu == nullptr ? 1 : dimensions * (dimensions + 1) / 2;
    laminates_ = Laminates<T>(nodes, matrices, std::span<const View<T>>(this->fields_).subspan(dimensions, count));
  }

 private:
  // The sums that this rank makes for a neighbour, one for each line that crosses their face.
  struct Face {
    const T* field;
    int axis;
    int side;
    View<T> sums;
  };

  void set_up_end(const SplineEnd& weights, int axis, Pass pass, int component, int side) {
    LineEnd<T>& end = args_.axes[axis].ends[pass][component][side];
    const int peer = block_.neighbour(axis, side);
    const Index count = peer == Block::kNobody ? std::ssize(weights.inflow) : args_.junction.count;
    const auto [rows, rest] = std::div(std::ssize(weights.extra), std::ssize(weights.inflow) + 1);
    if (count < 1 || count > block_.shape[axis] || rest != 0 || rows > std::min(count, kLine<T> / 2)) {
      throw std::invalid_argument("a block is too thin for its spline ends");
    }
    if (peer == Block::kNobody) {
      end = {this->add_table(weights.inflow),
             count,
             false,
             nullptr,
             weights.extra.empty() ? nullptr : this->add_table(weights.extra),
             rows};
      return;
    }
    // The lines of a sweep lie next to each other in these planes.
    const auto [nx, ny, nz] = block_.shape;
    const bool flat = block_.dimensions == 2;
    const Index3 shape = axis < 2 ? Index3{axis == 0 ? ny : nx, 1, nz} : flat ? Index3{1, 1, nx} : Index3{nx, 1, ny};
    const View<T> sent = this->allocate(shape, {}).view();
    const View<T> received = this->allocate(shape, {}).view();
    end.received = received.data;
    args_.axes[axis].received_stride = {axis == 2 && flat ? 1 : received.stride[0], 1};
    exchanges_[pass].add_send(peer, std::ssize(planes_), sent.box());
    exchanges_[pass].add_receive(peer, std::ssize(planes_) + 1, received.box());
    planes_.insert(planes_.end(), {sent, received});
    faces_[pass].push_back(
        {pass == kVelocityPass ? args_.arrays.stress[component][axis] : args_.arrays.velocity[component], axis, side,
         sent});
  }

  void set_up_patches(Index thinnest) {
    const std::vector<Index> along_x = patch_cuts(block_.shape[0], thinnest);
    const std::vector<Index> along_y = patch_cuts(block_.shape[1], thinnest);
    Index3 largest{0, 0, block_.shape[2]};
    for (std::size_t a = 1; a < along_x.size(); ++a) {
      for (std::size_t b = 1; b < along_y.size(); ++b) {
        const Box box{{along_x[a - 1], along_y[b - 1], 0}, {along_x[a], along_y[b], block_.shape[2]}};
        for (int axis = 0; axis < 2; ++axis) largest[axis] = std::max(largest[axis], box.extent(axis));
        patches_.push_back(box);
      }
    }
    scratch_.resize(this->threads());
    for (SplineScratch<T>& scratch : scratch_) {
      for (const int component : this->axes_) {
        const auto used = [&](int axis) { return args_.arrays.stress[component][axis] != nullptr; };
        if (used(0)) scratch.along_x[component] = this->allocate(largest, {}).view();
        if (used(1)) scratch.along_y[component] = this->allocate({1, largest[1], largest[2]}, {}).view();
        if (used(2)) scratch.along_z[component] = this->allocate({1, 1, largest[2]}, {}).view();
      }
      scratch.earlier_stresses = this->add_earlier_stresses();
    }
  }

  // Patches start at the top, and one that ends early has a junction there.
  void confine(const Box& box) override {
    const Margins reach = block_.reach(1);
    const Index bottom = box.hi[2] + args_.junction.count > block_.shape[2] ? block_.shape[2] : box.hi[2];
    inner_.clear();
    outer_.clear();
    for (const Box& patch : patches_) {
      bool waits = false;
      for (int axis = 0; axis < 3; ++axis)
        waits = waits || patch.lo[axis] < reach[axis][0] || patch.hi[axis] > block_.shape[axis] - reach[axis][1];
      if (!overlap(patch, box).empty()) (waits ? outer_ : inner_).push_back(patch.with(2, 0, bottom));
    }
  }

  void sum_for_neighbour(Worker worker, const Face& face) const {
    const View<T>& layout = args_.arrays.layout;
    const Index step = (1 - 2 * face.side) * layout.stride[face.axis];
    const T* first = face.field + face.side * (layout.shape[face.axis] - 1) * layout.stride[face.axis];
    const Index across = layout.stride[face.axis == 0 ? 1 : 0];
    const Index along = face.axis < 2 ? 1 : layout.stride[block_.dimensions - 2];
    const Range rows = worker.share(face.sums.shape[0]);
    for (Index row = rows.begin; row < rows.end; ++row) {
      T* sums = face.sums.row(row, 0);
      std::fill_n(sums, face.sums.shape[2], T{0});
      for (Index n = args_.junction.count - 1; n >= 0; --n) {
        const T* values = first + row * across + n * step;
        const T weight = args_.junction.weights[n];
        for (Index k = 0; k < face.sums.shape[2]; ++k) sums[k] += weight * values[k * along];
      }
    }
  }

  void update(Worker worker, Pass pass) override {
    const auto run = [&](const std::vector<Box>& patches) {
      turns_.take(worker, worker.share(std::ssize(patches)), [&](Index n) {
        kernels_.update[pass](args_, patches[n], scratch_[worker.id]);
        if (worker.leads()) exchanges_[pass].poll();
      });
    };
    if (pass == kStressPass) laminates_.remember(worker);
    if (!outer_.empty()) {
      for (const Face& face : faces_[pass]) sum_for_neighbour(worker, face);
      worker.wait_for_all();
      if (worker.leads()) exchanges_[pass].start(planes_.data());
    }
    run(inner_);
    if (!outer_.empty()) {
      if (worker.leads()) exchanges_[pass].finish(planes_.data());
      worker.wait_for_all();
      run(outer_);
    }
    worker.wait_for_all();
    if (pass == kStressPass) laminates_.apply(worker);
  }

  Block block_;
  Laminates<T> laminates_;
  SplineKernels<T> kernels_;
  SplineArgs<T> args_;
  std::array<Exchange<T>, 2> exchanges_;
  std::array<std::vector<Face>, 2> faces_;
  std::vector<View<T>> planes_;
  std::vector<Box> patches_;
  std::vector<Box> inner_;  // those in use that need nothing from another rank
  std::vector<Box> outer_;
  std::vector<SplineScratch<T>> scratch_;
  Turns turns_{this->threads()};
};

}  // namespace

template <class T>
std::unique_ptr<Stepper<T>> make_spline(const Block& block, const VelocityStressSpec& physics, const SplineSpec& spec) {
  if (spec.junction.empty()) throw std::invalid_argument("a junction needs a neighbour");
  return std::make_unique<Spline<T>>(block, physics, spec);
}

template <class T>
void set_laminates(Stepper<T>& stepper, std::span<const Index> nodes, std::span<const T> matrices) {
  dynamic_cast<Spline<T>&>(stepper).set_laminates(nodes, matrices);
}

template <class T>
void spline_derivatives(const T* values, Index length, Index width, const std::vector<Index>& cuts,
                        const std::vector<double>& junction, const std::vector<double>& end, T* derivatives) {
  if (junction.empty() || end.empty() || std::ssize(end) > length ||
      std::ranges::any_of(
          cuts, [&](Index cut) { return cut < std::ssize(junction) || cut > length - std::ssize(junction); }) ||
      !std::ranges::is_sorted(cuts)) {
    throw std::invalid_argument("the patches do not fit the line");
  }
  const auto sweep = WAVECORE_DISPATCH(selected_isa(), spline_kernels<T>(2, false)).sweep;
  const std::vector<T> inner(junction.begin(), junction.end());
  const std::vector<T> outer(end.begin(), end.end());
  const Index chunk = std::min<Index>(width, 16 * kLine<T>);
  const Field<T> in({1, length, chunk}, {}, 1);
  const Field<T> out({1, length, chunk}, {}, 1);
  const Index pitch = in.view().stride[1];
  for (Index first = 0; first < width; first += chunk) {
    const Index count = std::min(chunk, width - first);
    for (Index n = 0; n < length; ++n) std::copy_n(values + n * width + first, count, in.view().row(0, n));
    for (std::size_t patch = 0; patch <= cuts.size(); ++patch) {
      const Index from = patch == 0 ? 0 : cuts[patch - 1];
      const Index to = patch == cuts.size() ? length : cuts[patch];
      const auto end_at = [&](bool face) {
        return face ? LineEnd<T>{outer.data(), std::ssize(outer)} : LineEnd<T>{inner.data(), std::ssize(inner), true};
      };
      sweep({in.view().row(0, from),
             pitch,
             to - from,
             count,
             {end_at(from == 0), end_at(to == length)},
             3,
             out.view().row(0, from),
             pitch});
    }
    for (Index n = 0; n < length; ++n) std::copy_n(out.view().row(0, n), count, derivatives + n * width + first);
  }
}

template std::unique_ptr<Stepper<float>> make_spline(const Block&, const VelocityStressSpec&, const SplineSpec&);
template std::unique_ptr<Stepper<double>> make_spline(const Block&, const VelocityStressSpec&, const SplineSpec&);
template void set_laminates(Stepper<float>&, std::span<const Index>, std::span<const float>);
template void set_laminates(Stepper<double>&, std::span<const Index>, std::span<const double>);
template void spline_derivatives(const float*, Index, Index, const std::vector<Index>&, const std::vector<double>&,
                                 const std::vector<double>&, float*);
template void spline_derivatives(const double*, Index, Index, const std::vector<Index>&, const std::vector<double>&,
                                 const std::vector<double>&, double*);

}  // namespace wavecore
