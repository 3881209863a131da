"""Constant Q (Kjartansson 1979) as standard linear solids in parallel.

With g = arctan(1 / Q) / pi, a modulus goes as s^(2 g). In a band that is nearly

    relaxed + sum_l strength_l s / (s + w_l),

and all points of a medium share the rates w_l. The strengths are fitted to the complex modulus, so to the speed as well
as to Q, and none is negative.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import linalg

from wavecore.numerics.signals import lagged
from wavecore.support.records import record
from wavecore.support.types import Array

# What depends on g is g times a quadratic, which is exact at these shares of the greatest g.
_SHARES = (1 - np.cos(np.pi * (np.arange(3) + 0.5) / 3)) / 2
_FASTEST = 1.5  # steps in the period of a mechanism
_BERNSTEIN = np.array([[1, 0, 0], [-2, 2, 0], [1, -2, 1]])


def exponent(quality: Array | float) -> Array:
    """g. A Q of zero, as tables give for a fluid's shear, is none."""
    return np.arctan2(np.greater(quality, 0), quality) / np.pi


def speed_factor(quality: Array | float, s: Array | complex, reference_frequency: float) -> Array:
    """The complex speed at a Laplace variable, over the phase speed at the reference frequency."""
    g = exponent(quality)
    return np.cos(np.pi * g / 2) * (s / (2 * np.pi * reference_frequency)) ** g


class Mechanisms(NamedTuple):
    """The trapezoidal rule for their memory. With x what the instantaneous modulus gives, a step makes

    stress = x - sum_l memory_l,   and then   memory_l = decay_l memory_l + feed_l(g) x.
    """

    decays: Array
    polynomials: Array  # of feed / g, as [power, mechanism]

    def feeds(self, exponents: Array) -> Array:
        """With the mechanisms on a first axis."""
        return exponents * polynomial.polyval(exponents, self.polynomials)

    def feed_rates(self, exponents: Array) -> Array:
        """The derivatives of the feeds by the exponent."""
        return polynomial.polyval(exponents, self.polynomials * np.arange(1, len(self.polynomials) + 1)[:, None])

    def relaxed(self, series: Array, feeds: Array) -> Array:
        """The stress from x, a row a step. `feeds` is as [mechanism, column]."""
        total = series.astype(np.float64)
        for decay, feed in zip(self.decays, feeds, strict=True):
            total -= feed * lagged(series[:-1], decay)
        return total

    def rows(self) -> list[list[float]]:
        """As the kernels take them."""
        return np.c_[self.decays, self.polynomials.T].tolist()


@record("relaxation")
@dataclass(frozen=True)
class Relaxation:
    """Frequencies are in Hz."""

    frequencies: tuple[float, ...]  # of the mechanisms
    fitted_at: tuple[float, ...]
    weights: tuple[float, ...]
    greatest_exponent: float
    step: float = 0.0  # whose error the fit makes up for

    @classmethod
    def fit(
        cls, count: int, fitted_at: tuple[float, ...], weights: tuple[float, ...], greatest_exponent: float, step: float
    ) -> "Relaxation":
        from scipy.optimize import least_squares

        start = cls((), fitted_at, weights, greatest_exponent, step)

        def with_logarithms(logarithms: Array) -> "Relaxation":
            return replace(start, frequencies=tuple((start._centre * np.exp(np.sort(logarithms))).tolist()))

        def residuals(logarithms: Array) -> Array:
            matrix, wanted = with_logarithms(logarithms)._system(greatest_exponent)
            return (matrix @ linalg.lstsq(matrix, wanted)[0] - wanted) / greatest_exponent

        spread = math.sqrt(np.average((np.log(fitted_at) - math.log(start._centre)) ** 2, weights=np.square(weights)))
        guess = np.linspace(-1, 1, count) * (0.7 + spread) * (count - 1) ** 0.7
        reach = 2 + max(guess[-1], np.ptp(np.log(fitted_at)) / 2)
        # A faster mechanism would stiffen the medium, and so shorten the step, for little gain.
        top = min(reach, -math.log(_FASTEST * step * start._centre)) if step else reach
        guess -= max(guess[-1] + 0.1 - top, 0)
        bounds = min(-reach, guess[0] - 1), top
        return with_logarithms(least_squares(residuals, guess, bounds=bounds, ftol=1e-3, gtol=None).x)

    @cached_property
    def _centre(self) -> float:
        return math.exp(np.average(np.log(self.fitted_at), weights=np.square(self.weights)))

    def _shapes(self, frequencies: Array, step: float) -> Array:
        """Of the relaxed modulus and of each mechanism, a row a frequency.

        A run that is freed of time dispersion still has the trapezoidal rule answer at a higher frequency.
        """
        s = 1j * frequencies[:, None] / np.sqrt(np.maximum(1 - (np.pi * frequencies[:, None] * step) ** 2, 0.01))
        return np.c_[np.ones(len(s)), s / (s + self.frequencies)]

    def _relative(self, frequencies: Array, g: float, step: float) -> Array:
        return self._shapes(frequencies, step) / ((1j * frequencies / self._centre) ** (2 * g))[:, None]

    def _system(self, g: float) -> tuple[Array, Array]:
        weights = np.array(self.weights)
        matrix = weights[:, None] * self._relative(np.array(self.fitted_at), g, self.step)
        return np.r_[matrix.real, matrix.imag], np.r_[weights, 0 * weights]

    def _strengths(self, g: float) -> Array:
        """The relaxed modulus comes first. They are over the size of the modulus at the band's centre."""
        from scipy.optimize import nnls

        return nnls(*self._system(g), maxiter=1000)[0]

    def errors(self, frequencies: Array, step: float) -> Array:
        """Of the complex modulus at the lowest Q, as shares of it."""
        g = self.greatest_exponent
        return np.abs(self._relative(frequencies, g, step) @ self._strengths(g) - 1)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        exponents = self.greatest_exponent * _SHARES
        return exponents, np.array([self._strengths(g) for g in exponents])

    def _held(self, dt: float) -> Array:
        """The share of the relaxed modulus and of each strength that acts within a step."""
        return np.r_[1, 1 / (1 + np.pi * np.array(self.frequencies) * dt)]

    def modulus_factor(self, dt: float, reference_frequency: float) -> Callable[[Array], Array]:
        """From g to the instantaneous modulus, over rho c^2 at the reference frequency.

        With no step that is the unrelaxed modulus, and with an infinite one the relaxed.
        """
        exponents, strengths = self._table
        logarithms = np.log(np.maximum(strengths @ self._held(dt), 1e-9) * np.cos(np.pi * exponents / 2) ** 2)
        rates = logarithms / exponents + 2 * math.log(self._centre / reference_frequency)
        a, b, c = polynomial.polyfit(exponents, rates, 2).tolist()
        return lambda g: np.exp(g * (a + g * (b + g * c)))

    def mechanisms(self, dt: float) -> Mechanisms:
        (exponents, strengths), held = self._table, self._held(dt)
        feeds = (strengths * 2 * held * (1 - held))[:, 1:] / (exponents * (strengths @ held))[:, None]
        # A quadratic is positive wherever its Bernstein coefficients are.
        positive = np.maximum(np.linalg.solve(polynomial.polyvander(_SHARES, 2) @ _BERNSTEIN, feeds), 0)
        return Mechanisms(2 * held[1:] - 1, _BERNSTEIN @ positive / self.greatest_exponent ** np.arange(3)[:, None])
