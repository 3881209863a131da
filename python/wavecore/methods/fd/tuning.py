"""Stencils fitted to the sources' band, and the grid and order that reach a stated accuracy soonest."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavecore.numerics import stencils
from wavecore.problem.problem import Problem
from wavecore.support.records import record
from wavecore.support.types import Array

_ANGLES = stencils.ANGLES[4::10]
_HALF_SINE = 2 * np.sin(_ANGLES / 2)[:, None]
# Below this relative error in wavenumber there is nothing to gain.
_GOOD_ENOUGH = 3e-7


@record("taps")
@dataclass(frozen=True)
class Taps:
    second: tuple[float, ...]
    matched: tuple[float, ...]

    @classmethod
    def of(cls, second: Array, matched: Array) -> "Taps":
        return cls(tuple(second.tolist()), tuple(matched.tolist()))

    @property
    def order(self) -> int:
        return 2 * (len(self.second) - 1)


@functools.cache
def taylor_taps(order: int) -> Taps:
    return Taps.of(stencils.second_taps(order), stencils.matched_taps(order))


def _weights(problem: Problem, spacing: float) -> Array:
    """How much of the sources lies at each of _ANGLES; faster rock and oblique waves lie at all lower ones too."""
    frequencies = _ANGLES / spacing * problem.summary.inside.slowest / (2 * np.pi)
    return np.maximum.accumulate(problem.band.spectrum(frequencies)[::-1])[::-1]


def _fit(series: Array, terms: Array, residual: Array, weights: Array) -> Array:
    """Changes all but the first term of a series, which keeps long waves exact, to take away a residual."""
    columns = terms[:, 1:] * weights[:, None]
    sizes = np.linalg.norm(columns, axis=0)
    return series + np.r_[0, np.linalg.lstsq(columns / sizes, residual * weights, rcond=1e-11)[0] / sizes]


@functools.cache
def _plain_terms(order: int) -> tuple[Array, Array]:
    """At _ANGLES: the error of Taylor's taps, and the even powers of twice the half angle's sine."""
    error = stencils.conventional_symbol(np.array(taylor_taps(order).second), _ANGLES) - _ANGLES
    return error, _HALF_SINE ** (2 * np.arange(order // 2 + 1))


def _tuned_series(problem: Problem, order: int, spacing: float) -> tuple[Array, Array] | None:
    """That of least phase error over the band, with the weights of its fit; None where Taylor's will do."""
    # A band that the grid cannot hold would spoil the fit for the waves that it can.
    if order == 2 or not problem.max_frequency or spacing > problem.spacing_for(2.0, problem.summary.inside.slowest):
        return None
    weights, (error, powers) = _weights(problem, spacing), _plain_terms(order)
    size = np.linalg.norm(error * weights) / np.linalg.norm(_ANGLES * weights) if weights.any() else 0.0
    if size < _GOOD_ENOUGH:
        return None
    # The floor keeps the stencil sane where there is no source energy.
    weights = np.maximum(weights, 0.02 * size)
    series, terms = np.array(stencils.second_series(order // 2), dtype=np.float64), _HALF_SINE**2 * powers[:, :-1]
    return _fit(series, terms, _ANGLES**2 - terms @ series, weights / _ANGLES), weights


def tuned_second_taps(problem: Problem, order: int, spacing: float) -> Array:
    """Those of `tuned_taps`, for half the work."""
    found = _tuned_series(problem, order, spacing)
    return stencils.centred(found[0]) if found else stencils.second_taps(order)


def tuned_taps(problem: Problem, order: int, spacing: float) -> Taps:
    """Taylor's taps where the band is well resolved or unknown, and else those of least phase error over it."""
    if not (found := _tuned_series(problem, order, spacing)):
        return taylor_taps(order)
    (series, weights), powers = found, _plain_terms(order)[1]
    symbol = np.sqrt(np.maximum(_HALF_SINE**2 * powers[:, :-1] @ series, 0))
    root, terms = np.array(stencils.square_root([*series, 0.0])), _HALF_SINE * powers
    return Taps.of(stencils.centred(series), stencils.pairs(_fit(root, terms, symbol - terms @ root, weights)))


def expected_error(problem: Problem, symbol: Callable[[Array], Array], spacing: float) -> float:
    """The relative L2 error that dispersion gives the slowest wave along an axis, by the end of its longest path."""
    inside, model = problem.summary.inside, problem.model
    path = problem.duration * inside.slowest
    if all(kinds == ("absorbing",) * 2 for kinds in problem.faces):
        path = min(path, float(np.linalg.norm(model.upper - model.lower)))
    angles = np.linspace(0, 2 * np.pi, 401)[1:]
    amplitudes = problem.band.spectrum(angles / spacing * inside.slowest / (2 * np.pi))
    errors, held = np.ones_like(angles), angles[angles < np.pi]
    errors[: len(held)] = np.minimum(np.abs(symbol(held) - held) * path / spacing, 2)
    return float(np.linalg.norm(errors * amplitudes) / np.linalg.norm(amplitudes))


def cheapest(
    problem: Problem,
    accuracy: float,
    symbol_of: Callable[[int, float], Callable[[Array], Array]],
    highest: int,
    fewest: float,
) -> tuple[int, float]:
    """The order, up to `highest`, and the points per wavelength, from `fewest` on."""

    def is_enough(order: int, points: float) -> bool:
        spacing = problem.spacing_for(points)
        return expected_error(problem, symbol_of(order, spacing), spacing) <= accuracy

    options: list[tuple[float, int, float]] = []
    for order in range(highest, 0, -4):
        # A point costs twice as much at order 16 as at order 4, much as the kernel benchmark finds.
        per_point, power = 8 + order, problem.ndim + 1
        if options and not is_enough(order, (min(options)[0] / per_point) ** (1 / power)):
            continue
        coarse, fine = max(2.2, fewest), max(200.0, fewest)
        for _ in range(9):
            points = math.sqrt(coarse * fine)
            coarse, fine = (coarse, points) if is_enough(order, points) else (points, fine)
        options.append((fine**power * per_point, order, fine))
    return min(options)[1:]
