"""Loads a medium into the staggered stepper."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wavecore import _core
from wavecore.media import attenuation, pressure, properties
from wavecore.media.anisotropy import voigt_index
from wavecore.media.layered import LayeredModel
from wavecore.media.strata import GAS_CONTRAST
from wavecore.media.summary import Extremes
from wavecore.methods.fd import anisotropy, backus, contacts
from wavecore.methods.fd.cells import Cells
from wavecore.methods.fd.zones import from_band, to_band
from wavecore.methods.grid import absorbers, velocity_stress
from wavecore.methods.grid.discretisation import GridProblem
from wavecore.methods.grid.layout import in_3d, make_block, slips
from wavecore.numerics import closure, stencils
from wavecore.numerics.grid import Box, box_shape, slabs, within
from wavecore.numerics.interpolation import NOTHING, Line
from wavecore.numerics.relaxation import Mechanisms
from wavecore.parallel.team import Team
from wavecore.support.types import Array

ByFace = tuple[tuple[bool, ...], ...]
# Rows of two fields, a point, an axis and a reach; and their weights.
Terms = tuple[Array, Array]

_LIGHT, _SOLID = 1, 2


@dataclass(frozen=True)
class Walls:
    """How the stencils end at free and rigid faces."""

    order: int
    one_sided: ByFace  # else a mirror, which suits a fluid
    is_fitted: bool

    def closure(self, axis: int, side: int, kind: str) -> closure.Closure | None:
        if self.one_sided[axis][side]:
            return (closure.fitted if self.is_fitted else closure.one_sided)(self.order)
        return closure.mirror(self.order, absorbers.PARITY[kind]) if kind != "absorbing" else None


def band_spec(band: Array, interior: Array, part: range, holds_value: Array) -> _core.BandSpec:
    """Both have their main diagonal in the middle. Taps that read no value, and rows with none, count as plain."""
    reach, size = max(len(band), len(interior)) // 2, band.shape[1]
    band, interior = (np.pad(taps, ((reach - len(taps) // 2,) * 2, (0, 0))) for taps in (band, interior[:, None]))
    columns = np.arange(size) + np.arange(-reach, reach + 1)[:, None]
    agrees = (np.abs(band - interior) < 1e-12) | (columns < 0) | (columns >= size)
    plain = (agrees.all(axis=0) | ~holds_value)[part.start : part.stop]
    return _core.BandSpec(_core.Table(band[:, part.start : part.stop]), plain.tolist())


class StaggeredSolver(velocity_stress.VelocityStressSolver):
    def __init__(
        self, discrete: GridProblem, ranges: Extremes, walls: Walls, cells: Cells, dt: float, team: Team
    ) -> None:
        super().__init__(discrete, ranges, dt, team)
        problem, self.order, self.cells, self._walls, self._ranges = (
            self.problem,
            walls.order,
            cells.within_step(dt),
            walls,
            ranges,
        )
        self.closures = [
            [walls.closure(axis, side, kind) for side, kind in enumerate(kinds)]
            for axis, kinds in enumerate(self.layout.faces)
        ]
        block, physics = make_block(discrete.decomposition, team), self.spec(self._axes(), self._has_tables)
        self.stepper = _core.staggered(problem.dtype, block, physics, self._stepper_spec())
        self.arrays = {
            name: self.squeezed(values)
            for name, values in self.stepper.coefficients().items()
            if name.startswith(("buoyancy", "lambda", "mu"))
        }
        self._in_plane = np.zeros((2, len(self.box[-1])))
        self._fill()
        if self._has_tables:
            self._average_cut_cells()
        self._close_walls()
        if terms := list(self._corrections()):
            _core.set_coupling(self.stepper, *(np.concatenate(part) for part in zip(*terms, strict=True)))
        self.__dict__.pop("_states", None)

    @property
    def _has_tables(self) -> bool:
        return backus.applies(self.problem)

    def _axes(self) -> list[_core.Axis]:
        return absorbers.make_axes(self.layout, self.box, self.dt)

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
                for band in closure.bands(self.order, size, self.closures[axis], interpolates)
            ]
            for interpolates, scale in ((False, ratio), (True, 1))
        )
        pairs = ratio * stencils.staggered_taps(self.order)
        return _core.HorizontalSpec(pairs.tolist(), counts, derivative, interpolation)

    def _derivative_specs(self, bands: Sequence[Array]) -> list[_core.BandSpec]:
        """Along z, to nodes and to half nodes."""
        pairs, size = stencils.staggered_taps(self.order), self.layout.grid.shape[-1]
        taps = np.r_[-pairs[::-1], pairs]
        return [
            band_spec(band, np.r_[0, taps] if half else np.r_[taps, 0], self.box[-1], np.arange(size) < size - half)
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
        return _core.StaggeredSpec(
            self._horizontal_specs(), self._vertical_spec(), _core.ReliefSpec(), 0, [], self._tilted_spec()
        )

    def _interpolations(self, axis: int) -> list[Array]:
        """Along a whole axis, to nodes and to half nodes, as from `closure.bands`."""
        ends = [closure.bounded(self.order, end) for end in self.closures[axis]]
        return list(closure.bands(self.order, self.layout.grid.shape[axis], ends, interpolates=True))

    def _cell_lengths(self, axis: int, half: bool) -> Array:
        """As the energy counts them, but for a closure's weights."""
        return absorbers.stretch_along(self.layout, axis, 0.5 * half, self.dt).kappa

    def _tilted_spec(self) -> _core.TiltedSpec:
        """The roots of the cells' lengths keep each interpolation the other's adjoint."""
        if not self.problem.tilted:
            return _core.TiltedSpec()
        pairs = []
        for axis, part in enumerate(self.box):
            roots, bands = (
                [np.sqrt(self._cell_lengths(axis, half)) for half in (False, True)],
                self._interpolations(axis),
            )
            for half, band in enumerate(bands):
                read = np.arange(band.shape[1]) + np.arange(len(band))[:, None] + half - len(band) // 2
                bands[half] = (band * roots[1 - half].take(read, mode="clip") / roots[half])[:, part.start : part.stop]
            pairs.append(bands)
        vertical = [to_band(from_band(band, half - len(band) // 2)) for half, band in enumerate(pairs[-1])]
        return _core.TiltedSpec(
            [list(map(_core.Table, pairs[axis])) for axis in (0, self.ndim - 2)],
            [_core.BandSpec(_core.Table(band), [False] * band.shape[1]) for band in vertical],
        )

    def shear_name(self, pair: Sequence[int]) -> str:
        return "mu_" + "".join(self.names[axis] for axis in pair)

    @cached_property
    def _margin(self) -> int:
        return 2 * (self.order // 2 + 1)

    @cached_property
    def _states(self) -> Array | None:
        """Whether each node is light or solid, on the block and a margin; None if all are alike."""
        inside, dtype, grid = self.problem.summary.inside, self.problem.dtype, self.layout.grid
        has_gas = self._walls.is_fitted and self._ranges.rho_max > GAS_CONTRAST * inside.rho_min
        if not (has_gas or (inside.elastic and inside.has_fluid)):
            return None
        wanted = [(part.start - self._margin, part.stop + self._margin) for part in self.box]
        known = tuple(range(max(a, 0), min(b, size)) for (a, b), size in zip(wanted, grid.shape, strict=True))
        states = np.zeros(box_shape(known), np.int8)
        for box in slabs(known, self.problem.model.slab_axis):
            own = states[within(box, known)]
            if inside.elastic:
                own[self.cells.is_solid(box, self.cells.shift())] = _SOLID
            if has_gas:
                own[self.cells.at_nodes(properties.buoyancy, box, dtype) * self._ranges.rho_max > GAS_CONTRAST] += (
                    _LIGHT
                )
        return np.pad(states, [(p.start - a, b - p.stop) for (a, b), p in zip(wanted, known, strict=True)], "edge")

    def _states_on(self, box: Box, *moved: int) -> Array:
        """At the nodes one on along some axes."""
        assert self._states is not None
        starts = (part.start - own.start + self._margin for part, own in zip(box, self.box, strict=True))
        ranges = ((start + (axis in moved), len(box[axis])) for axis, start in enumerate(starts))
        return self._states[tuple(slice(start, start + count) for start, count in ranges)]

    def _is_solid(self, box: Box, pair: Sequence[int]) -> Array:
        """Whether all four nodes around each shear stress are."""
        corners = ((), pair[:1], pair[1:], pair)
        return np.logical_and.reduce([self._states_on(box, *corner) >= _SOLID for corner in corners])

    def _fill(self) -> None:
        """Density is averaged over each point's cell, and the moduli harmonically (Moczo et al. 2002)."""
        cells, arrays, dtype = self.cells, self.arrays, self.problem.dtype
        for box, place in self.slabs():
            shifts = [cells.shift(axis) for axis in range(self.ndim)]
            for axis, rho in enumerate(cells.means(properties.density, box, shifts, dtype)):
                if slips(self.problem, axis):
                    rho = cells.density_between(axis, box, dtype)
                unit = self.buoyancy_unit / cells.volumes(box, shifts[axis])
                np.divide(unit, rho, out=arrays[self.buoyancy_name(axis)][place])
            (self._fill_anisotropic if self.problem.anisotropic else self._fill_isotropic)(box, place)
            for pair in self.shears.values() if self._states is not None else ():
                # A partly fluid node that the rock could drag would carry a backward wave.
                arrays[self.shear_name(pair)][place] *= self._is_solid(box, pair)
            if self.problem.relaxation:
                self.fill_exponents(place, self._means(box))
                for pair in self.shears.values():
                    name = self.shear_name(pair).replace("mu_", "exponent ")
                    self.coefficient(name)[place] = attenuation.exponents(self._means(box, *pair), pair)

    def _means(self, box: Box, *axes: int) -> Callable[[properties.Quantity], Array]:
        """Over the cells half a node on along some axes."""
        return lambda quantity: self.cells.means(quantity, box, [self.cells.shift(*axes)], self.problem.dtype)[0]

    def _fill_isotropic(self, box: Box, place: tuple[slice, ...]) -> None:
        cells, arrays, dtype = self.cells, self.arrays, self.problem.dtype
        unit = self.modulus_unit / cells.volumes(box, cells.shift())
        np.divide(unit, cells.at_nodes(properties.compliance, box, dtype), out=arrays["lambda"][place])
        if not self.problem.elastic:
            return
        shears = {"mu": cells.shift(), **{self.shear_name(pair): cells.shift(*pair) for pair in self.shears.values()}}
        means = cells.means(properties.shear_compliance, box, list(shears.values()), dtype)
        for (name, shift), mean in zip(shears.items(), means, strict=True):
            np.multiply(
                self.modulus_unit / cells.volumes(box, shift), properties.modulus(mean), out=arrays[name][place]
            )
        arrays["lambda"][place] -= 2 * arrays["mu"][place]

    def _fill_anisotropic(self, box: Box, place: tuple[slice, ...]) -> None:
        problem, cells = self.problem, self.cells
        unit = self.modulus_unit / cells.volumes(box, cells.shift())
        found = anisotropy.node_coefficients(
            self._means(box), unit, self.ndim, problem.tilted, bool(problem.relaxation)
        )
        for name, values in found.items():
            self.coefficient(name)[place] = values
        for pair in self.shears.values():
            mean, index = self._means(box, *pair), voigt_index(self.ndim, *pair)
            modulus = properties.modulus(mean(properties.compliance_in(*pair)))
            if isinstance(problem.model, LayeredModel) and self.ndim - 1 not in pair:
                modulus = (modulus > 0) * mean(functools.partial(properties.entry, row=index, column=index))
            modulus = modulus * (self.modulus_unit / cells.volumes(box, cells.shift(*pair)))
            self.arrays[self.shear_name(pair)][place] = np.sqrt(modulus) if problem.tilted else modulus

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
        self._in_plane = self.stepper.coefficients()["in_plane"][:, 0]
        self._in_plane[:, levels] = c11 - c33, c11 - 2 * c66 - c13
        if self.ndim == 3:
            arrays["mu_xy"][..., levels] = c66

    def _close_walls(self) -> None:
        for axis, side, wall in self.walls("absorbing", "free", "rigid"):
            kind, elastic = self.layout.faces[axis][side], self.problem.elastic
            for name, values in self.arrays.items():
                is_beyond = side and self.names[axis] in name.partition("_")[2]
                if is_beyond or (kind == "free" and not elastic and name == "lambda"):
                    values[wall] = 0
                elif kind == "rigid" and elastic and name.startswith("buoyancy") and name[-1] != self.names[axis]:
                    values[wall] *= self.arrays["mu"][wall] == 0

    def _taps(self, axis: int) -> tuple[Array, Array]:
        """Of the velocities' derivatives along a whole axis, as from `closure.bands`."""
        to_nodes, to_halves = closure.bands(self.order, self.layout.grid.shape[axis], self.closures[axis])
        return to_nodes * self.unit / self.layout.grid.spacing[axis], to_halves * self.unit / self.layout.grid.spacing[
            axis
        ]

    def _zone_starts(self, axis: int) -> Array:
        """The first node of each stretch that no stencil leaves, and then the number of nodes."""
        return np.array([0, self.layout.grid.shape[axis]])

    def _corrections(self) -> Iterator[Terms]:
        if self._states is None or self.order == 2:
            return
        for axis, part in enumerate(self.box):
            halves = range(part.start - self._margin, part.stop + self._margin - 1)
            box, (to_nodes, to_halves) = (*self.box[:axis], halves, *self.box[axis + 1 :]), self._taps(axis)
            for field, pair in self.shears.items():
                if axis in pair:
                    moves = contacts.fold_shear(
                        np.moveaxis(self._is_solid(box, pair), axis, 0), halves.start, to_halves
                    )
                    yield from self._terms(moves, axis, sum(pair) - axis, field)
            if self._walls.is_fitted:
                differs = np.moveaxis(self._states_on(box) != self._states_on(box, axis), axis, 0)
                starts = self._zone_starts(axis)
                differs[np.isin(halves, starts - 1)] = False
                first, last = (np.repeat(ends, np.diff(starts)) for ends in (starts[:-1], starts[1:] - 2))
                moves = contacts.fold_normal(differs, halves.start, to_nodes, (first, last))
                yield from self._terms(moves, axis, axis, self.normals[axis * self.problem.elastic])

    def _stiffnesses(self, stress: int, axis: int, points: tuple[Array, ...]) -> dict[int, Array]:
        """The fields that a derivative along an axis feeds, with their coefficients."""
        is_shear, tilted = stress in self.shears, self.problem.tilted
        if is_shear:
            fed = {stress: self.arrays[self.shear_name(self.shears[stress])][points]}
        elif tilted:
            fed = {stress: np.ones(len(points[0]))}
        else:
            fed = {field: self._normal_stiffness(other, axis, points) for other, field in enumerate(self.normals)}
        if tilted:
            return {self.strains + stress - self.ndim: fed[stress]}
        if self.problem.relaxation:
            fed |= self._memory_feeds(self.problem.relaxation.mechanisms(self.dt), fed, points)
        return fed

    def _normal_stiffness(self, first: int, second: int, points: tuple[Array, ...]) -> Array:
        total = self.arrays["lambda"][points]
        if self.problem.elastic and first == second:
            total = total + 2 * self.arrays["mu"][points]
        if self.problem.anisotropic and min(first, second) < self.ndim - 1:
            return total + self.coefficient("excess " + "".join(sorted(self.names[first] + self.names[second])))[points]
        return total + self._in_plane[int(first != second), points[-1]] * (max(first, second) < self.ndim - 1)

    def _memory_feeds(
        self, mechanisms: Mechanisms, added: dict[int, Array], points: tuple[Array, ...]
    ) -> dict[int, Array]:
        """What the kernel would feed the memory with, had it added that to the stresses itself."""

        def feeds(name: str) -> Array:
            return mechanisms.feeds(self.coefficient(f"exponent {name}")[points])

        common: Array | float = 0.0
        if pair := self.shears.get(min(added)):
            own = feeds(self.shear_name(pair).removeprefix("mu_"))
        elif not self.problem.elastic:
            own = feeds("p")
        else:
            own, letters = feeds("s"), self.names if self.problem.anisotropic else "x" * self.ndim
            weights = (self.coefficient(f"bulk weight {letter}")[points] for letter in letters)
            common = (feeds("p") - own) * sum(w * change for w, change in zip(weights, added.values(), strict=True))
        return {
            self.memories + (field - self.ndim) * len(own) + mechanism: values
            for field, change in added.items()
            for mechanism, values in enumerate(own * change + common)
        }

    def _terms(self, moves: contacts.Moves, axis: int, velocity: int, stress: int) -> Iterator[Terms]:
        """The corrections to one derivative of a velocity, and to the force that is its transpose."""
        if not len(moves.rows):
            return
        part, places = self.box[axis], np.insert(moves.lines, axis, 0, axis=1)

        def placed(index: Array, kept: Array | slice = slice(None)) -> tuple[Array, ...]:
            return tuple((index - part.start)[kept] if a == axis else places[kept, a] for a in range(self.ndim))

        weights = moves.weights * (self.volumes_at(stress, placed(moves.rows)) if axis < self.ndim - 1 else 1)
        back = -weights * self.quadrature(stress, axis)[moves.rows] / self.quadrature(velocity, axis)[moves.columns]
        for target, source, at, read, values in (
            (stress, velocity, moves.rows, moves.columns, weights),
            (velocity, stress, moves.columns, moves.rows, back),
        ):
            kept = (at >= part.start) & (at < part.stop)
            points = placed(at, kept)
            stretch = absorbers.stretch_along(self.layout, axis, 0.5 * (axis in self.directions(target)), self.dt)
            fed = {velocity: self.arrays[self.buoyancy_name(velocity)][points]}
            for field, coefficient in (self._stiffnesses(stress, axis, points) if target == stress else fed).items():
                yield (
                    self.coupled(field, source, points, axis, (read - at)[kept]),
                    (values / stretch.kappa[at])[kept] * coefficient,
                )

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
        low, high = (
            NOTHING if self._walls.one_sided[axis][side] else self.parity(field, axis, side) for side in (0, 1)
        )
        # Normal motion is continuous across a sea floor, so a point that lies on it serves both sides.
        clearance = -1e-3 if self.directions(field) == (axis,) else 0.999 if half else 0.499
        line = Line(size, half, (low, high), max(8, self.order), weights, clearance=clearance)
        if not self._walls.is_fitted:
            return line
        first, last = (self._to_face(axis, side) if half else None for side in (0, 1))
        return replace(line, one_sided=4, to_faces=(first, last))

    def _to_face(self, axis: int, side: int) -> Array | None:
        end = self.closures[axis][side]
        is_released = self._walls.one_sided[axis][side] and self.layout.faces[axis][side] == "free"
        return end.to_released_face if end and is_released else None
