"""What all pictures share. It lies below the media, so that a model can draw itself."""

from collections.abc import Collection, Mapping
from typing import Literal, TypedDict, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from wavecore.numerics.grid import Grid
from wavecore.support import atomic, checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array, PathLike


class Style(TypedDict, total=False):
    cmap: str | Colormap
    norm: str | None
    vmin: float
    vmax: float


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
            figure.savefig(temporary, format=kind, dpi=110)
    return figure


def pick(fields: Mapping[str, Array], field: str | None, what: str) -> str:
    if not fields:
        raise InputError(f"the result has no {what}")
    return list(fields)[-1] if field is None else checks.choice(field, f"the field of the {what}", fields)


def colour_limit(values: Array, percentile: float) -> float:
    """One that the direct wave near the source does not set alone."""
    sizes = np.abs(values).ravel()
    return max(float(np.percentile(sizes, percentile)), 0.01 * float(sizes.max())) or 1.0


def tallness(grid: Grid) -> float:
    return float(np.clip(grid.shape[-1] * grid.spacing[-1] / (grid.shape[0] * grid.spacing[0]), 0.2, 1.2))


def label_length(axis: Axis, name: str, extent: float) -> None:
    """In km on a large model."""
    units = "km" if extent > 2e4 else "m"
    axis.set_label_text(f"{name} ({units})")
    axis.set_major_formatter(lambda value, _: f"{value / (1000 if units == 'km' else 1):.10g}")


def label_lengths(axes: Axes, extent: float, down: str = "depth") -> None:
    label_length(axes.xaxis, "x", extent)
    label_length(axes.yaxis, down, extent)


def draw_section(
    axes: Axes, grid: Grid, values: Array, points: Array | None = None, **style: Unpack[Style]
) -> ScalarMappable:
    """An x-z section with depth down; on a curved grid, at `points`."""
    low, high = grid.position([-0.5, -0.5]), grid.position(np.subtract(grid.shape, 0.5))
    aspect: Literal["equal", "auto"] = "equal" if 0.12 < (high[1] - low[1]) / (high[0] - low[0]) < 4 else "auto"
    label_lengths(axes, max(np.abs(low).max(), np.abs(high).max()))
    if points is None:
        return axes.imshow(
            values.T,
            extent=(low[0], high[0], high[1], low[1]),
            aspect=aspect,
            interpolation="bilinear",
            interpolation_stage="data",
            **style,
        )
    axes.set(aspect=aspect, xlim=(low[0], high[0]), ylim=(high[1], points[..., -1].min() - 0.03 * (high[1] - low[1])))
    return axes.pcolormesh(points[..., 0], points[..., -1], values, shading="gouraud", rasterized=True, **style)


def colour_bar(axes: Axes, image: ScalarMappable, label: str) -> None:
    axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=label)


def plot_properties(
    grid: Grid, properties: Mapping[str, Array], path: PathLike | None, logarithmic: Collection[str]
) -> Figure:
    """The first of some labelled sections, and each other that is not uniform."""
    first = next(iter(properties))
    shown = {
        name: values for name, values in properties.items() if name == first or np.nanmax(values) > np.nanmin(values)
    }
    tall = tallness(grid)
    columns = 1 if tall < 0.7 else min(len(shown), 3)
    rows = -(-len(shown) // columns)
    width = 8 if columns == 1 else 5.5
    figure = new_figure(path, width * columns, rows * (0.8 + (width - 2) * tall))
    for place, (name, values) in enumerate(shown.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        colour_bar(
            axes, draw_section(axes, grid, values, cmap="viridis", norm="log" if name in logarithmic else None), name
        )
    return finish(figure, path)
