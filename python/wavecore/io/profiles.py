"""Models that vary with depth alone: layer tables, and .tvel and .nd files."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import text
from wavecore.media.layered import LayeredModel
from wavecore.media.properties import SCALARS
from wavecore.media.radial import RadialModel
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import FieldLike, PathLike

_COLUMNS = {
    "top": (("top", "depth", "z", "ztop", "topdepth"), "length"),
    "thickness": (("thickness", "thick", "h", "dz"), "length"),
    **{name: ((name, *row.aliases), row.dimension) for name, row in SCALARS.items()},
}
_NAMES = [name for names, _ in _COLUMNS.values() for name in names]


def read_layers(
    path: PathLike,
    *,
    size: Sequence[float],
    spacing: ArrayLike | None = None,
    origin: ArrayLike = 0,
    elevation: FieldLike | None = None,
    columns: Sequence[str] | None = None,
    units: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> LayeredModel:
    """Flat layers from a table with a row for each: its top or its thickness, vp, and perhaps vs and rho.

    Args:
        path: the text file. A header names its columns, with any units in brackets.
        size: the extent of the model in metres, (x, z) or (x, y, z).
        spacing: of the grid methods' grid, in metres; else they size it from the wavelet.
        origin: the model's corner with the least coordinates, in metres.
        elevation: the height of a free ground in metres, as for `LayeredModel`.
        columns: their names, in place of a header.
        units: those of any column by its name, such as {"vp": "km/s"}.
        encoding: of the text, where it cannot be told.
        decimal: "." or ",", where the numbers are ambiguous.

    Returns:
        A `LayeredModel` in SI units.

    Raises:
        InputError: if the columns cannot be told, or a cell is no number; it names the line.

    Example:
        >>> _ = Path("layers.csv").write_text("top,vp (km/s)\\n0,1.5\\n300,2.5")
        >>> wc.read_layers("layers.csv", size=(1000, 800))
        LayeredModel(2 layers, size=(1000, 800))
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
        **{name: values[name] for name in SCALARS if name in values},
        interfaces=interfaces.tolist(),
        size=size,
        spacing=spacing,
        origin=origin,
        elevation=elevation,
    )


def read_radial(path: PathLike, *, encoding: str | None = None, decimal: str | None = None) -> RadialModel:
    """A 1D Earth from a .tvel or .nd file.

    Args:
        path: the file, with columns of depth in km, vp and vs in km/s, and density in g/cm3.
        encoding: of the text, where it cannot be told.
        decimal: "." or ",", where the numbers are ambiguous.

    Returns:
        A `RadialModel` in SI units.

    Raises:
        InputError: if a row is short, or the depths decrease.

    Example:
        >>> _ = Path("moon.nd").write_text("0 7.5 4.3 3.3\\n1737 7.9 4.5 3.4")
        >>> wc.read_radial("moon.nd").radius
        1737000.0
    """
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
