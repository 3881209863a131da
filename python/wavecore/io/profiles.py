"""Models that vary with depth alone: layer tables, and .tvel and .nd files."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import reports
from wavecore.io import units as si
from wavecore.io.tables import TextTable, read_table
from wavecore.io.text import count_numbers
from wavecore.media.layered import LayeredModel
from wavecore.media.properties import QUALITIES, SCALARS, shear_share
from wavecore.media.radial import RadialModel
from wavecore.support import checks
from wavecore.support.errors import InputError, warn
from wavecore.support.types import Array, FieldLike, PathLike

_COLUMNS = {
    "top": (("top", "depth", "z", "ztop", "topdepth", "depthtop", "depthtotop"), "length"),
    "thickness": (("thickness", "thick", "h", "dz"), "length"),
    "bottom": (("bottom", "base", "zbottom", "bottomdepth"), "length"),
    **{name: ((name, *row.aliases), row.dimension) for name, row in SCALARS.items()},
}
_NEARLY = 1.25  # published tables have a Qp that was worked out for other speeds
_THOMSEN = ("epsilon", "delta", "gamma")
_ENDLESS = re.compile(r"|[-\u2014∞?]+|inf(?:inite|inity)?|half[- ]?space|n/?a|nan", re.IGNORECASE)
_USUAL_DENSITY = 2.6  # g/cm3; what TauP takes for a model that has none
_OF_Q = {"q": (("q",), "ratio"), "qkappa": (("qkappa", "qk", "qbulk"), "ratio")}


def _with_gaps_filled(table: TextTable, found: Mapping[str, int]) -> TextTable:
    """A half-space has no thickness or bottom, and water no Qs."""
    rows = [list(row) for row in table.rows]
    ends, last = sorted(found[key] for key in ("thickness", "bottom") if key in found), rows[-1]
    # Between spaces a gap cannot be seen. It is the thickness if the row would else lack a value that is needed.
    is_short = not table.is_delimited and max(found.values()) == len(last) == table.width - 1
    if is_short and len(ends) == 1 and ends[0] < len(last) and not _ENDLESS.fullmatch(last[ends[0]]):
        last.insert(ends[0], "")
        reports.doubt(table.path, f"line {table.lines[-1]} has a value too few, and is taken as a half-space")
    for row in rows if table.is_delimited else [last] * (ends[-1:] == [len(last)]):
        row += [""] * (table.width - len(row))
    for index in (index for index in ends if index < len(last) and _ENDLESS.fullmatch(last[index])):
        last[index] = "inf"
    for row in rows if {"qs", "vs"} <= found.keys() and table.is_delimited else ():
        if re.fullmatch(r"0[.,]?0*", row[found["vs"]]) and _ENDLESS.fullmatch(row[found["qs"]]):
            row[found["qs"]] = "inf"
    return dataclasses.replace(table, rows=rows)


def _interfaces(values: Mapping[str, Array], first: float, path: Path) -> Array:
    """From the first column that gives them."""
    if "top" in values and values["top"][0] > first:
        reports.doubt(
            path,
            f"its first layer starts at {values['top'][0]:g} m, and is taken up to the model's top at {first:g} m; "
            "if these are the layers' bottoms, call the column bottom",
        )
    found = {key: values[key][part] for key, part in (("top", slice(1, None)), ("bottom", slice(-1))) if key in values}
    if "thickness" in values:
        found["thickness"] = (values["top"][0] if "top" in values else first) + np.cumsum(values["thickness"])[:-1]
    (name, depths), *others = found.items()
    for other, own in others:
        if not np.allclose(own, depths, rtol=0.01):
            reports.doubt(path, f"its {other} puts the interfaces at other depths than its {name}, and is left out")
    reports.note(path, f"{len(depths) + 1} layers, of which the last goes on to the model's bottom")
    return depths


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
    """Flat layers from a table with a row for each: its top, bottom or thickness, vp, and perhaps vs and rho.

    Args:
        path: the text file. A header names its columns, with any units in brackets.
        size: the extent of the model in metres, (x, z) or (x, y, z).
        spacing: of the grid methods' grid, in metres; else they size it from the wavelet.
        origin: the model's corner with the least coordinates, in metres.
        elevation: the height of a free ground in metres, as for `LayeredModel`.
        columns: their names, in place of a header; "-" leaves one out.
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
    every = _COLUMNS | _OF_Q
    wanted = {key: row for key, row in every.items() if reference_frequency is not None or key[0] != "q"}
    known = [name for names, _ in every.values() for name in names]
    table = read_table(file, known, least=2, encoding=encoding, decimal=decimal).named(columns)
    units = checks.instance(units or {}, "units", Mapping, '{"vp": "km/s"}')  # type: ignore[type-abstract]
    checks.known_keys(units, wanted, "units")
    found = {key: index for key, (names, _) in wanted.items() if (index := table.find(*names)) is not None}
    if "vp" not in found or found.keys().isdisjoint(("top", "thickness", "bottom")):
        raise InputError(
            f"{file} must name a column vp, and one top or thickness; "
            'add a header, or give columns=["top", "vp", "vs", "rho"]'
        )
    table = _with_gaps_filled(table, found)
    table.require_even_rows()
    values = {
        key: _quality(table, index)
        if key[0] == "q"
        else table.numbers(index, wanted[key][1], units.get(key), key in ("thickness", "bottom"), key)
        for key, index in found.items()
    }
    reports.unused(
        file, "there is no such column", **{f"units[{key!r}]": unit for key, unit in units.items() if key not in found}
    )
    qualities = [name for key, (names, _) in every.items() if key not in wanted for name in names]
    table.report(
        (*qualities, *_THOMSEN, "layer", "unit"), "if one is a property, call it vp, vs or rho, or give columns="
    )
    if "qkappa" in values and "qp" not in values:
        values["qp"] = _from_bulk(values["qkappa"], values.get("qs", np.inf), values["vp"], values.get("vs", 0.0))
    if any(own.name in _THOMSEN for own in table.header or ()):
        warn(f"{file}: Thomsen's parameters are left out; give them to thomsen and LayeredModel.anisotropic")
    if reference_frequency is not None and ("q" in values) == any(name in values for name in QUALITIES):
        raise InputError(f"reference_frequency asks for Q, so {file} must name the columns qp and qs, or one q")
    if "q" in values:
        values |= dict.fromkeys(QUALITIES[: 1 + ("vs" in values)], values["q"])
    first = checks.per_axis(origin, "origin", len(checks.point(size, "size")))[-1]
    return LayeredModel(
        **{name: values[name] for name in SCALARS if name in values},
        interfaces=_interfaces(values, first, file).tolist(),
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
        path: the file, with columns of depth in km, vp and vs in km/s, and density in g/cm3. A header may give
            another order or other units. Without density it is 2600 kg/m3, with a warning.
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
    known = {"radius": ("radius", "r"), **{key: _COLUMNS[key][0] for key in ("top", "vp", "vs", "rho")}}
    table = read_table(
        file, [name for names in known.values() for name in names], least=3, encoding=encoding, decimal=decimal
    )
    # A line of words names the discontinuity below it.
    table = table.with_rows([n for n, row in enumerate(table.rows) if count_numbers(row[:1]) or count_numbers(row) > 1])
    found = {key: index for key, names in known.items() if (index := table.find(*names)) is not None}
    if found.keys().isdisjoint(("top", "radius")) or len(table.header or ()) > max(map(len, table.rows)):
        table, found = dataclasses.replace(table, header=None), {"top": 0, "vp": 1, "vs": 2, "rho": 3}
    elif not {"vp", "vs"} <= found.keys():
        others = (index for index in range(max(table.width, 3)) if index not in found.values())
        guessed = dict(zip((key for key in ("vp", "vs", "rho") if key not in found), others, strict=False))
        said = (f"{table.heading(index).written} as {key}" for key, index in guessed.items())
        if not {"vp", "vs"} <= (found := found | guessed).keys():
            raise InputError(f"{file} must have the columns vp and vs")
        reports.doubt(
            file, f"some of its columns have names that are not known, and are taken in turn: {', '.join(said)}"
        )
    table = _with_densities(table, found.setdefault("rho", table.width))
    usual = {"radius": "km", "top": "km", "vp": "km/s", "vs": "km/s", "rho": "g/cm3"}
    values = {
        key: table.numbers(
            index,
            si.kind_of(usual[key]),
            None if table.heading(index).units else usual[key],
            role=key.replace("top", "depth"),
        )
        for key, index in found.items()
    }
    if values["vp"].max() > 1e5:
        raise InputError(
            f"{file} has a vp of {values['vp'].max() / 1000:g} km/s; state other units in a header, as in vp (m/s)"
        )
    if checks.flag(bulk_q, "bulk_q") and reference_frequency is None:
        raise InputError("bulk_q describes a column of Q, which is read only with a reference_frequency")
    qualities = [] if reference_frequency is None else list(_qualities(table, values["vp"], values["vs"], bulk_q))
    table.report(
        (
            "column 5",
            "column 6",
            *(name for key, (names, _) in (_COLUMNS | _OF_Q).items() if key[0] == "q" for name in names),
        )
    )
    depths = values["top"] if "top" in values else values["radius"].max() - values["radius"]
    if depths.max() > 1e9:
        raise InputError(f"{file} reaches {depths.max() / 1000:g} km; state other units in a header, as in depth (m)")
    downward = slice(None, None, -1 if depths[0] > depths[-1] else 1)
    columns = [own[downward] for own in (depths, values["vp"], values["vs"], values["rho"])]
    qp, qs = [own[downward] for own in qualities] or (None, None)
    try:
        return RadialModel(*columns, qp=qp, qs=qs, reference_frequency=reference_frequency)
    except InputError as error:
        hint = ". If the fifth column is the bulk Q, give bulk_q=True" if "bulk Q" in str(error) else ""
        raise InputError(f"{file}: {error}{hint}") from None


def _with_densities(table: TextTable, column: int) -> TextTable:
    """A row that ends before its density has that of the row above, as in TauP."""
    if not (short := [line for line, row in zip(table.lines, table.rows, strict=True) if len(row) == column]):
        return table
    rows, density = [], str(_USUAL_DENSITY).replace(".", table.decimal)
    for row in table.rows:
        rows.append([*row, density] if len(row) == column else row)
        density = rows[-1][column] if len(row) >= column else density
    reports.doubt(
        table.path,
        f"{len(short)} lines have no density, and take that of the line above or else {1000 * _USUAL_DENSITY:g} kg/m3; "
        "amplitudes depend on it",
    )
    return dataclasses.replace(table, rows=rows)


def _quality(table: TextTable, column: int) -> Array:
    values = table.numbers(column, infinite=True, role="Q")
    return np.where(values == 0, np.inf, values)


def _from_bulk(bulk: Array, qs: Array | float, vp: Array, vs: Array | float) -> Array:
    """Qp, from the Q of the bulk modulus."""
    with np.errstate(divide="ignore", invalid="ignore"):
        in_shear = shear_share(vp, vs)
        return 1 / (in_shear / qs + (1 - in_shear) / bulk)


def _qualities(table: TextTable, vp: Array, vs: Array, is_bulk: bool) -> tuple[Array, Array]:
    named = table.find(*_COLUMNS["qp"][0], *_OF_Q["qkappa"][0]), table.find(*_COLUMNS["qs"][0])
    is_bulk = is_bulk or table.find(*_OF_Q["qkappa"][0]) is not None
    if None in named and table.width < 6:
        raise InputError(f"reference_frequency asks for Q in columns 5 and 6, but {table.path} has {table.width}")
    first, qs = (_quality(table, usual if own is None else own) for own, usual in zip(named, (4, 5), strict=True))
    qp = _from_bulk(first, qs, vp, vs) if is_bulk else first
    with np.errstate(divide="ignore", invalid="ignore"):
        limit = qs / shear_share(vp, vs)
        is_over = (qp > 1.01 * limit) & (qp < _NEARLY * limit)
    if is_over.any():
        warn(
            f"{table.path}: on {is_over.sum()} lines, from line {table.lines[is_over.argmax()]}, Qp is up to "
            f"{(qp[is_over] / limit[is_over]).max() - 1:.0%} too high for a positive bulk Q; it is lowered"
        )
    return np.where(is_over, limit, qp), qs
