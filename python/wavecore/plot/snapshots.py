"""Wavefields and ground motion."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from wavecore.checks import Array
from wavecore.errors import InputError
from wavecore.plot import canvas
from wavecore.problem.grid import Grid
from wavecore.problem.outputs import UNITS
from wavecore.recording import Recording, section_row, warped

_WAVES = colors.LinearSegmentedColormap.from_list(
    "waves",
    [(0.05, 0.2, 0.7, 1), (0.2, 0.45, 0.9, 0.75), (0.9, 0.9, 0.9, 0), (0.95, 0.35, 0.2, 0.75), (0.7, 0.05, 0.1, 1)],
)


def section(result: Recording, field: str, index: int) -> tuple[Grid, Array, Array | None]:
    """One snapshot, in 3D on the x-z section through the first source; and its points if they are curved."""
    grid = result._snapshot_grid
    row = section_row(grid, result.sources)
    frame = result.snapshots[field][index] if row is None else result.snapshots[field][index, :, row]
    flat = Grid(frame.shape, (grid.spacing[0], grid.spacing[-1]), (grid.origin[0], grid.origin[-1]))
    return flat, np.asarray(frame), warped(grid, result._warp, row) if result._warp else None


def _mark(axes: Axes, result: Recording, down: int) -> None:
    receivers = result.receivers[:: math.ceil(len(result.receivers) / 60) or 1]
    axes.autoscale(False)
    axes.plot(receivers[:, 0], receivers[:, down], "v", color="darkgreen", markersize=3, clip_on=False)
    axes.plot(
        result.sources[:, 0],
        result.sources[:, down],
        "*",
        color="gold",
        markeredgecolor="k",
        markersize=11,
        clip_on=False,
    )


def draw_snapshot(axes: Axes, result: Recording, field: str, index: int, limit: float | None = None) -> None:
    grid, frame, points = section(result, field, index)
    if (vp := result._background) is not None and np.isfinite(vp).any():
        low, high = np.nanmin(vp), np.nanmax(vp)
        span = (high - low) or high
        canvas.draw_section(
            axes,
            grid,
            vp if points is None else np.nan_to_num(vp, nan=low),
            points,
            cmap="Greys",
            vmin=low - 0.35 * span,
            vmax=low + 1.7 * span,
        )
    limit = limit or canvas.colour_limit(frame, 99.7)
    canvas.colour_bar(
        axes,
        canvas.draw_section(axes, grid, frame, points, cmap=_WAVES, vmin=-limit, vmax=limit),
        f"{field} ({UNITS[field]})",
    )
    _mark(axes, result, -1)
    axes.set_title(f"t = {result.snapshot_times[index]:.4g} s")


def draw_ground(axes: Axes, result: Recording) -> None:
    points, speeds, label = result.ground_points, result.peak_ground_velocity, "peak ground velocity (m/s)"
    if points is None or speeds is None:
        raise InputError("the result has no peak ground velocity; Curvilinear() records it under a free top")
    if speeds.ndim == 1:
        axes.plot(points[:, 0], speeds)
        axes.set(xlabel="x (m)", ylabel=label, ylim=0)
        return
    x, y, z = np.moveaxis(points, -1, 0)
    canvas.colour_bar(
        axes, axes.pcolormesh(x, y, speeds, shading="gouraud", cmap="magma_r", vmin=0, rasterized=True), label
    )
    if np.ptp(z):
        axes.clabel(axes.contour(x, y, -z, 6, colors="teal", linewidths=0.6), fontsize="x-small")
    axes.set(aspect="equal", title="contours: elevation (m)")
    canvas.label_lengths(axes, np.abs(points).max(), down="y")
    _mark(axes, result, 1)


def movie_frames(result: Recording, field: str) -> Iterator[Any]:
    """All on one colour scale."""
    order = np.argsort(result.snapshot_times, kind="stable")
    limit = float(
        np.median(
            [canvas.colour_limit(frame, 99.7) for index in order if (frame := section(result, field, index)[1]).any()]
            or [1]
        )
    )
    figure = canvas.new_figure("", 7, 1 + 5 * canvas.tallness(section(result, field, 0)[0]))
    surface = FigureCanvasAgg(figure)
    for index in order:
        figure.clear()
        draw_snapshot(figure.add_subplot(), result, field, index, limit)
        surface.draw()
        yield Image.fromarray(np.asarray(surface.buffer_rgba())[..., :3])
