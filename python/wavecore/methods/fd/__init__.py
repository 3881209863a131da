"""Finite differences on a grid that is regular, or whose rows follow the ground and interfaces."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wavecore.media.features import Feature
from wavecore.media.layered import LayeredModel
from wavecore.methods.absorbing import release_1
from wavecore.methods.absorbing.choice import choose_absorber
from wavecore.methods.base import AttenuatingMethod, Discretisation, Request
from wavecore.methods.fd import conventional, mapped, sharpening, staggered, tuning
from wavecore.methods.fd.grading import Grading
from wavecore.methods.grid import absorbers
from wavecore.methods.grid.layout import Layout, refined_between_walls, solver_grid
from wavecore.methods.plates import bending_speed
from wavecore.numerics import stencils
from wavecore.parallel.team import Team
from wavecore.problem.boundaries import periodic_axes
from wavecore.problem.fields import is_gradient
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

# The closures, and not the order, limit surface waves. At this many points they are within 1% after this many of the
# shortest wavelengths.
_POINTS_IN_SOLIDS, _SHORT_PATH = 7, 50.0
_POINTS_AT_A_CLOSURE = 5  # for 1%, however short the path; that error falls with about their third power
_POINTS_FOR_STRAIN = 14  # a derivative just under a closure is then within 1% too
_POINTS_IN_2D = 9  # where points are cheap; a surface wave's weaker component is then within 3% too
# By order, what a cell of an absorbing layer is worth.
_EFFICIENCY = {2: 0.65, 4: 0.9}
_SHARE_OF_ACCURACY = {"pml": 0.3, "supergrid": 0.5}
_LEAST_FOR_CONE = 1e-3  # of the stated accuracy


@dataclass(frozen=True)
class FD(AttenuatingMethod):
    """Finite differences in 2D and 3D.

    Lossless pressure at constant density is stepped on a conventional grid, which is faster. Everything else is stepped
    as velocity and stress on a staggered grid, whose rows follow the ground, a sea floor and other strong interfaces.

    Args:
        order: in space; even, from 2 to 16.
        staggered: takes the staggered grid even where the conventional one would do.
        optimised: whether the conventional grid's taps are fitted to the sources' band, where that helps.
        accuracy: a relative L2 error, such as 0.01. It picks the order, grid and absorbing width that keep dispersion
            below that soonest. The error at sharp interfaces is not counted.
        points_per_wavelength: sizes the grid from the slowest wave, in place of the model's own.
        mechanisms: the standard linear solids that make up Q, from 1 to 8; by default the fewest that will do.
        attenuation_band: the (lowest, highest) frequency in Hz between which Q holds; by default the sources'.

    Raises:
        InputError: for an odd order, or `accuracy` together with `order` or `points_per_wavelength`.

    Example:
        >>> method = wc.FD(order=4, points_per_wavelength=10)
    """

    order: int = 8
    staggered: bool = False
    optimised: bool = True
    accuracy: float | None = None

    _name = "fd"
    _supports = frozenset(
        {
            Feature.ANISOTROPY,
            Feature.ATTENUATION,
            Feature.THREE_DIMENSIONS,
            Feature.ELEVATION,
            Feature.ELASTIC,
            Feature.FLUID_AND_SOLID,
            Feature.VECTOR_FIELDS,
            Feature.SH_WAVES,
            Feature.PERIODIC,
            Feature.INITIAL_FIELDS,
        }
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if checks.whole(self.order, "order", 2, 16) % 2:
            raise InputError(f"order must be even, from 2 to 16, not {self.order}")
        checks.store(
            self,
            order=int(self.order),
            staggered=checks.flag(self.staggered, "staggered"),
            optimised=checks.flag(self.optimised, "optimised"),
        )
        if self.accuracy is not None:
            if not 1e-6 <= checks.positive(self.accuracy, "accuracy") <= 0.2:
                raise InputError(f"accuracy is a relative error from 1e-6 to 0.2, such as 0.01, not {self.accuracy:g}")
            if self.order != 8 or self.points_per_wavelength:
                raise InputError("accuracy picks the order and the grid; leave out order and points_per_wavelength")

    @property
    def _uses_model_grid(self) -> bool:
        return super()._uses_model_grid and not self.accuracy

    @property
    def _q_aim(self) -> float:
        return min(super()._q_aim, (self.accuracy or 1) / 2)

    def _suits(self, problem: Problem) -> bool:
        """Programs that were written for DFDM give an anisotropic model a grid that serves only their snapshots."""
        grid = problem.model.grid
        if not (grid and problem.max_frequency and Feature.ANISOTROPY in problem.model.features):
            return True
        return max(grid.spacing) <= problem.spacing_for(_POINTS_IN_SOLIDS)

    def _is_scalar(self, problem: Problem) -> bool:
        """Whether the conventional grid will do."""
        inside, model = problem.summary.inside, problem.model
        is_plain = not (
            self.staggered or model.elevation or model.sea_floor or problem.boundaries.absorber == "supergrid"
        )
        return is_plain and problem.pressure_only and inside.rho_min == inside.rho_max and not inside.attenuates

    def _surveyed(self, problem: Problem, team: Team) -> Problem:
        if self._is_scalar(problem) and not isinstance(problem.model, LayeredModel):
            return problem
        periodic = tuple(periodic_axes(problem.faces))
        return replace(
            problem, strata=problem.model.strata(problem.summary.inside, team, not self._uses_model_grid, periodic)
        )

    def _discretise(self, problem: Problem, request: Request) -> Discretisation:
        inside = problem.summary.inside
        if request.as_release_1:
            problem = release_1.with_width(problem, release_1.grid_width(self.accuracy))
        absorber = choose_absorber(problem, request.max_speed > 0)
        scalar = self._is_scalar(problem)
        is_automatic = not (self.accuracy or self.points_per_wavelength or problem.model.grid or request.is_former)
        if scalar and is_automatic and not inside.uniform:
            # On the automatic grid a reflection would be off by several percent, unless a row follows its interface.
            staggered_grid = replace(self, staggered=True)._discretise(problem, request)
            if isinstance(staggered_grid, mapped.Mapped) and len(staggered_grid.rows.zones) > 1:
                return staggered_grid
        is_regular = (request.is_former or scalar) and not problem.model.elevation

        def taps(order: int, spacing: float) -> tuning.Taps:
            return tuning.tuned_taps(problem, order, spacing) if self.optimised else tuning.taylor_taps(order)

        def symbol(order: int, spacing: float | None = None) -> Callable[[Array], Array]:
            if scalar and self.optimised and spacing:
                return functools.partial(
                    stencils.conventional_symbol, tuning.tuned_second_taps(problem, order, spacing)
                )
            if scalar:
                return functools.partial(stencils.conventional_symbol, stencils.second_taps(order))
            return functools.partial(stencils.staggered_symbol, stencils.staggered_taps(order))

        order, points = self.order, self.points_per_wavelength
        if self.accuracy:
            guided = 0.0 if is_regular else _points_for_guided_waves(problem, self.accuracy)
            # The closures of the higher orders are no better.
            order, points = tuning.cheapest(problem, self.accuracy, symbol, 8 if guided else 16, guided)
        plain = symbol(order)(stencils.ANGLES)
        needed, ample = (stencils.points_needed(plain, error) for error in (0.01, 1e-4))
        is_chosen = bool(points or not problem.model.grid)
        default = min(max(ample, _POINTS_IN_SOLIDS * problem.elastic), 30)
        # An initial field may be an array on the automatic grid, whose shape must therefore stay.
        if is_chosen and not (is_regular or problem.initial):
            for_sheets = max(inside.slowest / bending_speed(problem), 1)
            default, points = (
                max(default, _points_for_guided_waves(problem)) * for_sheets,
                points and points * for_sheets,
            )
        grid = solver_grid(problem, points, default, request.finer)
        nodes = functools.partial(conventional.nodes_needed if scalar else staggered.nodes_needed, order)
        grid, needed = refined_between_walls(problem, grid, nodes(2), order // 2), 0 if self.accuracy else needed
        rows = None if is_regular else Grading(problem, grid, order, is_chosen).rows(absorber)
        worth = _EFFICIENCY.get(order, 1.0)
        design = replace(absorbers.designer(problem, grid, absorber, request), efficiency=worth, sharpness=worth)
        if self.accuracy:
            design = replace(design, aim=self.accuracy * _SHARE_OF_ACCURACY[absorber])
        sharpens = bool(self.accuracy) and not request.is_former and sharpening.applies(problem)
        if rows:
            found = mapped.discretise(problem, grid, rows, design, order, needed, request)
            return replace(found, is_sharpened=sharpens)
        strengths = sharpening.strengths(problem, grid) if sharpens else ()
        layers = (
            absorbers.conventional_layers(design) if scalar else absorbers.velocity_stress_layers(design, grid, request)
        )
        layers = Layout(grid, problem.faces, layers).with_room(nodes).layers
        if scalar:
            return conventional.Conventional(
                grid=grid,
                layers=layers,
                ranges=inside,
                taps=conventional.taps_for_step(problem, grid, [taps(order, step) for step in grid.spacing], request),
                points_needed=needed,
                follows_cone=(self.accuracy or 0) >= _LEAST_FOR_CONE and not request.is_former,
                sharpening=strengths,
            )
        return staggered.Staggered(
            grid=grid,
            layers=layers,
            ranges=inside,
            order=order,
            as_release_1=request.as_release_1,
            solid_walls=staggered.solid_walls(problem),
            points_needed=needed,
            is_sharpened=bool(strengths),
        )


def _points_for_guided_waves(problem: Problem, accuracy: float | None = None) -> float:
    """Their phase error adds up along the model, and falls with the fourth power of the spacing."""
    inside, top, model = problem.summary.inside, problem.summary.faces[-1][0], problem.model
    has_free_solid = top.elastic and problem.faces[-1][0] == "free"
    if not (has_free_solid or (inside.elastic and inside.has_fluid)):
        return 0.0
    path = float(np.linalg.norm((model.upper - model.lower)[:-1])) / problem.spacing_for(1.0)
    for_path = _POINTS_IN_SOLIDS * (path / _SHORT_PATH) ** 0.25
    is_strained = any(map(is_gradient, problem.record))
    if accuracy:
        return max(for_path, _POINTS_FOR_STRAIN * is_strained, _POINTS_AT_A_CLOSURE) * (0.01 / accuracy) ** 0.3
    return max(for_path, _POINTS_FOR_STRAIN * is_strained, _POINTS_IN_2D * (problem.ndim == 2))
