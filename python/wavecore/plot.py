"""Pictures of models, gathers and snapshots."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from wavecore import checks
from wavecore.checks import Array, PathLike
from wavecore.errors import InputError
from wavecore.io import atomic
from wavecore.problem.grid import Grid
from wavecore.problem.outputs import UNITS
from wavecore.recording import Recording

_MOST_LINES = 8
_MOST_PIXELS = 2000
_WAVES = colors.LinearSegmentedColormap.from_list(
    "waves", [(0.05, 0.2, 0.7, 1), (0.2, 0.45, 0.9, 0.75), (0.9, 0.9, 0.9, 0), (0.95, 0.35, 0.2, 0.75), (0.7, 0.05, 0.1, 1)]
)


def new_figure(path: PathLike | None, width: float, height: float) -> Figure:
    """With no path it is pyplot's, so that notebooks and `pyplot.show` display it."""
    if path is not None:
        return Figure(figsize=(width, height), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def finish(figure: Figure, path: PathLike | None) -> Figure:
    if path is not None:
        target = checks.file_path(path, "path")
        kind = checks.choice(target.suffix[1:].lower(), "a picture's suffix", figure.canvas.get_supported_filetypes())
        with atomic.replacing(target) as temporary:
            figure.savefig(temporary, format=kind, dpi=120)
    return figure


def _pick(fields: Mapping[str, Array], field: str | None, what: str) -> str:
    if not fields:
        raise InputError(f"the result has no {what}")
    return list(fields)[-1] if field is None else checks.choice(field, f"the field of the {what}", fields)


def _clip(values: Array, percentile: float) -> float:
    """A colour limit that the direct wave near the source does not set alone."""
    sizes = np.abs(values).ravel()
    return max(float(np.percentile(sizes, percentile)), 0.01 * float(sizes.max())) or 1.0


def _image(axes: Axes, grid: Grid, values: Array, **style: Any) -> Any:
    """An x-z section with depth down."""
    low, high = grid.position([-0.5, -0.5]), grid.position(np.subtract(grid.shape, 0.5))
    stretched = not 0.12 < (high[1] - low[1]) / (high[0] - low[0]) < 4
    axes.set(xlabel="x (m)", ylabel="depth (m)")
    return axes.imshow(values.T, extent=(low[0], high[0], high[1], low[1]), aspect="auto" if stretched else "equal", **style)


def _colour_bar(axes: Axes, image: Any, label: str) -> None:
    axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=label)


def _tallness(grid: Grid) -> float:
    return float(np.clip(grid.shape[-1] * grid.spacing[-1] / (grid.shape[0] * grid.spacing[0]), 0.2, 1.2))


def plot_model(grid: Grid, properties: Mapping[str, Array], path: PathLike | None) -> Figure:
    shown = {name: values for name, values in properties.items() if name == "vp" or np.nanmax(values) > np.nanmin(values)}
    figure = new_figure(path, 8, len(shown) * (0.8 + 6 * _tallness(grid)))
    for axes, (name, values) in zip(figure.subplots(len(shown), squeeze=False)[:, 0], shown.items(), strict=True):
        _colour_bar(axes, _image(axes, grid, values, cmap="viridis"), f"{name} ({'kg/m³' if name == 'rho' else 'm/s'})")
    return finish(figure, path)


def plot_mesh(lines: Iterable[tuple[Array, bool]], title: str, path: PathLike | None) -> Figure:
    figure = new_figure(path, 9, 7)
    axes, listed = figure.add_subplot(), list(lines)
    for bold, style in ((False, {"colors": "steelblue", "linewidths": 0.25}), (True, {"colors": "black", "linewidths": 0.8})):
        axes.add_collection(LineCollection([line for line, heavy in listed if heavy == bold], **style))  # type: ignore[arg-type]
    axes.autoscale()
    axes.invert_yaxis()
    axes.set(xlabel="x (m)", ylabel="depth (m)", aspect="equal", title=title)
    return finish(figure, path)


def _receiver_axis(result: Recording) -> tuple[Array, str]:
    """A coordinate along which the receivers are evenly spaced, or else their numbers."""
    names = ("x", "depth") if result.receivers.shape[1] == 2 else ("x", "y", "depth")
    for name, values in zip(names, result.receivers.T, strict=True):
        steps = np.diff(values)
        if len(steps) and steps[0] and np.allclose(steps, steps[0], rtol=1e-3, atol=0):
            return values, f"receiver {name} (m)"
    return np.arange(len(result.receivers)), "receiver"


def draw_gather(axes: Axes, result: Recording, field: str) -> None:
    traces, label = result.traces[field], f"{field} ({UNITS[field]})"
    if len(traces) <= _MOST_LINES or len(result.times) < 2:
        names = result.receiver_names or [checks.format_point(point) for point in result.receivers[:_MOST_LINES]]
        for trace, name in zip(traces[:_MOST_LINES], names, strict=False):
            axes.plot(result.times, trace, label=name, linewidth=1)
        axes.set(xlabel="time (s)", ylabel=label)
        axes.legend(title="receiver", fontsize="small")
        return
    places, name = _receiver_axis(result)
    shown = traces[:: math.ceil(len(traces) / _MOST_PIXELS)]
    limit, across, down = _clip(shown, 98), (places[1] - places[0]) / 2, result.times[1] / 2
    extent = (places[0] - across, places[-1] + across, result.times[-1] + down, -down)
    image = axes.imshow(shown.T, extent=extent, aspect="auto", cmap="gray_r", vmin=-limit, vmax=limit)
    axes.set(xlabel=name, ylabel="time (s)")
    _colour_bar(axes, image, label)


def section(result: Recording, field: str, index: int) -> tuple[Grid, Array]:
    """One snapshot; in 3D, its x-z section through the first source."""
    frame = result.snapshots[field][index]
    if frame.ndim == 3:
        last = frame.shape[1] - 1
        row = (result.sources[0, 1] - result.snapshot_origin[1]) / result.snapshot_spacing[1] if len(result.sources) else last / 2
        frame = frame[:, min(max(round(row), 0), last)]
    spacing, origin = result.snapshot_spacing, result.snapshot_origin
    return Grid(frame.shape, (spacing[0], spacing[-1]), (origin[0], origin[-1])), np.asarray(frame)


def draw_snapshot(axes: Axes, result: Recording, field: str, index: int, limit: float | None = None) -> None:
    grid, frame = section(result, field, index)
    if (vp := result._background) is not None and np.isfinite(vp).any():
        low, high = np.nanmin(vp), np.nanmax(vp)
        span = (high - low) or high
        _image(axes, grid, vp, cmap="Greys", vmin=low - 0.2 * span, vmax=low + 1.7 * span)
    limit = limit or _clip(frame, 99.7)
    image = _image(axes, grid, frame, cmap=_WAVES, vmin=-limit, vmax=limit, interpolation="bicubic", interpolation_stage="data")
    _colour_bar(axes, image, f"{field} ({UNITS[field]})")
    receivers = result.receivers[:: math.ceil(len(result.receivers) / 60) or 1]
    axes.autoscale(False)
    axes.plot(receivers[:, 0], receivers[:, -1], "v", color="darkgreen", markersize=3, clip_on=False)
    axes.plot(result.sources[:, 0], result.sources[:, -1], "*", color="gold", markeredgecolor="k", markersize=11, clip_on=False)
    axes.set_title(f"t = {result.snapshot_times[index]:.4g} s")


def plot_result(result: Recording, field: str | None, path: PathLike | None) -> Figure:
    if not len(result.receivers):
        return plot_snapshots(result, field, path)
    name = _pick(result.traces, field, "traces")
    figure = new_figure(path, *((12, 4.8) if result.snapshots else (8, 5.5)))
    panels = figure.subplots(1, 1 + bool(result.snapshots), squeeze=False, width_ratios=[3, 2] if result.snapshots else None)[0]
    draw_gather(panels[-1], result, name)
    if result.snapshots:
        shown = name if name in result.snapshots else _pick(result.snapshots, None, "snapshots")
        draw_snapshot(panels[0], result, shown, len(result.snapshot_times) // 2)
    return finish(figure, path)


def plot_snapshots(result: Recording, field: str | None, path: PathLike | None) -> Figure:
    name = _pick(result.snapshots, field, "snapshots")
    chosen = np.unique(np.linspace(0, len(result.snapshot_times) - 1, 12).round().astype(int))
    tallness = _tallness(section(result, name, 0)[0])
    columns = min(len(chosen), 2 if tallness < 0.6 else 3)
    rows = math.ceil(len(chosen) / columns)
    width = 6 if columns < 3 else 4.8
    figure = new_figure(path, width * columns, rows * (0.9 + (width - 1.9) * tallness))
    for place, index in enumerate(chosen):
        draw_snapshot(figure.add_subplot(rows, columns, place + 1), result, name, index)
    return finish(figure, path)
