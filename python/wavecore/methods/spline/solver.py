"""The local spline method's grid and coefficients."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike
from scipy import special

from wavecore import _core
from wavecore.media import properties
from wavecore.media.properties import Quantity
from wavecore.methods.absorbing import pml
from wavecore.methods.base import DiscreteProblem, Solver
from wavecore.methods.grid import absorbers, velocity_stress
from wavecore.methods.grid.discretisation import GridDiscretisation, GridProblem
from wavecore.methods.grid.layout import in_3d, make_block, node_density, node_values
from wavecore.methods.grid.stability import limiting_speed
from wavecore.methods.resolution import resolution
from wavecore.methods.spline import ends
from wavecore.numerics.grid import Box, Grid
from wavecore.numerics.interpolation import SUBLATTICES, Line, mirrored_line
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.support.records import record
from wavecore.support.types import Array

_POINTS_NEEDED = 5.5  # for a phase error of 1%
# The derivative's highest wavenumber is the root of 3 inside, but a solid's free face carries a mode of its own.
_HIGHEST_AT_A_FREE_FACE = 1.935
_RELEASE_1_FREE_STEP = 0.96
# Flat to sixth order for long waves, and zero to fourth at the grid scale, where the spurious grid mode lives.
_POINT_FILTER = tuple(np.array([3, -8, -12, 72, 146, 72, -12, -8, 3]) / 256)


def _phi(stretch: pml.Stretch, dt: float) -> tuple[Array, Array, Array, Array]:
    """The damping over a step, and exp(-z), phi1(z) and phi2(z) of the memory's rate z."""
    damping = stretch.damping / stretch.kappa * dt
    z = damping + stretch.shift * dt
    return damping, np.exp(-z), special.exprel(-z), special.hyp1f1(1, 3, -z) / 2


def strang(stretch: pml.Stretch, dt: float) -> tuple[Array, Array, Array]:
    """The memory and its mean over the step, both exact while the other field is frozen."""
    damping, decay, phi1, phi2 = _phi(stretch, dt)
    return (1 - damping * phi2) / stretch.kappa, decay, -damping * phi1**2 / stretch.kappa


def euler(stretch: pml.Stretch, dt: float) -> tuple[Array, Array, Array]:
    """The same memory, but the field takes its value at the step's end: first order in the layers."""
    damping, decay, phi1, _ = _phi(stretch, dt)
    return (1 - damping * phi1) / stretch.kappa, decay, -damping * phi1 * decay / stretch.kappa


RECURSIONS = {"strang": strang, "euler": euler}


def _smoothed(values: Array, axes: Iterable[int]) -> Array:
    for axis in axes:
        before = (slice(None),) * axis
        values = 0.25 * (values[*before, 2:] + values[*before, :-2]) + 0.5 * values[*before, 1:-1]
    return values


def _widened(box: Box) -> Box:
    return tuple(range(part.start - 1, part.stop + 1) for part in box)


def smoothed_values(
    problem: Problem, grid: Grid, smoothing: bool, quantity: Quantity, box: Box, dtype: DTypeLike
) -> Array:
    """Smoothed by [1 2 1] / 4 along each axis, since a jump would radiate the spurious grid mode."""
    if not smoothing or problem.summary.inside.uniform:
        return node_values(problem, grid, quantity, box, dtype)
    return _smoothed(node_values(problem, grid, quantity, _widened(box), dtype), range(grid.ndim))


def smoothed_density(problem: Problem, grid: Grid, smoothing: bool, axis: int, box: Box, dtype: DTypeLike) -> Array:
    """For motion along an axis. Across it a fluid slips, so there it is the buoyancy that is smoothed."""
    if not smoothing or problem.summary.inside.uniform:
        rho = node_density(problem, grid, axis, box, dtype)
        # Rounded as below, so that a change in one node changes no bit elsewhere.
        return 1 / (1 / rho) if smoothing and not problem.elastic else rho
    rho = node_density(problem, grid, axis, _widened(box), dtype)
    if problem.elastic:
        return _smoothed(rho, range(grid.ndim))
    return _smoothed(1 / _smoothed(1 / rho, (other for other in range(grid.ndim) if other != axis)), [axis])


@record("spline grid")
@dataclass(frozen=True, kw_only=True)
class SplineGrid(GridDiscretisation):
    neighbours: int
    integrator: str
    smoothing: bool

    def load(self, problem: Problem, ranks: int, team: Team) -> DiscreteProblem:
        layout, ndim, spacing = self.layout(problem), problem.ndim, self.grid.spacing
        taps = np.abs(ends.ROOT) ** np.abs(np.arange(-5, 6)) * (np.arange(-5, 6) != 0)
        medium = (problem, self.grid, self.smoothing)
        values, density = functools.partial(smoothed_values, *medium), functools.partial(smoothed_density, *medium)
        speed = limiting_speed(problem, self.grid, taps, values, density, team)
        free = np.array([problem.elastic and "free" in kinds for kinds in problem.faces])
        highest = np.where(free & (not self.as_release_1), _HIGHEST_AT_A_FREE_FACE, np.sqrt(3))
        limit = 2 / (speed * np.linalg.norm(highest / spacing))
        if self.as_release_1 and free.any():
            limit *= _RELEASE_1_FREE_STEP
        points, warnings = resolution(problem, max(spacing), _POINTS_NEEDED, "Spline")
        decomposition = layout.decompose(ranks, thinnest=self.neighbours + 1, end=2, layer_cost=1.3)
        fields = velocity_stress.field_count(problem)
        arrays, block = fields + (3 if problem.elastic else 1 + ndim), decomposition.largest_block
        scratch = team.threads * 9 * 48 ** (ndim - 1) * block[-1] * problem.dtype.itemsize // (3 if ndim == 3 else 1)
        strips = velocity_stress.strip_count(problem, layout)
        return SplineProblem(
            scheme=f"Spline, {'elastic' if problem.elastic else 'acoustic'}",
            dt_limit=absorbers.limit_with_layers(float(limit), layout),
            points_per_wavelength=points,
            unknowns=layout.points * fields,
            memory=layout.memory(decomposition, problem.dtype, 0, arrays, strips) + scratch,
            decomposition=decomposition,
            warnings=warnings,
            problem=problem,
            layout=layout,
            discretisation=self,
        )


@dataclass(kw_only=True)
class SplineProblem(GridProblem):
    discretisation: SplineGrid

    def build(self, dt: float, team: Team) -> Solver:
        return SplineSolver(self, dt, team)


class SplineSolver(velocity_stress.VelocityStressSolver):
    def __init__(self, discrete: SplineProblem, dt: float, team: Team) -> None:
        problem, layout, chosen = discrete.problem, discrete.layout, discrete.discretisation
        super().__init__(discrete, chosen.ranges, dt, team)
        axes = absorbers.make_axes(layout, self.box, dt, RECURSIONS[chosen.integrator])
        unused = [[_core.SplineEnd([], [])] * 2] * 3
        tables = [
            [in_3d([self._ends(field, axis) for field in fields], unused[0]) for fields in self._differentiated(axis)]
            for axis in range(self.ndim)
        ]
        scales = in_3d([self.unit / step for step in layout.grid.spacing], 0.0)
        block, junction = make_block(discrete.decomposition, team), ends.junction(chosen.neighbours).tolist()
        self.stepper = _core.spline(
            problem.dtype, block, self.spec(axes), scales, junction, in_3d(tables, [unused] * 2)
        )
        self._fill(chosen.smoothing)

    def _differentiated(self, axis: int) -> tuple[list[int], list[int]]:
        """By component, the stresses and then the velocities that have a derivative along an axis."""
        shears = {sum(pair) - axis: field for field, pair in self.shears.items() if axis in pair}
        return [shears.get(n, self.normals[axis * self.problem.elastic]) for n in range(self.ndim)], list(
            range(self.ndim)
        )

    def parity(self, field: int, axis: int, side: int) -> int:
        if self.layout.faces[axis][side] != "absorbing":
            return super().parity(field, axis, side)
        # Behind a layer a solid slips along the wall; held fast there, it would be unstable.
        return (1 if self.problem.elastic else -1) * (-1 if axis in self.directions(field) else 1)

    def _end(self, field: int, axis: int, side: int) -> ends.End:
        kind, is_velocity = self.layout.faces[axis][side], field < self.ndim
        if self.problem.elastic and kind == "free":
            return "natural" if is_velocity else "traction"
        if self.problem.elastic and kind == "rigid":
            return "odd" if is_velocity else "even"
        return "even" if self.parity(field, axis, side) > 0 else "odd"

    def _ends(self, field: int, axis: int) -> list[_core.SplineEnd]:
        kinds = [self._end(field, axis, side) for side in (0, 1)]
        count = min(
            ends.EXACT_NODES // 2 if self.problem.dtype == np.float32 else ends.EXACT_NODES, len(self.box[axis])
        )
        faces = (ends.face(kinds[side], kinds[1 - side], self.layout.grid.shape[axis], count) for side in (0, 1))
        return [_core.SplineEnd(inflow.tolist(), extra.tolist()) for inflow, extra in faces]

    def buoyancy_name(self, axis: int) -> str:
        return "buoyancy" if self.problem.elastic else super().buoyancy_name(axis)

    def _fill(self, smoothing: bool) -> None:
        arrays = {name: self.squeezed(values) for name, values in self.stepper.coefficients().items()}
        medium, dtype = (self.problem, self.layout.grid, smoothing), self.problem.dtype
        moduli = {"lambda": properties.compliance} | (
            {"mu": properties.shear_compliance} if self.problem.elastic else {}
        )
        for box, place in self.slabs():
            for name, axis in {self.buoyancy_name(axis): axis for axis in range(self.ndim)}.items():
                np.divide(self.buoyancy_unit, smoothed_density(*medium, axis, box, dtype), out=arrays[name][place])
            for name, quantity in moduli.items():
                np.divide(self.modulus_unit, smoothed_values(*medium, quantity, box, dtype), out=arrays[name][place])
            if self.problem.elastic:
                arrays["lambda"][place] -= 2 * arrays["mu"][place]
        for _, _, wall in self.walls(*(("rigid",) if self.problem.elastic else ("free", "absorbing"))):
            arrays["buoyancy" if self.problem.elastic else "lambda"][wall] = 0

    def line(self, field: int, axis: int) -> Line:
        low, high = (
            SUBLATTICES if self.problem.elastic and kind != "absorbing" else self.parity(field, axis, side)
            for side, kind in enumerate(self.layout.faces[axis])
        )
        return replace(mirrored_line(self.layout.grid.shape[axis], False, (low, high), 6), smoothing=_POINT_FILTER)
