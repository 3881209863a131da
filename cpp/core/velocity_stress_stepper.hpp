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
  bool backus = false;        // whether cells can be stiffer along flat interfaces than across
  bool supergrid = false;     // whether the layers are super-grid layers, and no PML
  MechanismsSpec mechanisms;
  bool anisotropic = false;
  bool tilted = false;   // whether normal and shear strains are coupled
  bool layered = false;  // whether all columns share their coefficients; the sides must then absorb
};

// At step n it holds stress at time n and velocity at n - 1/2.
// Fields: the velocities; the normal stresses (-p in a fluid); in a solid the shear stresses, in
// the order xy, xz, yz; then the sums of velocity, if kept; with Q, each stress's memory by mechanism; and in a
// tilted medium the strains, in the order of the stresses.
// Coefficients: "lambda", "mu", "buoyancy_x", ..., and "mu_xz", ... where they are staggered. A solid
// on one grid has a single "buoyancy". With Backus averages there is "in_plane" too, with the two tables along z.
// Anisotropy adds "excess xx", "excess xz", ...; and Q adds "exponent p", "exponent s", "exponent xz", ... and
// "bulk weight x", ..., as far as they can differ.
template <class T>
class VelocityStressStepper : public Stepper<T> {
 protected:
  void take_steps(Worker worker, const Steps<T>& steps) override {
    for (const Pass pass : {kVelocityPass, kStressPass}) {
      sample_and_inject(steps, 0, pass, worker.share(arrays_.layout.shape[0]));
      worker.wait_for_all();
      update(worker, pass);
    }
  }

  // Comes before the update of those planes.
  void sample_and_inject(const Steps<T>& steps, Index step, Pass pass, Range planes, Range rows = kAllRows) const {
    T* partial = steps.partial + step * this->sampling_.partials();
    if (pass == kVelocityPass) this->sampling_.sample(planes, this->fields_.data(), partial, rows);
    this->injection_.add(planes, steps.signals + step * this->channels(), updated_[pass].data(), rows);
  }

  VelocityStressStepper(const VelocityStressSpec& spec, int dimensions, Index3 shape, Index3 halo, int threads,
                        bool staggered, RowEnds row_ends = RowEnds::kApart)
      : Stepper<T>(threads, row_ends),
        dimensions_(dimensions),
        axes_(dimensions == 3 ? std::vector{0, 1, 2} : std::vector{0, 2}) {
    const auto field = [&](const std::string& name) {
      const View<T> view = this->add_field(shape, halo);
      this->name_state(name, view);
      return view.data;
    };
    const auto coefficient = [&](const std::string& name) { return add_material(name); };
    arrays_.layered = spec.layered;
    const auto letter = [](int axis) { return std::string(1, axis_letter(axis)); };
    for (const int a : axes_) {
      arrays_.velocity[a] = field("velocity " + letter(a));
      arrays_.buoyancy[a] = staggered || !spec.elastic ? coefficient("buoyancy_" + letter(a))
                            : a == 0                   ? coefficient("buoyancy")
                                                       : arrays_.buoyancy[0];
    }
    this->watched_ = dimensions;
    arrays_.supergrid = spec.supergrid;
    arrays_.layout = this->fields_[0];
    arrays_.lambda = coefficient("lambda");
    if (spec.elastic) arrays_.mu = coefficient("mu");
    if (spec.backus) {
      const View<T> tables = this->add_coefficient("in_plane", {2, 1, shape[2]}, {});
      arrays_.in_plane = {tables.row(0, 0), tables.row(1, 0)};
    }
    for (const int a : axes_)
      arrays_.stress[a][a] = spec.elastic || a == 0 ? field("stress " + letter(a) + letter(a)) : arrays_.stress[0][0];
    for (const int a : axes_) {
      for (const int b : axes_) {
        if (!spec.elastic || b <= a) continue;
        arrays_.stress[a][b] = arrays_.stress[b][a] = field("stress " + letter(a) + letter(b));
        arrays_.shear[3 - a - b] = staggered ? coefficient("mu_" + letter(a) + letter(b)) : arrays_.mu;
      }
    }
    for (const int a : axes_) {
      if (spec.displacement) arrays_.displacement[a] = field("displacement " + letter(a));
      set_up_layers(spec, a);
    }
    wavefields_ = std::ssize(this->fields_);
    for_stresses([&](int a, int b) {
      if (spec.anisotropic && a < 2)
        arrays_.excess[a][b] = arrays_.excess[b][a] = coefficient("excess " + letter(a) + letter(b));
    });
    set_up_relaxation(spec, staggered);
    for_stresses([&](int a, int b) {
      if (spec.tilted) arrays_.strain[a][b] = arrays_.strain[b][a] = this->add_field(shape, halo).data;
    });
    updated_.fill(this->fields_);
    for (Index n = 0; n < std::ssize(this->fields_); ++n)
      updated_[n < dimensions ? kStressPass : kVelocityPass][n] = {};
  }

  // Every worker calls this; it returns when all have finished.
  virtual void update(Worker worker, Pass pass) = 0;

  // The fields that a pass differentiates along an axis, by their place in fields().
  [[nodiscard]] std::vector<Index> differentiated(Pass pass, int axis) const {
    std::vector<Index> found;
    for (const int component : axes_) {
      if (arrays_.stress[component][axis] == nullptr) continue;
      const T* data = pass == kVelocityPass ? arrays_.stress[component][axis] : arrays_.velocity[component];
      found.push_back(index_of(data));
    }
    return found;
  }

  [[nodiscard]] Index index_of(const T* field) const {
    return std::ranges::find(this->fields_, field, &View<T>::data) - this->fields_.begin();
  }

  // One thread's workspace for `Relaxation`.
  View<T> add_earlier_stresses() {
    return arrays_.relaxation.acts() ? this->allocate({6, 1, arrays_.layout.shape[2]}, {}).view() : View<T>{};
  }

  int dimensions_;
  std::vector<int> axes_;
  VelocityStress<T> arrays_;
  Index wavefields_ = 0;  // the fields before the memory

 private:
  // If the columns share it, its view has no strides along x and y.
  const T* add_material(const std::string& name) {
    const View<T>& layout = this->fields_[0];
    if (!arrays_.layered) return this->add_coefficient(name, layout.shape, layout.halo).data;
    T* column = this->allocate({1, 1, layout.shape[2]}, {0, 0, layout.halo[2]}).data();
    this->name_coefficient(name, {column, layout.shape, {0, 0, 1}, layout.halo});
    return column;
  }

  // In the order of the fields.
  void for_stresses(auto body) const {
    for (const int a : axes_) {
      if (a == 0 || arrays_.mu != nullptr) body(a, a);
    }
    for (const int a : axes_) {
      for (const int b : axes_) {
        if (a < b && arrays_.mu != nullptr) body(a, b);
      }
    }
  }

  void set_up_relaxation(const VelocityStressSpec& spec, bool staggered) {
    Relaxation<T>& relaxation = arrays_.relaxation;
    relaxation.mechanisms = Mechanisms<T>::of(spec.mechanisms);
    if (!relaxation.acts()) return;
    const View<T>& layout = arrays_.layout;
    const auto coefficient = [&](const std::string& name) { return add_material(name); };
    const auto kernels = WAVECORE_DISPATCH(this->isa(), relaxation_kernels<T>());
    relaxation.before = kernels[0];
    relaxation.after = kernels[1];
    relaxation.next_row = layout.stride[dimensions_ - 2];
    relaxation.normals = spec.elastic ? dimensions_ : 1;
    relaxation.p_exponent = coefficient("exponent p");
    const T* on_nodes = spec.elastic ? coefficient("exponent s") : relaxation.p_exponent;
    for_stresses([&](int a, int b) {
      const std::string name{axis_letter(a), axis_letter(b)};
      RelaxingStress<T>& stress = relaxation.stresses[relaxation.count++];
      stress.values = arrays_.stress[a][b];
      stress.exponent = a != b && staggered ? coefficient("exponent " + name) : on_nodes;
      if (spec.elastic && a == b) {
        const bool differs = a == 0 || (spec.anisotropic && !spec.tilted);
        stress.weight = differs ? coefficient("bulk weight " + name.substr(1)) : relaxation.stresses[0].weight;
      }
      for (int l = 0; l < relaxation.mechanisms.count; ++l) {
        const View<T> memory = this->add_field(layout.shape, layout.halo);
        this->name_state("stress " + name + " memory " + std::to_string(l), memory);
        stress.memory[l] = memory.data;
      }
    });
  }

  void set_up_layers(const VelocityStressSpec& spec, int axis) {
    const Axis& ends = spec.axes[axis];
    Layers<T>& layers = arrays_.layers[axis];
    Index3 shape = arrays_.layout.shape;
    Filter halves = ends.halves;
    halves.check(shape[axis]);
    // Beyond the last node a coefficient would be zero. One that is shared cannot be, so friction takes all there.
    if (spec.layered && axis < 2 && ends.layer[1] > 0) halves.friction.back() = 1;
    layers.filter = {this->add_filter(ends.nodes, shape[axis]), this->add_filter(halves, shape[axis])};
    layers.edges = layer_edges<T>(ends, axis, shape[axis]);
    shape[axis] = layers.edges.count(shape[axis]);
    if (shape[axis] == 0) return;
    if (spec.supergrid) {
      set_up_dissipation(ends, axis, shape);
      return;
    }
    for (const Pass pass : {kVelocityPass, kStressPass}) {
      for (const int component : axes_) {
        if (!spec.elastic && component != axis) continue;
        layers.memory[pass][component] = this->add_state(shape);
        const std::string name = std::string(pass == kVelocityPass ? "force " : "strain ") + axis_letter(component);
        this->name_edges(name + " memory " + axis_letter(axis), layers.memory[pass][component], axis, layers.edges,
                         arrays_.layout.shape[axis]);
      }
    }
  }

  void set_up_dissipation(const Axis& ends, int axis, Index3 packed) {
    Layers<T>& layers = arrays_.layers[axis];
    const Index size = arrays_.layout.shape[axis];
    for (int half = 0; half < 2; ++half) {
      const std::vector<double>& weights = ends.dissipation[half];
      if (std::ssize(weights) != size || weights.front() != 0 || weights.back() != 0)
        throw std::invalid_argument("the dissipation does not fit its axis");
      layers.dissipation[half] = this->add_table(weights);
    }
    Index3 halo{};
    halo[axis] = 1;
    for (const int component : axes_) {
      layers.second_difference[component] = this->add_state(packed, halo);
      this->name_edges(std::string("velocity ") + axis_letter(component) + " dissipation " + axis_letter(axis),
                       layers.second_difference[component], axis, layers.edges, size);
    }
  }

  std::array<std::vector<View<T>>, 2> updated_;  // by pass: fields(), with null views for those that it leaves alone
};

}  // namespace wavecore
