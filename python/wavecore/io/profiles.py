"""Models that vary with depth alone: layer tables, and .tvel and .nd files."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import text
from wavecore.media.layered import LayeredModel
from wavecore.media.properties import QUALITIES, SCALARS
from wavecore.media.radial import RadialModel
from wavecore.support import checks
from wavecore.support.errors import InputError, warn
from wavecore.support.types import Array, FieldLike, PathLike

_COLUMNS = {
    "top": (("top", "depth", "z", "ztop", "topdepth"), "length"),
    "thickness": (("thickness", "thick", "h", "dz"), "length"),
    **{name: ((name, *row.aliases), row.dimension) for name, row in SCALARS.items()},
}
_NEARLY = 1.25  # published tables have a Qp that was worked out for other speeds
_OF_Q = {"q": (("q",), "ratio"), "qkappa": (("qkappa", "qk", "qbulk"), "ratio")}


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
    reference_frequency: float | None = None,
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
        reference_frequency: at which the speeds hold, in Hz. It asks for the columns qp (or qkappa) and qs, or one q
            for both, which are otherwise left out. A Q of zero or inf is no loss.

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
    wanted = (
        {key: row for key, row in _COLUMNS.items() if key not in QUALITIES}
        if reference_frequency is None
        else _COLUMNS | _OF_Q
    )
    table = text.read_table(
        file, [name for names, _ in wanted.values() for name in names], least=2, encoding=encoding, decimal=decimal
    )
    if columns is not None:
        table = dataclasses.replace(
            table, header=[(str(name).lower(), None) for name in checks.items(columns, "columns")]
        )
    table.require_even_rows()
    units = checks.instance(units or {}, "units", Mapping, '{"vp": "km/s"}')  # type: ignore[type-abstract]
    checks.known_keys(units, wanted, "units")
    found = {key: index for key, (names, _) in wanted.items() if (index := table.find(*names)) is not None}
    if "vp" not in found or ("top" in found) == ("thickness" in found):
        raise InputError(
            f"{file} must name a column vp, and one top or thickness; "
            'add a header, or give columns=["top", "vp", "vs", "rho"]'
        )
    values = {
        key: _quality(table, index) if key[0] == "q" else table.numbers(index, wanted[key][1], units.get(key))
        for key, index in found.items()
    }
    if "qkappa" in values and "qp" not in values:
        values["qp"] = _from_bulk(values["qkappa"], values.get("qs", np.inf), values["vp"], values.get("vs", 0.0))
    if any(name in ("epsilon", "delta", "gamma") for name, _ in table.header or ()):
        warn(f"{file}: Thomsen's parameters are left out; give them to thomsen and LayeredModel.anisotropic")
    if reference_frequency is not None and ("q" in values) == any(name in values for name in QUALITIES):
        raise InputError(f"reference_frequency asks for Q, so {file} must name the columns qp and qs, or one q")
    if "q" in values:
        values |= dict.fromkeys(QUALITIES[: 1 + ("vs" in values)], values["q"])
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
        reference_frequency=reference_frequency,
    )


def read_radial(
    path: PathLike,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    reference_frequency: float | None = None,
    bulk_q: bool = False,
) -> RadialModel:
    """A 1D Earth from a .tvel or .nd file.

    Args:
        path: the file, with columns of depth in km, vp and vs in km/s, and density in g/cm3.
        encoding: of the text, where it cannot be told.
        decimal: "." or ",", where the numbers are ambiguous.
        reference_frequency: at which the speeds hold, in Hz; 1 for most Earth models. It asks for two more columns,
            Qp and Qs, which are otherwise left out. A Q of zero is no loss.
        bulk_q: whether the first of those is the bulk modulus's Q, and not Qp.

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
    if checks.flag(bulk_q, "bulk_q") and reference_frequency is None:
        raise InputError("bulk_q describes a column of Q, which is read only with a reference_frequency")
    qp, qs = (None, None) if reference_frequency is None else _qualities(table, columns[1], columns[2], bulk_q)
    try:
        return RadialModel(*columns, qp=qp, qs=qs, reference_frequency=reference_frequency)
    except InputError as error:
        hint = ". If the fifth column is the bulk Q, give bulk_q=True" if "bulk Q" in str(error) else ""
        raise InputError(f"{file}: {error}{hint}") from None


def _quality(table: text.TextTable, column: int) -> Array:
    values = table.numbers(column, infinite=True)
    return np.where(values == 0, np.inf, values)


def _from_bulk(bulk: Array, qs: Array | float, vp: Array, vs: Array | float) -> Array:
    """Qp, from the Q of the bulk modulus."""
    with np.errstate(divide="ignore", invalid="ignore"):
        in_shear = 4 / 3 * (vs / vp) ** 2
        return 1 / (in_shear / qs + (1 - in_shear) / bulk)


def _qualities(table: text.TextTable, vp: Array, vs: Array, is_bulk: bool) -> tuple[Array, Array]:
    if table.width < 6:
        raise InputError(f"reference_frequency asks for Q in columns 5 and 6, but {table.path} has {table.width}")
    first, qs = _quality(table, 4), _quality(table, 5)
    qp = _from_bulk(first, qs, vp, vs) if is_bulk else first
    with np.errstate(divide="ignore", invalid="ignore"):
        limit = 0.75 * (vp / vs) ** 2 * qs
        is_over = (qp > 1.01 * limit) & (qp < _NEARLY * limit)
    if is_over.any():
        warn(
            f"{table.path}: on {is_over.sum()} lines, from line {table.lines[is_over.argmax()]}, Qp is up to "
            f"{(qp[is_over] / limit[is_over]).max() - 1:.0%} too high for a positive bulk Q; it is lowered"
        )
    return np.where(is_over, limit, qp), qs
