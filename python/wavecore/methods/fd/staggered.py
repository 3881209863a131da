"""Variable-density acoustics and isotropic elasticity, as velocity and stress on a staggered grid."""

from dataclasses import dataclass

import numpy as np

from wavecore import _core
from wavecore.checks import Array
from wavecore.methods.base import Discretisation, Solver
from wavecore.methods.fd import closure, stencils
from wavecore.methods.fd.stability import limiting_speed
from wavecore.methods.grid import pml, velocity_stress
from wavecore.methods.grid.interpolation import NOTHING, Line
from wavecore.methods.grid.layout import Layout, in_3d, make_block, resolution
from wavecore.parallel.team import Team
from wavecore.problem.medium import Shift
from wavecore.problem.problem import Problem


@dataclass(kw_only=True)
class StaggeredGrid(Discretisation):
    problem: Problem
    layout: Layout
    order: int

    def build(self, dt: float, team: Team) -> Solver:
        return StaggeredSolver(self, dt, team)


def symbol(order: int) -> Array:
    return stencils.staggered_symbol(stencils.staggered_taps(order), stencils.ANGLES)


def discretise(problem: Problem, layout: Layout, order: int, ranks: int, team: Team) -> Discretisation:
    radius, ndim, spacing = order // 2, problem.ndim, layout.grid.spacing
    name = f"order {order}"
    layout.require(lambda axis: max(5, layout.layers[axis].count(0) * (radius + 2) + 1), name)
    speed = limiting_speed(problem, layout.inner, stencils.staggered_taps(order), team)
    points, warnings = resolution(problem, max(spacing), stencils.points_needed(symbol(order), 0.01), name)
    decomposition = layout.decompose(ranks, thinnest=max(2 * radius, 2), end=2 * radius + 3, layer_cost=1.5)
    fields = velocity_stress.field_count(problem)
    coefficients = ndim + 1 + (1 + ndim * (ndim - 1) // 2) * problem.elastic
    return StaggeredGrid(
        scheme=f"FD, staggered {'elastic' if problem.elastic else 'acoustic'}, {name}",
        shape=layout.grid.shape,
        spacing=spacing,
        dt_limit=float(2 / (speed * symbol(order).max() * np.linalg.norm(np.reciprocal(spacing)))),
        points_per_wavelength=points,
        unknowns=layout.points * fields,
        memory=layout.memory(decomposition, problem.dtype, radius + 1, fields + coefficients, 2 * ndim**problem.elastic),
        decomposition=decomposition,
        snapshot_grid=layout.inner,
        warnings=warnings,
        problem=problem,
        layout=layout,
        order=order,
    )


class StaggeredSolver(velocity_stress.VelocityStressSolver):
    def __init__(self, plan: StaggeredGrid, dt: float, team: Team) -> None:
        problem, layout, self.order = plan.problem, plan.layout, plan.order
        super().__init__(problem, layout, plan.decomposition.box(team.rank), dt)
        self.closures = [[self._closure(axis, side) for side in (0, 1)] for axis in range(self.ndim)]
        axes = pml.make_axes(layout, problem.summary, self.box, pml.first_order_profile(problem, layout), dt)
        taps = in_3d([self._taps(axis) for axis in range(self.ndim)], _core.StaggeredTaps())
        self.stepper = _core.staggered(problem.dtype, make_block(plan.decomposition, team), self.spec(axes), taps)
        arrays = {name: self.squeezed(values) for name, values in self.stepper.coefficients().items()}
        self._fill(arrays)
        self._close_walls(arrays)

    def _is_solid(self, axis: int, side: int) -> bool:
        return self.layout.faces[axis][side] != "absorbing" and self.problem.summary.faces[axis][side].elastic

    def _closure(self, axis: int, side: int) -> closure.Closure | None:
        if self._is_solid(axis, side):
            return closure.one_sided(self.order)
        parity = pml.PARITY[self.layout.faces[axis][side]]
        return closure.mirror(self.order, parity) if parity else None

    def _taps(self, axis: int) -> _core.StaggeredTaps:
        size, part = self.layout.grid.shape[axis], self.box[axis]
        ratio = self.unit / self.layout.grid.spacing[axis]
        counts = [len(end.corner) + side if end and side * (size - 1) in part else 0 for side, end in enumerate(self.closures[axis])]
        bands = [(ratio * band[:, part.start : part.stop]).ravel().tolist() for band in closure.bands(self.order, size, self.closures[axis])]
        return _core.StaggeredTaps((ratio * stencils.staggered_taps(self.order)).tolist(), counts, bands)

    def _shift(self, *axes: int) -> Shift:
        return tuple(0.5 * (axis in axes) for axis in range(self.ndim))

    def _fill(self, arrays: dict[str, Array]) -> None:
        """Density is averaged over each point's cell, and the moduli harmonically (Moczo et al. 2002)."""
        model, grid, dtype = self.problem.model, self.layout.grid, self.problem.dtype
        light, stiff = self.dt * self.impedance / self.unit, self.dt / (self.unit * self.impedance)
        shears = {"mu": (), **{f"mu_{self.names[a]}{self.names[b]}": (a, b) for a, b in self.shears.values()}}
        for box, place in self.slabs():
            densities = model._cell_means(velocity_stress.density, grid, box, [self._shift(a) for a in range(self.ndim)], dtype)
            for axis, rho in enumerate(densities):
                np.divide(light, rho, out=arrays[self.buoyancy_name(axis)][place])
            (soft,) = model._cell_means(velocity_stress.compliance, grid, box, [self._shift()], dtype)
            np.divide(stiff, soft, out=arrays["lambda"][place])
            if self.problem.elastic:
                means = model._cell_means(velocity_stress.shear_compliance, grid, box, [self._shift(*axes) for axes in shears.values()], dtype)
                for name, mean in zip(shears, means, strict=True):
                    np.multiply(stiff, velocity_stress.modulus(mean), out=arrays[name][place])
                arrays["lambda"][place] -= 2 * arrays["mu"][place]

    def _close_walls(self, arrays: dict[str, Array]) -> None:
        for axis, side, wall in self.walls("absorbing", "free", "rigid"):
            kind = self.layout.faces[axis][side]
            for name, values in arrays.items():
                if side and self.names[axis] in name.partition("_")[2]:
                    values[wall] = 0
                elif kind == "free" and not self.problem.elastic and name == "lambda":
                    values[wall] = 0
                elif kind == "rigid" and self.problem.elastic and name.startswith("buoyancy") and name[-1] != self.names[axis]:
                    values[wall] *= arrays["mu"][wall] == 0

    def buoyancy_name(self, axis: int) -> str:
        return f"buoyancy_{self.names[axis]}"

    def line(self, field: int, axis: int) -> Line:
        size, half = self.layout.grid.shape[axis], axis in self.directions(field)
        low, high = (NOTHING if self._is_solid(axis, side) else self.parity(field, axis, side) for side in (0, 1))
        # Normal motion is continuous across a sea floor, so a point that lies on it serves both sides.
        clearance = -1e-3 if self.directions(field) == (axis,) else 0.499
        weights = closure.quadrature(size, self.closures[axis], half)
        return Line(size, half, (low, high), max(8, self.order), weights, clearance=clearance)
