"""Grids in text: a matrix, rows of coordinates and values, or SPECFEM's tomography file."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wavecore.io import reports
from wavecore.io.grids import axes
from wavecore.io.grids.binary import axis_order, checked_shape, likely_shapes
from wavecore.io.grids.names import choose
from wavecore.io.grids.stored import StoredGrid
from wavecore.io.headings import heading
from wavecore.io.tables import COUNTERS, TextTable, read_table
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

_KNOWN = [name for names in axes.NAMES.values() for name in names]
_AXES = [
    ("x", "y", "z"),
    ("north", "east", "z"),
    ("x", "z"),
    ("x", "y"),
    *((a, "z") for a in ("y", "across", "north", "east")),
]
_TOMOGRAPHY = ("vp", "vs", "rho", "qp", "qs")


def _lattice(table: TextTable, places: Sequence[Array]) -> tuple[list[Array], tuple[Array, ...]]:
    """The values along each axis, and each row's index."""
    along, index = zip(*(np.unique(values, return_inverse=True) for values in places), strict=True)
    shape = tuple(map(len, along))
    if math.prod(shape) != len(table.rows) or len(np.unique(np.ravel_multi_index(index, shape))) != len(table.rows):
        raise InputError(
            f"the {len(table.rows)} rows of {table.path} do not fill a grid of {' x '.join(map(str, shape))} once each"
        )
    return list(along), index


def _filled(table: TextTable, along: Sequence[Array], index: tuple[Array, ...], column: int) -> Array:
    values = np.empty(tuple(map(len, along)))
    values[index] = table.numbers(column)
    return values


def _from_coordinates(
    table: TextTable, columns: Sequence[int], length_units: str | None, dataset: str | None, hint: str | None
) -> StoredGrid:
    assert table.header
    table.require_even_rows()
    names = {own.name: index for index, own in enumerate(table.header) if index not in columns}
    names = {name: index for name, index in names.items() if table.is_numeric(index)} or names
    name, others = choose(table.path, dataset and heading(dataset).name, names, hint)
    along, index = _lattice(table, [table.numbers(column, "length", length_units) for column in columns])
    coordinates = [axes.Coordinate(table.header[n].name, values) for n, values in zip(columns, along, strict=True)]
    if any(own.in_degrees for own in coordinates):
        raise InputError(f"{table.path} is in degrees; such a model is read from netCDF, which xarray writes")
    values, order = (
        _filled(table, along, index, names[name]),
        axes.told_order(table.path, coordinates, "xyz"[:: 4 - len(columns)]),
    )
    table.report(names)
    return replace(
        axes.placed(table.path, values, coordinates, order, None, table.header[names[name]].units), _others=others
    )


def _is_tomography(table: TextTable) -> bool:
    """Its first rows are the corners, the spacings, the counts and the ranges."""
    widths = [len(row) for row in table.rows[:5]]
    return widths in ([2 * ndim, ndim, ndim, 6, ndim + count] for ndim in (2, 3) for count in (3, 5)) or (
        widths[:4] == [6, 3, 3, 6] and len(widths) == 5
    )


def _from_tomography(table: TextTable, top: float, dataset: str | None, hint: str | None) -> StoredGrid:
    """Its x is east and its z is up, as in the STATIONS and CMTSOLUTION that go with it."""
    ndim, path = len(table.rows[1]), table.path
    counts = table.with_rows([2]).all_numbers()
    table = table.with_rows(range(4, len(table.rows)))
    if table.width - ndim not in (3, 5):
        raise InputError(f"{path} has {table.width} columns; those of vp, vs, rho and perhaps Qp and Qs are read")
    table.require_even_rows()
    places = [table.numbers(column) for column in range(ndim)]
    along, index = _lattice(table, [*places[:-1][::-1], top - places[-1]])
    if sorted(map(len, along)) != sorted(counts):
        raise InputError(f"{path} states {' x '.join(f'{n:g}' for n in counts)} points, but has {len(table.rows)}")
    spacing = tuple(axes.even_steps(path, "a coordinate", values) for values in along)
    grids = {
        name: StoredGrid(_filled(table, along, index, ndim + n), spacing, tuple(float(a[0]) + 0.0 for a in along))
        for n, name in enumerate(_TOMOGRAPHY[: table.width - ndim])
    }
    reports.note(path, f"SPECFEM's tomography; z is {top:g} m less its height{', x its y and y its x' * (ndim == 3)}")
    return replace(grids[choose(path, dataset, grids, hint)[0]], _companions={} if dataset else grids)


def read_text_grid(
    path: Path,
    shape: Sequence[int] | None = None,
    order: str | None = None,
    dataset: str | None = None,
    length_units: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    top: float | None = None,
    _hint: str | None = None,
) -> StoredGrid:
    table = read_table(path, _KNOWN, encoding=encoding, decimal=decimal)
    if _is_tomography(table):
        reports.unused(path, "the file has coordinates in metres", order=order, length_units=length_units)
        return _from_tomography(table, checks.finite(top or 0.0, "top"), dataset, _hint)
    reports.unused(path, "the file is no tomography of SPECFEM's", top=top)
    named = {
        key: index
        for key, names in axes.NAMES.items()
        if (index := table.find(*(n for n in names if n not in axes.UPWARD))) is not None
    }
    # A height is an axis, unless it is all that the table has of values.
    if "z" not in named and table.width > len(named) + 1 and (index := table.find(*axes.UPWARD)) is not None:
        named["z"] = index
    for keys in _AXES:
        if named.keys() >= set(keys):
            reports.unused(path, "the file has coordinates", order=order)
            grid = _from_coordinates(table, [named[key] for key in keys], length_units, dataset, _hint)
            return replace(grid, _mentioned=table.mentioned_units)
    reports.unused(path, "the file has no coordinates", length_units=length_units, dataset=dataset)
    if table.header and len(table.header) > 1 and table.header[0].name in (*_KNOWN, *COUNTERS):
        reports.note(path, f"its first column, {table.header[0].written or 'of row numbers'}, is left out")
        table = replace(table, rows=[row[1:] for row in table.rows], header=table.header[1:])
    table = replace(table, remarks=[*table.remarks, *(own.written for own in table.header or ())])
    return replace(_from_matrix(table, shape, order), _mentioned=table.mentioned_units)


def _from_matrix(table: TextTable, shape: Sequence[int] | None, order: str | None) -> StoredGrid:
    path, values, rows = table.path, table.all_numbers(), (len(table.rows), table.width)
    if shape is None and min(rows) > 1:
        table.require_even_rows()
        if order is None:
            raise InputError(
                f"{path} is a table of {rows[0]} rows by {rows[1]}; "
                'give order="xz" if each row is one x, or order="zx" if each is one depth'
            )
        return StoredGrid(values.reshape(rows), _axes=axis_order(order, 2))
    sizes = checked_shape(path, shape)
    if math.prod(sizes) != len(values):
        hint = (
            '; if its commas are decimal marks, give decimal=","'
            if len(values) <= 2 * math.prod(sizes) == 2 * rows[0]
            else likely_shapes(sizes, len(values))
        )
        raise InputError(f"{path} holds {len(values):,} numbers, but shape {sizes} takes {math.prod(sizes):,}{hint}")
    stored = axis_order(order or ("F" if rows == sizes[::-1] != sizes else "C"), len(sizes))
    return StoredGrid(values.reshape([sizes[stored.index(axis)] for axis in range(len(sizes))]), _axes=stored)
