#include "core/correlation.hpp"

namespace wavecore {

template <class T>
Correlation<T>::Correlation(Stepper<T>& stepper, CorrelationSpec spec)
    : stepper_(stepper), spec_(std::move(spec)), kernels_(WAVECORE_DISPATCH(stepper.isa(), correlation_kernels<T>())) {
  const View<T>& layout = stepper.fields().at(0);
  for (const ComponentSpec& wanted : spec_.components) {
    for (const auto& [field, weight] : wanted.terms) {
      if (field < 0 || field >= std::ssize(stepper.fields()) || stepper.fields()[field].stride != layout.stride)
        throw std::invalid_argument("a component names no wavefield");
    }
    if (wanted.decays.size() > kMostMechanisms || wanted.velocity > 2)
      throw std::invalid_argument("a component has too many mechanisms, or no such axis");
    Component<T>& component = components_.emplace_back();
    component.layout = layout;
    terms_.emplace_back(wanted.terms.size());
    has_velocities_ |= wanted.velocity >= 0;
    if (spec_.differenced) component.earlier = add_array().data();
    if (wanted.squares) component.squares = add_array().data();
    component.sums[0] = add_array().data();
    for (const double decay : wanted.decays) {
      const Field<T>& lagged = add_array();
      filter_state_.push_back(lagged.storage());
      component.decays[component.mechanisms] = static_cast<T>(decay);
      component.lagged[component.mechanisms] = lagged.data();
      component.sums[++component.mechanisms] = add_array().data();
    }
    for (int axis = 0; axis < 3; ++axis) {
      component.layers[axis] = add_filter(spec_.axes[axis], axis, wanted.half[axis]);
      component.has_layers |= component.layers[axis].decay != nullptr;
    }
  }
}

template <class T>
Field<T>& Correlation<T>::add_array() {
  return *owned_.emplace_back(stepper_.make_array());
}

template <class T>
InverseFilter<T> Correlation<T>::add_filter(const Axis& ends, int axis, bool half) {
  Index3 shape = stepper_.fields()[0].shape;
  const Index size = shape[axis];
  InverseFilter<T> inverse;
  inverse.edges = layer_edges<T>(ends, axis, size);
  shape[axis] = inverse.edges.count(size);
  if (shape[axis] == 0) return inverse;
  const Filter& filter = half ? ends.halves : ends.nodes;
  filter.check(size);
  const auto allocate = [&](Index3 extent) -> const Field<T>& {
    return *owned_.emplace_back(std::make_unique<Field<T>>(extent, Index3{}, stepper_.threads()));
  };
  const View<T> tables = allocate({2, 1, size}).view();
  for (Index n = 0; n < size; ++n) {
    tables.row(0, 0)[n] = static_cast<T>(filter.decay[n]);
    tables.row(1, 0)[n] = static_cast<T>(filter.feed[n] / filter.gain[n]);
  }
  const Field<T>& memory = allocate(shape);
  filter_state_.push_back(memory.storage());
  return {inverse.edges, tables.row(0, 0), tables.row(1, 0), memory.view()};
}

template <class T>
std::vector<View<T>> Correlation<T>::sums(Index component) const {
  const Component<T>& own = components_.at(component);
  std::vector<View<T>> views(1 + own.mechanisms, own.layout);
  for (int n = 0; n <= own.mechanisms; ++n) views[n].data = own.sums[n];
  return views;
}

template <class T>
std::optional<View<T>> Correlation<T>::squares(Index component) const {
  View<T> view = components_.at(component).layout;
  view.data = components_[component].squares;
  return view.data == nullptr ? std::nullopt : std::optional(view);
}

template <class T>
template <class Body>
void Correlation<T>::for_components(const Box& box, Body body) {
  if (box.empty()) return;
  // A two-level scheme swaps its fields at every step.
  for (std::size_t n = 0; n < components_.size(); ++n) {
    std::ranges::transform(spec_.components[n].terms, terms_[n].begin(), [&](const auto& term) {
      return WeightedField<T>{stepper_.fields()[term.first].data, static_cast<T>(term.second)};
    });
    components_[n].terms = terms_[n];
  }
  run_workers(stepper_.threads(), [&](Worker worker) {
    const Range planes = worker.share(box.extent(0));
    for (Index n = 0; n < std::ssize(components_); ++n)
      body(n, box.with(0, box.lo[0] + planes.begin, box.lo[0] + planes.end));
  });
}

template <class T>
void Correlation<T>::remember() {
  if (!spec_.differenced) return;
  for_components(stepper_.reached(), [&](Index n, const Box& part) { kernels_.remember(components_[n], part); });
  if (!has_velocities_) return;
  // The inertia that density stands for takes in what the layers dissipate.
  std::array<T*, 3> velocities{};
  for (std::size_t n = 0; n < components_.size(); ++n) {
    if (const int axis = spec_.components[n].velocity; axis >= 0) velocities[axis] = components_[n].earlier;
  }
  stepper_.dissipate(velocities);
}

template <class T>
Box Correlation<T>::record(std::span<T> frame, double weight) {
  const Box box = stepper_.reached();
  if (std::ssize(frame) < frame_size(box)) throw std::invalid_argument("the frame is too small");
  const Index size = Frame<T>{{}, box}.size();
  for_components(box, [&](Index n, const Box& part) {
    kernels_.record(components_[n], part, {frame.data() + n * size, box}, static_cast<T>(weight));
  });
  return box;
}

template <class T>
void Correlation<T>::reset_filters() {
  for (const std::span<T> values : filter_state_) std::ranges::fill(values, T{0});
}

template <class T>
void Correlation<T>::correlate(bool velocities, T* frame, const Box& box, double weight) {
  const Index size = Frame<T>{{}, box}.size();
  const Box reached = stepper_.reached();
  for_components(filter_state_.empty() ? overlap(reached, box) : reached, [&](Index n, const Box& part) {
    const Component<T>& component = components_[n];
    const bool is_filtered = component.has_layers || component.mechanisms > 0;
    if ((spec_.components[n].velocity >= 0) == velocities && (is_filtered || size > 0))
      kernels_.correlate(component, part, {frame + n * size, box}, static_cast<T>(weight));
  });
}

template <class T>
void Correlation<T>::advance(Index steps, const double* signals, T* traces, std::span<T> frame, const Box& box,
                             double weight) {
  if (!box.empty() && (overlap(box, stepper_.fields()[0].box()) != box || box.lo[2] % kLine<T> != 0 ||
                       std::ssize(frame) < frame_size(box)))
    throw std::invalid_argument("the frame does not fit its box");
  // At all earlier times the forward field lay within this frame.
  if (!box.empty()) stepper_.narrow_to(box);
  for (Index done = 0, count = 0; done < steps; done += count) {
    const Box met = done == 0 ? box : Box{};
    count = !filter_state_.empty() || (has_velocities_ && done == 0) ? 1 : steps - done;
    correlate(false, frame.data(), met, weight);
    stepper_.advance(count, signals + done * stepper_.channels(), traces + done * stepper_.rows());
    if (has_velocities_) correlate(true, frame.data(), met, weight);
  }
}

template class Correlation<float>;
template class Correlation<double>;

}  // namespace wavecore
