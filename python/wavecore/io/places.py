"""The columns of a table that place its rows on a map."""

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import geography, reports
from wavecore.io import units as si
from wavecore.io.tables import TextTable
from wavecore.support.types import Array

NORTH, EAST = ("north", "northing", "utmn", "utmnorthing"), ("east", "easting", "utme", "utmeasting")
LATITUDE, LONGITUDE = ("latitude", "lat"), ("longitude", "lon", "long", "lng")
HEIGHT = ("elevation", "elev", "height", "altitude")
_ALONG = ("distance", "offset", "chainage")
_X, _Y = (tuple(form.format(axis) for form in ("{}", "utm{}", "{}utm", "{}pos", "{}coord")) for axis in "xy")
HORIZONTAL = (*_X, *_Y, *_ALONG, *NORTH, *EAST, *LATITUDE, *LONGITUDE)


def named_columns(table: TextTable) -> tuple[list[int], str] | None:
    """Those of the horizontal position, and whether they are "degrees", "directions" or "axes"."""
    kinds = (
        ((LATITUDE, LONGITUDE), "degrees"),
        ((NORTH, EAST), "directions"),
        ((_X, _Y), "axes"),
        ((_X,), "axes"),
        ((_ALONG,), "axes"),
    )
    for names, kind in kinds:
        if len(columns := [index for aliases in names if (index := table.find(*aliases)) is not None]) == len(names):
            return columns, kind
    return None


def horizontal_places(
    table: TextTable, columns: list[int], kind: str, origin: ArrayLike | None, units: str | None
) -> Array:
    """In metres. Degrees and directions become x north and y east. If "axes" hold degrees, x is the longitude."""
    stated = [table.heading(column).units for column in columns]
    north, east = columns[:: -1 if kind == "axes" else 1] if len(columns) == 2 else (0, 0)
    if len(columns) == 2 and (kind == "degrees" or si.kind_of(stated[0]) == "angle"):
        latitude, longitude = (
            table.numbers(north, "angle", role="latitude"),
            table.numbers(east, "angle", role="longitude"),
        )
        return geography.project(latitude, longitude, origin, table.path)
    if len(columns) == 1 or any(stated) or (units and origin is None):
        reports.unused(table.path, "the places are lengths", origin=origin)
    else:
        found = geography.projected_if_degrees(table.numbers(north), table.numbers(east), origin, table.path)
        if found is not None:
            reports.note(table.path, "the places are taken as degrees, and projected to x north and y east")
            return found
    roles = zip(columns, "xy", strict=False)
    return np.stack([table.numbers(column, "length", units, role=role) for column, role in roles], axis=1)
