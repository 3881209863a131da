"""The weights that start a spline sweep at a junction of patches or at a face.

A sweep needs B = sum_j r^j f[-j] over the nodes beyond its end, with r = sqrt(3) - 2.
"""

from typing import Literal

import numpy as np

from wavecore.support.types import Array

ROOT = np.sqrt(3) - 2
EXACT_NODES = 30  # ROOT to this power is below round-off

End = Literal["even", "odd", "natural", "traction"]


def junction(neighbours: int) -> Array:
    """The last node stands for all beyond it too, so that a constant keeps a derivative of zero."""
    weights = ROOT ** np.arange(1, neighbours + 1)
    weights[-1] /= 1 - ROOT
    return weights


def _truncated(weights: Array, count: int) -> Array:
    return np.r_[weights[: count - 1], weights[count - 1 :].sum()] if len(weights) > count else weights


def _image(end: End) -> tuple[float, float]:
    """B is the first of these times the same sum taken inwards, plus the second times the end's value."""
    return (1.0 if end in ("even", "traction") else -1.0), (2 * ROOT / (1 - ROOT) if end == "natural" else 0.0)


def face(end: End, far_end: End, size: int, count: int) -> tuple[Array, Array]:
    """At most `count` weights of the nodes from the face inwards: for B, and for what the end's derivative gains.

    A natural end has no curvature. A traction end is minus its adjoint, and is for stress at a free surface.
    """
    size = min(size, 2 * EXACT_NODES)
    (sign, own), (far_sign, far_own) = _image(end), _image(far_end)
    inner, first, through = np.r_[0, ROOT ** np.arange(1, size)], np.eye(size)[0], ROOT ** (size - 1)
    inward = inner + through * (far_sign * (inner[::-1] + through * own * first) + far_own * first[::-1])
    inward /= 1 - sign * far_sign * through**2
    extra = (1 - 1 / np.sqrt(3)) * first - 2 / np.sqrt(3) * inward if end == "traction" else np.empty(0)
    return _truncated(sign * inward + own * first, count), _truncated(extra, count)
