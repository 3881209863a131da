"""Gridded values from files."""

import dataclasses
from collections.abc import Callable
from tokenize import TokenError
from typing import Any

import numpy as np

from wavecore.io import limits
from wavecore.io import units as si
from wavecore.io.grids import binary, labelled, seismic
from wavecore.io.grids.stored import StoredGrid
from wavecore.support import checks
from wavecore.support.errors import InputError, WavecoreError
from wavecore.support.types import PathLike

FORMATS: dict[str, tuple[Callable[..., StoredGrid], str]] = {
    "raw": (binary.read_raw, ".bin .raw .f32 .f64"),
    "npy": (binary.read_npy, ".npy"),
    "npz": (labelled.read_npz, ".npz"),
    "hdf5": (labelled.read_hdf5, ".h5 .hdf5 .hdf .nc .nc4"),
    "text": (labelled.read_text_grid, ".txt .csv .tsv .xyz"),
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
    shape: Any = None,
    **options: Any,
) -> StoredGrid:
    """Opens one property's file; values are read as they are needed. docs/formats.md gives each format's options.

    `units` are those of the values, and `length_units` those of the spacing and origin in a header.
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
    units = grid._units if units is None else units
    return dataclasses.replace(grid, _units=units, _scale=grid._scale * si.factor(units, None, f"the units of {file}"))
