// The leapfrog on velocity and stress, for any way of taking derivatives.
#pragma once

#include <string>

#include "core/axis.hpp"
#include "core/stepper.hpp"
#include "core/velocity_stress.hpp"

namespace wavecore {

struct VelocityStressSpec {
  std::array<Axis, 3> axes;
  bool elastic = false;
  bool displacement = false;  // whether to keep the running sum of velocity
  bool laminated = false;     // whether cells can be stiffer along flat interfaces than across
};

// At step n it holds stress at time n and velocity at n - 1/2.
// Fields: the velocities; the normal stresses (-p in a fluid); in a solid the shear stresses, in
// the order xy, xz, yz; then the sums of velocity, if kept.
// Coefficients: "lambda", "mu", "buoyancy_x", ..., and "mu_xz", ... where they are staggered. A solid
// on one grid has a single "buoyancy". A laminated one has "in_plane", with the two tables along z.
template <class T>
class VelocityStressStepper : public Stepper<T> {
 protected:
  void run(Index steps, const double* signals, T* traces) override {
    partial_.resize(this->sampling_.partials());
    std::array<std::vector<View<T>>, 2> targets{this->fields_, this->fields_};
    for (Index field = 0; field < std::ssize(this->fields_); ++field) targets[field < dimensions_ ? 1 : 0][field] = {};
    run_workers(this->threads(), [&](Worker worker) {
      const Range planes = worker.share(arrays_.layout.shape[0]);
      for (Index step = 0; step < steps; ++step) {
        const double* now = signals + step * this->channels();
        for (Index i = planes.begin; i < planes.end; ++i) {
          this->sampling_.sample(i, this->fields_.data(), partial_.data());
          this->injection_.add(i, now, targets[kVelocityPass].data());
        }
        worker.wait_for_all();
        if (worker.id == worker.count - 1) this->sampling_.reduce(partial_.data(), traces + step * this->rows());
        update(worker, kVelocityPass);
        for (Index i = planes.begin; i < planes.end; ++i) this->injection_.add(i, now, targets[kStressPass].data());
        worker.wait_for_all();
        update(worker, kStressPass);
      }
    });
  }

  VelocityStressStepper(const VelocityStressSpec& spec, int dimensions, Index3 shape, Index3 halo, int threads,
                        bool staggered, RowEnds row_ends = RowEnds::kApart)
      : Stepper<T>(threads, row_ends),
        dimensions_(dimensions),
        axes_(dimensions == 3 ? std::vector{0, 1, 2} : std::vector{0, 2}) {
    const auto field = [&] { return this->add_field(shape, halo).data; };
    const auto coefficient = [&](const std::string& name) { return this->add_coefficient(name, shape, halo).data; };
    const auto letter = [](int axis) { return static_cast<char>('x' + axis); };
    for (const int a : axes_) {
      arrays_.velocity[a] = field();
      arrays_.buoyancy[a] = staggered || !spec.elastic ? coefficient(std::string("buoyancy_") + letter(a))
                            : a == 0                   ? coefficient("buoyancy")
                                                       : arrays_.buoyancy[0];
    }
    this->watched_ = dimensions;
    arrays_.layout = this->fields_[0];
    arrays_.lambda = coefficient("lambda");
    if (spec.elastic) arrays_.mu = coefficient("mu");
    if (spec.laminated) {
      const View<T> tables = this->add_coefficient("in_plane", {2, 1, shape[2]}, {});
      arrays_.in_plane = {tables.row(0, 0), tables.row(1, 0)};
    }
    for (const int a : axes_) arrays_.stress[a][a] = spec.elastic || a == 0 ? field() : arrays_.stress[0][0];
    for (const int a : axes_) {
      for (const int b : axes_) {
        if (!spec.elastic || b <= a) continue;
        arrays_.stress[a][b] = arrays_.stress[b][a] = field();
        arrays_.shear[3 - a - b] = staggered ? coefficient(std::string("mu_") + letter(a) + letter(b)) : arrays_.mu;
      }
    }
    for (const int a : axes_) {
      if (spec.displacement) arrays_.displacement[a] = field();
      set_up_layers(spec, a);
    }
  }

  // Every worker calls this; it returns when all have finished.
  virtual void update(Worker worker, Pass pass) = 0;

  // The fields that a pass differentiates along an axis, by their place in fields().
  [[nodiscard]] std::vector<Index> differentiated(Pass pass, int axis) const {
    std::vector<Index> found;
    for (const int component : axes_) {
      if (arrays_.stress[component][axis] == nullptr) continue;
      const T* data = pass == kVelocityPass ? arrays_.stress[component][axis] : arrays_.velocity[component];
      found.push_back(std::ranges::find(this->fields_, data, &View<T>::data) - this->fields_.begin());
    }
    return found;
  }

  int dimensions_;
  std::vector<int> axes_;
  VelocityStress<T> arrays_;

 private:
  void set_up_layers(const VelocityStressSpec& spec, int axis) {
    const Axis& ends = spec.axes[axis];
    Layers<T>& layers = arrays_.layers[axis];
    Index3 shape = arrays_.layout.shape;
    layers.filter = {this->add_filter(ends.nodes, shape[axis]), this->add_filter(ends.halves, shape[axis])};
    // The half node beyond the model's last node is in the layer too.
    const Index far = ends.layer[1] + (ends.layer[1] > 0 ? 1 : 0);
    layers.edges = Edges::of({ends.layer[0], far}, shape[axis], axis == 2 ? kLine<T> : 1);
    shape[axis] = layers.edges.count(shape[axis]);
    for (auto& memories : layers.memory) {
      for (const int component : axes_) {
        if (shape[axis] > 0 && (spec.elastic || component == axis)) memories[component] = this->add_state(shape);
      }
    }
  }

  std::vector<T> partial_;
};

}  // namespace wavecore
