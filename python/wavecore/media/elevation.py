"""Ground heights on a grid of their own."""

import numpy as np
from numpy.typing import ArrayLike

from wavecore.media.surface import Surface
from wavecore.support import checks
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array

_MOST_POINTS = 10**8


class Elevation:
    """Ground heights on a grid of their own, for the `elevation` of a model on any grid within them.

    Args:
        heights: above z = 0 in metres, indexed [x] or [x, y].
        spacing: between samples, in metres; one number or one an axis.
        origin: the position of the first sample, in metres.
        smoothing: the standard deviation in metres of a Gaussian filter. `largest_change` is then the most that it
            moved the ground.

    Raises:
        InputError: if a height is not finite, or an axis has fewer than two.

    Example:
        >>> ground = wc.Elevation([0, 12, 30, 22, 5], spacing=250)
        >>> model = wc.Model(3000, 1700, 2200, shape=(101, 51), spacing=10, elevation=ground)
    """

    def __init__(
        self, heights: ArrayLike, *, spacing: ArrayLike, origin: ArrayLike = 0, smoothing: float = 0.0
    ) -> None:
        given = checks.finite_array(heights, "heights")
        if given.ndim not in (1, 2) or min(given.shape) < 2:
            raise InputError(
                "heights must be indexed [x] or [x, y] with two samples or more along each, "
                f"not have shape {given.shape}"
            )
        self.spacing = tuple(
            checks.positive(step, "spacing") for step in checks.per_axis(spacing, "spacing", given.ndim)
        )
        self.origin = checks.per_axis(origin, "origin", given.ndim)
        self.smoothing = checks.non_negative(smoothing, "smoothing")
        self._upper = np.array(self.origin) + np.multiply(self.spacing, np.subtract(given.shape, 1))
        self.heights = given
        if self.smoothing:
            from scipy.ndimage import gaussian_filter

            if self.smoothing > (self._upper - self.origin).max():
                raise InputError(f"a smoothing of {self.smoothing:g} m is wider than the ground itself")
            self.heights = gaussian_filter(given, np.divide(self.smoothing, self.spacing), mode="nearest")
        self.largest_change = float(np.abs(self.heights - given).max())
        self._surface = Surface(self.heights, np.array(self.origin), self._upper, "elevation")

    @classmethod
    def from_points(cls, points: ArrayLike, *, spacing: float | None = None, smoothing: float = 0.0) -> "Elevation":
        """Ground through scattered points.

        Args:
            points: rows of (x, height) or (x, y, height), in metres.
            spacing: of the grid that they are interpolated to, in metres; by default half their mean distance.
            smoothing: the standard deviation in metres of a Gaussian filter.

        Returns:
            The ground.

        Raises:
            InputError: if the points span no ground.

        Example:
            >>> ground = wc.Elevation.from_points([(0, 0), (300, 25), (450, 40), (1000, 10)])
        """
        from scipy.interpolate import griddata
        from scipy.spatial import QhullError

        rows = checks.finite_array(points, "points")
        if rows.ndim != 2 or rows.shape[1] not in (2, 3) or len(rows) < rows.shape[1]:
            raise InputError(f"points must be several rows of (x, height) or (x, y, height), not of shape {rows.shape}")
        places, first = np.unique(rows[:, :-1], axis=0, return_index=True)
        low, extent = places.min(axis=0), np.ptp(places, axis=0)
        if not extent.all():
            raise InputError("the points lie along one line, and so span no ground")
        axes = [np.unique(values) for values in places.T]
        regular = np.prod([len(axis) for axis in axes]) == len(places) and all(
            np.ptp(np.diff(a)) <= 1e-6 * np.ptp(a) / len(a) for a in axes
        )
        if regular and spacing is None:
            shape = [len(axis) for axis in axes]
            return cls(
                rows[first, -1].reshape(shape), spacing=extent / np.subtract(shape, 1), origin=low, smoothing=smoothing
            )
        step = (
            (extent.prod() / len(places)) ** (1 / len(low)) / 2
            if spacing is None
            else checks.positive(spacing, "spacing")
        )
        cells = np.ceil(extent / step)
        if (cells + 1).prod() > _MOST_POINTS:
            raise InputError(f"a spacing of {step:g} m would grid the ground with more than {_MOST_POINTS:,} points")
        nodes = tuple(
            np.meshgrid(
                *(np.linspace(0, size, int(count) + 1) for size, count in zip(extent, cells, strict=True)),
                indexing="ij",
            )
        )
        try:
            heights = griddata(places - low, rows[first, -1], nodes, "cubic" if len(places) > 3 else "linear")
        except QhullError:
            raise InputError("the points lie along one line, and so span no ground") from None
        # Between the points' hull and their bounding box, the nearest point serves.
        heights = np.where(np.isnan(heights), griddata(places - low, rows[first, -1], nodes, "nearest"), heights)
        return cls(heights, spacing=extent / cells, origin=low, smoothing=smoothing)

    def __repr__(self) -> str:
        heights = f"{self.heights.min():.5g} to {self.heights.max():.5g} m high"
        return f"Elevation(from {format_point(self.origin)} to {format_point(self._upper)}, {heights})"

    def __call__(self, *horizontal: ArrayLike) -> Array:
        if len(horizontal) != len(self.origin):
            raise InputError(f"{self} is for a {len(self.origin) + 1}D model, not a {len(horizontal) + 1}D one")
        points = np.stack(np.broadcast_arrays(*horizontal), axis=-1).astype(np.float64)
        slack = 1e-3 * np.array(self.spacing)
        if (outside := ((points < self.origin - slack) | (points > self._upper + slack)).any(axis=-1)).any():
            raise InputError(
                f"{self} does not cover {format_point(points[outside][0])}; move the model's origin, or make it smaller"
            )
        return self._surface(points)
