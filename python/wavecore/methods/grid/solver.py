"""Sources, receivers, snapshots and initial fields on a regular grid, for any placing of the fields."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from wavecore.media.volume import Volume
from wavecore.methods.base import Solver
from wavecore.methods.grid import differences
from wavecore.methods.grid.cone import Cone, spare_cells, stable_speeds
from wavecore.methods.grid.discretisation import GridProblem
from wavecore.methods.grid.layout import in_3d
from wavecore.methods.operators import Entries, Operation, SourceTerm, Stencils
from wavecore.numerics.grid import Box, as_slices, axis_names, box_shape, slabs, within
from wavecore.numerics.interpolation import Line, apply_along, open_line
from wavecore.parallel.team import Team
from wavecore.problem.batches import SourceBatch
from wavecore.problem.fields import gradient_weights
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array

# Snapshots interpolate staggered fields over this many nodes, so steppers exchange half as many.
SNAPSHOT_WIDTH = 4


class GridSolver(Solver):
    _keeps_rows = False  # whether `on_nodes` leaves the last axis as it is

    def __init__(self, discrete: GridProblem, dt: float, team: Team) -> None:
        self.problem, layout, self.dt = discrete.problem, discrete.layout, dt
        self.layout, self.box = layout, discrete.decomposition.box(team.rank)
        self.ndim, self.is_layered, self.depth = layout.ndim, discrete.is_layered, discrete.depth
        self.cell = math.prod(layout.grid.spacing)
        self.unit = min(layout.grid.spacing)
        self._snapshot_grid, self._snapshot_warp = discrete.snapshot_grid, discrete.snapshot_warp

    @abstractmethod
    def line(self, field: int, axis: int) -> Line: ...

    def squeezed(self, array: Array) -> Array:
        """One of the stepper's arrays, without its y axis in 2D."""
        return array if self.ndim == 3 else array[:, 0]

    def coefficient(self, name: str) -> Array:
        return self.squeezed(self._coefficients[name])

    @cached_property
    def _coefficients(self) -> dict[str, Array]:
        return self.stepper.coefficients()

    def slabs(self) -> Iterator[tuple[Box, tuple[slice, ...]]]:
        """Pieces of this rank's block, each with its place in the stepper's arrays."""
        for box in slabs(self.box, self.problem.model.slab_axis):
            yield box, within(box, self.box)

    def walls(self, *kinds: str) -> Iterator[tuple[int, int, tuple[slice | int, ...]]]:
        """The axis, side and place in the stepper's arrays of each outermost plane of these kinds on this rank."""
        for axis, part in enumerate(self.box):
            for side, kind in enumerate(self.layout.faces[axis]):
                if kind in kinds and side * (self.layout.grid.shape[axis] - 1) in part:
                    yield axis, side, (*(slice(None),) * axis, -side)

    def locate(self, field: int, point: Sequence[int]) -> Array:
        local = point if self.ndim == 3 else point[::2]
        return self.layout.grid.position([part.start + n for part, n in zip(self.box, local, strict=True)])

    def global_place(self, name: str) -> tuple[str, Sequence[int]]:
        return name, in_3d([part.start for part in self.box], 0)

    def depth_spans(self, points: Array) -> tuple[Array, Array] | None:
        """The node indices of the sea floors around each point, across which nothing is interpolated."""
        if not (self.problem.elastic and self.problem.summary.inside.has_fluid):
            return None
        grid = self.layout.grid
        top, bottom = self.problem.model.sea_floors(points, 8 * grid.spacing[-1])
        return (top - grid.origin[-1]) / grid.spacing[-1], (bottom - grid.origin[-1]) / grid.spacing[-1]

    def weights_along(self, field: int, axis: int, coordinates: Array, points: Array | None) -> tuple[Array, Array]:
        """The first point of the whole axis and the weights. A spread source gives no `points`."""
        span = self.depth_spans(points) if axis == self.ndim - 1 and points is not None else None
        return self.line(field, axis).weights(self.layout.index(axis, coordinates), span)

    def axis_weights(self, field: int, points: Array) -> differences.Axes:
        """As `weights_along` each axis, in the indices of this rank's block."""
        found = (self.weights_along(field, axis, points[:, axis], points) for axis in range(self.ndim))
        return [(start - part.start, weights) for (start, weights), part in zip(found, self.box, strict=True)]

    def with_images(self, stencils: Stencils) -> list[Stencils]:
        """What reaches beyond a periodic face comes back in by the other."""
        found = [stencils]
        for axis in self.layout.periodic if len(stencils.rows) else ():
            size, first = self.layout.grid.shape[axis], stencils.corners[:, axis] + self.box[axis].start
            turns = range(first.min() // size, (first.max() + stencils.weights[axis].shape[1] - 1) // size + 1)
            found = [
                replace(own, corners=own.corners - n * size * np.eye(3, dtype=int)[axis])
                for own in found
                for n in turns
            ]
        return found

    def stencils(self, fields: Sequence[int], points: Array) -> list[Stencils]:
        """Stencils that read the sum of fields that lie on the same nodes."""
        stencils = Stencils.of(fields[0], np.arange(len(points)), self.axis_weights(fields[0], points))
        return [replace(own, field=field) for field in fields for own in self.with_images(stencils)]

    def quadrature(self, field: int, axis: int) -> Array:
        """Each point's share of a cell."""
        return self.line(field, axis).quadrature

    def deltas(self, field: int, batch: SourceBatch) -> Entries:
        """The density on this rank's points of each source, given unit integral."""
        if batch.is_sheet:
            return Entries.joined([self._sheet(field, row, depth) for row, depth in enumerate(batch.positions[:, -1])])
        return self.written_out(self.delta_stencils(field, batch))

    def written_out(self, stencils: Stencils) -> Entries:
        shape = self.stepper.field(stencils.field).shape
        return Entries.joined([own.entries(shape) for own in self.with_images(stencils)])

    def _sheet(self, field: int, row: int, depth: float) -> Entries:
        """Of unit integral in each column."""
        grid, last = self.layout.grid, self.ndim - 1
        columns = np.indices(box_shape(self.box[:-1])).reshape(last, -1)
        places = [grid.coordinates(n, self.box[n], self.line(field, n).half / 2)[own] for n, own in enumerate(columns)]
        points = np.c_[*places, np.full(columns.shape[1], depth)]
        start, weights = self.weights_along(field, last, points[:, -1], points)
        weights /= self.quadrature(field, last).take(start[:, None] + np.arange(weights.shape[1]), mode="clip")
        axes = [*((own, np.ones((len(own), 1))) for own in columns), (start - self.box[-1].start, weights)]
        stencils = Stencils.of(field, np.full(len(points), row), axes, 1 / grid.spacing[-1])
        return stencils.entries(self.stepper.field(field).shape)

    def delta_stencils(self, field: int, batch: SourceBatch) -> Stencils:
        model, axes = self.problem.model, []
        for axis, part in enumerate(self.box):
            low, high = (
                (-math.inf, math.inf) if axis in self.layout.periodic else (model.lower[axis], model.upper[axis])
            )
            nodes, shares, rows = batch.quadrature(axis, low, high, self.layout.grid.spacing[axis] / 2)
            start, weights = self.weights_along(field, axis, nodes, None if batch.is_spread else batch.positions)
            first = np.minimum.reduceat(start, np.searchsorted(rows, np.arange(len(batch))))
            columns = (start - first[rows])[:, None] + np.arange(weights.shape[1])
            total = np.zeros((len(batch), columns.max() + 1))
            np.add.at(total, (rows[:, None], columns), shares[:, None] * weights)
            total /= self.quadrature(field, axis).take(first[:, None] + np.arange(total.shape[1]), mode="clip")
            axes.append((first - part.start, total))
        return Stencils.of(field, np.arange(len(batch)), axes, 1 / self.cell)

    def volumes_under(self, stencils: Stencils, points: Array) -> Array:
        """As `volumes_at`, at the points of some `delta_stencils`."""
        return np.ones(len(points))

    def volumes_at(self, field: int, points: Sequence[Array]) -> Array | float:
        """Of the cells of some of a field's points in the block or its halo, over those of a level grid."""
        return 1.0

    def source_term(
        self,
        field: int,
        batch: SourceBatch,
        strengths: Array,
        coefficient: str | None = None,
        operation: Operation = "value",
    ) -> SourceTerm:
        """Each source's delta times its strength, and times one of the stepper's coefficients if named."""
        deltas = self.deltas(field, batch)
        if coefficient:
            local: Array | float = self.coefficient(coefficient)[tuple(deltas.points.T[:: 4 - self.ndim])].astype(float)
        else:
            # A coefficient would hold the cell's volume.
            local = 1 / self.volumes_at(field, list(deltas.points.T[:: 4 - self.ndim]))
        return SourceTerm(field, deltas.scaled(strengths[deltas.rows] * local), operation)

    def _symbol(self) -> Array | None:
        """Of the derivative, at `stencils.ANGLES`; None if the stepper is to skip nothing."""
        return None

    def _plane_spacings(self, axis: int) -> Array | float:
        return self.layout.grid.spacing[axis]

    def _cone_speeds(self, symbol: Array) -> tuple[list[Array], int]:
        """By axis, the most cells a step on each plane; and the cells to spare. They hold for any stable model, so that
        under one plan a change out of reach changes no bit.
        """
        spacings = [np.broadcast_to(self._plane_spacings(n), size) for n, size in enumerate(self.layout.grid.shape)]
        return stable_speeds(symbol, spacings), spare_cells(self.problem.dtype)

    def receiver_cone(self, points: Array) -> Callable[[int, int], None] | None:
        if (symbol := self._symbol()) is None:
            return None
        (speeds, spare), grid = self._cone_speeds(symbol), self.layout.grid
        starts, weights = zip(*(self.weights_along(0, n, points[:, n], points) for n in range(self.ndim)), strict=True)
        read = [
            (start.min() - spare, start.max() + own.shape[1] + spare)
            for start, own in zip(starts, weights, strict=True)
        ]
        cone = Cone(speeds, read)
        # Along an axis that ranks share, the busiest would gain nothing.
        is_whole = np.equal(box_shape(self.box), grid.shape)
        is_whole[self.layout.periodic] = False

        def narrow(last_step: int, steps_left: int) -> None:
            lower, upper = cone.box(steps_left)
            corners = np.where(is_whole, lower, 0).tolist(), np.where(is_whole, upper, box_shape(self.box)).tolist()
            self.stepper.narrow_to(in_3d(corners[0], 0), in_3d(corners[1], 1))

        return narrow

    def peaks_on_ground(self, field: int) -> Array:
        """The roots of a field that holds a value a column, on the model's columns; zero on those of other ranks."""
        (box, nodes), whole = self.snapshot_box(1), np.zeros(self.layout.inner.shape[:-1])
        if all(nodes) and box[-1].start == 0:
            squared = self.stepper.field(field)[:, 0].reshape(box_shape(self.box[:-1]))
            whole[as_slices(box[:-1])] = np.sqrt(squared[within(nodes[:-1], self.box[:-1])], dtype=np.float64)
        for axis in self.layout.periodic:
            np.moveaxis(whole, axis, 0)[-1] = np.moveaxis(whole, axis, 0)[0]
        return whole

    def snapshot_box(self, stride: int) -> tuple[Box, Box]:
        """This rank's part of the strided snapshot grid, and the same nodes in the whole grid."""
        parts, nodes = [], []
        for part, (low, _), count in zip(self.box, self.layout.widths, self.layout.inner.shape, strict=True):
            first, stop = (-(-min(max(edge - low, 0), count) // stride) for edge in (part.start, part.stop))
            parts.append(range(first, stop))
            nodes.append(range(low + first * stride, low + stop * stride, stride))
        return tuple(parts), tuple(nodes)

    def on_nodes(self, field: int, stride: int) -> Array:
        """A field on this rank's nodes of the snapshot grid, in float64."""
        _, nodes = self.snapshot_box(stride)
        if not all(nodes):
            return np.zeros(box_shape(nodes))
        halves = [axis for axis in range(self.ndim - self._keeps_rows) if self.line(field, axis).half]
        margin = SNAPSHOT_WIDTH // 2 if halves else 0
        values = self.squeezed(self.stepper.field(field, margin))
        picks = [
            slice(n.start - p.start + margin, n.stop - p.start + margin, n.step)
            for n, p in zip(nodes, self.box, strict=True)
        ]
        values = values[tuple(slice(None) if axis in halves else pick for axis, pick in enumerate(picks))]
        values = values[tuple(slice(None if axis in halves else len(n)) for axis, n in enumerate(nodes))]
        for axis in halves:
            line, part = self.line(field, axis).narrowed(SNAPSHOT_WIDTH), self.box[axis]
            matrix = line.matrix(np.array(nodes[axis], np.float64), range(part.start - margin, part.stop + margin))
            values = apply_along(matrix, values, axis)
        return values.astype(np.float64)

    def gradient_snapshot(self, name: str, stride: int, team: Team) -> tuple[Box, Array]:
        weights = gradient_weights(name, self.ndim)
        with team.together():
            boxes, motions = zip(*(self.snapshot(f"u{axis}", 1) for axis in axis_names(self.ndim)), strict=True)
        known, displacement = differences.with_neighbours(boxes[0], np.array(motions), team)
        box = self.snapshot_box(stride)[0]
        if not all(box):
            return box, np.zeros(box_shape(box))
        wanted = tuple(range(part.start * stride, (part.stop - 1) * stride + 1, stride) for part in box)
        geometry = self._snapshot_grid, self._snapshot_warp(1)
        return box, differences.gradient_on_nodes(weights, displacement, known, wanted, *geometry)

    def initial_slabs(self, name: str, field: int) -> Iterator[tuple[tuple[slice, ...], Array]]:
        """An initial field, given on the model's nodes or as a function, on this rank's points of `field`."""
        data = self.problem.initial[name]
        origin = self.layout.grid.position([self.line(field, axis).half / 2 for axis in range(self.ndim)])
        given = replace(self.layout.grid, origin=tuple(origin)) if callable(data) else None
        volume = Volume(data, given or self.problem.model.grid or self.layout.inner, f"initial {name}")
        for box, place in self.slabs():
            if (values := self.resampled(volume, field, box)) is not None:
                yield place, values

    def is_live(self, field: int, axis: int, part: range) -> Array:
        """Whether points lie in the model, and off any wall that holds the field at zero."""
        line, last = self.line(field, axis), self.layout.inner.shape[axis] - 1
        position = np.array(part) + line.half / 2 - self.layout.widths[axis][0]
        live = (position >= 0) & (position <= last)
        for side in (side for side in (0, 1) if line.ends[side] == -1):
            live &= position != side * last
        return live

    def resampled(self, volume: Volume, field: int, box: Box) -> Array | None:
        """Onto the points of a field; along any axis that the box lacks it stays as it is. None if it is all zero."""
        given, matrices, needed = volume.grid, [], list(volume.grid.box)
        for axis, part in enumerate(box):
            coordinates = self.layout.grid.coordinates(axis, part, self.line(field, axis).half / 2)
            index = np.clip((coordinates - given.origin[axis]) / given.spacing[axis], 0, given.shape[axis] - 1)
            matrix = (
                open_line(given.shape[axis]).matrix(index).multiply(self.is_live(field, axis, part)[:, None]).tocsr()
            )
            matrix.eliminate_zeros()
            if not matrix.nnz:
                return None
            needed[axis] = range(matrix.indices.min(), matrix.indices.max() + 1)
            matrices.append(matrix[:, needed[axis].start : needed[axis].stop])
        values = np.broadcast_to(volume.read(tuple(needed)), box_shape(tuple(needed)))
        if not np.isfinite(values).all():
            node = [part[n] for part, n in zip(needed, np.argwhere(~np.isfinite(values))[0], strict=True)]
            raise InputError(f"{volume.name} is not finite at {format_point(given.position(node))} m")
        for axis, matrix in enumerate(matrices):
            values = apply_along(matrix, values, axis)
        return values
