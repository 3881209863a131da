"""The staggered stepper's stencils, and how they end at its faces."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from wavecore import _core
from wavecore.media import pressure
from wavecore.media.summary import Extremes
from wavecore.methods.adjoint import Adjoint, Wanted
from wavecore.methods.fd import backus, coefficients, nodal
from wavecore.methods.fd.adjoint import ModeAdjoint
from wavecore.methods.fd.cells import Cells
from wavecore.methods.fd.folds import Folds, Terms
from wavecore.methods.fd.modes import staggered_modes
from wavecore.methods.fd.zones import from_band, to_band
from wavecore.methods.grid import absorbers, velocity_stress
from wavecore.methods.grid.discretisation import GridProblem
from wavecore.methods.grid.layout import in_3d, make_block
from wavecore.numerics import closure, stencils
from wavecore.numerics.grid import slabs
from wavecore.numerics.interpolation import NOTHING, PERIODIC, Line
from wavecore.parallel.team import Team
from wavecore.problem.boundaries import WALLS
from wavecore.support.types import Array

ByFace = tuple[tuple[bool, ...], ...]


@dataclass(frozen=True)
class Walls:
    """How the stencils end at free and rigid faces."""

    order: int
    one_sided: ByFace  # else a mirror, which suits a fluid
    is_fitted: bool

    def closure(self, axis: int, side: int, kind: str) -> closure.Closure | None:
        if self.one_sided[axis][side]:
            return (closure.fitted if self.is_fitted else closure.one_sided)(self.order)
        return closure.mirror(self.order, absorbers.PARITY[kind]) if kind in WALLS else None


def band_spec(band: Array, interior: Array, part: range, holds_value: Array, unread: int = 0) -> _core.BandSpec:
    """Both have their main diagonal in the middle. Taps that read no value, and rows with none, count as plain.

    The last `unread` columns hold no value.
    """
    reach, size = max(len(band), len(interior)) // 2, band.shape[1]
    band, interior = (np.pad(taps, ((reach - len(taps) // 2,) * 2, (0, 0))) for taps in (band, interior[:, None]))
    columns = np.arange(size) + np.arange(-reach, reach + 1)[:, None]
    agrees = (np.abs(band - interior) < 1e-12) | (columns < 0) | (columns >= size - unread)
    plain = (agrees.all(axis=0) | ~holds_value)[part.start : part.stop]
    return _core.BandSpec(_core.Table(band[:, part.start : part.stop]), plain.tolist())


class StaggeredSolver(velocity_stress.VelocityStressSolver):
    def __init__(
        self,
        discrete: GridProblem,
        ranges: Extremes,
        walls: Walls,
        cells: Cells,
        dt: float,
        team: Team,
        is_antiplane: bool,
    ) -> None:
        super().__init__(discrete, ranges, dt, team)
        self.is_antiplane = is_antiplane
        problem, self.order, self.cells = self.problem, walls.order, cells.within_step(dt)
        self.ends, self.ranges, self.is_nodal = walls, ranges, discrete.is_nodal
        self.closures = [
            [walls.closure(axis, side, kind) for side, kind in enumerate(kinds)]
            for axis, kinds in enumerate(self.layout.faces)
        ]
        block, physics = (
            make_block(discrete.decomposition, team, self.layout.periodic),
            self.spec(self._axes(), self._has_tables),
        )
        self.stepper = _core.staggered(problem.dtype, block, physics, self._stepper_spec())
        self.arrays = {
            name: self.squeezed(values)
            for name, values in self.stepper.coefficients().items()
            if name.startswith(("buoyancy", "lambda", "mu"))
        }
        self.in_plane = np.zeros((2, len(self.box[-1])))
        if self.is_nodal:
            nodal.fill(self)
            self.arrays |= cast(dict[str, Array], nodal.staggered_coefficients(self))
        else:
            self._fill_staggered()

    def coefficient(self, name: str) -> Array:
        return self.arrays[name] if name in self.arrays else super().coefficient(name)

    def _stored_buoyancy(self, axis: int) -> str:
        return "buoyancy" if self.is_nodal else super()._stored_buoyancy(axis)

    def _fill_staggered(self) -> None:
        folds = Folds(self)
        coefficients.fill(self, folds)
        if self._has_tables:
            self._average_cut_cells()
        self._close_walls()
        if terms := list(self._corrections(folds)):
            _core.set_coupling(self.stepper, *(np.concatenate(part) for part in zip(*terms, strict=True)))

    @property
    def _has_tables(self) -> bool:
        return backus.applies(self.problem) and not self.is_antiplane

    def _axes(self) -> list[_core.Axis]:
        return absorbers.make_axes(self.layout, self.box, self.dt)

    def _bands(self, axis: int, ends: Sequence[closure.Closure | None], interpolates: bool = False) -> list[Array]:
        """As from `closure.bands`. Periodic faces cut no taps short."""
        size, more = self.layout.grid.shape[axis], self.order * (axis in self.layout.periodic) * 2
        return [band[:, more : more + size] for band in closure.bands(self.order, size + 2 * more, ends, interpolates)]

    def _horizontal_spec(self, axis: int) -> _core.HorizontalSpec:
        size, part = self.layout.grid.shape[axis], self.box[axis]
        ratio = self.unit / self.layout.grid.spacing[axis]
        counts = [
            len(end.corner) + side if end and side * (size - 1) in part else 0
            for side, end in enumerate(self.closures[axis])
        ]
        derivative, interpolation = (
            [
                _core.Table(scale * band[:, part.start : part.stop])
                for band in self._bands(axis, self.closures[axis], interpolates)
            ]
            for interpolates, scale in ((False, ratio), (True, 1))
        )
        pairs = ratio * stencils.staggered_taps(self.order)
        return _core.HorizontalSpec(pairs.tolist(), counts, derivative, interpolation)

    def _derivative_specs(self, bands: Sequence[Array]) -> list[_core.BandSpec]:
        """Along z, to nodes and to half nodes."""
        pairs, size = stencils.staggered_taps(self.order), self.layout.grid.shape[-1]
        taps, rows = np.r_[-pairs[::-1], pairs], np.arange(size)
        return [
            band_spec(band, np.r_[0, taps] if half else np.r_[taps, 0], self.box[-1], rows < size - half, 1 - half)
            for half, band in enumerate(bands)
        ]

    def _vertical_spec(self) -> _core.VerticalSpec:
        found = closure.bands(self.order, self.layout.grid.shape[-1], self.closures[-1])
        bands = [to_band(from_band(band, half - len(band) // 2)) for half, band in enumerate(found)]
        gain = [self.unit / self.layout.grid.spacing[-1]] * len(self.box[-1])
        pairs = stencils.staggered_taps(self.order).tolist()
        return _core.VerticalSpec(pairs, [gain, gain], [self._derivative_specs(bands)] * 2, [])

    def _horizontal_specs(self) -> list[_core.HorizontalSpec]:
        return [self._horizontal_spec(0), self._horizontal_spec(self.ndim - 2)]

    def _stepper_spec(self) -> _core.StaggeredSpec:
        specs = self._horizontal_specs(), self._vertical_spec(), _core.ReliefSpec()
        return _core.StaggeredSpec(*specs, 0, [], self._tilted_spec(), self.depth, self.is_nodal)

    def _interpolations(self, axis: int) -> list[Array]:
        """Along a whole axis, to nodes and to half nodes, as from `closure.bands`."""
        ends = [closure.bounded(self.order, end) for end in self.closures[axis]]
        return self._bands(axis, ends, interpolates=True)

    def _cell_lengths(self, axis: int, half: bool) -> Array:
        """As the energy counts them, but for a closure's weights."""
        return absorbers.stretch_along(self.layout, axis, 0.5 * half, self.dt).kappa

    def _tilted_spec(self) -> _core.TiltedSpec:
        """The roots of the cells' lengths keep each interpolation the other's adjoint."""
        if not self.problem.tilted:
            return _core.TiltedSpec()
        pairs = []
        for axis, part in enumerate(self.box):
            roots = [np.sqrt(self._cell_lengths(axis, half)) for half in (False, True)]
            bands = self._interpolations(axis)
            for half, band in enumerate(bands):
                read = np.arange(band.shape[1]) + np.arange(len(band))[:, None] + half - len(band) // 2
                bands[half] = (band * roots[1 - half].take(read, mode="clip") / roots[half])[:, part.start : part.stop]
            pairs.append(bands)
        vertical = [to_band(from_band(band, half - len(band) // 2)) for half, band in enumerate(pairs[-1])]
        return _core.TiltedSpec(
            [list(map(_core.Table, pairs[axis])) for axis in (0, self.ndim - 2)],
            [_core.BandSpec(_core.Table(band), [False] * band.shape[1]) for band in vertical],
        )

    def _symbol(self) -> Array | None:
        return stencils.staggered_symbol(stencils.staggered_taps(self.order), stencils.ANGLES)

    def adjoint(self, wanted: Wanted) -> Adjoint:
        return ModeAdjoint(self, self.cells, staggered_modes(self), wanted, staggered=True)

    def shear_name(self, pair: Sequence[int]) -> str:
        return "mu_" + "".join(self.names[axis] for axis in pair)

    @cached_property
    def margin(self) -> int:
        return 2 * (self.order // 2 + 1)

    def _pressure_weights(self, place: tuple[slice, ...]) -> Array:
        return self._weights_of_stresses[:, *place]

    @cached_property
    def _weights_of_stresses(self) -> Array:
        model, parts = self.problem.model, []
        for box in slabs(self.box):
            material = model.sample(np.clip(self.cells.points(box, self.cells.shift()), model.lower, model.upper))
            parts.append(pressure.per_stress(self.problem.within_step(material, self.dt)).astype(self.problem.dtype))
        return np.concatenate(parts, axis=1)

    def _average_cut_cells(self) -> None:
        levels, moduli = backus.cut_cells(self.cells, self.box[-1])
        arrays, (c11, c13, c33, c66) = self.arrays, self.modulus_unit * moduli
        arrays["lambda"][..., levels], arrays["mu"][..., levels] = c13, (c33 - c13) / 2
        self.in_plane = self.stepper.coefficients()["in_plane"][:, 0]
        self.in_plane[:, levels] = c11 - c33, c11 - 2 * c66 - c13
        if self.ndim == 3:
            arrays["mu_xy"][..., levels] = c66

    def _close_walls(self) -> None:
        for axis, side, wall in self.walls("absorbing", "free", "rigid"):
            if self.is_layered and axis < self.ndim - 1:
                continue
            kind, elastic = self.layout.faces[axis][side], self.problem.elastic
            for name, values in self.arrays.items():
                is_beyond = side and self.names[axis] in name.partition("_")[2]
                if is_beyond or (kind == "free" and not elastic and name == "lambda"):
                    values[wall] = 0
                elif kind == "rigid" and elastic and name.startswith("buoyancy") and name[-1] != self.names[axis]:
                    values[wall] *= self.arrays["mu"][wall] == 0

    def taps(self, axis: int) -> tuple[Array, Array]:
        """Of the velocities' derivatives along a whole axis, as from `closure.bands`."""
        to_nodes, to_halves = self._bands(axis, self.closures[axis])
        step = self.layout.grid.spacing[axis]
        return to_nodes * self.unit / step, to_halves * self.unit / step

    def zone_starts(self, axis: int) -> Array:
        """The first node of each stretch that no stencil leaves, and then the number of nodes."""
        return np.array([0, self.layout.grid.shape[axis]])

    def _corrections(self, folds: Folds) -> Iterator[Terms]:
        return folds.corrections()

    def coupled(
        self, target: Array | int, source: Array | int, points: Sequence[Array], axis: int, reach: Array | int
    ) -> Array:
        columns: tuple[Array | int, ...] = (
            target,
            source,
            *in_3d(points, np.zeros(1, int)),
            2 * axis if self.ndim == 2 else axis,
            reach,
        )
        return np.stack(np.broadcast_arrays(*columns), axis=1)

    def line(self, field: int, axis: int) -> Line:
        half = axis in self.directions(field)
        return self._line(field, axis, closure.quadrature(self.layout.grid.shape[axis], self.closures[axis], half))

    def _line(self, field: int, axis: int, weights: Array) -> Line:
        size, half = self.layout.grid.shape[axis], axis in self.directions(field)
        low, high = (NOTHING if self.ends.one_sided[axis][side] else self.parity(field, axis, side) for side in (0, 1))
        if axis in self.layout.periodic:
            low = high = PERIODIC
        # Normal motion is continuous across a sea floor, so a point that lies on it serves both sides.
        clearance = -1e-3 if self.directions(field) == (axis,) else 0.999 if half else 0.499
        line = Line(size, half, (low, high), max(8, self.order), weights, clearance=clearance)
        if not self.ends.is_fitted:
            return line
        first, last = (self._to_face(axis, side) if half else None for side in (0, 1))
        return replace(line, one_sided=4, to_faces=(first, last))

    def _to_face(self, axis: int, side: int) -> Array | None:
        end = self.closures[axis][side]
        is_released = self.ends.one_sided[axis][side] and self.layout.faces[axis][side] == "free"
        return end.to_released_face if end and is_released else None
