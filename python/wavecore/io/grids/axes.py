"""Tells the axes of a stored grid from what the file says of them, by the CF conventions or else by their names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from wavecore.io import places, reports
from wavecore.io import units as si
from wavecore.io.grids.binary import axis_order
from wavecore.io.grids.stored import StoredGrid
from wavecore.io.headings import heading
from wavecore.support.errors import InputError
from wavecore.support.types import Array, Sliceable

UPWARD = (*places.HEIGHT, "radius")
NAMES = {
    "north": (*places.NORTH, *places.LATITUDE),
    "east": (*places.EAST, *places.LONGITUDE),
    "x": ("x", "projectionxcoordinate"),
    "y": ("y", "projectionycoordinate"),
    "z": ("z", "depth", *UPWARD),
    "across": ("distance", "offset", "lateral", "position", "midpoint", "horizontal"),
}
_OURS = {"north": "x", "east": "y", "across": "?"}


def stated_units(attributes: Mapping[str, object], name: str = "") -> str | None:
    """In an attribute of their own, or else at the end of a name."""
    lowered = {key.lower(): str(value).strip() for key, value in attributes.items() if value is not None}
    named = (heading(text).units for text in (lowered.get("long_name", ""), name.rpartition("/")[2]))
    return lowered.get("units") or lowered.get("unit") or next(filter(si.kind_of, filter(None, named)), None)


@dataclass(frozen=True)
class Coordinate:
    """One of the file's axes."""

    name: str
    values: Array | None = None
    attributes: Mapping[str, object] = field(default_factory=dict)

    def says(self, attribute: str) -> str:
        return str(self.attributes.get(attribute) or "").strip()

    @cached_property
    def _words(self) -> list[str]:
        names = (self.name.rpartition("/")[2], self.says("standard_name"), self.says("long_name"))
        return [heading(name).name for name in names]

    @property
    def units(self) -> str | None:
        return stated_units(self.attributes, self.name)

    @cached_property
    def direction(self) -> str | None:
        """A key of NAMES."""
        axis, units = self.says("axis").lower(), (self.units or "").lower()
        if axis == "z" or self.says("positive"):
            return "z"
        if found := re.fullmatch(r"degrees?[_ ]?([ne])(?:orth|ast)?", units):
            return "north" if found[1] == "n" else "east"
        named = next((key for word in self._words for key, names in NAMES.items() if word in names), None)
        return named if named in ("north", "east") or axis not in ("x", "y") else axis

    @property
    def in_degrees(self) -> bool:
        is_named = not {*places.LATITUDE, *places.LONGITUDE}.isdisjoint(self._words)
        return si.kind_of(self.units) == "angle" or (is_named and not self.units)

    @property
    def is_upward(self) -> bool:
        stated = self.says("positive").lower()
        is_named = self._words[0] != "depth" and any(word.startswith(UPWARD) for word in self._words)
        return stated == "up" if stated else is_named

    def metres(self, path: Path, length_units: str | None) -> Array | None:
        """Along a vertical axis, downward."""
        if self.values is None:
            return None
        factor = si.factor(length_units or self.units, "length", f"the units of {self.name} in {path}")
        return self.values.astype(np.float64) * (-factor if self.is_upward else factor) + 0.0


def even_steps(path: Path, name: str, coordinates: Array) -> float:
    step = float(coordinates[-1] - coordinates[0]) / max(len(coordinates) - 1, 1)
    slack = 0.01 * abs(step) + 2e-7 * np.abs(coordinates).max()
    if (
        not step
        or not (
            np.abs(coordinates - coordinates[0] - step * np.arange(len(coordinates))) <= min(slack, 0.3 * abs(step))
        ).all()
    ):
        raise InputError(f"{name} in {path} is not evenly spaced")
    return step


def told_order(path: Path, coordinates: Sequence[Coordinate], usual: str, is_usual_sure: bool = False) -> str:
    """The letters of the file's axes, slowest first. `usual` is what the format has where nothing tells."""
    directions = [own.direction or "?" for own in coordinates]
    letters = [_OURS.get(direction, direction) for direction in directions]
    if len(letters) == 2 and letters.count("z") == 1:
        letters = ["z" if letter == "z" else "x" for letter in letters]
    elif len(letters) == 2:
        # In a section, y is the vertical.
        letters = ["x" if own == "across" else {"y": "z"}.get(a, a) for own, a in zip(directions, letters, strict=True)]
        letters = ["?", "?"] if is_usual_sure and (letters == ["x", "x"] or directions == ["y", "?"]) else letters
    names, told = reports.listed(own.name for own in coordinates), [letter for letter in letters if letter != "?"]
    if len(set(told)) < len(told):
        raise InputError(f'the axes of {path}, {names}, are not one along each direction; give order, such as "zx"')
    # CF has the vertical before y and x.
    rest = [letter for letter in ("zyx" if letters[0] == "z" and len(usual) == 3 else usual) if letter not in told]
    is_guess = len(rest) > 1 and not is_usual_sure and (told or any(own.values is not None for own in coordinates))
    order = "".join(rest.pop(0) if letter == "?" else letter for letter in letters)
    if is_guess:
        reports.doubt(path, f'its axes {names} do not say which is which, and are taken as "{order}"; give order')
    return order


def placed(
    path: Path,
    values: Sliceable,
    coordinates: Sequence[Coordinate],
    order: str,
    length_units: str | None,
    units: str | None,
) -> StoredGrid:
    axes = axis_order(order, len(coordinates))
    own = [coordinates[axis] for axis in axes]
    if timed := [coordinate.name for coordinate in own if coordinate.name.lower() in ("time", "twt")]:
        reports.doubt(path, f"its axis {timed[0]} is taken as a length")
    lengths = [coordinate.metres(path, length_units) for coordinate in own]
    steps = [None if along is None else even_steps(path, c.name, along) for c, along in zip(own, lengths, strict=True)]
    flipped = tuple(axis for axis, step in enumerate(steps) if (own[axis].is_upward if step is None else step < 0))
    letters = zip("xz" if len(own) == 2 else "xyz", own, strict=True)
    reports.note(
        path,
        "axes: "
        + ", ".join(f"{letter} is {c.name}{', reversed' * (n in flipped)}" for n, (letter, c) in enumerate(letters)),
    )
    spacing = tuple(abs(step) for step in steps if step is not None)
    origin = tuple(0.0 if along is None else float(along.min()) for along in lengths)
    return StoredGrid(
        values, spacing if len(spacing) == len(own) else None, origin if spacing else None, axes, flipped, units
    )
