"""Observed shot gathers in SEG-Y, matched to a survey's shots by the positions in their headers."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import segy
from wavecore.problem.geometry import Shot
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError, warn
from wavecore.support.types import Array

SUFFIXES = (".sgy", ".segy")


class SegyGathers:
    """Holds the headers of some files, and reads a gather's samples when they are asked for."""

    def __init__(self, paths: Sequence[Path], ndim: int, origin: ArrayLike | None, length_units: str | None) -> None:
        self._paths, intervals, parts, places = paths, [], [], []
        for number, path in enumerate(paths):
            with segy.open_segy(path) as file:
                taken = segy.seismic_traces(file)
                places.append(segy.positions(file, path, ndim, origin, length_units))
                intervals.append((file.bin[3217] or file.header[int(taken[0])][117]) % 2**16 / 1e6)
                delays = segy.scaled(file, 109, 215)[taken] / 1e3
                parts.append((np.full(len(taken), number), taken, file.attributes(29)[:][taken], delays))
        self.interval: float = intervals[0]
        for path, interval in zip(paths, intervals, strict=True):
            if not interval or interval != self.interval:
                raise InputError(
                    f"{path} states a sample interval of {interval:g} s"
                    + f", and {paths[0]} {self.interval:g} s" * bool(interval)
                )
        self._files, self._traces, self._kinds, self._delays = map(np.concatenate, zip(*parts, strict=True))
        known = [found for found in places if found]
        self._positions = list(map(np.concatenate, zip(*known, strict=True))) if len(known) == len(paths) else None

    def __str__(self) -> str:
        return str(self._paths[0]) + f" and {len(self._paths) - 1} more" * (len(self._paths) > 1)

    def matched(self, shots: Sequence[Shot], fields: Sequence[str], tolerance: float) -> list[dict[str, Array]]:
        """For each shot and field, the trace of each receiver. Positions agree if they are within `tolerance`."""
        by_field = {name: self._of_field(name, fields) for name in fields}
        if self._positions is None:
            return self._in_order(shots, by_field)
        found = [
            {name: self._at(shot, number, name, rows, tolerance) for name, rows in by_field.items()}
            for number, shot in enumerate(shots)
        ]
        used = np.unique(np.concatenate([rows for gather in found for rows in gather.values()]))
        if left := len(self._traces) - len(used):
            warn(f"{left:,} of the {len(self._traces):,} traces of {self} are not the case's, and are left out")
        return found

    def _of_field(self, name: str, fields: Sequence[str]) -> Array:
        """Traces of no stated component serve a case that records one field."""
        if alike := [other for other in fields if other != name and other[-1] == name[-1]]:
            raise InputError(f"SEG-Y does not tell {name} from {alike[0]}; record one of them")
        is_any = ~np.isin(self._kinds, list(segy.COMPONENTS.values())) & (len(fields) == 1)
        rows = np.flatnonzero((self._kinds == segy.COMPONENTS[name[-1]]) | is_any)
        if not len(rows):
            raise InputError(
                f"{self} has no traces with the code of {name}, {segy.COMPONENTS[name[-1]]}; its codes are "
                f"{np.unique(self._kinds).tolist()}. Make record the one field that it holds"
            )
        return np.r_[rows, np.flatnonzero(self._kinds == segy.DEAD) if len(fields) > 1 else rows[:0]]

    def _in_order(self, shots: Sequence[Shot], by_field: dict[str, Array]) -> list[dict[str, Array]]:
        ends = np.cumsum([len(shot.receivers) for shot in shots])
        for name, rows in by_field.items():
            if len(rows) != ends[-1]:
                raise InputError(
                    f"{self} has no positions in its headers and {len(rows)} traces of {name}, but the case has "
                    f"{ends[-1]} receivers over its shots"
                )
        warn(f"{self} has no positions in its headers, so its traces are taken in the order of the shots and receivers")
        parts = {name: np.split(np.sort(rows), ends[:-1]) for name, rows in by_field.items()}
        return [{name: own[number] for name, own in parts.items()} for number in range(len(shots))]

    def _at(self, shot: Shot, number: int, name: str, rows: Array, tolerance: float) -> Array:
        from scipy.spatial import KDTree

        assert self._positions
        sources, receivers = (points[rows] for points in self._positions)
        away = np.linalg.norm(sources - shot.sources[0].position, axis=1)
        if away.min() > tolerance:
            raise InputError(
                f"{self} has no traces of shot {number}, at {format_point(shot.sources[0].position)} m; its nearest "
                f"source is at {format_point(sources[away.argmin()])} m"
            )
        own = np.flatnonzero(away <= away.min() + 1e-3 * tolerance)
        distances, nearest = KDTree(receivers[own]).query(shot.receivers.positions, 2)
        for receiver in np.flatnonzero(distances[:, 0] > tolerance)[:1]:
            raise InputError(
                f"{self} has no trace of {name} for receiver {receiver} of shot {number}, at "
                f"{format_point(shot.receivers.positions[receiver])} m; the nearest is at "
                f"{format_point(receivers[own[nearest[receiver, 0]]])} m"
            )
        live = self._kinds[rows[own]] != segy.DEAD
        for receiver in np.flatnonzero(distances[:, 0] == distances[:, 1]):
            if live[nearest[receiver]].all():
                raise InputError(
                    f"{self} has two traces of {name} for shot {number} at "
                    f"{format_point(shot.receivers.positions[receiver])} m; stack them, or keep one"
                )
            nearest[receiver, 0] = nearest[receiver, live[nearest[receiver]].argmax()]
        return rows[own[nearest[:, 0]]]

    def read(self, rows: Array, samples: int) -> tuple[Array, Array]:
        """From t = 0; and which samples were recorded, as dead traces and a late start leave some out."""
        values, is_recorded = np.zeros((len(rows), samples), np.float32), np.zeros((len(rows), samples), bool)
        for number in np.unique(self._files[rows]).tolist():
            path = self._paths[number]
            with segy.open_segy(path) as file:
                for place in np.flatnonzero((self._files[rows] == number) & (self._kinds[rows] != segy.DEAD)):
                    trace, delay = file.trace[int(self._traces[rows[place]])], self._delays[rows[place]]
                    first = round(delay / self.interval)
                    if abs(first - delay / self.interval) > 1e-3:
                        raise InputError(f"a trace of {path} starts at {delay:g} s, which is between two samples")
                    if first + len(trace) < samples:
                        raise InputError(
                            f"a trace of {path} ends at {(first + len(trace) - 1) * self.interval:g} s; make the "
                            "duration no longer"
                        )
                    values[place, max(first, 0) :] = trace[max(-first, 0) : max(samples - first, 0)]
                    is_recorded[place, max(first, 0) :] = True
        return values, is_recorded
