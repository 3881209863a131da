"""Constant-density acoustics: a conventional grid inside a matched staggered PML (Zhang et al. 2018)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wavecore import _core
from wavecore.methods.absorbing import pml
from wavecore.methods.base import Discretisation, Probe, Solver, SourceTerm
from wavecore.methods.fd.tuning import Taps, taylor_taps
from wavecore.methods.grid.discretisation import GridDiscretisation
from wavecore.methods.grid.layout import Layout, in_3d, make_block, node_values, resolution
from wavecore.methods.grid.solver import GridSolver
from wavecore.numerics import stencils
from wavecore.numerics.grid import Box
from wavecore.numerics.interpolation import Line, mirrored_line
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.problem.sources import Source
from wavecore.support.types import Array

# Deep in a strip nothing pulls pressure back to zero, so round-off would make it drift. This
# frequency shift, per step, and outer corners held at zero stop that.
_SHIFT = 0.002
_PRESSURE, _EARLIER = 0, 1


@dataclass(kw_only=True)
class ConventionalGrid(GridDiscretisation):
    taps: Sequence[Taps]
    depth: int = 0  # steps in one pass over memory; 0 suits the cache

    def accept_step(self, dt: float) -> None:
        # Tuned taps shorten the stable step a little; a step that suits Taylor's is served by those.
        plain = [taylor_taps(taps.order) for taps in self.taps]
        if self.dt_limit < min(dt, limit := _stable_step(self.problem, self.spacing, plain)):
            self.taps, self.dt_limit = plain, limit

    def build(self, dt: float, team: Team) -> Solver:
        return ConventionalSolver(self, dt, team)


def profile(layout: Layout, dt: float) -> pml.Profile:
    return pml.Profile(4, pml.default_reflection(layout.width), shift=_SHIFT / dt)


def _stable_step(problem: Problem, spacing: Sequence[float], taps: Sequence[Taps]) -> float:
    highest = [
        max(
            stencils.conventional_symbol(second, stencils.ANGLES).max(),
            stencils.staggered_symbol(matched, stencils.ANGLES).max(),
        )
        for second, matched in taps
    ]
    return float(2 / (problem.summary.inside.vp_max * np.linalg.norm(np.divide(highest, spacing))))


def discretise(problem: Problem, layout: Layout, taps: Sequence[Taps], ranks: int, needed: float) -> Discretisation:
    """`taps` are by axis; fewer points per wavelength than `needed` are warned of."""
    radius, spacing = taps[0].order // 2, layout.grid.spacing
    name = f"order {2 * radius}"
    layout.require(lambda axis: max(radius + 2, 5), name)
    points, warnings = resolution(problem, max(spacing), needed, name)
    decomposition = layout.decompose(ranks, thinnest=2 * radius, end=2 * radius + 2, layer_cost=2.0)
    return ConventionalGrid(
        scheme=f"FD, conventional grid, {name}",
        dt_limit=_stable_step(problem, spacing, taps),
        points_per_wavelength=points,
        unknowns=layout.points,
        memory=layout.memory(decomposition, problem.dtype, radius, arrays=3, strip_arrays=2),
        decomposition=decomposition,
        warnings=warnings,
        problem=problem,
        layout=layout,
        taps=taps,
    )


class ConventionalSolver(GridSolver):
    def __init__(self, plan: ConventionalGrid, dt: float, team: Team) -> None:
        problem, layout, self.order = plan.problem, plan.layout, plan.taps[0].order
        super().__init__(problem, layout, plan.decomposition.box(team.rank), dt)
        ratios = [self.unit / step for step in layout.grid.spacing]
        second = [
            stencils.exactly_balanced(taps.second * r**2, problem.dtype).tolist()
            for taps, r in zip(plan.taps, ratios, strict=True)
        ]
        staggered = [(taps.matched * r).tolist() for taps, r in zip(plan.taps, ratios, strict=True)]
        axes = pml.make_axes(layout, problem.summary, self.box, profile(layout, dt), dt)
        block = make_block(plan.decomposition, team)
        self.stepper = _core.conventional(
            problem.dtype, block, axes, in_3d(second, []), in_3d(staggered, []), plan.depth
        )
        courant = self.squeezed(self.stepper.coefficients()["courant"])
        for box, place in self.slabs():
            slowness = node_values(problem, layout.grid, lambda m: 1 / m.vp**2, box, problem.dtype)
            np.divide((dt / self.unit) ** 2, slowness, out=courant[place])
        # Only the outermost corners: a whole wall of zeros would reflect grazing waves more.
        absorbing = [axis for axis, kinds in enumerate(layout.faces) if "absorbing" in kinds]
        ends = [[-side for a, side, _ in self.walls("absorbing") if a == axis] for axis in range(self.ndim)]
        if absorbing:
            courant[np.ix_(*(ends[a] if a in absorbing else range(n) for a, n in enumerate(courant.shape)))] = 0

    def line(self, field: int, axis: int) -> Line:
        low, high = (pml.PARITY[kind] for kind in self.layout.faces[axis])
        return mirrored_line(self.layout.grid.shape[axis], False, (low, high), max(8, self.order))

    def source_terms(self, source: Source) -> Iterator[SourceTerm]:
        yield self.scaled_term(_PRESSURE, source, "courant", self.unit**2)

    def probe(self, name: str, points: Array) -> Probe:
        return Probe(self.stamps([_PRESSURE], points))

    def snapshot(self, name: str, stride: int) -> tuple[Box, Array]:
        return self.snapshot_box(stride)[0], self.on_nodes(_PRESSURE, stride)

    def initial_peak(self) -> float:
        return max((float(np.abs(values).max()) for _, values in self.initial_slabs("p", _PRESSURE)), default=0.0)

    def start_initial(self, scale: float) -> None:
        # From rest, the step before t = 0 equals the step after: p + (c dt)^2 lap(p) / 2. A step
        # from a zero earlier field gives twice that.
        self._put_initial(scale)
        self.stepper.advance(np.zeros((1, 0)))
        earlier = self.stepper.field(_PRESSURE) / 2
        self.stepper.reset()
        self.stepper.field(_EARLIER)[...] = earlier
        self._put_initial(scale)

    def _put_initial(self, scale: float) -> None:
        pressure = self.squeezed(self.stepper.field(_PRESSURE))
        for place, values in self.initial_slabs("p", _PRESSURE):
            pressure[place] = values / scale
        self.stepper.refresh_halos()
