// With u a component of the forward field and y the same of the adjoint field, a gradient is made of
//   sums[0] += (W y) (u after a step - u before it),   sums[1 + l] += (H_l W y) (u after - u before),
// where W is the product of a PML's stretches, and H_l the memory of one relaxation mechanism.
#include "core/correlation_kernel.hpp"

#include "core/simd.hpp"

namespace wavecore::WAVECORE_TARGET {

namespace {

template <class T>
WAVECORE_INLINE Vec<T> combined(std::span<const WeightedField<T>> terms, Index at) {
  Vec<T> sum{};
  for (const WeightedField<T>& term : terms) sum += term.weight * streamed(term.values + at);
  return sum;
}

template <class Body>
WAVECORE_INLINE void for_rows(const Box& box, Body body) {
  for (Index i = box.lo[0]; i < box.hi[0]; ++i) {
    for (Index j = box.lo[1]; j < box.hi[1]; ++j) body(i, j);
  }
}

template <class T>
void remember(const Component<T>& component, const Box& box) {
  for_rows(box, [&](Index i, Index j) WAVECORE_LAMBDA {
    const Index row = component.layout.offset(i, j);
    for (Index at = row + box.lo[2]; at < row + box.hi[2]; at += kLanes<T>)
      store_streamed(component.earlier + at, combined(component.terms, at));
  });
}

template <class T>
void record(const Component<T>& component, const Box& box, const Frame<T>& frame, T weight) {
  for_rows(box, [&](Index i, Index j) WAVECORE_LAMBDA {
    const Index row = component.layout.offset(i, j);
    const Index kept = frame.offset(i, j);
    for (Index k = box.lo[2]; k < box.hi[2]; k += kLanes<T>) {
      const Index at = row + k;
      Vec<T> value = combined(component.terms, at);
      if (component.earlier != nullptr) {
        value -= streamed(component.earlier + at);
        // The next box may be a smaller one that then grows.
        store(component.earlier + at, Vec<T>{});
      }
      store_streamed(frame.values + kept + k, value);
      if (component.squares != nullptr)
        store(component.squares + at, streamed(component.squares + at) + weight * value * value);
    }
  });
}

template <class T, class Coefficient>
WAVECORE_INLINE Vec<T> unfiltered(Vec<T> value, T* memory, Coefficient decay, Coefficient feed) {
  const Vec<T> held = load(memory);
  store(memory, decay * held + feed * (value - held));
  return value - held;
}

template <class T>
WAVECORE_INLINE Vec<T> stretched(const std::array<InverseFilter<T>, 3>& layers, Index3 point, Vec<T> value) {
  unrolled<3>([&](auto axis) WAVECORE_LAMBDA {
    const InverseFilter<T>& layer = layers[axis];
    const Index index = point[axis];
    if (!layer.edges.contain(index)) return;
    Index3 packed = point;
    packed[axis] = layer.edges.packed(index);
    T* memory = layer.memory.row(packed[0], packed[1]) + packed[2];
    if constexpr (axis() == 2) {
      value = unfiltered(value, memory, load(layer.decay + index), load(layer.feed + index));
    } else {
      value = unfiltered(value, memory, layer.decay[index], layer.feed[index]);
    }
  });
  return value;
}

template <class T>
void correlate(const Component<T>& component, const Box& box, const Frame<T>& frame, T weight) {
  const std::array<InverseFilter<T>, 3>& layers = component.layers;
  for_rows(box, [&](Index i, Index j) WAVECORE_LAMBDA {
    const Index row = component.layout.offset(i, j);
    const Index kept = frame.offset(i, j);
    const bool meets = i >= frame.box.lo[0] && i < frame.box.hi[0] && j >= frame.box.lo[1] && j < frame.box.hi[1];
    const bool is_whole = meets || component.mechanisms > 0 || layers[0].edges.contain(i) || layers[1].edges.contain(j);
    for (Index k = box.lo[2]; k < box.hi[2]; k += kLanes<T>) {
      if (!is_whole && !layers[2].edges.contain(k)) k = layers[2].edges.high;
      if (k >= box.hi[2]) break;
      const Index at = row + k;
      Vec<T> value = combined(component.terms, at);
      if (component.has_layers) value = stretched(layers, {i, j, k}, value);
      if (meets && k >= frame.box.lo[2] && k < frame.box.hi[2]) {
        const Vec<T> forward = weight * streamed(frame.values + kept + k);
        store(component.sums[0] + at, streamed(component.sums[0] + at) + forward * value);
        for (int l = 0; l < component.mechanisms; ++l) {
          T* sum = component.sums[1 + l] + at;
          store(sum, streamed(sum) + forward * load(component.lagged[l] + at));
        }
      }
      for (int l = 0; l < component.mechanisms; ++l)
        store(component.lagged[l] + at, component.decays[l] * streamed(component.lagged[l] + at) + value);
    }
  });
}

}  // namespace

template <class T>
CorrelationKernels<T> correlation_kernels() {
  return {remember<T>, record<T>, correlate<T>};
}

template CorrelationKernels<float> correlation_kernels();
template CorrelationKernels<double> correlation_kernels();

}  // namespace wavecore::WAVECORE_TARGET
