"""A height or depth that depends on the horizontal position."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array, FieldLike


class Surface:
    """From a number, a function of x (and y), or samples from side to side, joined by a cubic spline.

    Beyond the sides it keeps the value that it has there.
    """

    def __init__(self, value: FieldLike, lower: Array, upper: Array, name: str) -> None:
        self._lower, self._upper, self._name = lower, upper, name
        self.samples = None if callable(value) else checks.finite_array(value, name)
        self.is_flat = self.samples is not None and self.samples.size > 0 and bool(np.ptp(self.samples) == 0)
        self.function = value if callable(value) else self._through(np.asarray(self.samples))

    @staticmethod
    def survey_points(lower: Array, upper: Array) -> Array:
        """Enough points to find the range of any surface that a simulation can resolve."""
        axes = np.linspace(lower, upper, 2049 if len(lower) == 1 else 257).T
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    def __call__(self, horizontal: Array) -> Array:
        inside = np.clip(horizontal, self._lower, self._upper)
        values = checks.finite_array(self.function(*np.moveaxis(inside, -1, 0)), self._name)
        if values.shape not in ((), inside.shape[:-1]):
            raise InputError(f"{self._name} got coordinates of shape {inside.shape[:-1]} and returned {values.shape}")
        return np.broadcast_to(values, inside.shape[:-1])

    def _through(self, samples: Array) -> Callable[..., ArrayLike]:
        if samples.ndim and (samples.ndim != len(self._lower) or min(samples.shape) < 2):
            raise InputError(
                f"{self._name} has shape {samples.shape}; it needs two samples or more along each of "
                f"{len(self._lower)} horizontal axes"
            )
        if self.is_flat:
            return lambda *_: samples.flat[0]
        from scipy.interpolate import RectBivariateSpline, make_interp_spline

        axes = [np.linspace(*span) for span in zip(self._lower, self._upper, samples.shape, strict=True)]
        degrees = [min(3, count - 1) for count in samples.shape]
        if samples.ndim == 1:
            return make_interp_spline(axes[0], samples, k=degrees[0])
        return RectBivariateSpline(*axes, samples, kx=degrees[0], ky=degrees[1]).ev
