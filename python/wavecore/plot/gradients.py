"""Gradients and illumination on a section of the model."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from wavecore import canvas
from wavecore.media.model import Model
from wavecore.media.properties import PROPERTIES
from wavecore.numerics.grid import Grid
from wavecore.support.types import Array, PathLike

_DECADES = 4  # of illumination that are shown
_MOST_WAVELETS = 8


def plot_gradients(
    model: Model, on_nodes: Mapping[str, Array], wavelets: Sequence[Array], misfit: float, path: PathLike | None
) -> Figure:
    grid, title, cut = model.grid, f"Misfit {misfit:.6g}", (slice(None),) * model.ndim
    section = Grid(*((values[0], values[-1]) for values in (grid.shape, grid.spacing, grid.origin)))  # type: ignore[arg-type]
    if model.ndim == 3 and on_nodes:
        row = int(np.abs(next(iter(on_nodes.values()))).sum(axis=(0, 2)).argmax())
        cut, title = (slice(None), row), f"{title}; the section at y = {grid.coordinates(1)[row]:g} m"  # type: ignore[assignment]
    count, tall = len(on_nodes) + bool(len(wavelets)), canvas.tallness(section)
    columns = 1 if tall < 0.7 else min(count, 2)
    rows, width = -(-count // columns), 8.5 if columns == 1 else 6
    figure = canvas.new_figure(path, width * columns, 0.3 + rows * (0.8 + (width - 2) * tall))
    figure.suptitle(title)
    for place, (name, whole) in enumerate(on_nodes.items(), 1):
        axes, values = figure.add_subplot(rows, columns, place), whole[cut]
        if name in PROPERTIES:
            limit, label = canvas.colour_limit(values, 99), f"gradient by {name}, per {PROPERTIES[name].unit}"
            image = canvas.draw_section(axes, section, values, cmap="RdBu_r", vmin=-limit, vmax=limit)
        else:
            top, label = float(values.max()) or 1.0, "illumination (1/s)"
            least = top / 10**_DECADES
            image = canvas.draw_section(
                axes, section, values.clip(least), cmap="magma", norm="log", vmin=least, vmax=top
            )
        canvas.colour_bar(axes, image, label)
    if len(wavelets):
        axes = figure.add_subplot(rows, columns, count)
        for number, values in enumerate(wavelets[:_MOST_WAVELETS]):
            axes.plot(values, linewidth=1, label=f"source {number}")
        axes.set(xlabel="sample", ylabel="gradient by the wavelet")
        axes.legend(fontsize="small", loc="upper right")
    return canvas.finish(figure, path)
