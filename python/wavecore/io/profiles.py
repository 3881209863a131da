"""Models that vary with depth alone: layer tables, and .tvel and .nd files."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wavecore.io import text
from wavecore.media.layered import LayeredModel
from wavecore.media.radial import RadialModel
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import PathLike

_COLUMNS = {
    "top": (("top", "depth", "z", "ztop", "topdepth"), "length"),
    "thickness": (("thickness", "thick", "h", "dz"), "length"),
    "vp": (("vp", "alpha", "velocity"), "speed"),
    "vs": (("vs", "beta"), "speed"),
    "rho": (("rho", "density"), "density"),
}
_NAMES = [name for names, _ in _COLUMNS.values() for name in names]


def read_layers(
    path: PathLike,
    *,
    size: Sequence[float],
    spacing: Any = None,
    origin: Any = 0,
    elevation: Any = None,
    columns: Sequence[str] | None = None,
    units: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> LayeredModel:
    """A `LayeredModel` from a row for each layer: its top or its thickness, vp, and perhaps vs and rho.

    A header names the columns, with any units in brackets; `columns` and `units` stand in for it.
    """
    file = checks.file_path(path, "path")
    table = text.read_table(file, _NAMES, least=2, encoding=encoding, decimal=decimal)
    if columns is not None:
        table = dataclasses.replace(
            table, header=[(str(name).lower(), None) for name in checks.items(columns, "columns")]
        )
    table.require_even_rows()
    units = checks.instance(units or {}, "units", Mapping, '{"vp": "km/s"}')  # type: ignore[type-abstract]
    checks.known_keys(units, _COLUMNS, "units")
    found = {key: index for key, (names, _) in _COLUMNS.items() if (index := table.find(*names)) is not None}
    if "vp" not in found or ("top" in found) == ("thickness" in found):
        raise InputError(
            f"{file} must name a column vp, and one top or thickness; "
            'add a header, or give columns=["top", "vp", "vs", "rho"]'
        )
    values = {key: table.numbers(index, _COLUMNS[key][1], units.get(key)) for key, index in found.items()}
    first = checks.per_axis(origin, "origin", len(checks.point(size, "size")))[-1]
    if "top" in values and values["top"][0] > first:
        raise InputError(
            f"the first layer of {file} has its top at {values['top'][0]:g} m, below the model's at {first:g} m; "
            "are these the layers' bottoms?"
        )
    interfaces = values["top"][1:] if "top" in values else first + np.cumsum(values["thickness"])[:-1]
    return LayeredModel(
        values["vp"],
        values.get("vs"),
        values.get("rho"),
        interfaces=interfaces.tolist(),
        size=size,
        spacing=spacing,
        origin=origin,
        elevation=elevation,
    )


def read_radial(path: PathLike, *, encoding: str | None = None, decimal: str | None = None) -> RadialModel:
    """A `RadialModel` from a .tvel or .nd file: depth in km, vp and vs in km/s, and density in g/cm3."""
    file = checks.file_path(path, "path")
    table = text.read_table(file, least=4, encoding=encoding, decimal=decimal)
    # A line of words names the discontinuity below it.
    kept = [n for n, row in enumerate(table.rows) if any(character.isdigit() for character in "".join(row)[:3])]
    table = dataclasses.replace(table, rows=[table.rows[n] for n in kept], lines=[table.lines[n] for n in kept])
    columns = [1000 * table.numbers(column) for column in range(4)]
    try:
        return RadialModel(*columns)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
