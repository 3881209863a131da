"""From Green's functions of the Laplace variable s to traces."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wavecore.media.properties import Material
from wavecore.media.validity import check_bulk_loss, check_material, checked_reference
from wavecore.numerics.relaxation import speed_factor
from wavecore.problem.geometry import ReceiversLike, as_receivers
from wavecore.problem.sources import Source
from wavecore.problem.wavelets import TimeFunction, sample
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array


def misfit(traces: ArrayLike, reference: ArrayLike) -> float:
    """The relative L2 error, with nothing fitted.

    Args:
        traces: an array of any shape.
        reference: what they should be, in the same shape and unit.

    Returns:
        The norm of the difference over that of the reference.

    Example:
        >>> wc.analytic.misfit([3, 5], [3, 4])
        0.2
    """
    exact = np.asarray(reference, dtype=np.float64)
    return float(np.linalg.norm(np.asarray(traces, dtype=np.float64) - exact) / np.linalg.norm(exact))


def receiver_positions(source: Source, receivers: ReceiversLike) -> Array:
    positions = as_receivers(receivers).positions
    if positions.shape[1] != len(source.position):
        raise InputError(
            f"the source is in {len(source.position)}D, but the receivers have {positions.shape[1]} coordinates"
        )
    if len(on_source := np.flatnonzero((positions == source.position).all(axis=1))):
        raise InputError(f"receiver {on_source[0]} lies on the source, where the exact solution is infinite")
    return positions


def speed_factors(
    reference_frequency: float | None, qp: float | None, qs: float | None = None, ratio: float = 0.0
) -> Callable[[Array], list[Array]]:
    """From s to the complex P and S speeds, over those stated. `ratio` is vs / vp."""
    given = {"qp": qp, "qs": qs}
    frequency = checked_reference(reference_frequency, frozenset(name for name, q in given.items() if q is None))
    qualities = {name: np.inf if q is None or q == np.inf else checks.finite(q, name) for name, q in given.items()}
    if frequency:
        values = {"vp": 1.0, "vs": ratio, "rho": 1.0, **qualities}
        for check in (check_material, check_bulk_loss):
            check(Material(lambda name: np.full(1, values[name])), lambda _: "in the medium")
    return lambda s: [speed_factor(q, s, frequency or 1.0) for q in qualities.values()]


def synthesise(wavelet: TimeFunction, times: ArrayLike, transfer: Callable[[Array], Array]) -> Array:
    """Inverts transfer(s), which has s on its last axis, times the wavelet's transform.

    The contour lies right of the imaginary axis, so steps and long tails do not wrap round.
    """
    times = np.atleast_1d(checks.finite_array(times, "times"))
    dt = 1 / (6 * (wavelet.max_frequency or 1))
    count = 2 * math.ceil(1.5 * times.max(initial=0) / dt) + 256
    s = (20 + 2j * np.pi * np.arange(count // 2 + 1)) / (count * dt)
    spectrum = np.fft.rfft(sample([wavelet], dt, count)[:, 0] * np.exp(-s[0].real * dt * np.arange(count))) / count
    spectrum[1:] *= 2 * special.ndtr(np.linspace(50, -6, len(s) - 1))
    weighted = transfer(s) * spectrum
    blocks = np.array_split(times, 1 + len(times) * len(s) // 2_000_000)
    return np.concatenate([(weighted @ np.exp(np.outer(s, block))).real for block in blocks], axis=-1)


def radial(ndim: int, wavenumber: Array, distance: Array, spread: float, order: int = 0) -> Array:
    """(d / r dr)^order of the g with (k^2 - laplacian) g = delta, as (distances, wavenumbers).

    Outside a Gaussian source, its spread only scales each wavenumber.
    """
    nu, r = ndim / 2 - 1, distance[:, None]
    decay = np.exp((wavenumber * spread) ** 2 / 2 - wavenumber * r)
    return (
        (wavenumber / (2 * np.pi * r)) ** nu
        * (-wavenumber / r) ** order
        * special.kve(nu + order, wavenumber * r)
        * decay
        / (2 * np.pi)
    )
