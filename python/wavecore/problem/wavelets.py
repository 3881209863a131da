"""Source time functions."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from wavecore.numerics.signals import SINC_RADIUS, sinc_weights
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

# A Ricker's spectrum has fallen to this share of its peak at 2.5 times the peak frequency.
_BAND_EDGE = 0.0328


class TimeFunction(ABC):
    @abstractmethod
    def __call__(self, times: Any) -> Array:
        """The values at `times`, in seconds."""

    @property
    @abstractmethod
    def max_frequency(self) -> float:
        """Where the spectrum has fallen to 3.3% of its peak, in Hz. Points per wavelength are counted there."""

    @abstractmethod
    def _spectrum(self) -> tuple[Array, Array]:
        """Frequencies, and the amplitudes there with a peak of 1; for a step, those of its rate."""

    def _sample(self, dt: float, count: int) -> Array:
        return self(np.arange(count) * dt)


@dataclass(frozen=True, init=False)
class Ricker(TimeFunction):
    """amplitude (1 - 2a) exp(-a), with a = (pi frequency (t - delay))^2. The delay is 1.5 / frequency by default."""

    frequency: float
    delay: float
    amplitude: float

    def __init__(self, frequency: float, delay: float | None = None, amplitude: float = 1.0) -> None:
        frequency = checks.positive(frequency, "frequency")
        delay = 1.5 / frequency if delay is None else checks.finite(delay, "delay")
        checks.store(self, frequency=frequency, delay=delay, amplitude=checks.finite(amplitude, "amplitude"))

    def __call__(self, times: Any) -> Array:
        a = (np.pi * self.frequency * (np.asarray(times, dtype=np.float64) - self.delay)) ** 2
        return self.amplitude * (1 - 2 * a) * np.exp(-a)

    @property
    def max_frequency(self) -> float:
        return 2.5 * self.frequency

    def _spectrum(self) -> tuple[Array, Array]:
        ratio = np.linspace(0, 6, 601)
        return ratio * self.frequency, ratio**2 * np.exp(1 - ratio**2)


@dataclass(frozen=True, init=False)
class _Bell(TimeFunction):
    sigma: float
    delay: float
    amplitude: float

    def __init__(self, sigma: float, delay: float | None = None, amplitude: float = 1.0) -> None:
        sigma = checks.positive(sigma, "sigma")
        delay = 6 * sigma if delay is None else checks.finite(delay, "delay")
        checks.store(self, sigma=sigma, delay=delay, amplitude=checks.finite(amplitude, "amplitude"))

    def _reduced(self, times: Any) -> Array:
        return (np.asarray(times, dtype=np.float64) - self.delay) / self.sigma

    @property
    def max_frequency(self) -> float:
        return math.sqrt(-2 * math.log(_BAND_EDGE)) / (2 * math.pi * self.sigma)

    def _spectrum(self) -> tuple[Array, Array]:
        reduced = np.linspace(0, 8, 601)
        return reduced / (2 * math.pi * self.sigma), np.exp(-(reduced**2) / 2)


class Gaussian(_Bell):
    """amplitude exp(-(t - delay)^2 / (2 sigma^2)). The delay is 6 sigma by default."""

    def __call__(self, times: Any) -> Array:
        return self.amplitude * np.exp(-0.5 * self._reduced(times) ** 2)


class MomentStep(_Bell):
    """Rises from 0 to `amplitude` at a Gaussian rate of width `sigma`, centred on `delay` (6 sigma by default)."""

    def __call__(self, times: Any) -> Array:
        return self.amplitude * ndtr(self._reduced(times))


class Wavelet(TimeFunction):
    """Samples `dt` seconds apart from t = 0, resampled band-limited. After the last one it keeps that value."""

    def __init__(self, samples: Any, dt: float) -> None:
        self.samples = checks.finite_array(samples, "samples")
        self.dt = checks.positive(dt, "dt")
        if self.samples.ndim != 1 or len(self.samples) < 2:
            raise InputError(f"samples must be a 1D array of two values or more, not of shape {self.samples.shape}")

    def __repr__(self) -> str:
        return f"Wavelet({len(self.samples)} samples, dt={self.dt:g})"

    def __call__(self, times: Any) -> Array:
        return self._filtered(np.asarray(times, dtype=np.float64), 1.0)

    def _sample(self, dt: float, count: int) -> Array:
        return self._filtered(np.arange(count) * dt, max(1.0, dt / self.dt))

    def _filtered(self, times: Array, stretch: float) -> Array:
        last = len(self.samples) - 1
        stretch = min(stretch, last)
        positions = times.ravel() / self.dt
        values = np.where(positions < 0, self.samples[0], self.samples[-1])
        active = np.flatnonzero(np.abs(positions - last / 2) < last / 2 + SINC_RADIUS * stretch)
        for chosen in np.array_split(active, 1 + int(len(active) * stretch) // 50_000):
            nodes, weights = sinc_weights(positions[chosen], stretch)
            values[chosen] = (weights * self.samples[np.clip(nodes, 0, last)]).sum(axis=1)
        return values.reshape(times.shape)

    def _spectrum(self) -> tuple[Array, Array]:
        is_step = abs(self.samples[-1]) > 0.1 * np.abs(self.samples).max()
        pulse = np.diff(self.samples, prepend=0.0) if is_step else self.samples
        spectrum = np.abs(np.fft.rfft(pulse, 8 * len(pulse)))
        return np.fft.rfftfreq(8 * len(pulse), self.dt), spectrum / (spectrum.max() or 1)

    @cached_property
    def max_frequency(self) -> float:
        frequencies, amplitudes = self._spectrum()
        return float(frequencies[max(1, np.flatnonzero(amplitudes >= _BAND_EDGE)[-1])]) if amplitudes.any() else 0.0
