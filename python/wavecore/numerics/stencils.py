"""Finite-difference taps, and what follows from their symbols."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache
from math import comb, factorial

import numpy as np

from wavecore.support.types import Array

Series = Sequence[Fraction | float] | Array


def second_series(radius: int) -> list[Fraction]:
    """The second derivative is delta^2 times this series in -delta^2, with delta the two-point difference."""
    return [Fraction(2 * factorial(j) ** 2, factorial(2 * j + 2)) for j in range(radius)]


def square_root(series: Series) -> list[Fraction | float]:
    root = [series[0]]
    for j in range(1, len(series)):
        root.append((series[j] - sum(root[i] * root[j - i] for i in range(1, j))) / 2)
    return root


def pairs(series: Series) -> Array:
    """The tap pairs of delta times a series in -delta^2."""
    taps = [
        sum(term * (-1) ** k * comb(2 * j + 1, j - k) for j, term in enumerate(series) if j >= k)
        for k in range(len(series))
    ]
    return np.array(taps, dtype=np.float64)


def centred(series: Series) -> Array:
    """The taps of delta^2 times a series in -delta^2, from the centre outwards."""
    return (_even_differences(len(series)) * np.array(series)[:, None]).sum(axis=0).astype(np.float64)


@cache
def _even_differences(count: int) -> Array:
    return np.array([[(-1) ** (m + 1) * comb(2 * j + 2, j + 1 + m) for m in range(count + 1)] for j in range(count)])


@cache
def second_taps(order: int) -> Array:
    return centred(second_series(order // 2))


@cache
def matched_taps(order: int) -> Array:
    """The staggered derivative whose square is `second_taps`: its square root, as a series, one term longer."""
    return pairs(square_root([*second_series(order // 2), 0]))


@cache
def staggered_taps(order: int) -> Array:
    return pairs([Fraction(comb(2 * j, j), 16**j * (2 * j + 1)) for j in range(order // 2)])


@cache
def midpoint_taps(order: int) -> Array:
    """The tap pairs of an interpolation by half a cell."""
    return staggered_taps(order) * (np.arange(order // 2) + 0.5)


@lru_cache(maxsize=16)
def _kept_sines(angles: bytes, multiples: bytes) -> Array:
    return np.sin(np.outer(np.frombuffer(angles), np.frombuffer(multiples)))


def _sines(angles: Array, multiples: Array) -> Array:
    """A search for a grid asks for the same ones again and again."""
    return _kept_sines(np.asarray(angles, np.float64).tobytes(), multiples.tobytes())


def conventional_symbol(taps: Array, angle: Array) -> Array:
    """The wavenumber, times the spacing, that the taps take a wave of true wavenumber `angle` for."""
    return 2 * np.sqrt(np.maximum(_sines(angle, np.arange(1, len(taps)) / 2) ** 2 @ taps[1:], 0))


def staggered_symbol(taps: Array, angle: Array) -> Array:
    return 2 * _sines(angle, np.arange(len(taps)) + 0.5) @ taps


ANGLES = np.linspace(0, np.pi, 2001)[1:]


def points_needed(symbol: Array, error: float) -> float:
    """The points per wavelength at which the phase speed is first off by `error`; `symbol` is taken at ANGLES."""
    return float(2 * np.pi / ANGLES[np.argmax(np.abs(symbol / ANGLES - 1) > error)])


def exactly_balanced(taps: Array, dtype: np.dtype) -> Array:
    """Second-derivative taps that sum to zero in `dtype` too. A positive sum would make a constant field grow."""
    quantum = 8 * float(np.finfo(dtype).eps)
    rounded, owed = taps.copy(), 0.0
    # Each tap makes up for the last one's rounding, so that long waves keep their speed.
    for m in range(len(taps) - 1, 0, -1):
        rounded[m] = np.rint((taps[m] + owed / m**2) / quantum) * quantum
        owed += (taps[m] - rounded[m]) * m**2
    rounded[0] = -2 * rounded[1:].sum()
    return rounded
