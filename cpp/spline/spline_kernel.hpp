// The data that the spline kernels work on.
#pragma once

#include "core/isa.hpp"
#include "core/velocity_stress.hpp"

namespace wavecore {

// What enters a sweep at one end of its lines: the weighted sum of all values beyond that end.
template <class T>
struct LineEnd {
  const T* weights = nullptr;
  Index count = 0;
  // The weights apply to the end's own node and inwards at a face, and from the next node outwards
  // at a junction of patches.
  bool outwards = false;
  const T* received = nullptr;  // the sum itself, one for each line, if another rank made it
  // The first nodes' derivatives are multiplied by a factor, and gain a sum with more inward weights. Each has a row
  // of its factor and `count` weights.
  const T* extra = nullptr;
  Index extra_rows = 0;
};

// Lines that run across rows, a line to a lane.
template <class T>
struct Lines {
  const T* values = nullptr;
  Index stride = 0;
  Index length = 0;
  Index width = 0;
  std::array<LineEnd<T>, 2> ends{};
  T scale = 0;  // 3 / spacing
  T* derivatives = nullptr;
  Index derivative_stride = 0;
  Index next = 0;  // from `values` to those of the sweep that will follow, if known
};

// One thread's work space. Arrays by component hold the derivatives of that component's field.
template <class T>
struct SplineScratch {
  std::array<View<T>, 3> along_x;
  std::array<View<T>, 3> along_y;
  std::array<View<T>, 3> along_z;
  View<T> earlier_stresses;
};

template <class T>
struct SplineAxis {
  T scale = 0;
  // By pass, component and side: the block's own ends.
  std::array<std::array<std::array<LineEnd<T>, 2>, 3>, 2> ends{};
  std::array<Index, 2> received_stride{};  // along the two other axes, in order
};

template <class T>
struct SplineArgs {
  VelocityStress<T> arrays;
  std::array<SplineAxis<T>, 3> axes;
  LineEnd<T> junction;
};

template <class T>
struct SplineKernels {
  // One pass over one patch, which starts at the top of the block.
  std::array<void (*)(const SplineArgs<T>&, const Box&, const SplineScratch<T>&), 2> update;
  void (*sweep)(const Lines<T>& lines);
  // The same for one of the lines that run along the rows, `stride` apart. It fills one row of derivatives, and
  // fetches two rows from `upcoming` on.
  void (*sweep_row)(const Lines<T>* lines, Index line, const T* const* upcoming);
};

WAVECORE_FOR_EACH_ISA(template <class T> SplineKernels<T> spline_kernels(int dimensions, bool elastic))

}  // namespace wavecore
