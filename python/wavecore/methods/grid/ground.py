"""The ground, or another surface that a grid follows, beyond the model's sides and between its nodes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from wavecore.support.types import Array

if TYPE_CHECKING:
    from scipy.interpolate import NdBSpline


def continued(heights: Array, layers: Sequence[tuple[int, int]], farthest: float) -> Array:
    """The ground runs on into the absorbing layers at its own slope, and levels out within `farthest` cells."""
    from scipy.ndimage import gaussian_filter

    for axis, widths in enumerate(layers):
        for width in widths:
            heights = np.moveaxis(heights, axis, -1)[..., ::-1]
            distance, back = np.arange(1, width + 1), min(8, heights.shape[-1] - 1)
            reach = min(width, farthest)
            # Only the trend is carried far, or roughness would grow into mountains.
            trend = gaussian_filter((heights[..., -1:] - heights[..., -1 - back, None]) / back, 4, mode="nearest")
            rest = heights[..., -1:] - heights[..., -2:-1] - trend
            beyond = (
                heights[..., -1:]
                + trend * reach / 3 * np.tanh(3 * distance / max(reach, 1))
                + rest * 2 * np.tanh(distance / 2)
            )
            heights = np.moveaxis(np.concatenate([heights, beyond], axis=-1), -1, axis)
    return heights


def spline_through(values: Array, coordinates: Sequence[Array]) -> "NdBSpline":
    from scipy.interpolate import NdBSpline, make_interp_spline

    knots = []
    for axis, nodes in enumerate(coordinates):
        spline = make_interp_spline(nodes, values, axis=axis)
        values = np.moveaxis(spline.c, 0, axis)
        knots.append(spline.t)
    return NdBSpline(tuple(knots), values, 3)
