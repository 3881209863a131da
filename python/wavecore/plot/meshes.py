"""Meshes."""

from collections.abc import Iterable

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from wavecore import canvas
from wavecore.support.types import Array, PathLike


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
