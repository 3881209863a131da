// Distributional finite differences on one element:
//   mass u'' = sum_a d_a flux_a,   flux = stiffness * (d_0 u, d_1 u)
// Each derivative takes its end values from the faces:
//   u* = alpha u + (1 - alpha) T u_neighbour,   t* = (1 - alpha) t - alpha T t_neighbour - penalty
// Lanes past the end of a row hold finite rubbish, which zero coefficients keep out of the fields.
#include "dfdm/dfdm_kernel.hpp"

#include "core/multiply.hpp"
#include "core/transpose.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

// A triangular solve and a band product, fused, with the last few rows held in registers.
template <class T, int Degree>
void sweep_band(const T* taps, Index size, int basis, const T* in, Index pitch, Index width, T* out) {
  constexpr int row = 2 * Degree + 2;
  for (Index k = 0; k < width; k += kLanes<T>) {
    Vec<T> solved[Degree + 1]{};
    Vec<T> read[Degree + 1]{};
    const auto push = [](Vec<T>* window) WAVECORE_LAMBDA {
      unrolled<Degree>([&](auto n) WAVECORE_LAMBDA { window[Degree - n] = window[Degree - n - 1]; });
    };
    const auto add_products = [](Vec<T> sum, const T* weights, const Vec<T>* window) WAVECORE_LAMBDA {
      unrolled<Degree>([&](auto n) WAVECORE_LAMBDA { sum += weights[Degree - n] * window[Degree - n]; });
      return sum;
    };
    if (basis == 1) {
      for (Index i = size - 1; i >= 0; --i) {
        const T* solve = taps + i * row;
        const T* band = solve + Degree + 1;
        push(solved);
        solved[0] = add_products(solve[0] * load(in + i * pitch + k), solve, solved);
        store(out + i * pitch + k, add_products(band[0] * solved[0], band, solved));
      }
    } else {
      for (Index i = 0; i < size; ++i) {
        const T* solve = taps + i * row;
        const T* band = solve + Degree + 1;
        push(read);
        push(solved);
        read[0] = i + 1 < size ? load(in + i * pitch + k) : Vec<T>{};
        solved[0] = add_products(add_products(band[0] * read[0], band, read), solve, solved);
        store(out + i * pitch + k, solved[0]);
      }
    }
  }
}

template <class T>
[[gnu::noinline]] void sweep_band(const Derivative<T>& op, int basis, const T* in, Index pitch, Index width, T* out) {
  unrolled<5>([&](auto n) {
    if (op.degree == n + 2) sweep_band<T, n + 2>(op.band[basis], op.size, basis, in, pitch, width, out);
  });
}

template <class T>
void derive(const Derivative<T>& op, int basis, int axis, const T* in, Index lines, Index pitch, T* out,
            const DfdmScratch<T>& scratch, std::span<const T> upcoming) {
  const Index from = op.size - 1 + basis;
  const Index to = op.size - basis;
  if (op.band[basis] == nullptr) {
    const Matrix<T>& matrix = (axis == 0 ? op.dense : op.dense_transposed)[basis];
    multiply(axis == 0
                 ? Product<T>{matrix.data, matrix.pitch, 1, in, pitch, out, pitch, to, from, lines, false, upcoming}
                 : Product<T>{in, pitch, 1, matrix.data, matrix.pitch, out, pitch, lines, from, to, false, upcoming});
  } else if (axis == 0) {
    sweep_band(op, basis, in, pitch, lines, out);
  } else {
    const Index turned = round_up(lines, kLanes<T>);
    transpose(in, pitch, lines, from, scratch.spare[1], turned);
    sweep_band(op, basis, scratch.spare[1], turned, lines, scratch.spare[2]);
    transpose<T>(scratch.spare[2], turned, to, lines, out, pitch);
  }
}

template <class T, int Components>
class OnElement {
 public:
  static void trace(const DfdmArgs<T>& args, const Element<T>& element, const T* now, const DfdmScratch<T>& scratch) {
    const OnElement self{args, element, scratch};
    for (int n = 0; n < 4; ++n) {
      const int grid = n / 2;
      const int axis = n % 2;
      for (int c = 0; c < Components; ++c)
        self.take_ends(now + self.field(grid, axis, c), 1 - grid, grid, axis, c, args.values, 1);
    }
  }

  static void apply_stiffness(const DfdmArgs<T>& args, const Element<T>& element, const T* now,
                              const DfdmScratch<T>& scratch) {
    const OnElement self{args, element, scratch};
    for (Index at = 0; at < kTerms * element.area; at += kLine<T>) prefetch(now + element.offset, at);
    for (int grid = 0; grid < 2; ++grid) {
      for (int axis = 0; axis < 2; ++axis) self.gradients(now, grid, axis);
      self.form_fluxes(grid);
      for (int term = 0; term < kTerms; ++term) self.divergence(grid, term / Components, term % Components);
    }
  }

  static void update(const DfdmArgs<T>& args, const Element<T>& element, const T* now, T* other,
                     const DfdmScratch<T>& scratch) {
    const OnElement self{args, element, scratch};
    for (Index at = 0; at < kTerms * element.area; at += kLine<T>) prefetch(args.force + element.offset, at);
    for (int n = 0; n < 4; ++n) {
      const FaceRows theirs = self.across(args.fluxes, n / 2, n % 2);
      for (int c = 0; c < Components; ++c) self.add_face_forces(n / 2, n % 2, c, theirs);
    }
    for (int n = 0; n < kTerms && Components == 1 && args.mechanisms.count > 0; ++n)
      self.relax_force(n, args.force + element.offset + n * element.area);
    for (int n = 0; n < kTerms; ++n) self.leapfrog_step(now, other, n / Components, element.offset + n * element.area);
    for (int n = 0; n < 2 * kTerms; ++n)
      self.dissipate(now, other, n / 2 / Components, n % 2, element.offset + n / 2 * element.area);
    trace(args, element, other, scratch);
  }

  static void keep_gradient(const DfdmArgs<T>& args, const Element<T>& element, const T* now,
                            const DfdmScratch<T>& scratch) {
    const OnElement self{args, element, scratch};
    for (int term = 0; term < kTerms; ++term) {
      self.gradient(now, 1, term / Components, term % Components, self.across(args.values, 1, term / Components));
      std::copy_n(scratch.gradient[term], self.size(0, 1) * element.pitch,
                  args.force + element.offset + term * element.area);
    }
  }

  const DfdmArgs<T>& args;
  const Element<T>& element;
  const DfdmScratch<T>& scratch;

 private:
  using V = Vec<T>;
  static constexpr int kTerms = 2 * Components;
  // For the low and the high face of an axis, a row for each component, laid out like the traces.
  using FaceRows = std::array<const T*, 2>;

  [[nodiscard]] Index size(int axis, int basis) const { return element.axes[axis]->size - basis; }
  // The field that `grid` differentiates along `axis`, and feeds in return.
  [[nodiscard]] Index field(int grid, int axis, int c) const {
    return element.offset + ((axis + grid) % 2 * Components + c) * element.area;
  }
  [[nodiscard]] T* memory(int stage, int grid, int axis, int c) const {
    return element.memory[axis] + ((2 * stage + grid) * Components + c) * element.area;
  }

  // Calls body(offset, pick) on an array in `basis` along `axis` and `along` the other; pick(table)
  // reads a table of `axis` at those points.
  WAVECORE_INLINE void for_points(int axis, int basis, int along, auto body) const {
    const Index rows = size(0, axis == 0 ? basis : along);
    const Index columns = size(1, axis == 1 ? basis : along);
    for (Index i = 0; i < rows; ++i) {
      for (Index k = 0; k < columns; k += kLanes<T>) {
        body(i * element.pitch + k, [&](const T* table, bool other = false) WAVECORE_LAMBDA {
          return (axis == 0) != other ? splat(table[i]) : load(table + k);
        });
      }
    }
  }

  [[gnu::noinline]] void take_ends(const T* in, int basis, int grid, int axis, int c, const View<T>& traces,
                                   T low_sign) const {
    const Derivative<T>& op = *element.axes[axis];
    const Index length = size(1 - axis, grid);
    T* low = traces.row(element.slot + 2 * axis, grid * Components + c);
    const Matrix<T>& ends = op.ends[basis];
    if (axis == 0) {
      multiply<T>(
          {ends.data, ends.pitch, 1, in, element.pitch, low, traces.stride[0], 2, size(0, basis), length, false});
    } else {
      for (int side = 0; side < 2; ++side)
        dot_rows(in, element.pitch, length, ends.data + side * ends.pitch, size(1, basis),
                 low + side * traces.stride[0]);
    }
    for (Index k = 0; k < length; k += kLanes<T>) store(low + k, low_sign * load(low + k));
  }

  // Spreads the first two rows of scratch.ends over the element, adding to `out`.
  [[gnu::noinline]] void lift(int basis, int grid, int axis, T* out) const {
    const Matrix<T>& ends = element.axes[axis]->ends[basis];
    const Index pitch = scratch.ends.stride[1];
    if (axis == 0) {
      add_rank_two<T>(ends.data, ends.pitch, scratch.ends.data, pitch, out, element.pitch, size(0, basis),
                      size(1, grid));
    } else {
      add_rank_two<T>(scratch.ends.data, pitch, ends.data, ends.pitch, out, element.pitch, size(0, grid),
                      size(1, basis));
    }
  }

  // Every component's trace times a matrix, in the work space from `row` on.
  const T* times(const T* traces, Index inner, const Matrix<T>& matrix, Index length, int row) const {
    if (matrix.data == nullptr) return traces;
    const Index pitch = scratch.ends.stride[1];
    multiply<T>({traces, pitch, 1, matrix.data, matrix.pitch, scratch.ends.row(0, row), pitch, Components, inner,
                 length, false});
    return scratch.ends.row(0, row);
  }

  // The neighbours' traces in this element's basis; at a wall, the element's own.
  [[nodiscard]] FaceRows across(const View<T>& traces, int grid, int axis) const {
    FaceRows rows{};
    for (int side = 0; side < 2; ++side) {
      const int face = 2 * axis + side;
      const ElementFace<T>& link = element.faces[face];
      rows[side] = link.neighbour < 0 ? traces.row(element.slot + face, grid * Components)
                                      : times(traces.row(link.neighbour, grid * Components), link.neighbour_size[grid],
                                              link.transfer[grid], size(1 - axis, grid), 2 + 2 * side);
    }
    return rows;
  }

  void gradients(const T* now, int grid, int axis) const {
    const FaceRows theirs = across(args.values, grid, axis);
    for (int c = 0; c < Components; ++c) gradient(now, grid, axis, c, theirs);
    for (int side = 0; grid == 1 && side < 2; ++side) penalise(2 * axis + side, theirs[side]);
  }

  void penalise(int face, const T* theirs) const {
    const ElementFace<T>& link = element.faces[face];
    if (link.penalty + link.viscosity == 0) return;
    const Index length = size(1 - face / 2, 1);
    const T present = link.neighbour < 0 ? 0 : 1;
    const T* own = args.values.row(element.slot + face, Components);
    const T* returned = times(own, length, link.round_trip, length, 0);
    for (int c = 0; c < Components; ++c) {
      for (Index k = 0; k < length; k += kLanes<T>) {
        const Index at = c * scratch.ends.stride[1] + k;
        const V jump = T{0.5} * (load(own + at) + load(returned + at)) - present * load(theirs + at);
        T* earlier = args.jumps.row(element.slot + face, c) + k;
        store(args.penalties.row(element.slot + face, c) + k,
              link.penalty * jump + link.viscosity * (jump - load(earlier)));
        store(earlier, jump);
      }
    }
  }

  void gradient(const T* now, int grid, int axis, int c, const FaceRows& neighbours) const {
    const Index length = size(1 - axis, grid);
    T* out = scratch.gradient[axis * Components + c];
    const Index share = (kTerms + 1) * element.area / 2;  // of the stiffness, which comes next
    derive(*element.axes[axis], grid, axis, now + field(grid, axis, c), length, element.pitch, out, scratch,
           {element.stiffness[grid] + (axis * Components + c) * share, static_cast<std::size_t>(share)});
    for (int side = 0; side < 2; ++side) {
      const int face = 2 * axis + side;
      const ElementFace<T>& link = element.faces[face];
      const T* own = args.values.row(element.slot + face, grid * Components + c);
      const T* theirs = neighbours[side] + c * scratch.ends.stride[1];
      const T sign = side == 0 ? -1 : 1;
      const T own_share = sign * (link.alpha - static_cast<T>(grid));
      const T their_share = link.neighbour < 0 ? 0 : sign * (1 - link.alpha);
      for (Index k = 0; k < length; k += kLanes<T>)
        store(scratch.ends.row(0, side) + k, own_share * load(own + k) + their_share * load(theirs + k));
    }
    lift(grid, grid, axis, out);
    absorb(out, memory(0, grid, axis, c), axis, grid, grid);
  }

  [[gnu::noinline]] void absorb(T* derivatives, T* held, int axis, int basis, int along) const {
    if (element.memory[axis] == nullptr) return;
    const FilterTables<T>& filter = element.filters[axis][basis];
    for_points(axis, basis, along, [&](Index at, auto pick) WAVECORE_LAMBDA {
      store(derivatives + at,
            stretch(load(derivatives + at), held + at, pick(filter.gain), pick(filter.decay), pick(filter.feed)));
    });
  }

  void form_fluxes(int grid) const {
    for_points(0, grid, grid, [&](Index at, auto /*pick*/) WAVECORE_LAMBDA {
      V derivatives[kTerms];
      V fluxes[kTerms]{};
      unrolled<kTerms>([&](auto n) WAVECORE_LAMBDA { derivatives[n] = load(scratch.gradient[n] + at); });
      const T* entry = element.stiffness[grid] + at;
      unrolled<kTerms * kTerms>([&](auto n) WAVECORE_LAMBDA {
        constexpr int row = n / kTerms;
        constexpr int column = n % kTerms;
        if constexpr (column >= row) {
          const V value = streamed(entry);
          entry += element.area;
          fluxes[row] += value * derivatives[column];
          if constexpr (column > row) fluxes[column] += value * derivatives[row];
        }
      });
      if (Components > 1 && args.mechanisms.count > 0) relax_fluxes(grid, at, derivatives, fluxes);
      unrolled<kTerms>([&](auto n) WAVECORE_LAMBDA { store(scratch.gradient[n] + at, fluxes[n]); });
    });
  }

  // The law is that of core/relaxation_kernel.cpp.
  WAVECORE_INLINE void relax_fluxes(int grid, Index at, const V* derivatives, V* fluxes) const {
    const auto coefficient = [&](int n)
                                 WAVECORE_LAMBDA { return streamed(element.relaxation[grid] + n * element.area + at); };
    const V p_exponent = coefficient(0);
    const V s_exponent = coefficient(1);
    V shares[kTerms];
    V lossless[kTerms];
    V dilatation{};
    unrolled<kTerms>([&](auto n) WAVECORE_LAMBDA {
      shares[n] = coefficient(2 + n);
      lossless[n] = fluxes[n];
      dilatation += shares[n] * derivatives[n];
    });
    T* memory = element.relaxed[grid] + at;
    for (int l = 0; l < args.mechanisms.count; ++l) {
      const Mechanism<T> mechanism = args.mechanisms.each[l];
      const V feed = mechanism.feed(s_exponent);
      const V bulk = (mechanism.feed(p_exponent) - feed) * dilatation;
      unrolled<kTerms>([&](auto n) WAVECORE_LAMBDA {
        const V held = streamed(memory);
        fluxes[n] -= held;
        store(memory, mechanism.decay * held + (feed * lossless[n] + bulk * shares[n]));
        memory += element.area;
      });
    }
  }

  // Pressure's modulus lies in the mass, so it is the force that relaxes.
  void relax_force(int copy, T* force) const {
    for_points(copy, 1, 0, [&](Index at, auto /*pick*/) WAVECORE_LAMBDA {
      const V exponent = streamed(element.relaxation[copy] + at);
      const V lossless = load(force + at);
      V total = lossless;
      T* memory = element.relaxed[copy] + at;
      for (int l = 0; l < args.mechanisms.count; ++l, memory += element.area) {
        const Mechanism<T> mechanism = args.mechanisms.each[l];
        const V held = streamed(memory);
        total -= held;
        store(memory, mechanism.decay * held + mechanism.feed(exponent) * lossless);
      }
      store(force + at, total);
    });
  }

  void divergence(int grid, int axis, int c) const {
    const T* flux = scratch.gradient[axis * Components + c];
    T* derivatives = scratch.spare[0];
    T* force = args.force + field(grid, axis, c);
    take_ends(flux, grid, grid, axis, c, args.fluxes, -1);
    derive(*element.axes[axis], 1 - grid, axis, flux, size(1 - axis, grid), element.pitch, derivatives, scratch,
           {force, static_cast<std::size_t>(grid == 0 ? element.area : 0)});
    absorb(derivatives, memory(1, grid, axis, c), axis, 1 - grid, grid);
    for_points(axis, 1 - grid, grid, [&](Index at, auto /*pick*/) WAVECORE_LAMBDA {
      store(force + at, grid == 0 ? load(derivatives + at) : load(force + at) + load(derivatives + at));
    });
  }

  void add_face_forces(int grid, int axis, int c, const FaceRows& neighbours) const {
    for (int side = 0; side < 2; ++side) {
      const int face = 2 * axis + side;
      const ElementFace<T>& link = element.faces[face];
      const T* own = args.fluxes.row(element.slot + face, grid * Components + c);
      const T* theirs = neighbours[side] + c * scratch.ends.stride[1];
      const T* penalty = args.penalties.row(element.slot + face, c);
      const T own_share = static_cast<T>(grid) - link.alpha;
      const T their_share = link.neighbour < 0 ? 0 : link.alpha;
      for (Index k = 0; k < size(1 - axis, grid); k += kLanes<T>) {
        store(scratch.ends.row(0, side) + k,
              own_share * load(own + k) - their_share * load(theirs + k) - static_cast<T>(grid) * load(penalty + k));
      }
    }
    T* force = args.force + field(grid, axis, c);
    if (element.memory[axis] == nullptr) {
      lift(1 - grid, grid, axis, force);
      return;
    }
    // The PML's filter is linear, so the faces' share can follow the volume's.
    T* held = memory(1, grid, axis, c);
    const FilterTables<T>& filter = element.filters[axis][1 - grid];
    for_points(axis, 1 - grid, grid,
               [&](Index at, auto /*pick*/) WAVECORE_LAMBDA { store(scratch.spare[0] + at, V{}); });
    lift(1 - grid, grid, axis, scratch.spare[0]);
    for_points(axis, 1 - grid, grid, [&](Index at, auto pick) WAVECORE_LAMBDA {
      const V lifted = load(scratch.spare[0] + at);
      store(force + at, load(force + at) + pick(filter.gain) * lifted);
      store(held + at, load(held + at) + pick(filter.feed) * lifted);
    });
  }

  // A super-grid layer filters the step's motion across it, which is an implicit dissipation and stable at any
  // strength.
  void dissipate(const T* now, T* other, int copy, int axis, Index start) const {
    const Matrix<T>& matrix = element.dissipation[axis][axis == copy];
    if (matrix.data == nullptr) return;
    T* back = scratch.spare[0];
    for_points(copy, 1, 0, [&](Index at, auto /*pick*/) WAVECORE_LAMBDA {
      store(back + at, load(now + start + at) - load(other + start + at));
    });
    const Index rows = size(0, 1 - copy);
    const Index columns = size(1, copy);
    const Index pitch = element.pitch;
    T* out = other + start;
    multiply(axis == 0
                 ? Product<T>{matrix.data, 1, matrix.pitch, back, pitch, out, pitch, rows, rows, columns, true}
                 : Product<T>{back, pitch, 1, matrix.data, matrix.pitch, out, pitch, rows, columns, columns, true});
  }

  void leapfrog_step(const T* now, T* other, int copy, Index start) const {
    for_points(copy, 1, 0, [&](Index at, auto pick) WAVECORE_LAMBDA {
      const V keep = pick(element.filters[copy][1].keep) * pick(element.filters[1 - copy][0].keep, true);
      const V here = streamed(now + start + at);
      const V change = (here - keep * streamed(other + start + at)) +
                       streamed(element.inverse_mass[copy] + at) * load(args.force + start + at);
      store(other + start + at, keep * (here + change));
    });
  }
};

template <class T, int Components>
DfdmKernels<T> kernels() {
  using On = OnElement<T, Components>;
  return {On::trace, On::apply_stiffness, On::update, On::keep_gradient, derive<T>};
}

}  // namespace

template <class T>
DfdmKernels<T> dfdm_kernels(int components) {
  return components == 1 ? kernels<T, 1>() : kernels<T, 2>();
}

template DfdmKernels<float> dfdm_kernels(int);
template DfdmKernels<double> dfdm_kernels(int);

}  // namespace wavecore::WAVECORE_TARGET
