#include "dfdm/dfdm.hpp"

#include "core/turns.hpp"
#include "core/two_level_stepper.hpp"
#include "dfdm/dfdm_kernel.hpp"
#include "parallel/exchange.hpp"

namespace wavecore {

namespace {

template <class T>
class Dfdm final : public TwoLevelStepper<T> {
 public:
  explicit Dfdm(const DfdmSpec& spec)
      : TwoLevelStepper<T>(spec.threads),
        components_(spec.components == 1 ? 1 : 2),
        kernels_(WAVECORE_DISPATCH(this->isa(), dfdm_kernels<T>(spec.components))),
        exchange_(spec.transport) {
    if (spec.elements.empty()) throw std::invalid_argument("a rank has no elements");
    for (const BasisSpec& basis : spec.bases) derivatives_.push_back(make_derivative(basis));
    args_.mechanisms = Mechanisms<T>::of(spec.mechanisms);
    lay_out(spec);
    std::vector<Matrix<T>> matrices;
    matrices.reserve(spec.matrices.size());
    for (const Table& table : spec.matrices) matrices.push_back(matrix(table, true));
    const Index slots = 4 * std::ssize(elements_) + std::ssize(spec.remote);
    for (std::size_t n = 0; n < elements_.size(); ++n) {
      set_up_element(spec.elements[n], elements_[n], std::to_string(n));
      if (!spec.mechanisms.empty()) set_up_relaxation(elements_[n], std::to_string(n));
      set_up_dissipation(spec, spec.elements[n], matrices, elements_[n]);
      for (int face = 0; face < 4; ++face)
        link(spec, spec.elements[n].faces[face], matrices, slots, elements_[n], face);
    }
    args_.values = this->allocate({slots, 2 * components_, longest_}, {}).view();
    args_.fluxes = this->allocate({slots, 2 * components_, longest_}, {}).view();
    args_.penalties = this->allocate({slots, components_, longest_}, {}).view();
    args_.jumps = this->add_state({slots, components_, longest_});
    for (std::size_t n = 0; n < elements_.size(); ++n) name_element(elements_[n], std::to_string(n));
    set_up_exchange(spec);
  }

  void refresh_halos() override {
    if (components_ == 1) return;
    run_workers(this->threads(), [&](Worker worker) {
      begin(worker);
      worker.wait_for_all();
      for_elements(worker, args_.values, [&](const Element<T>& element) {
        if (element.memory[0] == nullptr && element.memory[1] == nullptr)
          kernels_.keep_gradient(args_, element, this->fields_[0].data, scratch_[worker.id]);
      });
    });
  }

 private:
  using Views = std::vector<View<T>>;

  Matrix<T> matrix(const Table& table, bool transposed) {
    const Index rows = transposed ? table.columns : table.rows;
    const Index columns = transposed ? table.rows : table.columns;
    const View<T> view = this->allocate({1, rows, columns}, {}).view();
    for (Index i = 0; i < rows; ++i) {
      for (Index k = 0; k < columns; ++k)
        view.row(0, i)[k] = static_cast<T>(transposed ? table.at(k, i) : table.at(i, k));
    }
    return {view.data, view.stride[1]};
  }

  Derivative<T> make_derivative(const BasisSpec& spec) {
    Derivative<T> op;
    op.size = spec.ends[0].columns;
    op.degree = spec.degree;
    if (spec.degree < 2 || spec.degree > 6 || op.size <= spec.degree)
      throw std::invalid_argument("the degree must be from 2 to 6");
    for (int basis = 0; basis < 2; ++basis) {
      spec.ends[basis].require(2, op.size - basis);
      op.ends[basis] = matrix(spec.ends[basis], false);
      if (spec.banded) {
        spec.derivative[basis].require(op.size, 2 * spec.degree + 2);
        op.band[basis] = this->add_table(spec.derivative[basis].values);
      } else {
        spec.derivative[basis].require(op.size - basis, op.size - 1 + basis);
        op.dense[basis] = matrix(spec.derivative[basis], false);
        op.dense_transposed[basis] = matrix(spec.derivative[basis], true);
      }
    }
    return op;
  }

  // All wavefields of one step lie in one array, and each field is a view into it.
  void lay_out(const DfdmSpec& spec) {
    Index total = 0;
    Index largest = 0;
    for (const ElementSpec& given : spec.elements) {
      Element<T> element;
      element.axes = {&derivatives_.at(given.bases[0]), &derivatives_.at(given.bases[1])};
      element.pitch = round_up(element.axes[1]->size, kLine<T>);
      element.area = element.axes[0]->size * element.pitch + kLine<T>;
      element.offset = total;
      element.slot = 4 * std::ssize(elements_);
      total += 2 * components_ * element.area;
      largest = std::max(largest, round_up(element.axes[0]->size, kLine<T>) * element.pitch);
      longest_ = std::max({longest_, element.axes[0]->size, element.axes[1]->size});
      for (const FaceSpec& face : given.faces) longest_ = std::max(longest_, face.neighbour_size);
      elements_.push_back(element);
      work_.push_back(work_.back() + given.cost);
    }
    this->add_levels(1, {1, 1, total}, {});
    args_.force = this->allocate({1, 1, total}, {}).data();
    for (Views* level : {&this->fields_, &this->earlier_}) {
      T* base = level->front().data;
      level->clear();
      for (const Element<T>& element : elements_) {
        for (Index n = 0; n < 2 * components_; ++n)
          level->push_back(on_copy(element, base + element.offset + n * element.area, n / components_));
      }
    }
    scratch_.resize(this->threads());
    for (DfdmScratch<T>& scratch : scratch_) {
      for (T*& array : scratch.gradient) array = this->allocate({1, 1, largest}, {}).data();
      for (T*& array : scratch.spare) array = this->allocate({1, 1, largest}, {}).data();
      scratch.ends = this->allocate({1, 6, longest_}, {}).view();
    }
  }

  static View<T> on_copy(const Element<T>& element, T* data, Index copy) {
    return {
        data, {element.axes[0]->size - 1 + copy, 1, element.axes[1]->size - copy}, {element.pitch, element.pitch, 1}};
  }

  void set_up_element(const ElementSpec& spec, Element<T>& element, const std::string& name) {
    const Index entries = components_ * (2 * components_ + 1);
    T* data = this->allocate({1, 1, 2 * (entries + 1) * element.area}, {}).data();
    for (int n = 0; n < 2; ++n, data += (entries + 1) * element.area) {
      element.stiffness[n] = data;
      element.inverse_mass[n] = data + entries * element.area;
      this->name_coefficient(
          name + " stiffness " + std::to_string(n),
          {data, {entries, element.axes[0]->size - n, element.axes[1]->size - n}, {element.area, element.pitch, 1}});
      this->name_coefficient(name + " inverse mass " + std::to_string(n),
                             on_copy(element, data + entries * element.area, n));
      if (spec.absorbs[n]) element.memory[n] = this->add_state({1, 1, 4 * components_ * element.area}).data;
      for (int basis = 0; basis < 2; ++basis)
        element.filters[n][basis] = this->add_filter(spec.filters[n][basis], element.axes[n]->size - basis);
    }
  }

  static View<T> stacked(const Element<T>& element, T* data, Index count) {
    return {data, {count, element.axes[0]->size, element.axes[1]->size}, {element.area, element.pitch, 1}};
  }

  void set_up_relaxation(Element<T>& element, const std::string& name) {
    const Index coefficients = components_ == 1 ? 1 : 6;
    const Index held = args_.mechanisms.count * components_ * components_;
    for (int n = 0; n < 2; ++n) {
      T* data = this->allocate({1, 1, coefficients * element.area}, {}).data();
      element.relaxation[n] = data;
      element.relaxed[n] = this->add_state({1, 1, held * element.area}).data;
      this->name_coefficient(name + " relaxation " + std::to_string(n), stacked(element, data, coefficients));
      this->name_state(name + " relaxed " + std::to_string(n), stacked(element, element.relaxed[n], held));
    }
  }

  static void set_up_dissipation(const DfdmSpec& spec, const ElementSpec& given, const std::vector<Matrix<T>>& matrices,
                                 Element<T>& element) {
    for (int axis = 0; axis < 2; ++axis) {
      for (int basis = 0; basis < 2; ++basis) {
        const Index which = given.dissipation[axis][basis];
        if (which < 0) continue;
        const Index size = element.axes[axis]->size - basis;
        spec.matrices.at(which).require(size, size);
        element.dissipation[axis][basis] = matrices[which];
      }
    }
  }

  void name_element(const Element<T>& element, const std::string& name) {
    const auto stack = [&](T* data, Index count) { return stacked(element, data, count); };
    this->name_coefficient(name + " gradient", stack(args_.force + element.offset, 2 * components_));
    this->name_levels(name + " wavefield", stack(this->fields_[0].data + element.offset, 2 * components_),
                      stack(this->earlier_[0].data + element.offset, 2 * components_));
    for (int axis = 0; axis < 2; ++axis) {
      if (element.memory[axis] != nullptr)
        this->name_state(name + " memory " + std::to_string(axis), stack(element.memory[axis], 4 * components_));
      this->name_state(
          name + " jumps " + std::to_string(axis),
          args_.jumps.slice(0, element.slot + Index{2} * axis, 2).slice(2, 0, element.axes[1 - axis]->size - 1));
    }
  }

  static void link(const DfdmSpec& spec, const FaceSpec& given, const std::vector<Matrix<T>>& matrices, Index slots,
                   Element<T>& element, int index) {
    ElementFace<T>& face = element.faces[index];
    const Index size = element.axes[1 - index / 2]->size;
    if (given.neighbour >= slots) throw std::invalid_argument("a face names no neighbour");
    face.alpha = static_cast<T>(given.alpha);
    face.penalty = static_cast<T>(given.penalty);
    face.viscosity = static_cast<T>(given.viscosity);
    face.neighbour = given.neighbour;
    face.neighbour_size = {given.neighbour_size, given.neighbour_size - 1};
    for (int n = 0; n < 3; ++n) {
      if (given.matrices[n] < 0) continue;
      spec.matrices.at(given.matrices[n]).require(size - (n > 0 ? 1 : 0), n < 2 ? face.neighbour_size[n] : size - 1);
      (n < 2 ? face.transfer[n] : face.round_trip) = matrices[given.matrices[n]];
    }
  }

  void set_up_exchange(const DfdmSpec& spec) {
    waits_.resize(elements_.size());
    for (const RemoteFace& remote : spec.remote) {
      const Element<T>& element = elements_.at(remote.slot / 4);
      const ElementFace<T>& face = element.faces[remote.slot % 4];
      if (face.neighbour < 0) throw std::invalid_argument("a shared face has no neighbour");
      const Index size = element.axes[1 - remote.slot % 4 / 2]->size;
      exchange_.add_send(remote.peer, 0, {{remote.slot, 0, 0}, {remote.slot + 1, 2 * components_, size}});
      exchange_.add_receive(remote.peer, 0,
                            {{face.neighbour, 0, 0}, {face.neighbour + 1, 2 * components_, face.neighbour_size[0]}});
      waits_[remote.slot / 4] = 1;
    }
  }

  // A run of elements that costs about as much as any other worker's.
  [[nodiscard]] Range share(Worker worker) const {
    const auto cut = [&](int id) {
      const double target = work_.back() * id / worker.count;
      const auto after = std::ranges::lower_bound(work_, target * (1 - 1e-12));
      return after - work_.begin() - (after != work_.begin() && target - after[-1] < *after - target ? 1 : 0);
    };
    return {cut(worker.id), cut(worker.id + 1)};
  }

  // The elements that need no other rank's traces go first, while those are on their way. A pass that goes
  // `backwards` starts with what the last one left in the cache.
  void for_elements(Worker worker, const View<T>& traces, auto body, bool backwards = false) {
    const Range mine = share(worker);
    const Index count = std::ssize(elements_);
    if (worker.leads()) exchange_.start(&traces);
    for (int waiting = 0; waiting < (exchange_.active() ? 2 : 1); ++waiting) {
      turns_.take(worker, backwards ? Range{count - mine.end, count - mine.begin} : mine, [&](Index place) {
        const Index n = backwards ? count - 1 - place : place;
        if (waits_[n] == waiting) body(elements_[n]);
      });
      if (waiting == 0 && worker.leads()) exchange_.finish(&traces);
      worker.wait_for_all();
    }
  }

  void begin(Worker worker) override {
    const Range mine = share(worker);
    for (Index n = mine.begin; n < mine.end; ++n)
      kernels_.trace(args_, elements_[n], this->fields_[0].data, scratch_[worker.id]);
  }

  void update(Worker worker, const Views& now, const Views& other) override {
    const DfdmScratch<T>& scratch = scratch_[worker.id];
    for_elements(worker, args_.values,
                 [&](const Element<T>& element) { kernels_.apply_stiffness(args_, element, now[0].data, scratch); });
    for_elements(
        worker, args_.fluxes,
        [&](const Element<T>& element) { kernels_.update(args_, element, now[0].data, other[0].data, scratch); }, true);
  }

  Index components_;
  DfdmKernels<T> kernels_;
  DfdmArgs<T> args_;
  std::vector<Derivative<T>> derivatives_;
  std::vector<Element<T>> elements_;
  std::vector<double> work_{0};  // the cost of all elements before each
  std::vector<int> waits_;
  Index longest_ = 0;
  std::vector<DfdmScratch<T>> scratch_;
  Exchange<T> exchange_;
  Turns turns_{this->threads()};
};

}  // namespace

template <class T>
std::unique_ptr<Stepper<T>> make_dfdm(const DfdmSpec& spec) {
  return std::make_unique<Dfdm<T>>(spec);
}

template std::unique_ptr<Stepper<float>> make_dfdm(const DfdmSpec&);
template std::unique_ptr<Stepper<double>> make_dfdm(const DfdmSpec&);

}  // namespace wavecore
