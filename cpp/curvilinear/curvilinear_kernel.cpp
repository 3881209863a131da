// Elastic displacement on a boundary-fitted mesh, as minus the gradient of a discrete energy:
// at each node, the shear energy averaged over all one-sided gradients; at each cell's centre,
// lambda (div u)^2. Every node and cell pushes on its neighbours, so the operator is symmetric
// and non-negative for any mesh and medium. Moduli are zero outside the grid.
#include "curvilinear/curvilinear_kernel.hpp"

#include "core/simd.hpp"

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
WAVECORE_INLINE T* bending_at(const CurvilinearArgs<T>& args, int axis, int component, Index3 point) {
  point[axis] = args.layers[axis].packed(point[axis]);
  return args.bending[axis][component].row(point[0], point[1]) + point[2];
}

// The second difference of the last step's motion, weighted by the least of its three masses.
template <class T, int Dimensions>
void bend(const CurvilinearArgs<T>& args, const CurvilinearStep<T>& step, Index i) {
  const View<T>& layout = args.mobility;
  for (Index j = 0; j < layout.shape[1]; ++j) {
    for_axes<Dimensions>([&](auto a) WAVECORE_LAMBDA {
      if (a() < 2 && !args.layers[a].contain(a() == 0 ? i : j)) return;
      const Index stride = layout.stride[a];
      for (Index k = 0; k < layout.shape[2]; k += kLanes<T>) {
        if (a() == 2 && !args.layers[2].contain(k)) continue;
        const Index at = layout.offset(i, j) + k;
        Vec<T> lightest = splat(static_cast<T>(1e-30));
        for (const Index n : {at - stride, at, at + stride})
          lightest = load(layout.data + n) > lightest ? load(layout.data + n) : lightest;
        const Vec<T> weight = axis_entry(args, a, kDamping, {i, j, k}) / lightest;
        for_axes<Dimensions>([&](auto c) WAVECORE_LAMBDA {
          const auto moved = [&](Index n) WAVECORE_LAMBDA { return load(step.now[c] + n) - load(step.other[c] + n); };
          store(bending_at(args, a, c, {i, j, k}),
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
                     const CurvilinearScratch<T>& scratch) {
    const Tile tile{args,
                    step,
                    box,
                    scratch,
                    box.lo[2] > 0 || args.z_neighbour[0] ? box.lo[2] - kLanes<T> : 0,
                    box.hi[2] + (box.hi[2] < args.mobility.shape[2] || args.z_neighbour[1] ? 1 : 0)};
    for (Index i = box.lo[0] - 2; i < box.lo[0]; ++i) tile.clear(i);
    for (Index i = box.lo[0] - 1; i <= box.hi[0]; ++i) {
      tile.clear(i + 1);
      for (Index j = box.lo[1] - kWide; j < box.hi[1] + kWide; ++j) tile.push_row(i, j);
      for (Index j = box.lo[1]; j < box.hi[1] && i > box.lo[0]; ++j) tile.leap(i - 1, j);
    }
  }

  const CurvilinearArgs<T>& args;
  const CurvilinearStep<T>& step;
  const Box& box;
  const CurvilinearScratch<T>& scratch;
  Index from;
  Index to;

 private:
  using V = Vec<T>;
  static constexpr Index kWide = Dimensions - 2;
  static constexpr int kForward = 9;  // the rows after the cells' nine
  static constexpr int kBackward = 12;

  WAVECORE_INLINE static void axes(auto body) { for_axes<Dimensions>(body); }
  WAVECORE_INLINE static V sum(auto term) {
    if constexpr (Dimensions == 3) return term(kInt<0>) + term(kInt<1>) + term(kInt<2>);
    return term(kInt<0>) + term(kInt<2>);
  }

  WAVECORE_INLINE T* force(int component, Index i, Index j) const {
    return scratch.force.row(3 * ((i + 4) % 4) + component, j - box.lo[1] + 2 * kWide);
  }

  void clear(Index i) const {
    for (Index j = box.lo[1] - 2 * kWide; j < box.hi[1] + 2 * kWide; ++j) {
      axes([&](auto c) WAVECORE_LAMBDA {
        for (Index k = from; k < to; k += kLanes<T>) store(force(c, i, j) + k, V{});
      });
    }
  }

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

  template <bool Curved>
  WAVECORE_INLINE void push_node(const Index3& point) const {
    const auto [i, j, k] = point;
    const Index at = args.mobility.offset(i, j) + k;
    const Metric<Curved> metric(args, 0, point);
    V centred[3][3];
    V kink[3][3];
    axes([&](auto a) WAVECORE_LAMBDA {
      const V ahead = axis_entry(args, a, kForwardShare, point);
      const V behind = axis_entry(args, a, kBackwardShare, point);
      axes([&](auto c) WAVECORE_LAMBDA {
        const T* u = step.now[c] + at;
        const V forward = (a() == 2   ? shifted<1>(u)
                           : a() == 0 ? streamed(u + args.mobility.stride[a])
                                      : load(u + args.mobility.stride[a])) -
                          load(u);
        const V backward = load(u) - (a() == 2 ? shifted<-1>(u) : load(u - args.mobility.stride[a]));
        centred[a][c] = ahead * forward + behind * backward;
        kink[a][c] = ahead * behind * (forward - backward);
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
      const V stretched = (mu + lambda) * metric.along(a, [&](auto c) WAVECORE_LAMBDA { return kink[a][c]; });
      const V sheared = mu * metric.along(a, [&](auto c) WAVECORE_LAMBDA { return metric.normal[a][c]; });
      axes([&](auto c) WAVECORE_LAMBDA {
        const V flux = metric.along(a, [&](auto d) WAVECORE_LAMBDA {
          const V shear = mu * (gradient[c][d] + gradient[d][c]);
          return c() == d() ? shear + mean : shear;
        });
        V extra = sheared * kink[a][c];
        if constexpr (Curved || a() == c()) extra += stretched * metric.normal[a][c];
        const V forward = ahead * flux + extra;
        const V backward = behind * flux - extra;
        if constexpr (a() == 2) {
          store(scratch.rows.row(0, kForward + c) + k, forward);
          store(scratch.rows.row(0, kBackward + c) + k, backward);
        } else {
          add_to(force(c, i, j) + k, forward - backward);
          add_to(force(c, i + (a() == 0), j + (a() == 1)) + k, -forward);
          add_to(force(c, i - (a() == 0), j - (a() == 1)) + k, backward);
        }
      });
    });
  }

  // The differences are sums over the cell's parallel edges; the cell's scale divides by their number.
  template <bool Curved>
  WAVECORE_INLINE void push_cell(const Index3& point) const {
    const Index at = args.mobility.offset(point[0], point[1]) + point[2];
    const Metric<Curved> metric(args, 1, point);
    V difference[3][3];
    axes([&](auto c) WAVECORE_LAMBDA {
      V total[2][2];
      V rise{};
      unrolled<2 << kWide>([&](auto corner) WAVECORE_LAMBDA {
        const T* u = step.now[c] + at + args.mobility.offset(corner % 2, corner / 2);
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
        store(scratch.rows.row(0, 3 * a + c) + point[2],
              Curved || a() == c() ? stress * metric.normal[a][Curved ? c() : a()] : V{});
      });
    });
  }

  template <bool Curved>
  [[gnu::noinline]] void push(Index i, Index j, Index first, Index last) const {
    for (Index k = first; k < last; k += kLanes<T>) push_node<Curved>({i, j, k});
    for (Index k = first; k < last; k += kLanes<T>) push_cell<Curved>({i, j, k});
  }

  void push_row(Index i, Index j) const {
    const Index flat = args.curved_levels < from ? from : args.curved_levels > to ? to : args.curved_levels;
    push<true>(i, j, from, flat);
    push<false>(i, j, flat, to);
    axes([&](auto c) WAVECORE_LAMBDA {
      const auto row = [&](int index) WAVECORE_LAMBDA { return scratch.rows.row(0, index + c); };
      // What lies just outside the range belongs to an earlier tile.
      for (const int index : {0, 3, 6, kForward}) row(index)[from - 1] = 0;
      row(kBackward)[to] = 0;
      for (Index k = box.lo[2]; k < box.hi[2]; k += kLanes<T>) {
        const auto both = [&](int index) WAVECORE_LAMBDA { return load(row(index) + k) + shifted<-1>(row(index) + k); };
        const V along_z = load(row(6) + k) - shifted<-1>(row(6) + k);
        const V node = (load(row(kForward) + k) - shifted<-1>(row(kForward) + k)) +
                       (shifted<1>(row(kBackward) + k) - load(row(kBackward) + k));
        unrolled<2 << kWide>([&](auto corner) WAVECORE_LAMBDA {
          V total = corner % 2 == 0 ? along_z + both(0) : along_z - both(0);
          if constexpr (Dimensions == 3) total += corner / 2 == 0 ? both(3) : -both(3);
          add_to(force(c, i + corner % 2, j + corner / 2) + k, corner == 0 ? total + node : total);
        });
      }
    });
  }

  void leap(Index i, Index j) const {
    const Index row = args.mobility.offset(i, j);
    T moved = 0;
    axes([&](auto c) WAVECORE_LAMBDA {
      for (Index k = box.lo[2]; k < box.hi[2]; k += kLanes<T>) {
        const Index3 point{i, j, k};
        V total = load(force(c, i, j) + k);
        axes([&](auto a) WAVECORE_LAMBDA {
          if (!args.layers[a].contain(point[a])) return;
          const T* bent = bending_at(args, a, c, point);
          const Index stride = args.bending[a][c].stride[a];
          total -= load(bent - stride) + load(bent + stride) - T{2} * load(bent);
        });
        const V here = load(step.now[c] + row + k);
        store(step.other[c] + row + k,
              here + ((here - streamed(step.other[c] + row + k)) + streamed(args.mobility.data + row + k) * total));
      }
      if (box.lo[2] == 0) moved += (step.other[c][row] - step.now[c][row]) * (step.other[c][row] - step.now[c][row]);
    });
    if (T& peak = args.peak.row(i, 0)[j]; step.tracks_peak && box.lo[2] == 0 && moved > peak) peak = moved;
  }
};

}  // namespace

template <class T>
CurvilinearKernels<T> curvilinear_kernels(int dimensions) {
  if (dimensions == 2) return {bend<T, 2>, Tile<T, 2>::update};
  return {bend<T, 3>, Tile<T, 3>::update};
}

template CurvilinearKernels<float> curvilinear_kernels(int);
template CurvilinearKernels<double> curvilinear_kernels(int);

}  // namespace wavecore::WAVECORE_TARGET
