// The zero-lag correlation of a stepper's forward and adjoint fields, of which gradients are made.
#pragma once

#include "core/correlation_kernel.hpp"
#include "core/stepper.hpp"

namespace wavecore {

struct ComponentSpec {
  std::vector<std::pair<Index, double>> terms;  // fields, and their weights
  std::array<bool, 3> half{};                   // whether it lies on half nodes, by axis
  int velocity = -1;                            // the axis, if it is one of the velocities
  std::vector<double> decays;                   // of its relaxation mechanisms
  bool squares = false;                         // whether the squares of the forward field are summed too
};

struct CorrelationSpec {
  std::vector<ComponentSpec> components;
  std::array<Axis, 3> axes;  // with layers only where a PML's stretch is to weigh the adjoint field
  bool differenced = false;  // whether what is recorded is a component's change over a step
};

// A frame holds every component in turn, on the box that the waves have reached. The stepper must outlive this.
template <class T>
class Correlation {
 public:
  Correlation(Stepper<T>& stepper, CorrelationSpec spec);

  [[nodiscard]] const Stepper<T>& stepper() const { return stepper_; }
  [[nodiscard]] Index frame_size(const Box& box) const { return std::ssize(components_) * Frame<T>{{}, box}.size(); }
  [[nodiscard]] std::vector<View<T>> sums(Index component) const;
  [[nodiscard]] std::optional<View<T>> squares(Index component) const;

  // These two go around a forward step that is kept. The second gives the frame's box.
  void remember();
  Box record(std::span<T> frame, double weight);

  // Before an adjoint run.
  void reset_filters();
  // Collective. As the stepper's own, and its first step meets the frame. Velocities meet it after that step.
  void advance(Index steps, const double* signals, T* traces, std::span<T> frame, const Box& box, double weight);

 private:
  Field<T>& add_array();
  InverseFilter<T> add_filter(const Axis& ends, int axis, bool half);
  // Calls body(n, part) for each component n, on each thread's part of a box.
  template <class Body>
  void for_components(const Box& box, Body body);
  void correlate(bool velocities, T* frame, const Box& box, double weight);

  Stepper<T>& stepper_;
  CorrelationSpec spec_;
  CorrelationKernels<T> kernels_;
  std::vector<Component<T>> components_;
  std::vector<std::vector<WeightedField<T>>> terms_;
  std::vector<std::unique_ptr<Field<T>>> owned_;
  std::vector<std::span<T>> filter_state_;
  bool has_velocities_ = false;
};

extern template class Correlation<float>;
extern template class Correlation<double>;

}  // namespace wavecore
