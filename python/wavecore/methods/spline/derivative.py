"""The method's derivative, for use on its own."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from wavecore import _core
from wavecore.methods.spline import ends
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array


def default_neighbours(dtype: DTypeLike) -> int:
    """Enough that a junction's error is round-off in float32, and about 1e-12 in float64."""
    return 12 if dtype == np.float32 else 20


def spline_derivative(
    values: ArrayLike, spacing: float = 1.0, axis: int = -1, *, patches: int = 1, neighbours: int | None = None
) -> Array:
    """The derivative at the nodes of the natural cubic spline through evenly spaced values.

    Args:
        values: an array of any shape.
        spacing: between nodes, in the unit that the derivative is taken in.
        axis: along which it is taken.
        patches: the number of pieces that the axis is cut into.
        neighbours: the nodes that each patch sees of the next; 12 in float32 and 20 in float64 by default.

    Returns:
        An array of the same shape: float32 for float32 values, and else float64.

    Raises:
        InputError: if there are too few nodes for the patches.

    Example:
        >>> wc.spline_derivative([0, 2, 4, 6], spacing=0.5).round(12)
        array([4., 4., 4., 4.])
    """
    array = checks.real_array(values, "values")
    if not array.ndim:
        raise InputError("values must be an array, not a single number")
    dtype = np.float32 if array.dtype.str[1:] == "f4" else np.float64
    lines = np.moveaxis(array, checks.whole(axis, "axis", -array.ndim, array.ndim - 1), 0)
    size, spacing = len(lines), checks.positive(spacing, "spacing")
    patches = checks.whole(patches, "patches")
    neighbours = default_neighbours(dtype) if neighbours is None else checks.whole(neighbours, "neighbours", 1, 1000)
    if size < 2 or (patches > 1 and size // patches < neighbours):
        raise InputError(
            f"{size} nodes are too few: a spline needs 2, and each of several patches needs neighbours={neighbours}"
        )
    cuts = [size * n // patches for n in range(1, patches)]
    inflow, _ = ends.face("natural", "natural", size, ends.EXACT_NODES)
    flat = np.ascontiguousarray(lines, dtype).reshape(size, lines.size // size)
    derivatives = _core.spline_derivatives(flat, cuts, ends.junction(neighbours).tolist(), inflow.tolist())
    derivatives /= spacing
    return np.moveaxis(derivatives.reshape(lines.shape), 0, axis)
