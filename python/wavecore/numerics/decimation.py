"""Sums the product of two series over every k-th step alone, where one of them is band-limited.

That is exact if the product holds nothing at the sampling rate. The other series may hold any frequency, so it is first
cut off at half that rate. The filter takes nothing from the sum, as the first series has nothing there to meet; but it
smears the second past its end, and the first must go on for as long.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from wavecore.support.types import Array

_TAIL = 3e-4  # of its impulse response, where that is cut off
_WORK_A_SAMPLE = 2.5  # of a kept step, in forward and adjoint steps; its memory counts too
_LONGEST = 256
_VALUES_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Decimation:
    interval: int = 1
    width: float = math.inf  # the standard deviation of the filter's edge, in cycles a step

    @classmethod
    def of(cls, frequencies: Array, amplitudes: Array, steps: int, leak: float, interval: int | None) -> "Decimation":
        """For a band with a peak of 1, in cycles a step. Unless an interval is stated, the one of least work.

        The filter takes no more than `leak` from any frequency, and aliases no more into one.
        """
        matters = amplitudes > 2 * leak
        if interval == 1 or not matters.any():
            return cls()
        frequencies, margins = frequencies[matters], -special.ndtri(leak / amplitudes[matters])

        def widest(interval: int) -> "Decimation":
            return cls(interval, float(((0.5 / interval - frequencies) / margins).min()))

        if interval:
            return cls(interval, max(widest(interval).width, 0.02 / interval))
        longest = min(0.5 / max(frequencies.max(), 1e-9), _LONGEST)
        options = [cls(), *(option for option in map(widest, range(2, math.ceil(longest))) if option.width > 0)]
        return min(options, key=lambda option: (steps + option.margin) * (1 + _WORK_A_SAMPLE / option.interval))

    @property
    def margin(self) -> int:
        """The steps by which the filter smears."""
        return math.ceil(math.sqrt(-math.log(_TAIL) / 2) / (math.pi * self.width))

    def filtered(self, series: Array) -> Array:
        """A row a step, and `margin` rows more than it was given."""
        if self.interval == 1:
            return series
        count = len(series) + self.margin
        size = fft.next_fast_len(count + self.margin, real=True)
        gains = special.ndtr((0.5 / self.interval - fft.rfftfreq(size)) / self.width)
        found, width = np.empty((series.shape[1], count)), max(1, _VALUES_AT_ONCE // size)
        for part in (slice(first, first + width) for first in range(0, len(found), width)):
            found[part] = fft.irfft(fft.rfft(series.T[part], size) * gains, size)[:, :count]
        return found.T
