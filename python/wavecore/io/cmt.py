"""SPECFEM's CMTSOLUTION files."""

import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import text
from wavecore.io.geography import project
from wavecore.media.medium import Medium
from wavecore.problem.sources import MomentTensor
from wavecore.problem.wavelets import MomentStep, TimeFunction
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import PathLike

_ALIASES = {"latorutm": "latitude", "longorutm": "longitude"}
_KEYS = ("timeshift", "halfduration", "latitude", "longitude", "depth", "mrr", "mtt", "mpp", "mrt", "mrp", "mtp")
# SPECFEM's Gaussian stands in for a triangle of the stated half duration.
_HALF_DURATIONS_PER_SIGMA = 1.628 * math.sqrt(2)
_NEWTON_METRES_PER_DYNE_CM = 1e-7


def _events(path: Path, encoding: str | None) -> list[dict[str, float]]:
    entries = []
    for number, line in text.clean_lines(text.read_text(path, encoding))[0]:
        label, _, value = line.partition(":")
        key = re.sub(r"\W", "", label.lower())
        if (key := _ALIASES.get(key, key)) in _KEYS:
            entries.append((number, key, value.strip(" \t;")))
    decimal = "," if any("," in value for *_, value in entries) else "."
    events: list[dict[str, float]] = [{}]
    for number, key, value in entries:
        try:
            parsed = checks.finite(text.to_numbers([value], decimal)[0], key)
        except ValueError:
            raise InputError(f"{path}, line {number}: {key} is {value[:40]!r}, which is not a finite number") from None
        if key in events[-1]:
            events.append({})
        events[-1][key] = parsed
    for index, event in enumerate(events):
        if missing := [key for key in _KEYS if key not in event]:
            raise InputError(f"{path} is not a whole CMTSOLUTION: event {index + 1} lacks {', '.join(missing)}")
    return events


def read_cmtsolution(
    path: PathLike,
    *,
    origin: ArrayLike | None = None,
    wavelet: TimeFunction | None = None,
    model: Medium | None = None,
    encoding: str | None = None,
) -> list[MomentTensor]:
    """Sources from a CMTSOLUTION file.

    Args:
        path: the file.
        origin: the (latitude, longitude) in degrees that becomes x = y = 0, with x north and y east.
            Places in metres need none.
        wavelet: replaces the moment steps that the half durations and time shifts give.
        model: gives the ground that depth is measured from; by default that is z = 0.
        encoding: of the text, where it cannot be told.

    Returns:
        A `MomentTensor` for each event, in newton metres with x north, y east and z down.

    Raises:
        InputError: if a line is missing, degrees come without an origin, or a half duration is zero.

    Example:
        >>> sources = wc.read_cmtsolution("CMTSOLUTION", origin=(46.2, -122.2))  # doctest: +SKIP
    """
    file = checks.file_path(path, "path")
    events = _events(file, encoding)
    columns = {key: np.array([event[key] for event in events]) for key in _KEYS}
    horizontal = np.c_[columns["latitude"], columns["longitude"]]
    if origin is not None or (np.abs(horizontal) <= (90, 360)).all():
        horizontal = project(*horizontal.T, origin, file)  # type: ignore[call-arg]
    if model is not None and model.ndim != 3:
        raise InputError(f"{file} describes 3D sources, but the model is 2D")
    positions = (
        np.c_[horizontal, 1000 * columns["depth"]]
        if model is None
        else model.below_ground(horizontal, 1000 * columns["depth"])
    )
    sigmas = columns["halfduration"] / _HALF_DURATIONS_PER_SIGMA
    if wavelet is None and sigmas.min() <= 0:
        raise InputError(
            f"{file} has a half duration of {columns['halfduration'].min():g}, which no grid resolves; give a wavelet, "
            "such as MomentStep(0.1)"
        )
    delays = columns["timeshift"] + (6 * sigmas - columns["timeshift"]).max()
    sources = []
    for e, position, sigma, delay in zip(events, positions, sigmas, delays, strict=True):
        tensor = np.array(
            [[e["mtt"], -e["mtp"], e["mrt"]], [-e["mtp"], e["mpp"], -e["mrp"]], [e["mrt"], -e["mrp"], e["mrr"]]]
        )
        sources.append(MomentTensor(position, wavelet or MomentStep(sigma, delay), tensor * _NEWTON_METRES_PER_DYNE_CM))
    return sources
