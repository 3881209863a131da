"""Finite differences on a regular grid."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

from wavecore.methods.base import Discretisation, Method
from wavecore.methods.fd import conventional, staggered, tuning
from wavecore.methods.grid.layout import DEFAULT_WIDTH, Layout, solver_grid
from wavecore.numerics import stencils
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array


@dataclass(frozen=True)
class FD(Method):
    """Finite differences of an even `order` from 2 to 16.

    Pressure at constant density is stepped on a conventional grid, which is faster, unless `staggered`
    is set. Everything else is stepped as velocity and stress on a staggered grid.

    Attributes:
        optimised: whether the conventional grid's taps are fitted to the sources' band, where that helps.
        accuracy: a relative L2 error, such as 0.01. It picks the order, grid and absorbing width that
            keep dispersion below that soonest. The error at sharp interfaces is not counted.
    """

    order: int = 8
    staggered: bool = False
    optimised: bool = True
    accuracy: float | None = None

    _name = "fd"
    _honours = frozenset(
        {"a 3D model", "elastic waves", "fluid and solid in one model", "vector fields", "initial fields"}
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

    def _discretise(self, problem: Problem, ranks: int, team: Team) -> Discretisation:
        inside = problem.summary.inside
        scalar = problem.pressure_only and inside.rho_min == inside.rho_max and not self.staggered

        def taps(order: int, spacing: float | None) -> tuning.Taps:
            if self.optimised and spacing:
                return tuning.tuned_taps(problem, order, spacing)
            return tuning.taylor_taps(order)

        def symbol(order: int, spacing: float | None = None) -> Callable[[Array], Array]:
            if scalar:
                return functools.partial(stencils.conventional_symbol, taps(order, spacing).second)
            return functools.partial(stencils.staggered_symbol, stencils.staggered_taps(order))

        order, points, width = self.order, self.points_per_wavelength, DEFAULT_WIDTH
        with team.together():
            if self.accuracy:
                order, points = tuning.cheapest(problem, self.accuracy, symbol)
                width = min(round(2 - 3.5 * math.log10(self.accuracy)), DEFAULT_WIDTH)
            needed, ample = (stencils.points_needed(symbol(order)(stencils.ANGLES), error) for error in (0.01, 1e-4))
            grid = solver_grid(problem, points, min(max(ample, 7 * problem.elastic), 30))
            layout = Layout(grid, problem.faces, problem.boundaries.width or width)
        needed = 0 if self.accuracy else needed
        if scalar:
            return conventional.discretise(
                problem, layout, [taps(order, spacing) for spacing in grid.spacing], ranks, needed
            )
        return staggered.discretise(problem, layout, order, ranks, needed, team)
