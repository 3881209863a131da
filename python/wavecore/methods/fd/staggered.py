"""Variable-density acoustics and isotropic elasticity, as velocity and stress on a staggered grid."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from wavecore import _core
from wavecore.media import properties
from wavecore.media.medium import Shift
from wavecore.methods.base import DiscreteProblem, Solver
from wavecore.methods.fd import backus, contacts
from wavecore.methods.grid import absorbers, velocity_stress
from wavecore.methods.grid.discretisation import GridDiscretisation, GridProblem
from wavecore.methods.grid.layout import in_3d, make_block, node_density, node_values, slips
from wavecore.methods.grid.stability import limiting_speed
from wavecore.methods.resolution import resolution
from wavecore.numerics import closure, stencils
from wavecore.numerics.grid import Box, Grid, slabs
from wavecore.numerics.interpolation import NOTHING, Line
from wavecore.parallel.team import Team
from wavecore.problem.boundaries import face_names
from wavecore.problem.problem import Problem
from wavecore.support.records import record
from wavecore.support.types import Array

Walls = tuple[tuple[bool, ...], ...]


def solid_walls(problem: Problem) -> Walls:
    """By axis and side, the free and rigid faces that hold some solid, and so need a one-sided closure."""
    return tuple(
        tuple(kind != "absorbing" and face.elastic for kind, face in zip(kinds, faces, strict=True))
        for kinds, faces in zip(problem.faces, problem.summary.faces, strict=True)
    )


def nodes_needed(order: int, walls: int) -> int:
    """Along an axis, outside its absorbing layers."""
    return max(5, walls * (order // 2 + 2) + 1)


def _density_between(problem: Problem, grid: Grid, axis: int, box: Box, dtype: DTypeLike) -> Array:
    """That which motion along an axis feels, half a cell along it from each node."""
    if slips(problem, axis):
        beyond = (*box[:axis], range(box[axis].start + 1, box[axis].stop + 1), *box[axis + 1 :])
        return np.mean([node_density(problem, grid, axis, at, dtype) for at in (box, beyond)], axis=0)
    shift = tuple(0.5 * (a == axis) for a in range(grid.ndim))
    return problem.model.cell_means(properties.density, grid, box, [shift], dtype)[0]


@record("staggered grid")
@dataclass(frozen=True, kw_only=True)
class Staggered(GridDiscretisation):
    order: int
    solid_walls: Walls
    points_needed: float  # fewer per wavelength are warned of

    def refusal(self, problem: Problem) -> str | None:
        for axis, side in np.argwhere(np.greater(solid_walls(problem), self.solid_walls)):
            return (
                f"its {face_names(problem.ndim)[axis][side]} face is made for a fluid, but this model has solid there"
            )
        return None

    def load(self, problem: Problem, ranks: int, team: Team) -> DiscreteProblem:
        layout, radius, ndim, spacing = self.layout(problem), self.order // 2, problem.ndim, self.grid.spacing
        name = f"order {self.order}"
        taps = stencils.staggered_taps(self.order)
        speed = limiting_speed(
            problem,
            self.grid,
            np.r_[taps[::-1], taps],
            functools.partial(node_values, problem, self.grid),
            functools.partial(node_density, problem, self.grid),
            team,
            None if self.as_release_1 else functools.partial(_density_between, problem, self.grid),
        )
        points, warnings = resolution(problem, max(spacing), self.points_needed, name)
        decomposition = layout.decompose(ranks, thinnest=max(2 * radius, 2), end=2 * radius + 3, layer_cost=1.5)
        fields = velocity_stress.field_count(problem)
        coefficients = ndim + 1 + (1 + ndim * (ndim - 1) // 2) * problem.elastic
        limit = float(2 / (speed * 2 * np.abs(taps).sum() * np.linalg.norm(np.reciprocal(spacing))))
        return StaggeredProblem(
            scheme=f"FD, staggered {'elastic' if problem.elastic else 'acoustic'}, {name}",
            dt_limit=absorbers.limit_with_layers(limit, layout),
            points_per_wavelength=points,
            unknowns=layout.points * fields,
            memory=layout.memory(
                decomposition,
                problem.dtype,
                radius + 1,
                fields + coefficients,
                velocity_stress.strip_count(problem, layout),
            ),
            decomposition=decomposition,
            warnings=warnings,
            problem=problem,
            layout=layout,
            discretisation=self,
        )


@dataclass(kw_only=True)
class StaggeredProblem(GridProblem):
    discretisation: Staggered

    def build(self, dt: float, team: Team) -> Solver:
        return StaggeredSolver(self, dt, team)


class StaggeredSolver(velocity_stress.VelocityStressSolver):
    def __init__(self, discrete: StaggeredProblem, dt: float, team: Team) -> None:
        super().__init__(discrete, discrete.discretisation.ranges, dt, team)
        problem, layout = self.problem, self.layout
        self.order, self._solid_walls = discrete.discretisation.order, discrete.discretisation.solid_walls
        self.closures = [[self._closure(axis, side) for side in (0, 1)] for axis in range(self.ndim)]
        axes = absorbers.make_axes(layout, self.box, dt)
        taps = in_3d([self._taps(axis) for axis in range(self.ndim)], _core.StaggeredTaps())
        block = make_block(discrete.decomposition, team)
        self.stepper = _core.staggered(problem.dtype, block, self.spec(axes, backus.applies(problem)), taps)
        arrays = {name: self.squeezed(values) for name, values in self.stepper.coefficients().items()}
        in_plane = arrays.pop("in_plane", None)
        self._fill(arrays)
        if in_plane is not None:
            self._average_cut_cells(arrays, in_plane.reshape(2, -1))
        self._close_walls(arrays)
        if problem.elastic and problem.summary.inside.has_fluid and self.order > 2:
            terms = [
                term
                for field, pair in self.shears.items()
                for axis in pair
                for term in self._sea_floor(arrays, field, axis)
            ]
            _core.set_coupling(self.stepper, *(np.concatenate(part) for part in zip(*terms, strict=True)))

    def _closure(self, axis: int, side: int) -> closure.Closure | None:
        if self._solid_walls[axis][side]:
            return closure.one_sided(self.order)
        parity = absorbers.PARITY[self.layout.faces[axis][side]]
        return closure.mirror(self.order, parity) if parity else None

    def _taps(self, axis: int) -> _core.StaggeredTaps:
        size, part = self.layout.grid.shape[axis], self.box[axis]
        ratio = self.unit / self.layout.grid.spacing[axis]
        counts = [
            len(end.corner) + side if end and side * (size - 1) in part else 0
            for side, end in enumerate(self.closures[axis])
        ]
        bands = [
            (ratio * band[:, part.start : part.stop]).ravel().tolist()
            for band in closure.bands(self.order, size, self.closures[axis])
        ]
        return _core.StaggeredTaps((ratio * stencils.staggered_taps(self.order)).tolist(), counts, bands)

    def _shift(self, *axes: int) -> Shift:
        return tuple(0.5 * (axis in axes) for axis in range(self.ndim))

    def _fill(self, arrays: dict[str, Array]) -> None:
        """Density is averaged over each point's cell, and the moduli harmonically (Moczo et al. 2002)."""
        model, grid, dtype = self.problem.model, self.layout.grid, self.problem.dtype
        shears = {"mu": (), **{f"mu_{self.names[a]}{self.names[b]}": (a, b) for a, b in self.shears.values()}}
        for box, place in self.slabs():
            densities = model.cell_means(
                properties.density, grid, box, [self._shift(a) for a in range(self.ndim)], dtype
            )
            for axis, rho in enumerate(densities):
                if slips(self.problem, axis):
                    rho = _density_between(self.problem, grid, axis, box, dtype)
                np.divide(self.buoyancy_unit, rho, out=arrays[self.buoyancy_name(axis)][place])
            compliances = node_values(self.problem, grid, properties.compliance, box, dtype)
            np.divide(self.modulus_unit, compliances, out=arrays["lambda"][place])
            if self.problem.elastic:
                for name, mu in zip(shears, self._rigidities(box, list(shears.values())), strict=True):
                    np.multiply(self.modulus_unit, mu, out=arrays[name][place])
                arrays["lambda"][place] -= 2 * arrays["mu"][place]

    def _average_cut_cells(self, arrays: dict[str, Array], in_plane: Array) -> None:
        levels, moduli = backus.cut_cells(self.problem, self.layout.grid, self.box[-1])
        c11, c13, c33, c66 = self.modulus_unit * moduli
        arrays["lambda"][..., levels], arrays["mu"][..., levels] = c13, (c33 - c13) / 2
        in_plane[:, levels] = c11 - c33, c11 - 2 * c66 - c13
        if self.ndim == 3:
            arrays["mu_xy"][..., levels] = c66

    def _rigidities(self, box: Box, pairs: Sequence[tuple[int, ...]]) -> list[Array]:
        """The shear modulus at the nodes, for an empty pair, or half a cell on along a pair of axes."""

        def means(box: Box, shifts: list[Shift]) -> list[Array]:
            found = self.problem.model.cell_means(
                properties.shear_compliance, self.layout.grid, box, shifts, self.problem.dtype
            )
            return [properties.modulus(mean) for mean in found]

        moduli = means(box, [self._shift(*pair) for pair in pairs])
        if self.problem.summary.inside.has_fluid:
            # A partly fluid node that the rock could drag would carry a backward wave, which a PML amplifies.
            solid = means(tuple(range(part.start, part.stop + 1) for part in box), [self._shift()])[0] > 0
            for mu, pair in zip(moduli, pairs, strict=True):
                for corner in itertools.product(*((0, 1) if axis in pair else (0,) for axis in range(self.ndim))):
                    mu *= solid[tuple(slice(n, n + len(part)) for n, part in zip(corner, box, strict=True))]
        return moduli

    def _close_walls(self, arrays: dict[str, Array]) -> None:
        for axis, side, wall in self.walls("absorbing", "free", "rigid"):
            kind = self.layout.faces[axis][side]
            for name, values in arrays.items():
                if (side and self.names[axis] in name.partition("_")[2]) or (
                    kind == "free" and not self.problem.elastic and name == "lambda"
                ):
                    values[wall] = 0
                elif (
                    kind == "rigid"
                    and self.problem.elastic
                    and name.startswith("buoyancy")
                    and name[-1] != self.names[axis]
                ):
                    values[wall] *= arrays["mu"][wall] == 0

    def _sea_floor(self, arrays: dict[str, Array], shear: int, axis: int) -> Iterator[tuple[Array, Array]]:
        """The corrections to one shear stress, and to the velocity that it differentiates along `axis`."""
        pair, grid, part = self.shears[shear], self.layout.grid, self.box[axis]
        velocity, size, margin = sum(pair) - axis, grid.shape[axis], self.order + 2
        mu = arrays["mu_" + "".join(self.names[a] for a in pair)]

        def solid(nodes: range) -> Array:
            pieces = slabs((*self.box[:axis], nodes, *self.box[axis + 1 :]), axis)
            return np.concatenate([self._rigidities(box, [pair])[0] > 0 for box in pieces], axis)

        stop = min(part.stop, size - 1)
        own = np.moveaxis(mu, axis, 0)[: stop - part.start] > 0
        before, after = (
            np.moveaxis(solid(nodes), axis, 0)
            for nodes in (range(part.start - margin, part.start), range(stop, stop + margin))
        )
        mask = np.concatenate(
            [before if part.start else own[[0] * margin], own, after if stop == part.stop else own[[-1] * margin]]
        )
        taps = closure.bands(self.order, size, self.closures[axis])[1] * self.unit / grid.spacing[axis]
        moves = contacts.fold_taps(mask, part.start - margin, taps)
        node_shares, half_shares = (closure.quadrature(size, self.closures[axis], half) for half in (False, True))
        back = -moves.weights * half_shares[moves.rows] / node_shares[moves.nodes]
        for target, source, at, read, weights, coefficient in (
            (shear, velocity, moves.rows, moves.nodes, moves.weights, mu),
            (velocity, shear, moves.nodes, moves.rows, back, arrays[self.buoyancy_name(velocity)]),
        ):
            kept = (at >= part.start) & (at < part.stop)
            points = list(np.insert(moves.lines, axis, at - part.start, axis=1)[kept].T)
            weights = weights[kept] * coefficient[tuple(points)]
            for a, index in enumerate(points):
                stretch = absorbers.stretch_along(self.layout, a, 0.5 * (a in self.directions(target)), self.dt)
                scale = np.exp(-self.dt * stretch.friction) / (stretch.kappa if a == axis else 1)
                weights *= scale[index + self.box[a].start]
            columns = (target, source, *in_3d(points, 0), 2 * axis if self.ndim == 2 else axis, (read - at)[kept])
            yield np.stack(np.broadcast_arrays(*columns), axis=1), weights

    def line(self, field: int, axis: int) -> Line:
        size, half = self.layout.grid.shape[axis], axis in self.directions(field)
        low, high = (NOTHING if self._solid_walls[axis][side] else self.parity(field, axis, side) for side in (0, 1))
        # Normal motion is continuous across a sea floor, so a point that lies on it serves both sides.
        clearance = -1e-3 if self.directions(field) == (axis,) else 0.999 if half else 0.499
        weights = closure.quadrature(size, self.closures[axis], half)
        return Line(size, half, (low, high), max(8, self.order), weights, clearance=clearance)
