// Elastic displacement on a boundary-fitted mesh, as minus the gradient of a discrete energy:
// at each node, the shear energy averaged over all one-sided gradients; at each cell's centre,
// lambda (div u)^2. Every node and cell pushes on its neighbours, so the operator is symmetric
// and non-negative for any mesh and medium. Moduli are zero outside the grid.
#include "curvilinear/curvilinear_kernel.hpp"

#include "core/transpose.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

template <class T>
WAVECORE_INLINE void add_to(T* target, Vec<T> value) {
  store(target, load(target) + value);
}

template <class T>
WAVECORE_INLINE Vec<T> axis_entry(const CurvilinearArgs<T>& args, int axis, AxisRow row, const Index3& point) {
  const T* entry = args.axes[axis].row(0, row) + point[axis];
  return axis == 2 ? load(entry) : splat(*entry);
}

template <class T>
WAVECORE_INLINE T* dissipation_at(const CurvilinearArgs<T>& args, int axis, int component, Index3 point) {
  point[axis] = args.layers[axis].packed(point[axis]);
  return args.dissipation[axis][component].row(point[0], point[1]) + point[2];
}

// The second difference of the last step's motion, weighted by the least of its three masses.
template <class T, int Dimensions>
void prepare_dissipation(const CurvilinearArgs<T>& args, const CurvilinearStep<T>& step, Index i) {
  const View<T>& layout = args.inverse_mass;
  for (Index j = 0; j < layout.shape[1]; ++j) {
    for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA {
      if (a() < 2 && !args.layers[a].contain(a() == 0 ? i : j)) return;
      const Index stride = layout.stride[a];
      const Index ahead = layout.stride[Dimensions - 2];
      for (Index k = 0; k < layout.shape[2]; k += kLanes<T>) {
        if (a() == 2 && !args.layers[2].contain(k)) continue;
        const Index at = layout.offset(i, j) + k;
        prefetch(layout.data + at + stride, ahead);
        Vec<T> lightest = splat(static_cast<T>(1e-30));
        for (const Index n : {at - stride, at, at + stride})
          lightest = load(layout.data + n) > lightest ? load(layout.data + n) : lightest;
        const Vec<T> weight = axis_entry(args, a, kDissipation, {i, j, k}) / lightest;
        for_axes<Dimensions>([&](auto c) WAVECORE_LAMBDA {
          const auto moved = [&](Index n) WAVECORE_LAMBDA { return load(step.now[c] + n) - load(step.other[c] + n); };
          prefetch(step.now[c] + at + stride, ahead);
          prefetch(step.other[c] + at + stride, ahead);
          store(dissipation_at(args, a, c, {i, j, k}),
                weight * (moved(at - stride) + moved(at + stride) - T{2} * moved(at)));
        });
      }
    });
  }
}

template <class T, int Dimensions>
class Tile {
 public:
  // Forces are gathered in a ring of planes; a plane is complete once the next has pushed on it.
  static void update(const CurvilinearArgs<T>& args, const CurvilinearStep<T>& step, const Box& box,
                     const View<T>& scratch) {
    const bool goes_on = box.hi[2] < args.inverse_mass.shape[2] || args.z_neighbour[1];
    const Tile tile{args,
                    step,
                    box,
                    scratch,
                    box.lo[2] > 0 || args.z_neighbour[0] ? box.lo[2] - kLanes<T> : 0,
                    round_up(box.hi[2] + (goes_on ? 1 : 0), kLanes<T>)};
    for (Index i = box.lo[0] - 1; i <= box.hi[0]; ++i) {
      for (Index j = box.lo[1] - kWide; j < box.hi[1] + kWide; ++j) {
        tile.push_row(i, j);
        if (i > box.lo[0] && j >= box.lo[1] && j < box.hi[1]) tile.leapfrog_step(i - 1, j);
      }
    }
  }

  const CurvilinearArgs<T>& args;
  const CurvilinearStep<T>& step;
  const Box& box;
  const View<T>& scratch;
  Index from;
  Index to;

 private:
  using V = Vec<T>;
  static constexpr Index kWide = Dimensions - 2;
  static constexpr auto kAll = std::make_integer_sequence<int, kLanes<T>>{};

  // What a vector of points leaves for the next along z to finish, by component.
  struct Carried {
    V own[3];       // its force, but for the next node's backward flux
    V backward[3];  // its own such flux
    V forward[3];
    V cell[3][3];
  };

  WAVECORE_INLINE static void axes(auto body) { for_axes<Dimensions>(body); }
  WAVECORE_INLINE static V sum(auto term) {
    if constexpr (Dimensions == 3) return term(kInt<0>) + term(kInt<1>) + term(kInt<2>);
    return term(kInt<0>) + term(kInt<2>);
  }

  // A row of forces holds a vector of each component in turn.
  WAVECORE_INLINE T* force_row(Index i, Index j) const { return scratch.row((i + 3) % 3, j - box.lo[1] + 2 * kWide); }
  WAVECORE_INLINE static Index force_at(Index k, int component) { return 3 * k + component * kLanes<T>; }

  // normal[a] is the gradient of mesh coordinate a, times the mesh's local volume; the moduli make up for that.
  template <bool Curved>
  struct Metric {
    V normal[3][3];

    WAVECORE_INLINE Metric(const CurvilinearArgs<T>& args, int cell, const Index3& point) {
      if constexpr (Curved) {
        const T* h = args.surface[cell].row(point[0], point[1]);
        const auto profile = [&](ProfileRow row)
                                 WAVECORE_LAMBDA { return load(args.profiles[cell].row(0, row) + point[2]); };
        const V g = profile(kG);
        const V b = profile(kB);
        const V tangent[3][3] = {{1 + g * h[kHxx], g * h[kHxy], b * -h[kHx]},
                                 {g * h[kHxy], 1 + g * h[kHyy], b * -h[kHy]},
                                 {profile(kGSlope) * h[kHx], profile(kGSlope) * h[kHy], 1 - profile(kBSlope) * h[kH]}};
        axes([&](auto a) WAVECORE_LAMBDA {
          axes([&](auto c) WAVECORE_LAMBDA {
            const V* first = tangent[(a + 1) % 3];
            const V* second = tangent[(a + 2) % 3];
            normal[a][c] = Dimensions == 3
                               ? first[(c + 1) % 3] * second[(c + 2) % 3] - first[(c + 2) % 3] * second[(c + 1) % 3]
                           : a() == c() ? tangent[2 - a][2 - c]
                                        : -tangent[2 - a][2 - c];
          });
        });
      }
      axes([&](auto a) WAVECORE_LAMBDA {
        const V scale = axis_entry(args, a, cell == 0 ? kNodeScale : kCellScale, point);
        if constexpr (Curved) {
          axes([&](auto c) WAVECORE_LAMBDA { normal[a][c] *= scale; });
        } else {
          normal[a][a] = scale;
        }
      });
    }

    // The sums of normal[a][n] term(n), and of normal[n][c] term(n).
    WAVECORE_INLINE V along(auto a, auto term) const {
      if constexpr (Curved) return sum([&](auto n) WAVECORE_LAMBDA { return normal[a][n] * term(n); });
      return normal[a][a] * term(a);
    }
    WAVECORE_INLINE V down(auto c, auto term) const {
      if constexpr (Curved) return sum([&](auto n) WAVECORE_LAMBDA { return normal[n][c] * term(n); });
      return normal[c][c] * term(c);
    }
  };

  // Calls push(a, c, forward, backward) with the fluxes of component c onto the node's two edges along a.
  template <bool Curved>
  WAVECORE_INLINE void node_fluxes(const Index3& point, auto push) const {
    const Index at = args.inverse_mass.offset(point[0], point[1]) + point[2];
    const Metric<Curved> metric(args, 0, point);
    V centred[3][3];
    V second_difference[3][3];
    axes([&](auto a) WAVECORE_LAMBDA {
      const V ahead = axis_entry(args, a, kForwardShare, point);
      const V behind = axis_entry(args, a, kBackwardShare, point);
      axes([&](auto c) WAVECORE_LAMBDA {
        const T* u = step.now[c] + at;
        const V forward = (a() == 2 ? shifted<1>(u) : load(u + args.inverse_mass.stride[a])) - load(u);
        const V backward = load(u) - (a() == 2 ? shifted<-1>(u) : load(u - args.inverse_mass.stride[a]));
        centred[a][c] = ahead * forward + behind * backward;
        second_difference[a][c] = ahead * behind * (forward - backward);
      });
    });
    const V mu = streamed(args.mu + at);
    const V lambda = streamed(args.lambda[0] + at);
    V gradient[3][3];
    axes([&](auto c) WAVECORE_LAMBDA {
      axes([&](auto d) WAVECORE_LAMBDA {
        gradient[c][d] = metric.down(d, [&](auto a) WAVECORE_LAMBDA { return centred[a][c]; });
      });
    });
    const V mean = lambda * sum([&](auto c) WAVECORE_LAMBDA { return gradient[c][c]; });
    axes([&](auto a) WAVECORE_LAMBDA {
      const V ahead = axis_entry(args, a, kForwardShare, point);
      const V behind = axis_entry(args, a, kBackwardShare, point);
      const V stretched =
          (mu + lambda) * metric.along(a, [&](auto c) WAVECORE_LAMBDA { return second_difference[a][c]; });
      const V sheared = mu * metric.along(a, [&](auto c) WAVECORE_LAMBDA { return metric.normal[a][c]; });
      axes([&](auto c) WAVECORE_LAMBDA {
        const V flux = metric.along(a, [&](auto d) WAVECORE_LAMBDA {
          const V shear = mu * (gradient[c][d] + gradient[d][c]);
          return c() == d() ? shear + mean : shear;
        });
        V extra = sheared * second_difference[a][c];
        if constexpr (Curved || a() == c()) extra += stretched * metric.normal[a][c];
        push(a, c, ahead * flux + extra, behind * flux - extra);
      });
    });
  }

  // The differences are sums over the cell's parallel edges; the cell's scale divides by their number.
  template <bool Curved>
  WAVECORE_INLINE void cell_fluxes(const Index3& point, V (&fluxes)[3][3]) const {
    const Index at = args.inverse_mass.offset(point[0], point[1]) + point[2];
    const Metric<Curved> metric(args, 1, point);
    V difference[3][3];
    axes([&](auto c) WAVECORE_LAMBDA {
      V total[2][2];
      V rise{};
      unrolled<2 << kWide>([&](auto corner) WAVECORE_LAMBDA {
        const T* u = step.now[c] + at + args.inverse_mass.offset(corner % 2, corner / 2);
        if constexpr (corner == (2 << kWide) - 1) prefetch<1>(u, kAhead<T>);
        total[corner % 2][corner / 2] = shifted<1>(u) + load(u);
        rise += shifted<1>(u) - load(u);
      });
      difference[0][c] = total[1][0] - total[0][0];
      difference[2][c] = rise;
      if constexpr (Dimensions == 3) {
        difference[0][c] += total[1][1] - total[0][1];
        difference[1][c] = (total[0][1] - total[0][0]) + (total[1][1] - total[1][0]);
      }
    });
    const V stress = streamed(args.lambda[1] + at) * sum([&](auto a) WAVECORE_LAMBDA {
                       return metric.along(a, [&](auto c) WAVECORE_LAMBDA { return difference[a][c]; });
                     });
    axes([&](auto a) WAVECORE_LAMBDA {
      axes([&](auto c) WAVECORE_LAMBDA {
        if constexpr (Curved || a() == c()) fluxes[a][c] = stress * metric.normal[a][c];
      });
    });
  }

  // A row's nodes and cells push on six rows. The one ahead along both x and y has had no push yet.
  template <bool Curved>
  [[gnu::noinline]] void push(Index i, Index j, Index first, Index last, Carried& carried) const {
    const auto before = [](V earlier, V here)
                            WAVECORE_LAMBDA { return spliced<kLanes<T> - 1, T>(earlier, here, kAll); };
    T* const behind = force_row(i - 1, j);
    T* const level = force_row(i, j);
    T* const ahead = force_row(i + 1, j);
    const Index next = scratch.stride[1];
    for (Index k = first; k < last; k += kLanes<T>) {
      V cell[3][3];
      cell_fluxes<Curved>({i, j, k}, cell);
      // The cells' pushes, by component, on the rows ahead along neither axis, along x, and along y.
      V own[3];
      V edge[3][2];
      axes([&](auto c) WAVECORE_LAMBDA {
        V sums[3];
        axes([&](auto a) WAVECORE_LAMBDA {
          if constexpr (Curved || a() == c()) {
            const V earlier = before(carried.cell[a][c], cell[a][c]);
            sums[a] = a() == 2 ? cell[a][c] - earlier : cell[a][c] + earlier;
            carried.cell[a][c] = cell[a][c];
          }
        });
        const auto corner = [&](int x, int y) WAVECORE_LAMBDA {
          const auto term = [&](auto a) WAVECORE_LAMBDA {
            return (a() == 0 ? x : a() == 1 ? y : 0) == 0 ? sums[a] : -sums[a];
          };
          if constexpr (Curved) return sum(term);
          return term(c);
        };
        own[c] = corner(0, 0);
        edge[c][0] = corner(1, 0);
        if constexpr (Dimensions == 3) {
          edge[c][1] = corner(0, 1);
          store(ahead + next + force_at(k, c), corner(1, 1));
        }
      });
      node_fluxes<Curved>({i, j, k}, [&](auto a, auto c, V forward, V backward) WAVECORE_LAMBDA {
        const Index at = force_at(k, c);
        own[c] += forward - backward;
        if constexpr (a() == 0) {
          store(ahead + at, Dimensions == 3 ? load(ahead + at) + (edge[c][0] - forward) : edge[c][0] - forward);
          add_to(behind + at, backward);
        } else if constexpr (a() == 1) {
          add_to(level + next + at, edge[c][1] - forward);
          add_to(level - next + at, backward);
        } else {
          finish(level, k, c, carried, backward);
          carried.own[c] = own[c] - before(carried.forward[c], forward);
          carried.forward[c] = forward;
          carried.backward[c] = backward;
        }
      });
    }
  }

  // Completes the vector before the one at k, whose backward flux is given.
  WAVECORE_INLINE static void finish(T* row, Index k, int c, const Carried& carried, V backward) {
    add_to(row + force_at(k - kLanes<T>, c), carried.own[c] + spliced<1, T>(carried.backward[c], backward, kAll));
  }

  void push_row(Index i, Index j) const {
    const Index flat = std::clamp(args.curved_levels, from, to);
    Carried carried{};
    push<true>(i, j, from, flat, carried);
    push<false>(i, j, flat, to, carried);
    axes([&](auto c) WAVECORE_LAMBDA { finish(force_row(i, j), to, c, carried, V{}); });
  }

  void leapfrog_step(Index i, Index j) const {
    const Index row = args.inverse_mass.offset(i, j);
    T* forces = force_row(i, j);
    const auto damp = [&](auto a, Index first, Index last) WAVECORE_LAMBDA {
      const Index stride = args.dissipation[a][0].stride[a];
      axes([&](auto c) WAVECORE_LAMBDA {
        const T* weighted = first < last ? dissipation_at(args, a, c, {i, j, first}) : nullptr;
        for (Index k = first; k < last; k += kLanes<T>, weighted += kLanes<T>) {
          prefetch(weighted + stride, args.dissipation[a][c].stride[Dimensions - 2]);
          add_to(forces + force_at(k, c), T{2} * load(weighted) - (load(weighted - stride) + load(weighted + stride)));
        }
      });
    };
    if (args.layers[0].contain(i)) damp(kInt<0>, box.lo[2], box.hi[2]);
    if (Dimensions == 3 && args.layers[1].contain(j)) damp(kInt<1>, box.lo[2], box.hi[2]);
    damp(kInt<2>, box.lo[2], std::min(args.layers[2].low, box.hi[2]));
    damp(kInt<2>, std::max(args.layers[2].high, box.lo[2]), box.hi[2]);
    for (Index k = box.lo[2]; k < box.hi[2]; k += kLanes<T>) {
      const V inverse_mass = streamed(args.inverse_mass.data + row + k);
      axes([&](auto c) WAVECORE_LAMBDA {
        const V here = load(step.now[c] + row + k);
        store(step.other[c] + row + k,
              here + ((here - streamed(step.other[c] + row + k)) + inverse_mass * load(forces + force_at(k, c))));
      });
    }
    if (!step.tracks_peak || box.lo[2] > 0) return;
    T moved = 0;
    axes([&](auto c) WAVECORE_LAMBDA {
      moved += (step.other[c][row] - step.now[c][row]) * (step.other[c][row] - step.now[c][row]);
    });
    args.peak.row(i, 0)[j] = std::max(args.peak.row(i, 0)[j], moved);
  }
};

}  // namespace

template <class T>
CurvilinearKernels<T> curvilinear_kernels(int dimensions) {
  if (dimensions == 2) return {prepare_dissipation<T, 2>, Tile<T, 2>::update};
  return {prepare_dissipation<T, 3>, Tile<T, 3>::update};
}

template CurvilinearKernels<float> curvilinear_kernels(int);
template CurvilinearKernels<double> curvilinear_kernels(int);

}  // namespace wavecore::WAVECORE_TARGET
