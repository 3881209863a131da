// Acoustic spectral elements, matrix-free:
//   q(n+1) = 2 q(n) - q(n-1) - dt^2 M^-1/2 F_x F_z M^-1/2 K q(n),   K = sum_a D_a^T stiffness_a D_a
// F = I - sum_e beta z_e z_e^T gives each edge's spurious mode more inertia, or is left out.
// All of it is linear, so each strip works on its own share of an edge row, and the shares meet in leapfrog_step().
#include "sem/sem_kernel.hpp"

#include "core/multiply.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

// out = (filtered in) * factor, or out += filtered in; `memory` is null outside the layers.
template <class T, int Axis, bool Add>
WAVECORE_INLINE void pass(const T* in, Index in_row, const T* factor, Index factor_row, T* out, Index out_row,
                          Index rows, Index columns, const FilterTables<T>& filter, Index first, T* memory,
                          Index memory_row) {
  for (Index i = 0; i < rows; ++i) {
    for (Index k = 0; k < columns; k += kLanes<T>) {
      Vec<T> value = load(in + i * in_row + k);
      if (memory != nullptr) {
        const auto pick = [&](const T* table)
                              WAVECORE_LAMBDA { return Axis == 0 ? splat(table[first + i]) : load(table + first + k); };
        value = stretch(value, memory + i * memory_row + k, pick(filter.gain), pick(filter.decay), pick(filter.feed));
      }
      T* target = out + i * out_row + k;
      store(target, Add                 ? load(target) + value
                    : factor != nullptr ? value * streamed(factor + i * factor_row + k)
                                        : value);
    }
  }
}

template <class T>
void along_x(const SemArgs<T>& args, const T* q, Index strip, const SemScratch<T>& scratch) {
  const Index nodes = args.degree + 1;
  const Index width = args.inverse_mass.shape[2];
  const Index pitch = args.force.stride[1];
  const Index flux_row = scratch.flux.stride[1];
  const Index first = strip * args.degree;
  const View<T>& held = args.memory[0];
  const auto memory = [&](Index stage) {
    return args.layers[0].contain(strip) ? held.row(args.layers[0].packed(strip), stage * nodes) : nullptr;
  };
  T* flux = scratch.flux.data;
  T* force = args.force.row(strip, 0);
  multiply<T>({args.derivative.row(0, 0), args.derivative.stride[1], 1, q, args.inverse_mass.stride[0], flux, flux_row,
               nodes, nodes, width, false});
  pass<T, 0, false>(flux, flux_row, args.x_stiffness.row(strip, 0), args.x_stiffness.stride[1], flux, flux_row, nodes,
                    width, args.filters[0], first, memory(0), held.stride[1]);
  multiply<T>({args.derivative.row(1, 0), args.derivative.stride[1], 1, flux, flux_row, force, pitch, nodes, nodes,
               width, false});
  if (memory(1) != nullptr)
    pass<T, 0, false>(force, pitch, nullptr, 0, force, pitch, nodes, width, args.filters[0], first, memory(1),
                      held.stride[1]);
}

template <class T>
void along_z(const SemArgs<T>& args, const T* q, Index strip, const SemScratch<T>& scratch) {
  const Index nodes = args.degree + 1;
  const Index elements = args.z_updates.shape[0];
  const Index pitch = args.force.stride[1];
  const Index tile_row = scratch.tile.stride[1];
  const Index matrix_row = args.derivative.stride[1];
  const View<T>& held = args.memory[1];
  T* flux = scratch.tile.row(0, 0);
  for (Index element = 0; element < elements; ++element) {
    const Index first = element * args.degree;
    const bool absorbs = args.layers[1].contain(element);
    T* memory =
        absorbs ? held.row(strip * args.layers[1].count(elements) + args.layers[1].packed(element), 0) : nullptr;
    T* force = args.force.row(strip, 0) + first;
    multiply<T>({q + first, args.inverse_mass.stride[0], 1, args.derivative.row(1, 0), matrix_row, flux, tile_row,
                 nodes, nodes, nodes, false});
    pass<T, 1, false>(flux, tile_row, args.z_stiffness.row(strip * elements + element, 0), args.z_stiffness.stride[1],
                      flux, tile_row, nodes, nodes, args.filters[1], first, memory, held.stride[1]);
    T* out = absorbs ? scratch.tile.row(1, 0) : force;
    multiply<T>({flux, tile_row, 1, args.derivative.row(0, 0), matrix_row, out, absorbs ? tile_row : pitch, nodes,
                 nodes, nodes, !absorbs});
    if (absorbs)
      pass<T, 1, true>(out, tile_row, nullptr, 0, force, pitch, nodes, nodes, args.filters[1], first,
                       memory + nodes * held.stride[1], held.stride[1]);
  }
}

template <class T>
void sum_edge_mode(const SemArgs<T>& args, Index strip, Index edge, T* sums) {
  const Index first = std::max<Index>(edge - 1, 0) * args.degree;
  const Index last = std::min(edge + 1, args.z_updates.shape[0]) * args.degree;
  dot_rows<T>(args.force.row(strip, 0) + first, args.force.stride[1], args.degree + 1, args.z_modes.row(0, edge),
              last + 1 - first, sums);
}

// Both ranks add the same two shares, so their copies of an edge stay equal to the last bit.
template <class T>
void join(const SemArgs<T>& args, Index strip, const SemScratch<T>& scratch) {
  const Index nodes = args.degree + 1;
  const Index elements = args.z_updates.shape[0];
  const Index pitch = args.force.stride[1];
  T* force = args.force.row(strip, 0);
  for (Index edge = 0; args.scales_mass && edge <= elements; ++edge)
    sum_edge_mode(args, strip, edge, scratch.sums.row(0, edge));
  for (Index side = 0; side < 2; ++side) {
    for (Index i = 0; args.is_cut[side] && i < nodes; ++i) {
      force[i * pitch + side * elements * args.degree] += args.shares.row(2 * side + 1, 2 * strip)[i];
      scratch.sums.row(0, side * elements)[i] += args.shares.row(2 * side + 1, 2 * strip + 1)[i];
    }
  }
  if (!args.scales_mass) return;
  for (Index element = 0; element < elements; ++element) {
    add_rank_two<T>(scratch.sums.row(0, element), scratch.sums.stride[1], args.z_updates.row(element, 0),
                    args.z_updates.stride[1], force + element * args.degree, pitch, nodes, nodes);
  }
  multiply<T>({args.x_modes.row(strip, 0), args.x_modes.stride[1], 1, force, pitch, args.force.row(strip, nodes), pitch,
               2, nodes, args.inverse_mass.shape[2], false});
}

template <class T>
void apply_stiffness(const SemArgs<T>& args, const T* now, Index strip, const SemScratch<T>& scratch) {
  const Index nodes = args.degree + 1;
  const Index elements = args.z_updates.shape[0];
  const Index pitch = args.force.stride[1];
  const Index start = args.inverse_mass.offset(strip * args.degree, 0);
  T* force = args.force.row(strip, 0);
  along_x(args, now + start, strip, scratch);
  // Along a cut, the rank above has the whole of that force.
  for (Index i = 0; args.is_cut[0] && i < nodes; ++i) force[i * pitch] = 0;
  along_z(args, now + start, strip, scratch);
  if (args.scales_mass) {
    pass<T, 0, false>(force, pitch, args.inverse_mass.data + start, args.inverse_mass.stride[0], force, pitch, nodes,
                      args.inverse_mass.shape[2], {}, 0, nullptr, 0);
  }
  for (Index side = 0; side < 2; ++side) {
    if (!args.is_cut[side]) continue;
    for (Index i = 0; i < nodes; ++i)
      args.shares.row(2 * side, 2 * strip)[i] = force[i * pitch + side * elements * args.degree];
    if (args.scales_mass) sum_edge_mode(args, strip, side * elements, args.shares.row(2 * side, 2 * strip + 1));
  }
  if (!args.is_cut[0] && !args.is_cut[1]) join(args, strip, scratch);
}

template <class T>
void leapfrog_step(const SemArgs<T>& args, const T* now, T* other, Index strip, const SemScratch<T>& scratch) {
  const Index degree = args.degree;
  const View<T>& force = args.force;
  const Index rows = strip + 1 == force.shape[0] ? degree + 1 : degree;
  const Index width = args.inverse_mass.shape[2];
  T* edges[2] = {scratch.flux.row(0, 0), scratch.flux.row(0, 1)};
  for (Index k = 0; args.scales_mass && k < width; k += kLanes<T>) {
    store(edges[0] + k, load(force.row(strip, degree + 1) + k) + load(force.row(strip - 1, degree + 2) + k));
    store(edges[1] + k, load(force.row(strip, degree + 2) + k) + load(force.row(strip + 1, degree + 1) + k));
  }
  for (Index i = 0; i < rows; ++i) {
    const Index start = args.inverse_mass.offset(strip * degree + i, 0);
    const T* own = force.row(strip, i);
    const T* shared = i == 0 ? force.row(strip - 1, degree) : i == degree ? force.row(strip + 1, 0) : nullptr;
    const T low = args.x_modes.row(strip, 2)[i];
    const T high = args.x_modes.row(strip, 3)[i];
    for (Index k = 0; k < width; k += kLanes<T>) {
      Vec<T> total = load(own + k);
      if (shared != nullptr) total += load(shared + k);
      if (args.scales_mass) total = (total + low * load(edges[0] + k)) + high * load(edges[1] + k);
      const Vec<T> here = load(now + start + k);
      store(other + start + k,
            here + ((here - streamed(other + start + k)) + load(args.inverse_mass.data + start + k) * total));
    }
  }
}

template <class T>
void oscillate(const T* rate, const T* now, T* other, Index count) {
  for (Index k = 0; k < count; k += kLanes<T>) {
    const Vec<T> here = load(now + k);
    store(other + k, here + ((here - load(other + k)) - load(rate + k) * here));
  }
}

}  // namespace

template <class T>
SemKernels<T> sem_kernels() {
  return {apply_stiffness<T>, join<T>, leapfrog_step<T>, oscillate<T>};
}

template SemKernels<float> sem_kernels();
template SemKernels<double> sem_kernels();

}  // namespace wavecore::WAVECORE_TARGET
