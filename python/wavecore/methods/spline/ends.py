"""The weights that start a spline sweep at a junction of patches or at a face.

A sweep needs B = sum_j r^j f[-j] over the nodes beyond its end, with r = sqrt(3) - 2.
"""

from typing import Literal

import numpy as np

from wavecore.methods.spline import closure
from wavecore.methods.spline.closure import ROOT
from wavecore.support.types import Array

EXACT_NODES = 30  # ROOT to this power is below round-off

# The last two are for velocity and for stress at a solid's free face: the first pair of second order, and the second
# of fourth for Rayleigh waves.
End = Literal["even", "odd", "natural", "traction", "closed velocity", "closed stress"]


def junction(neighbours: int) -> Array:
    """The last node stands for all beyond it too, so that a constant keeps a derivative of zero."""
    weights = ROOT ** np.arange(1, neighbours + 1)
    weights[-1] /= 1 - ROOT
    return weights


def _truncated(weights: Array, count: int) -> Array:
    return np.r_[weights[: count - 1], weights[count - 1 :].sum()] if len(weights) > count else weights


def _image(end: End) -> tuple[float, float]:
    """B is the first of these times the same sum taken inwards, plus the second times the end's value."""
    if end.startswith("closed"):
        return 0.0, 0.0
    return (1.0 if end in ("even", "traction") else -1.0), (2 * ROOT / (1 - ROOT) if end == "natural" else 0.0)


def face(end: End, far_end: End, size: int, count: int) -> tuple[Array, Array]:
    """At most `count` weights of the nodes from the face inwards: for B, and for what the first derivatives gain.

    The second has a row for each of those, which starts with its factor. A natural end has no curvature. A traction
    end is minus its adjoint.
    """
    if end.startswith("closed"):
        return _closed(end == "closed stress", count)
    size = min(size, 2 * EXACT_NODES)
    (sign, own), (far_sign, far_own) = _image(end), _image(far_end)
    inner, first, through = np.r_[0, ROOT ** np.arange(1, size)], np.eye(size)[0], ROOT ** (size - 1)
    inward = inner + through * (far_sign * (inner[::-1] + through * own * first) + far_own * first[::-1])
    inward /= 1 - sign * far_sign * through**2
    extra = _truncated((1 - 1 / np.sqrt(3)) * first - 2 / np.sqrt(3) * inward, count)
    return _truncated(sign * inward + own * first, count), np.r_[1, extra][None][: end == "traction"]


def _closed(is_stress: bool, count: int) -> tuple[Array, Array]:
    rows, size = closure.ROWS, 2 * EXACT_NODES
    weights, change = closure.weights(size), closure.change(size)
    change[0, 0] += is_stress
    inflow = change[rows] / (3 * ROOT**rows) * (np.arange(size) < rows)
    extra = (change[:rows] / 3 - np.outer(ROOT ** np.arange(rows), inflow)) / weights[:rows, None]
    return inflow[:count], np.c_[1 / weights[:rows], [_truncated(row, count) for row in extra]]
