"""Constant-density acoustics: a conventional grid inside a matched staggered PML (Zhang et al. 2018)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from wavecore import _core
from wavecore.methods.adjoint import Adjoint, Footprint, Wanted
from wavecore.methods.base import DiscreteProblem, Request, Solver
from wavecore.methods.fd import adjoint
from wavecore.methods.fd.advice import point_warnings
from wavecore.methods.fd.cells import Cells
from wavecore.methods.fd.modes import Pressure, squared_slowness
from wavecore.methods.fd.sharpening import MOST_LOST
from wavecore.methods.fd.tuning import Taps, taylor_taps
from wavecore.methods.grid import absorbers
from wavecore.methods.grid.cone import LEEWAY
from wavecore.methods.grid.discretisation import FLAT_TOP, GridDiscretisation, GridProblem
from wavecore.methods.grid.layout import in_3d, make_block
from wavecore.methods.grid.solver import GridSolver
from wavecore.methods.operators import ReceiverOperator, SourceTerm
from wavecore.methods.resolution import resolution
from wavecore.numerics import stencils
from wavecore.numerics.grid import Box, Grid
from wavecore.numerics.interpolation import PERIODIC, Line, mirrored_line
from wavecore.parallel.team import Team
from wavecore.problem.batches import SourceBatch
from wavecore.problem.problem import Problem
from wavecore.support.records import record
from wavecore.support.types import Array

_PRESSURE, _EARLIER = 0, 1
_BEYOND_BAND = 1.15  # times the highest frequency; what lies higher still is too weak to matter
_FASTEST_PHASE = 0.9  # sin(w dt / 2), beyond which the stencil slows a wave more than the leapfrog speeds it
# Densities that differ by less are one, as they would be in a float32 file.
_SAME_DENSITY = float(np.finfo(np.float32).eps)


def nodes_needed(order: int, walls: int) -> int:
    """Along an axis, outside its absorbing layers."""
    return max(order // 2 + 2, 5)


@record("conventional grid")
@dataclass(frozen=True, kw_only=True)
class Conventional(GridDiscretisation):
    taps: tuple[Taps, ...]  # by axis
    points_needed: float  # fewer per wavelength are warned of
    # Whether first arrivals may decide what is skipped, which changes traces by about 1e-5.
    follows_cone: bool = field(default=False, compare=False)
    sharpening: tuple[float, ...] = ()  # its strength by axis, if any

    def refusal(self, problem: Problem) -> str | None:
        inside = problem.summary.inside
        if inside.attenuates:
            return "its conventional grid is made for a lossless medium, and this model has Q"
        if problem.model.elevation:
            return FLAT_TOP
        if problem.pressure_only and inside.rho_max <= inside.rho_min * (1 + _SAME_DENSITY):
            return None
        what = "a density that varies" if problem.pressure_only else "forces, moments or vector fields"
        return f"its conventional grid cannot take {what}; make the plan with FD(staggered=True)"

    def load(self, problem: Problem, ranks: int, team: Team) -> DiscreteProblem:
        layout, radius = self.layout(problem), self.taps[0].order // 2
        name = f"order {2 * radius}"
        points, warnings = resolution(problem, max(self.grid.spacing), self.points_needed, name)
        warnings += point_warnings(problem, self.grid.spacing)
        decomposition = layout.decompose(ranks, thinnest=2 * radius, end=2 * radius + 2, layer_cost=2.0)
        fastest = problem.summary.inside.vp_max / math.sqrt(1 - MOST_LOST * bool(self.sharpening))
        return ConventionalProblem(
            scheme=f"FD, conventional grid, {name}",
            dt_limit=_stable_step(fastest, self.grid, self.taps),
            points_per_wavelength=points,
            unknowns=layout.points,
            memory=layout.memory(decomposition, problem.dtype, radius, arrays=3, strip_arrays=2),
            decomposition=decomposition,
            warnings=warnings,
            problem=problem,
            layout=layout,
            taps=self.taps,
            follows_cone=self.follows_cone,
            cells=Cells(problem, layout.grid, self.sharpening),
        )


@dataclass(kw_only=True)
class ConventionalProblem(GridProblem):
    taps: Sequence[Taps]
    follows_cone: bool
    cells: Cells

    def build(self, dt: float, team: Team) -> Solver:
        return ConventionalSolver(self, dt, team)

    def footprint(self, wanted: Wanted) -> Footprint:
        return adjoint.footprint(self, wanted, self.taps[0].order // 2, fields=2, strips=2, staggered=False)


def _stable_step(speed: float, grid: Grid, by_axis: Sequence[Taps]) -> float:
    highest = [
        max(
            stencils.conventional_symbol(np.array(taps.second), stencils.ANGLES).max(),
            stencils.staggered_symbol(np.array(taps.matched), stencils.ANGLES).max(),
        )
        for taps in by_axis
    ]
    return float(2 / (speed * np.linalg.norm(np.divide(highest, grid.spacing))))


def taps_for_step(problem: Problem, grid: Grid, tuned: Sequence[Taps], request: Request) -> tuple[Taps, ...]:
    """Tuned taps shorten the stable step a little; a step that is asked for and too long for them gets Taylor's."""
    speed = max(problem.summary.inside.vp_max, request.max_speed)
    plain = [taylor_taps(taps.order) for taps in tuned]
    if request.dt and _stable_step(speed, grid, tuned) < min(request.dt, _stable_step(speed, grid, plain)):
        return tuple(plain)
    return tuple(tuned)


class ConventionalSolver(GridSolver):
    def __init__(self, discrete: ConventionalProblem, dt: float, team: Team) -> None:
        super().__init__(discrete, dt, team)
        problem, layout, self.order = self.problem, self.layout, discrete.taps[0].order
        ratios = [self.unit / step for step in layout.grid.spacing]
        self._cells, self._taps = discrete.cells, discrete.taps
        # What arrivals skip changes with the model in jumps, which would spoil a check of a gradient in float64.
        may_skip = discrete.follows_cone and problem.dtype == np.float32
        self._follows_arrivals = may_skip and team.size == 1 and not (problem.initial or layout.periodic)
        second = [
            stencils.exactly_balanced(np.multiply(taps.second, r**2), problem.dtype).tolist()
            for taps, r in zip(discrete.taps, ratios, strict=True)
        ]
        staggered = [np.multiply(taps.matched, r).tolist() for taps, r in zip(discrete.taps, ratios, strict=True)]
        axes = absorbers.make_axes(layout, self.box, dt)
        block = make_block(discrete.decomposition, team, layout.periodic)
        self.stepper = _core.conventional(
            problem.dtype, block, axes, in_3d(second, []), in_3d(staggered, []), discrete.depth
        )
        courant_squared = self.coefficient("courant squared")
        for box, place in self.slabs():
            slowness = self._cells.at_nodes(squared_slowness, box, problem.dtype)
            np.divide((dt / self.unit) ** 2, slowness, out=courant_squared[place])
        # Only the outermost corners: a whole wall of zeros would reflect grazing waves more.
        absorbing = [axis for axis, kinds in enumerate(layout.faces) if "absorbing" in kinds]
        ends = [[-side for a, side, _ in self.walls("absorbing") if a == axis] for axis in range(self.ndim)]
        if absorbing:
            courant_squared[
                np.ix_(*(ends[a] if a in absorbing else range(n) for a, n in enumerate(courant_squared.shape)))
            ] = 0

    def line(self, field: int, axis: int) -> Line:
        low, high = (PERIODIC if kind == "periodic" else absorbers.PARITY[kind] for kind in self.layout.faces[axis])
        return mirrored_line(self.layout.grid.shape[axis], False, (low, high), max(8, self.order))

    def source_operator(self, batch: SourceBatch) -> Iterator[SourceTerm]:
        yield self.source_term(_PRESSURE, batch, np.full(len(batch), self.unit**2), "courant squared")

    def receiver_operator(self, name: str, points: Array) -> ReceiverOperator:
        return ReceiverOperator(self.stencils([_PRESSURE], points))

    def _symbol(self) -> Array | None:
        return stencils.conventional_symbol(np.array(self._taps[0].second), stencils.ANGLES)

    def receiver_cone(self, points: Array) -> Callable[[int, int], None] | None:
        if not self._follows_arrivals:
            return super().receiver_cone(points)
        scales = [LEEWAY * self.unit / step for step in self.layout.grid.spacing]
        self.stepper.follow_arrivals("courant squared", in_3d(scales, scales[0]))
        # The leapfrog speeds up the sources' highest frequencies, and those lead the front.
        phase = min(math.pi * _BEYOND_BAND * self.problem.max_frequency * self.dt, _FASTEST_PHASE)
        haste = 1 / math.sqrt(1 - phase**2)
        return lambda last_step, steps_left: self.stepper.narrow_in_time(math.ceil(haste * last_step), steps_left)

    def snapshot(self, name: str, stride: int) -> tuple[Box, Array]:
        return self.snapshot_box(stride)[0], self.on_nodes(_PRESSURE, stride)

    def adjoint(self, wanted: Wanted) -> Adjoint:
        return adjoint.ModeAdjoint(self, self._cells, [Pressure(self)], wanted, staggered=False)

    def initial_peak(self) -> float:
        return max((float(np.abs(values).max()) for _, values in self.initial_slabs("p", _PRESSURE)), default=0.0)

    def start_initial(self, scale: float, names: set[str], team: Team) -> None:
        # From rest, the step before t = 0 equals the step after: p + (c dt)^2 lap(p) / 2. A step
        # from a zero earlier field gives twice that.
        self._put_initial(scale, team)
        self.stepper.advance(np.zeros((1, 0)))
        earlier = self.stepper.field(_PRESSURE) / 2
        self.stepper.reset()
        self.stepper.field(_EARLIER)[...] = earlier
        self._put_initial(scale, team)

    def _put_initial(self, scale: float, team: Team) -> None:
        pressure = self.squeezed(self.stepper.field(_PRESSURE))
        for place, values in self.initial_slabs("p", _PRESSURE):
            pressure[place] = values / scale
        team.check()
        self.stepper.refresh_halos()
