"""The local spline method's grid and coefficients."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from wavecore import _core
from wavecore.media import averaging
from wavecore.media.medium import Quantity
from wavecore.methods.absorbing import pml
from wavecore.methods.base import Solver
from wavecore.methods.grid import velocity_stress
from wavecore.methods.grid.discretisation import GridDiscretisation
from wavecore.methods.grid.layout import in_3d, make_block, node_density, node_values
from wavecore.methods.spline import ends
from wavecore.numerics.grid import Box, Grid
from wavecore.numerics.interpolation import SUBLATTICES, Line, mirrored_line
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.support.types import Array

# Flat to sixth order for long waves, and zero to fourth at the grid scale, where the parasite lives.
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


def smoothed_values(problem: Problem, grid: Grid, smoothing: bool, quantity: Quantity, box: Box, dtype: Any) -> Array:
    """Smoothed by [1 2 1] / 4 along each axis, since a jump would radiate the parasite."""
    if not smoothing or problem.summary.inside.uniform:
        return node_values(problem, grid, quantity, box, dtype)
    return _smoothed(node_values(problem, grid, quantity, _widened(box), dtype), range(grid.ndim))


def smoothed_density(problem: Problem, grid: Grid, smoothing: bool, axis: int, box: Box, dtype: Any) -> Array:
    """For motion along an axis. Across it a fluid slips, so there it is the buoyancy that is smoothed."""
    if not smoothing or problem.summary.inside.uniform:
        return node_density(problem, grid, axis, box, dtype)
    rho = node_density(problem, grid, axis, _widened(box), dtype)
    if problem.elastic:
        return _smoothed(rho, range(grid.ndim))
    return _smoothed(1 / _smoothed(1 / rho, (other for other in range(grid.ndim) if other != axis)), [axis])


@dataclass(kw_only=True)
class SplineGrid(GridDiscretisation):
    neighbours: int
    profile: pml.Profile
    integrator: str
    smoothing: bool

    def build(self, dt: float, team: Team) -> Solver:
        return SplineSolver(self, dt, team)


class SplineSolver(velocity_stress.VelocityStressSolver):
    def __init__(self, plan: SplineGrid, dt: float, team: Team) -> None:
        problem, layout = plan.problem, plan.layout
        super().__init__(problem, layout, plan.decomposition.box(team.rank), dt)
        axes = pml.make_axes(layout, problem.summary, self.box, plan.profile, dt, RECURSIONS[plan.integrator])
        unused = [[_core.SplineEnd([], [])] * 2] * 3
        tables = [
            [in_3d([self._ends(field, axis) for field in fields], unused[0]) for fields in self._differentiated(axis)]
            for axis in range(self.ndim)
        ]
        scales = in_3d([self.unit / step for step in layout.grid.spacing], 0.0)
        block, junction = make_block(plan.decomposition, team), ends.junction(plan.neighbours).tolist()
        self.stepper = _core.spline(
            problem.dtype, block, self.spec(axes), scales, junction, in_3d(tables, [unused] * 2)
        )
        self._fill(plan.smoothing)

    def _differentiated(self, axis: int) -> tuple[list[int], list[int]]:
        """By component, the stresses and then the velocities that have a slope along an axis."""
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
        moduli = {"lambda": averaging.compliance} | ({"mu": averaging.shear_compliance} if self.problem.elastic else {})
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
        return mirrored_line(self.layout.grid.shape[axis], False, (low, high), 6, smoothing=_POINT_FILTER)
