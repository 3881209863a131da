"""The box from which waves can still reach the receivers of a conventional grid."""

import numpy as np

from wavecore.support.types import Array

# On the grid, short waves travel a little faster than they should.
_GROUP_SPEED = 1.1


class Cone:
    def __init__(self, courant_squared: Array, ratios: list[float], receivers: Array, radius: int) -> None:
        """`ratios` turn the Courant number into cells a step along each axis. `receivers` are fractional indices."""
        from scipy.ndimage import maximum_filter1d

        self._steps = []
        for axis, (ratio, places) in enumerate(zip(ratios, receivers.T, strict=True)):
            fastest = courant_squared.max(axis=tuple(set(range(courant_squared.ndim)) - {axis}))
            speeds = _GROUP_SPEED * ratio * np.sqrt(maximum_filter1d(fastest, 2 * radius + 1), dtype=np.float64)
            # The margin holds the receivers' stencils, and the precursors of what the box's faces reflect.
            margin, planes = radius + 2, np.arange(len(speeds))
            crossed = np.cumsum(1 / speeds)
            first, last = np.interp([places.min() - margin, places.max() + margin], planes, crossed)
            self._steps.append(np.maximum(first - crossed, crossed - last))

    def box(self, steps_left: int) -> tuple[list[int], list[int]]:
        """Its lower and upper corner."""
        within = [np.flatnonzero(steps <= steps_left) for steps in self._steps]
        return [int(planes[0]) for planes in within], [int(planes[-1]) + 1 for planes in within]
