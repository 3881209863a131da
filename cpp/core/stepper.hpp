// What the driver sees of a method: named arrays, and a way to advance them.
#pragma once

#include <cmath>
#include <limits>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "core/axis.hpp"
#include "core/buffer.hpp"
#include "core/edges.hpp"
#include "core/frontier.hpp"
#include "core/injection.hpp"
#include "core/isa.hpp"
#include "core/reach.hpp"
#include "core/sampling.hpp"
#include "core/threads.hpp"

namespace wavecore {

// The largest magnitude in the wavefield, infinite for a NaN, and where it is.
struct Peak {
  double value = 0;
  Index field = 0;
  Index3 point{};
};

// A piece of the state as a checkpoint holds it: no padding, and placed by the indices of this rank's block.
template <class T>
struct NamedArray {
  std::string name;
  View<T> view;
  std::optional<Index3> origin;  // none for values that belong to the whole run
};

// The steps that a scheme takes in one pass over memory; for most, one.
template <class T>
struct Steps {
  Index first;  // counted from the start of the parallel region
  Index count;
  const double* signals;  // a row a step
  T* partial;             // likewise, for the receivers' partial sums
};

// A method registers its arrays in its constructor. They start at zero; the caller fills in the
// coefficients. Functions marked collective must be called by every rank.
template <class T>
class Stepper {
 public:
  explicit Stepper(int threads, RowEnds row_ends = RowEnds::kApart)
      : threads_(kHasOpenMP ? std::max(threads, 1) : 1), row_ends_(row_ends), isa_(selected_isa()) {}
  virtual ~Stepper() = default;
  Stepper(const Stepper&) = delete;
  Stepper& operator=(const Stepper&) = delete;

  [[nodiscard]] int threads() const { return threads_; }
  [[nodiscard]] Isa isa() const { return isa_; }
  [[nodiscard]] Index channels() const { return channels_; }
  [[nodiscard]] Index rows() const { return rows_; }
  // The wavefields now, which sources and receivers name by position in this list.
  [[nodiscard]] const std::vector<View<T>>& fields() const { return fields_; }
  [[nodiscard]] const std::map<std::string, View<T>>& coefficients() const { return coefficients_; }
  // All that changes with time, as it lies in memory.
  [[nodiscard]] const std::vector<std::span<T>>& state() const { return state_; }
  // The same by name. With refresh_halos(), it is enough for a bit-identical restart.
  [[nodiscard]] const std::vector<NamedArray<T>>& named_state() const { return named_; }

  void set_sources(std::vector<SourceEntry> entries, Index channels) {
    injection_ = Injection<T>(std::move(entries), fields_, channels);
    channels_ = channels;
  }

  // Follows set_sources().
  void add_source_stencils(std::span<const StencilBatch> batches) {
    for (const StencilBatch& batch : batches) injection_.add_stencils(batch, fields_, channels_);
  }

  void set_receivers(std::span<const StencilBatch> batches, Index rows) {
    Sampling<T> sampling;
    for (const StencilBatch& batch : batches) sampling.add(batch, fields_, rows);
    sampling_ = std::move(sampling);
    rows_ = rows;
  }

  // An adjoint run has sources and receivers of its own. Those of the other run are kept for when it goes on.
  void set_adjoint(bool adjoint) {
    if (adjoint == std::exchange(is_adjoint_, adjoint)) return;
    std::swap(injection_, other_.injection);
    std::swap(sampling_, other_.sampling);
    std::swap(channels_, other_.channels);
    std::swap(rows_, other_.rows);
    transpose(adjoint);
    confined_ = needed_ = {};
    reach_.reset();
  }

  // Until the next reset, nothing outside this box matters any more. It may then be left as it is.
  void narrow_to(const Box& box) { needed_ = box; }
  // For a run from rest on one rank, with the present sources and receivers; see Reach. It holds until the next reset.
  void follow_arrivals(const std::string& squares, std::array<double, 3> scales) {
    reach_.emplace(coefficients_.at(squares), scales, injection_.supports(fields_), sampling_.supports(), whole_,
                   threads_);
  }
  // Follows that, and comes before each stretch of steps.
  void narrow_in_time(Index last_step, Index steps_left) {
    if (!reach_) throw std::logic_error("no arrivals are followed");
    confine(confined_ = reach_->select(last_step, steps_left));
  }
  // What is updated. Outside it the fields are zero, or do not matter.
  [[nodiscard]] Box reached() const {
    const Box disturbed = frontier_ ? frontier_->box() : fields_[0].box();
    const Box both = overlap(disturbed, needed_);
    return both.empty() ? disturbed : padded(both, 0, fields_[0].shape, whole_, kLine<T>);
  }
  // A zeroed array with the layout of the first field.
  [[nodiscard]] std::unique_ptr<Field<T>> make_array() const {
    return std::make_unique<Field<T>>(fields_[0].shape, fields_[0].halo, threads_, row_ends_);
  }
  // Takes from such copies of the velocities what the next step's artificial dissipation will.
  virtual void dissipate(const std::array<T*, 3>& /*velocities*/) {}

  void reset() {
    for (const std::span<T> values : state_) std::ranges::fill(values, T{0});
    needed_ = {};
    if (std::exchange(reach_, std::nullopt)) confined_ = {};
  }

  // Collective. Step n adds the samples of the present state to traces[n, :], then moves on with
  // the sources at signals[n, :].
  void advance(Index steps, const double* signals, T* traces) {
    if (reach_) {
      run(steps, signals, traces);
      return;
    }
    const Box needed = needed_.empty() ? fields_[0].box() : padded(needed_, 0, fields_[0].shape, whole_, kLine<T>);
    for (Index done = 0, count = steps; done < steps; done += count) {
      if (frontier_) count = frontier_->plan(steps - done, fields_, watched_, injection_.box(), needed, whole_);
      if (const Box box = reached(); box != confined_) confine(confined_ = box);
      run(count, signals + done * channels_, traces + done * rows_);
    }
  }
  // Collective. Brings the halos of fields() up to date.
  virtual void refresh_halos() = 0;

  [[nodiscard]] Peak peak() const {
    std::vector<Peak> peaks(threads_);
    run_workers(threads_, [&](Worker worker) {
      for (Index field = 0; field < std::min(watched_, std::ssize(fields_)); ++field) {
        scan(field, worker.share(fields_[field].shape[0]), peaks[worker.id]);
      }
    });
    return *std::ranges::max_element(peaks, {}, &Peak::value);
  }

 protected:
  // Every worker calls these two. take_steps() samples, injects and updates, and returns when all have finished.
  virtual void begin(Worker /*worker*/) {}
  virtual void take_steps(Worker worker, const Steps<T>& steps) = 0;
  [[nodiscard]] virtual Index steps_a_pass() const { return 1; }
  // Follows an odd number of steps, for the schemes that overwrite the step before with the step after.
  virtual void swap_levels() {}
  // A scheme that obeys reciprocity is its own adjoint. Any other steps its transpose from now on.
  virtual void transpose(bool /*transposed*/) {}
  // From now on it need update only this box.
  virtual void confine(const Box& /*box*/) {}
  // No such box ends within these margins of a face.
  void keep_whole(const Margins& whole) { whole_ = whole; }
  void follow_frontier(Index radius) {
    const View<T> state = add_state({1, 1, Frontier<T>::kStateSize});
    name_state("frontier", state, std::nullopt);
    frontier_.emplace(state.data, fields_[0].shape, radius);
  }

  // Adds a zeroed array that lives as long as the stepper.
  Field<T>& allocate(Index3 shape, Index3 halo) {
    return *owned_.emplace_back(std::make_unique<Field<T>>(shape, halo, threads_, row_ends_));
  }
  View<T> add_state(Index3 shape, Index3 halo = {}) {
    const Field<T>& field = allocate(shape, halo);
    state_.push_back(field.storage());
    return field.view();
  }
  View<T> add_field(Index3 shape, Index3 halo) { return fields_.emplace_back(add_state(shape, halo)); }
  void name_state(const std::string& name, const View<T>& view, std::optional<Index3> origin = Index3{}) {
    named_.push_back({name, view, origin});
  }
  void name_levels(const std::string& name, const View<T>& now, const View<T>& before) {
    levels_.push_back(named_.size());
    name_state(name, now);
    name_state(name + " before", before);
  }
  // For an array that holds only the edges of an axis of `size` points.
  void name_edges(const std::string& name, const View<T>& packed, int axis, const Edges& edges, Index size) {
    for (const Range part : {Range{0, std::min(edges.low, size)}, Range{edges.high, size}}) {
      if (part.begin >= part.end) continue;
      Index3 origin{};
      origin[axis] = part.begin;
      name_state(name, packed.slice(axis, edges.packed(part.begin), part.end - part.begin), origin);
    }
  }
  View<T> add_coefficient(const std::string& name, Index3 shape, Index3 halo) {
    return coefficients_[name] = allocate(shape, halo).view();
  }
  void name_coefficient(const std::string& name, const View<T>& view) { coefficients_[name] = view; }
  // A copy of `values` with zeros on both sides, so that it can be read a vector at a time.
  const T* add_table(std::span<const double> values) {
    T* table = allocate({1, 1, std::ssize(values)}, {}).data();
    std::ranges::transform(values, table, [](double value) { return static_cast<T>(value); });
    return table;
  }

  FilterTables<T> add_filter(const Filter& filter, Index size) {
    filter.check(size);
    std::vector<double> keep(filter.friction.size());
    std::ranges::transform(filter.friction, keep.begin(), [](double share) { return 1 - share; });
    return {add_table(filter.gain), add_table(filter.decay), add_table(filter.feed), add_table(keep)};
  }

  std::vector<View<T>> fields_;
  std::vector<std::span<T>> state_;
  Injection<T> injection_;
  Sampling<T> sampling_;
  std::optional<Reach> reach_;                         // a scheme may skip what this leaves out
  Index watched_ = std::numeric_limits<Index>::max();  // peak() looks at this many fields

 private:
  static constexpr Index kMostPartials = Index{1} << 22U;

  void run(Index steps, const double* signals, T* traces) {
    const Index partials = sampling_.partials();
    const Index depth = std::clamp<Index>(kMostPartials / std::max<Index>(partials, 1), 1, steps_a_pass());
    // Two sets, so that one pass can be summed while the next is under way.
    partial_.assign(2 * depth * partials, 0);
    run_workers(threads_, [&](Worker worker) {
      begin(worker);
      for (Index step = 0; step < steps; step += depth) {
        const Steps<T> pass{step, std::min(depth, steps - step), signals + step * channels_,
                            partial_.data() + step / depth % 2 * depth * partials};
        take_steps(worker, pass);
        const Range mine = worker.share(pass.count);
        for (Index level = mine.begin; level < mine.end; ++level)
          sampling_.reduce(pass.partial + level * partials, traces + (step + level) * rows_);
      }
    });
    if (steps % 2 == 0) return;
    swap_levels();
    for (const std::size_t first : levels_) std::swap(named_[first].view, named_[first + 1].view);
  }

  void scan(Index index, Range planes, Peak& peak) const {
    const View<T>& field = fields_[index];
    for (Index i = planes.begin; i < planes.end; ++i) {
      for (Index j = 0; j < field.shape[1]; ++j) {
        const T* row = field.row(i, j);
        const auto limit = static_cast<T>(peak.value);
        int exceeded = 0;
        for (Index k = 0; k < field.shape[2]; ++k) exceeded |= static_cast<int>(!(std::abs(row[k]) <= limit));
        for (Index k = 0; exceeded != 0 && k < field.shape[2]; ++k) {
          const double size = std::isnan(row[k]) ? std::numeric_limits<double>::infinity() : std::abs(row[k]);
          if (size > peak.value) peak = {size, index, {i, j, k}};
        }
      }
    }
  }

  std::vector<NamedArray<T>> named_;
  std::vector<std::size_t> levels_;  // where in named_ each pair of time levels starts
  std::vector<T> partial_;
  std::optional<Frontier<T>> frontier_;
  Margins whole_{};
  Box confined_;
  Box needed_;
  int threads_;
  RowEnds row_ends_;
  Isa isa_;
  Index channels_ = 0;
  Index rows_ = 0;
  bool is_adjoint_ = false;
  struct {
    Injection<T> injection;
    Sampling<T> sampling;
    Index channels = 0;
    Index rows = 0;
  } other_;
  std::map<std::string, View<T>> coefficients_;
  std::vector<std::unique_ptr<Field<T>>> owned_;
};

extern template class Stepper<float>;
extern template class Stepper<double>;

}  // namespace wavecore
