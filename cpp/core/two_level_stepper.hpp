// The leapfrog on a second-order equation, which overwrites the step before with the step after.
#pragma once

#include "core/stepper.hpp"

namespace wavecore {

// fields() are those of the present step. state() starts with the arrays of the present step, and
// goes on with as many of the step before.
template <class T>
class TwoLevelStepper : public Stepper<T> {
 public:
  using Stepper<T>::Stepper;

 protected:
  void take_steps(Worker worker, const Steps<T>& steps) final {
    const std::vector<View<T>>& now = steps.first % 2 == 0 ? this->fields_ : earlier_;
    const std::vector<View<T>>& other = steps.first % 2 == 0 ? earlier_ : this->fields_;
    this->sampling_.sample(worker.share(this->sampling_.planes()), now.data(), steps.partial);
    // Sources go into the older field with their sign turned.
    this->injection_.add(worker.share(this->injection_.planes()), steps.signals, other.data(), kAllRows, -1);
    worker.wait_for_all();
    update(worker, now, other);
  }

  void swap_levels() final {
    std::swap(this->fields_, earlier_);
    std::swap_ranges(this->state_.begin(), this->state_.begin() + arrays_, this->state_.begin() + arrays_);
  }

  // Every worker calls this; it returns when all have finished.
  virtual void update(Worker worker, const std::vector<View<T>>& now, const std::vector<View<T>>& other) = 0;

  // Call this before any other state is added.
  void add_levels(Index arrays, Index3 shape, Index3 halo) {
    arrays_ = arrays;
    for (Index n = 0; n < arrays; ++n) this->add_field(shape, halo);
    for (Index n = 0; n < arrays; ++n) earlier_.push_back(this->add_state(shape, halo));
  }

  std::vector<View<T>> earlier_;

 private:
  Index arrays_ = 0;
};

}  // namespace wavecore
