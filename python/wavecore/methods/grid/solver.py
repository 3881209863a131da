"""Sources, receivers, snapshots and initial fields on a regular grid, for any placing of the fields."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wavecore.media.volume import Volume
from wavecore.methods.base import Solver, SourceTerm, Stamps
from wavecore.methods.grid.layout import Layout
from wavecore.numerics.grid import Box, box_shape, slabs, within
from wavecore.numerics.interpolation import NOTHING, Line, apply_along
from wavecore.problem.problem import Problem
from wavecore.problem.sources import Source
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array

# Snapshots interpolate staggered fields over this many nodes, so steppers exchange half as many.
SNAPSHOT_WIDTH = 4


class GridSolver(Solver):
    def __init__(self, problem: Problem, layout: Layout, box: Box, dt: float) -> None:
        self.problem, self.layout, self.box, self.dt = problem, layout, box, dt
        self.ndim = layout.ndim
        self.cell = math.prod(layout.grid.spacing)
        self.unit = min(layout.grid.spacing)

    @abstractmethod
    def line(self, field: int, axis: int) -> Line: ...

    def squeezed(self, array: Array) -> Array:
        """One of the stepper's arrays, without its y axis in 2D."""
        return array if self.ndim == 3 else array[:, 0]

    def slabs(self) -> Iterator[tuple[Box, tuple[slice, ...]]]:
        """Pieces of this rank's block, each with its place in the stepper's arrays."""
        for box in slabs(self.box, self.problem.model._slab_axis):
            yield box, within(box, self.box)

    def walls(self, *kinds: str) -> Iterator[tuple[int, int, tuple[Any, ...]]]:
        """The axis, side and place in the stepper's arrays of each outermost plane of these kinds on this rank."""
        for axis, part in enumerate(self.box):
            for side, kind in enumerate(self.layout.faces[axis]):
                if kind in kinds and side * (self.layout.grid.shape[axis] - 1) in part:
                    yield axis, side, (*(slice(None),) * axis, -side)

    def locate(self, field: int, point: Sequence[int]) -> Array:
        local = point if self.ndim == 3 else point[::2]
        return self.layout.grid.position([part.start + n for part, n in zip(self.box, local, strict=True)])

    def depth_spans(self, points: Array) -> tuple[Array, Array] | None:
        """The node indices of the sea floors around each point, across which nothing is interpolated."""
        if not (self.problem.elastic and self.problem.summary.inside.has_fluid):
            return None
        grid = self.layout.grid
        top, bottom = self.problem.model._phase_span(points, 8 * grid.spacing[-1])
        return (top - grid.origin[-1]) / grid.spacing[-1], (bottom - grid.origin[-1]) / grid.spacing[-1]

    def stamps(self, fields: Sequence[int], points: Array) -> list[Stamps]:
        """Stamps that read the sum of fields that lie on the same nodes."""
        span = self.depth_spans(points)
        axes = []
        for axis, part in enumerate(self.box):
            index = self.layout.index(axis, points[:, axis])
            start, weights = self.line(fields[0], axis).weights(index, span if axis == self.ndim - 1 else None)
            axes.append((start - part.start, weights))
        stamps = Stamps.of(fields[0], np.arange(len(points)), axes)
        return [replace(stamps, field=field) for field in fields]

    def delta(self, field: int, source: Source) -> tuple[Array, Array]:
        """The points of this rank that a source of unit integral covers, and its density there."""
        model, axes = self.problem.model, []
        for axis, part in enumerate(self.box):
            line = self.line(field, axis)
            nodes, shares = source._quadrature(
                axis, model._lower[axis], model._upper[axis], self.layout.grid.spacing[axis] / 2
            )
            span = (
                self.depth_spans(np.array([source.position])) if axis == self.ndim - 1 and not source.spread else None
            )
            start, weights = line.weights(self.layout.index(axis, nodes), span)
            first = start.min()
            total = np.bincount(
                (start[:, None] - first + np.arange(weights.shape[1])).ravel(), (shares[:, None] * weights).ravel()
            )
            total = total / line.quadrature.take(first + np.arange(len(total)), mode="clip")
            axes.append((np.array([first - part.start]), total[None]))
        stamps = Stamps.of(field, np.zeros(1), axes, 1 / self.cell)
        return stamps.total(self.stepper.field(field).shape)

    def scaled_term(self, field: int, source: Source, coefficient: str, factor: float, **options: Any) -> SourceTerm:
        points, density = self.delta(field, source)
        local = self.stepper.coefficients()[coefficient][tuple(points.T)].astype(np.float64)
        return SourceTerm(field, points, factor * density * local, **options)

    def snapshot_box(self, stride: int) -> tuple[Box, Box]:
        """This rank's part of the strided snapshot grid, and the same nodes in the whole grid."""
        parts, nodes = [], []
        for part, (low, _), count in zip(self.box, self.layout.layers, self.layout.inner.shape, strict=True):
            first, stop = (-(-min(max(edge - low, 0), count) // stride) for edge in (part.start, part.stop))
            parts.append(range(first, stop))
            nodes.append(range(low + first * stride, low + stop * stride, stride))
        return tuple(parts), tuple(nodes)

    def on_nodes(self, field: int, stride: int) -> Array:
        """A field on this rank's nodes of the snapshot grid, in float64."""
        _, nodes = self.snapshot_box(stride)
        if not all(nodes):
            return np.zeros(box_shape(nodes))
        halves = [axis for axis in range(self.ndim) if self.line(field, axis).half]
        margin = SNAPSHOT_WIDTH // 2 if halves else 0
        values = self.squeezed(self.stepper.field(field, margin))
        picks = [
            slice(n.start - p.start + margin, n.stop - p.start + margin, n.step)
            for n, p in zip(nodes, self.box, strict=True)
        ]
        values = values[tuple(slice(None) if axis in halves else pick for axis, pick in enumerate(picks))]
        values = values[tuple(slice(None if axis in halves else len(n)) for axis, n in enumerate(nodes))]
        for axis in halves:
            line, part = replace(self.line(field, axis), width=SNAPSHOT_WIDTH, one_sided=SNAPSHOT_WIDTH), self.box[axis]
            matrix = line.matrix(np.array(nodes[axis], dtype=np.float64))
            matrix.indices += margin - part.start
            matrix.resize(len(nodes[axis]), values.shape[axis])
            values = apply_along(matrix, values, axis)
        return values.astype(np.float64)

    def initial_slabs(self, name: str, field: int) -> Iterator[tuple[tuple[slice, ...], Array]]:
        """An initial field, given on the model's nodes or as a function, on this rank's points of `field`."""
        data = self.problem.initial[name]
        lines = [self.line(field, axis) for axis in range(self.ndim)]
        origin = self.layout.grid.position([line.half / 2 for line in lines])
        target = replace(self.layout.grid, origin=tuple(origin))
        given = target if callable(data) else self.problem.model._grid or self.layout.inner
        volume = Volume(data, given, f"initial {name}")
        for box, place in self.slabs():
            matrices, needed = [], []
            for axis, (line, part) in enumerate(zip(lines, box, strict=True)):
                index = (target.coordinates(axis, part) - given.origin[axis]) / given.spacing[axis]
                position = np.array(part) + line.half / 2 - self.layout.layers[axis][0]
                live = (position >= 0) & (position <= self.layout.inner.shape[axis] - 1)
                for side in (side for side in (0, 1) if line.ends[side] == -1):
                    live &= position != side * (self.layout.inner.shape[axis] - 1)
                reader = Line(given.shape[axis], False, (NOTHING, NOTHING), 8, np.ones(0))
                matrix = reader.matrix(np.clip(index, 0, given.shape[axis] - 1)).multiply(live[:, None]).tocsr()
                matrix.eliminate_zeros()
                needed.append(range(matrix.indices.min(), matrix.indices.max() + 1) if matrix.nnz else range(0))
                matrices.append(matrix[:, needed[-1].start : needed[-1].stop])
            if not all(needed):
                continue
            values = np.broadcast_to(volume.read(tuple(needed)), box_shape(tuple(needed)))
            if not np.isfinite(values).all():
                node = [part[n] for part, n in zip(needed, np.argwhere(~np.isfinite(values))[0], strict=True)]
                raise InputError(f"initial {name} is not finite at {format_point(given.position(node))} m")
            for axis, matrix in enumerate(matrices):
                values = apply_along(matrix, values, axis)
            yield place, values
