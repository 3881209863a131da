"""Gridded values from files."""

import dataclasses
from collections.abc import Callable, Sequence
from tokenize import TokenError

import numpy as np

from wavecore.io import limits, reports
from wavecore.io import units as si
from wavecore.io.grids import binary, datasets, seismic, text
from wavecore.io.grids.stored import StoredGrid
from wavecore.numerics.grid import as_slices, slabs
from wavecore.support import checks
from wavecore.support.errors import InputError, WavecoreError
from wavecore.support.types import PathLike

FORMATS: dict[str, tuple[Callable[..., StoredGrid], str]] = {
    "raw": (binary.read_raw, ".bin .raw .f32 .f64"),
    "npy": (binary.read_npy, ".npy"),
    "npz": (datasets.read_npz, ".npz"),
    "hdf5": (datasets.read_hdf5, ".h5 .hdf5 .hdf .nc .nc4 .cdf .grd"),
    "text": (text.read_text_grid, ".txt .csv .tsv .xyz"),
    "segy": (seismic.read_segy, ".sgy .segy"),
    "su": (seismic.read_su, ".su"),
    "rsf": (seismic.read_rsf, ".rsf"),
}


def read_grid(
    path: PathLike,
    *,
    format: str | None = None,
    units: str | None = None,
    length_units: str | None = None,
    shape: Sequence[int] | None = None,
    **options: object,
) -> StoredGrid:
    """Opens one property's file. Values are read as they are needed.

    Args:
        path: the file.
        format: "raw", "npy", "npz", "hdf5" (which takes netCDF too), "text", "segy", "su" or "rsf";
            by default the suffix tells.
        units: of the values, such as "km/s"; else the file's own, or SI.
        length_units: of the spacing and origin in a header, such as "km".
        shape: (nx, nz) or (nx, ny, nz), for a file that does not state it.
        **options: those of the format, such as `dtype`, `order` or `dataset`; docs/formats.md lists them.

    Returns:
        A `StoredGrid`, which `Model` takes as a property.

    Raises:
        InputError: if the file does not fit what is stated; it suggests a likely shape or byte order.

    Example:
        >>> np.save("vp.npy", np.full((80, 50), 2.5))
        >>> float(wc.read_grid("vp.npy", units="km/s")[3, 4])
        2500.0
    """
    file = checks.file_path(path, "path")
    limits.file_size(file)
    if format is None:
        format = next(
            (name for name, (_, suffixes) in FORMATS.items() if file.suffix.lower() in suffixes.split()), None
        )
        if format is None:
            raise InputError(f"the name of {file} does not tell its format; give format= one of {', '.join(FORMATS)}")
    reader = FORMATS[checks.choice(format, "format", FORMATS)][0]
    offered = {"shape": shape, "length_units": length_units, "_hint": options.pop("_hint", None)}
    options |= {
        name: value for name, value in offered.items() if value is not None and name in checks.parameters(reader)
    }
    if "length_units" not in options:
        reports.unused(file, f"a {format} file has no coordinates", length_units=length_units)
    try:
        grid = checks.call(reader, options, f"a {format} file", file)
    except WavecoreError:
        raise
    except (
        OSError,
        ValueError,
        RuntimeError,
        EOFError,
        KeyError,
        IndexError,
        OverflowError,
        TypeError,
        TokenError,
        SyntaxError,
    ) as error:
        raise InputError(f"cannot read {file} as {format}: {error}") from None
    checks.real_array(np.empty(0, grid._values.dtype), str(file))
    if shape is not None and grid.shape != (stated := binary.checked_shape(file, shape)):
        raise InputError(f"{file} has shape {grid.shape}, not the stated {stated}")
    if units is None and grid._units is not None and si.kind_of(grid._units) is None:
        raise InputError(f"{file} states its units as {grid._units!r}, which are not known; give units=")
    if units is not None and grid._units is not None and not si.are_same(units, grid._units):
        reports.note(file, f"its values are taken in {units} as asked, not in its own {grid._units}")
    units = grid._units if units is None else units
    if units is None and grid._mentioned:
        reports.doubt(file, f"its text speaks of {grid._mentioned}, but its values are taken in SI units; give units=")
    grid = dataclasses.replace(grid, _units=units, _scale=grid._scale * si.factor(units, None, f"the units of {file}"))
    reports.note(file, lambda: _described(grid))
    return grid


def _described(grid: StoredGrid) -> str:
    """It reads the grid through."""
    limits_of_slabs, gaps = [], 0
    for box in slabs(tuple(map(range, grid.shape)), int(np.argmax(grid.strides))):
        values = grid[as_slices(box)]
        gaps += int(np.isnan(values).sum())
        limits_of_slabs += [np.fmin.reduce(values, None), np.fmax.reduce(values, None)]
    known = [value for value in limits_of_slabs if not np.isnan(value)] or [np.nan]
    parts = [" x ".join(map(str, grid.shape)) + " nodes"]
    parts += [f"{name} {checks.format_point(own)} m" for name in ("spacing", "origin") if (own := getattr(grid, name))]
    parts.append(
        f"values {reports.span(known)} in SI units"
        + (f", from {grid._units}" if grid._units else ", as it states none")
    )
    return ", ".join(parts + [f"{gaps:,} gaps"] * bool(gaps))
