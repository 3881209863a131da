"""Resampling in time, and the transforms that remove the leapfrog's time dispersion.

A leapfrog run at frequency w answers as the exact system does at (2 / dt) sin(w dt / 2). So sources
are warped one way before the run, and traces back after it (Koene et al. 2018).
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft, linalg, sparse, special

from wavecore.support.types import Array

# By Kaiser's (1974) formulas, a window of this radius and shape has ripples of 5e-7 up to 0.65 of Nyquist.
SINC_RADIUS = 12
_SINC_SHAPE = 13
# The steps over which sources and traces fade out: our choice, which the tests of time dispersion hold to account.
SOURCE_MARGIN = 200
_TAPER = 24
# A Kaiser-Bessel kernel of this width gives eleven digits; its shape is that of Beatty, Nishimura and Pauly (2005)
# for twofold oversampling.
_GRIDDING_WIDTH = 12
_GRIDDING_SHAPE = 2.34 * _GRIDDING_WIDTH


def lagrange(position: Array, width: int, first: int | Array = 0, last: int | Array | None = None) -> Array:
    """Weights on the nodes 0 to width - 1, of which only `first` to `last` are used.

    Centred, this is a sinc under a binomial window: band-limited, and exact for long waves.
    """
    nodes = np.arange(width)
    first = np.reshape(first, (-1, 1))
    last = np.reshape(width - 1 if last is None else last, (-1, 1))
    used = (nodes >= first) & (nodes <= last)
    distance = np.where(used, position[:, None] - nodes, 1.0)
    products = np.ones_like(distance)
    products[:, 1:] = np.cumprod(distance[:, :-1], axis=1)
    products[:, :-1] *= np.cumprod(distance[:, :0:-1], axis=1)[:, ::-1]
    table = special.factorial(nodes)
    below, above = np.clip(nodes - first, 0, width - 1), np.clip(last - nodes, 0, width - 1)
    return used * products * (1 - 2 * (above % 2)) / (table[below] * table[above])


def sinc_weights(positions: Array, stretch: float = 1.0) -> tuple[Array, Array]:
    """Sample numbers and weights of a Kaiser-windowed sinc. A stretch lowers its cut-off by that factor."""
    radius = math.ceil(SINC_RADIUS * stretch)
    below, reach = np.floor(positions), np.arange(1 - radius, radius + 1)
    # Regular times have few fractions, and the window is dear.
    fractions, which = np.unique((positions - below).round(13), return_inverse=True)
    distance = (reach - fractions[:, None]) / stretch
    window = special.i0(_SINC_SHAPE * np.sqrt(np.maximum(1 - (distance / SINC_RADIUS) ** 2, 0)))
    weights = np.sinc(distance) * window
    return below.astype(np.int64)[:, None] + reach, (weights / weights.sum(axis=1, keepdims=True))[which]


def rows_of(nodes: Array, weights: Array, columns: int) -> sparse.csr_array:
    starts = np.arange(len(nodes) + 1) * nodes.shape[1]
    return sparse.csr_array((weights.ravel(), nodes.ravel(), starts), shape=(len(nodes), columns))


def resampler(positions: Array, count: int, parity: int, offset: float, stretch: float = 1.0) -> sparse.csr_array:
    """The sparse matrix from samples at k + offset to `positions`. Before t = 0 they mirror with `parity`."""
    nodes, weights = sinc_weights(positions - offset, min(stretch, count))
    before = nodes < 0
    mirrored = np.where(before, -nodes - round(2 * offset), nodes)
    return rows_of(np.minimum(mirrored, count - 1), np.where(before, parity * weights, weights), count)


def lagged(series: Array, decay: float, first: Array | float = 0.0) -> Array:
    """The memory m(n + 1) = decay m(n) + series(n), from m(0) = `first` on. It has one row more than `series`."""
    bands, fed = np.ones((2, len(series) + 1)), np.empty((len(series) + 1, series.shape[1]), order="F")
    bands[1], fed[0], fed[1:] = -decay, first, series
    return linalg.solve_banded((1, 0), bands, fed, overwrite_b=True, check_finite=False) if fed.size else fed


def warp_margin(steps: int) -> int:
    """The steps to run past the last one wanted: the warp smears a sample over the width of an Airy function."""
    return max(math.ceil(2.8 * steps ** (1 / 3)) + 3, SINC_RADIUS)


def fade(count: int) -> Array:
    return special.ndtr(np.linspace(4.2, -4.2, count))


class _Spectrum:
    """sum_n x[n] exp(-i theta n) at any angles, by a non-uniform FFT with a Kaiser-Bessel kernel."""

    def __init__(self, count: int, angles: Array, factors: Array) -> None:
        self._size = fft.next_fast_len(max(2 * count, 4 * _GRIDDING_WIDTH), real=True)
        self._centre = count // 2
        beta = _GRIDDING_SHAPE
        root = np.sqrt(beta**2 - (np.pi * _GRIDDING_WIDTH * (np.arange(count) - self._centre) / self._size) ** 2)
        self._window = root / (_GRIDDING_WIDTH * np.sinh(root))
        bins = angles[:, None] * self._size / (2 * np.pi)
        nodes = np.floor(bins).astype(np.int64) + np.arange(1 - _GRIDDING_WIDTH // 2, _GRIDDING_WIDTH // 2 + 1)
        kernel = special.i0(beta * np.sqrt(np.maximum(1 - (2 * (bins - nodes) / _GRIDDING_WIDTH) ** 2, 0)))
        self._below = _GRIDDING_WIDTH // 2
        # Near Nyquist the kernel reaches the negative frequencies too.
        self._bins = np.arange(-self._below, max(nodes.max(), self._size // 2) + 1) % self._size
        self._gridding = rows_of(nodes + self._below, kernel, len(self._bins))
        self._factors = (factors * np.exp(-1j * angles * self._centre))[:, None]

    def __call__(self, samples: Array) -> Array:
        weighted = samples * self._window[:, None]
        padded = np.zeros((self._size, samples.shape[1]))
        padded[: len(samples) - self._centre] = weighted[self._centre :]
        padded[self._size - self._centre :] = weighted[: self._centre]
        spectrum = fft.rfft(padded, axis=0)
        negative = self._bins > self._size // 2
        extended = spectrum[np.where(negative, self._size - self._bins, self._bins)]
        extended[negative] = extended[negative].conj()
        return (self._gridding @ extended.view(np.float64)).view(np.complex128) * self._factors

    def transposed(self, values: Array) -> Array:
        weighted = np.ascontiguousarray(values * self._factors.conj())
        extended = (self._gridding.T @ weighted.view(np.float64)).view(np.complex128)
        half = self._size // 2 + 1
        spectrum, negative = extended[self._below : self._below + half], self._bins >= half
        np.add.at(spectrum, self._size - self._bins[negative], extended[negative].conj())
        padded = fft.irfft(spectrum / _multiplicities(self._size), self._size, axis=0, norm="forward")
        samples = np.concatenate([padded[self._size - self._centre :], padded[: len(self._window) - self._centre]])
        return samples * self._window[:, None]


def _multiplicities(size: int) -> Array:
    """How often each bin of a real series' spectrum counts in the whole."""
    return np.where(2 * np.arange(size // 2 + 1) % size, 2.0, 1.0)[:, None]


def _irfft_transposed(samples: Array, size: int, bins: int) -> Array:
    return fft.rfft(samples, size, axis=0, norm="forward")[:bins] * _multiplicities(size)[:bins]


@lru_cache(maxsize=8)
def _forward(count: int) -> tuple[int, _Spectrum]:
    size = fft.next_fast_len(2 * count, real=True)
    half_angles = np.pi * np.arange(size // 2 + 1) / size
    return size, _Spectrum(count, 2 * np.sin(half_angles), np.cos(half_angles))


def add_dispersion(samples: Array) -> Array:
    """Warps source samples, time first. The last SOURCE_MARGIN are faded out, and are of no use afterwards."""
    faded = samples.copy()
    faded[-SOURCE_MARGIN:] *= fade(SOURCE_MARGIN)[:, None]
    size, spectrum = _forward(len(samples))
    return fft.irfft(spectrum(faded), size, axis=0)[: len(samples)]


def add_dispersion_transposed(samples: Array) -> Array:
    size, spectrum = _forward(len(samples))
    values = spectrum.transposed(_irfft_transposed(samples, size, size // 2 + 1))
    values[-SOURCE_MARGIN:] *= fade(SOURCE_MARGIN)[:, None]
    return values


@lru_cache(maxsize=8)
def _inverse(count: int, offset: float, mirrored: bool, wide: bool) -> tuple[int, _Spectrum, Array]:
    # The top of the band is delayed without limit, and would wrap round. It is rolled off where the delay
    # outgrows the padding, above any resolved wave.
    periods, edge, width = (4, 1.87, 0.028) if wide else (2, 1.55, 0.05)
    size = fft.next_fast_len((periods + mirrored) * count + 256, real=True)
    angles = 2 * np.pi * np.arange(math.floor(size / np.pi)) / size
    warped = 2 * np.arcsin(angles / 2)
    factors = special.ndtr((edge - angles) / width) / np.cos(warped / 2) * np.exp(-1j * warped * offset)
    return size, _Spectrum(count, warped, factors), np.exp(1j * angles * offset)[:, None]


def remove_dispersion(samples: Array, offset: float, parity: int, highest: float) -> Array:
    """Unwarps traces sampled at steps k + offset, time first. The last `warp_margin` are of no use afterwards.

    `highest` is w dt / 2 at the top of their band. A `parity` says that they go on before t = 0 as their own even or
    odd image, as they do from an initial field. With the factors cos(w dt / 2), here and in the source, that case is
    exact too.
    """
    # The record fades out over its own reflection, which keeps its value and slope and costs no steps.
    extended = np.pad(samples.astype(np.float64), ((0, _TAPER), (0, 0)), "reflect", reflect_type="odd")
    extended[-_TAPER:] *= fade(_TAPER)[:, None]
    if parity and not offset:
        extended[0] /= 2
    size, spectrum, delay = _inverse(len(extended), offset, bool(parity), highest >= 0.45)
    values = spectrum(extended)
    return fft.irfft((values + parity * values.conj()) * delay, size, axis=0)[: len(samples)]


def remove_dispersion_transposed(samples: Array, offset: float, highest: float) -> Array:
    """For traces that start from rest."""
    count = len(samples)
    size, spectrum, delay = _inverse(count + _TAPER, offset, False, highest >= 0.45)
    extended = spectrum.transposed(_irfft_transposed(samples, size, len(delay)) * delay.conj())
    read = min(count, _TAPER + 1)
    reflection = np.pad(np.eye(read), ((0, _TAPER), (0, 0)), "reflect", reflect_type="odd")[read:]
    extended[count - read : count] += reflection.T @ (extended[count:] * fade(_TAPER)[:, None])
    return extended[:count]
