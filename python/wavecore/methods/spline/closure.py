"""The spline's derivative near a solid's free face.

On an endless line it has the taps -3 r^|j| sign(j), with r = sqrt(3) - 2. Cut off at a face, they are changed into a
matrix Q with Q + Q^T = -1 in its corner and 0 elsewhere, and the first nodes get weights W. Velocity has the derivative
Q / W, and stress minus its adjoint, so energy is conserved in any medium. The change is what makes Q / W exact for
quadratics: a small corner, and a tail that falls as r^j along the corner's rows and columns, as the lost taps did.
"""

from functools import cache

import numpy as np

from wavecore.numerics.closure import nearest
from wavecore.support.types import Array

ROOT = np.sqrt(3) - 2
ROWS = 4
NODES = 20  # that an axis needs, so that the tail is below round-off at its other end
HIGHEST = 1.97  # wavenumber times spacing, of the mode that lives on the face
_BAND = 1.0  # in which the one parameter that is left is fitted


def endless(size: int) -> Array:
    distance = np.arange(size) - np.arange(size)[:, None]
    return -3 * ROOT ** np.abs(distance) * np.sign(distance)


def _change(parameters: Array, size: int) -> Array:
    lower = np.zeros((size, size))
    lower[ROWS:, :ROWS] = np.outer(ROOT ** np.arange(size - ROWS), parameters[ROWS : 2 * ROWS])
    lower[np.tril_indices(ROWS, -1)] = parameters[2 * ROWS :]
    return lower - lower.T - np.diag(np.arange(size) == 0) / 2


def _errors(parameters: Array, for_waves: bool) -> Array:
    x, k, powers = np.arange(2.0 * NODES)[:, None], np.linspace(0, _BAND, 9)[1:], np.arange(3)
    values = np.exp(1j * k * x) / k**2 if for_waves else x**powers
    slopes = 1j * k * values if for_waves else powers * x ** np.maximum(powers - 1, 0)
    found = (endless(len(x)) + _change(parameters, len(x)))[: ROWS + 1] @ values
    return (found - np.r_[1 + parameters[:ROWS], 1][:, None] * slopes[: ROWS + 1]).ravel()


@cache
def _parameters() -> Array:
    return nearest(_errors, ROWS * (ROWS + 3) // 2).start


def change(size: int) -> Array:
    """From the endless taps to Q, on a line that starts at the face."""
    return _change(_parameters(), size)


def weights(size: int) -> Array:
    return np.r_[1 + _parameters()[:ROWS], np.ones(size - ROWS)]
