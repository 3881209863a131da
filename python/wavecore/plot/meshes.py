"""Models and meshes."""

from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from wavecore import canvas
from wavecore.numerics.grid import Grid
from wavecore.support.types import Array, PathLike


def plot_model(grid: Grid, properties: Mapping[str, Array], path: PathLike | None) -> Figure:
    shown = {
        name: values for name, values in properties.items() if name == "vp" or np.nanmax(values) > np.nanmin(values)
    }
    tall = canvas.tallness(grid)
    rows, columns = (len(shown), 1) if tall < 0.7 else (1, len(shown))
    width = 8 if columns == 1 else 5.5
    figure = canvas.new_figure(path, width * columns, rows * (0.8 + (width - 2) * tall))
    for axes, (name, values) in zip(figure.subplots(rows, columns, squeeze=False).flat, shown.items(), strict=True):
        canvas.colour_bar(
            axes,
            canvas.draw_section(axes, grid, values, cmap="viridis"),
            f"{name} ({'kg/m³' if name == 'rho' else 'm/s'})",
        )
    return canvas.finish(figure, path)


def plot_mesh(lines: Iterable[tuple[Array, bool]], title: str, path: PathLike | None) -> Figure:
    listed = list(lines)
    points = np.concatenate([line for line, _ in listed])
    width, height = np.ptp(points, axis=0)
    figure = canvas.new_figure(path, 9, 1 + 8 * float(np.clip(height / width, 0.2, 1)))
    axes = figure.add_subplot()
    for bold, colour, weight in ((False, "steelblue", 0.25), (True, "black", 0.8)):
        axes.add_collection(
            LineCollection([line for line, heavy in listed if heavy == bold], colors=colour, linewidths=weight)
        )
    axes.autoscale()
    axes.invert_yaxis()
    axes.set(aspect="equal", title=title)
    canvas.label_lengths(axes, np.abs(points).max())
    return canvas.finish(figure, path)
