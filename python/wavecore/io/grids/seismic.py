"""Grids kept as traces: SEG-Y, Seismic Unix and Madagascar."""

import math
import re
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wavecore.io import limits, reports, segy
from wavecore.io import units as si
from wavecore.io.grids import axes
from wavecore.io.grids.binary import checked_shape, likely_shapes, map_raw
from wavecore.io.grids.stored import StoredGrid
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

if TYPE_CHECKING:
    from segyio import SegyFile


class _Traces:
    """Slices like an array whose last axis runs along the traces. `numbers` holds each column's trace."""

    def __init__(self, file: "SegyFile", numbers: Array) -> None:
        self._file, self._numbers, self._lock = file, numbers, threading.Lock()
        self.shape, self.dtype = (*numbers.shape, len(file.samples)), file.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        wanted = self._numbers[key[:-1]]
        order = np.argsort(wanted, axis=None)
        ordered = wanted.ravel()[order]
        values = np.empty((wanted.size, len(range(self.shape[-1])[key[-1]])), self.dtype)
        with self._lock:
            for run in (
                np.split(np.arange(wanted.size), np.flatnonzero(np.diff(ordered) != 1) + 1) if wanted.size else ()
            ):
                values[order[run]] = self._file.trace.raw[int(ordered[run[0]]) : int(ordered[run[-1]]) + 1][:, key[-1]]
        return values.reshape(*wanted.shape, values.shape[1])


def _stated(path: Path, shape: Sequence[int] | None, traces: int, samples: int) -> tuple[int, ...]:
    sizes = checked_shape(path, shape)
    if math.prod(sizes[:-1]) != traces or sizes[-1] != samples:
        raise InputError(
            f"{path} has {traces} traces of {samples} samples, "
            f"which is not shape {sizes}{likely_shapes(sizes, traces * samples)}"
        )
    return sizes[:-1]


def read_segy(
    path: Path, shape: Sequence[int] | None = None, inline_byte: int = 189, crossline_byte: int = 193
) -> StoredGrid:
    file = segy.open_segy(path)
    places = (checks.whole(byte, "a header byte", 1, 237) for byte in (inline_byte, crossline_byte))
    # A model's file may hold anything in the bytes of the code, so it is believed only if some traces are seismic.
    taken = segy.seismic_traces(file) if len(segy.seismic_traces(file)) else np.arange(file.tracecount)
    (inlines, rows), (crosslines, columns) = (
        np.unique(file.attributes(byte)[:][taken], return_inverse=True) for byte in places
    )
    count = len(taken)
    reports.note(
        path,
        "its sample interval, delay and coordinates are left out"
        + f", and {file.tracecount - count} auxiliary traces" * (count < file.tracecount),
    )
    numbers: np.ndarray = np.arange(count)
    if min(len(inlines), len(crosslines)) > 1 and len(inlines) * len(crosslines) == count == len(
        np.unique(rows * len(crosslines) + columns)
    ):
        numbers = np.lexsort((columns, rows)).reshape(len(inlines), len(crosslines))
    elif 1 < min(len(inlines), len(crosslines)) <= max(len(inlines), len(crosslines)) < count and shape is None:
        raise InputError(
            f"the {count} traces of {path} do not fill its {len(inlines)} inlines by {len(crosslines)} crosslines; "
            "give a shape to take them in file order"
        )
    if shape is not None and (sizes := _stated(path, shape, count, len(file.samples))) != numbers.shape:
        numbers = np.arange(count).reshape(sizes)
    return StoredGrid(_Traces(file, taken[numbers]))


def read_su(path: Path, shape: Sequence[int] | None = None) -> StoredGrid:
    size = limits.file_size(path)
    readings = []
    for order in "<>" if size > 240 else "":
        samples = int(np.fromfile(path, f"{order}u2", 1, offset=114)[0])
        if samples and size % (240 + 4 * samples) == 0:
            words = np.memmap(path, f"{order}f4", "r").reshape(-1, 60 + samples)
            if words[-1, :60].view(f"{order}u2")[57] == samples:
                with np.errstate(invalid="ignore"):
                    sizes = np.abs(words[len(words) // 2, 60:])
                    readings.append((float(np.mean((sizes > 1e-20) & (sizes < 1e20))), order == "<", words[:, 60:]))
    if not readings:
        raise InputError(f"{path} is not Seismic Unix data in either byte order, or is cut short")
    values = max(readings, key=lambda reading: reading[:2])[2]
    return StoredGrid(values if shape is None else values.reshape(*_stated(path, shape, *values.shape), -1))


_RSF_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "uchar": "u1", "char": "i1"}
_RSF_END = b"\x0c\x0c\x04"


def read_rsf(path: Path, length_units: str | None = None, order: str | None = None) -> StoredGrid:
    with path.open("rb") as file:
        head, embedded, _ = file.read(1 << 22).partition(_RSF_END)
    # The header is a history, in which the last word counts.
    keys = {
        key: value.strip("\"'")
        for key, value in re.findall(r"""(?<!\S)(\w+)=("[^"\n]*"|'[^'\n]*'|\S*)""", head.decode("utf-8-sig", "replace"))
    }
    if "n1" not in keys or not keys.get("in"):
        raise InputError(f"{path} is not a Madagascar header: it lacks n1= or in=")
    sizes = [int(keys.get(f"n{axis}", 1)) for axis in range(1, 10)]
    limits.check_shape(path, sizes)
    ndim = 3 if sizes[2] > 1 else 2
    if math.prod(sizes[3:]) > 1:
        raise InputError(f"{path} has more than three axes")
    form, _, kind = keys.get("data_format", "native_float").partition("_")
    if form not in ("native", "xdr") or kind not in _RSF_TYPES:
        raise InputError(f"{path} has data_format={keys['data_format']}; native and xdr real numbers are read")
    data = path if embedded else path.parent / keys["in"]
    if not data.exists() and (path.parent / data.name).exists():
        data = path.parent / data.name
    if not data.is_file():
        raise InputError(f"{path} keeps its samples in {data}, and there is no such file")
    dtype = np.dtype((">" if form == "xdr" else "<") + _RSF_TYPES[kind])
    values = map_raw(data, tuple(sizes[:ndim][::-1]), dtype, len(head) + len(embedded) if embedded else 0)
    coordinates = [_rsf_axis(keys, axis, sizes[axis - 1]) for axis in range(ndim, 0, -1)]
    order = order or axes.told_order(path, coordinates, "xz" if ndim == 2 else "yxz", is_usual_sure=True)
    if (stated := keys.get("unit") or None) and si.kind_of(stated) is None:
        reports.doubt(path, f"its unit {stated!r} is not known, so its values are taken as they stand, or in units=")
    return axes.placed(
        path, values, coordinates, order, length_units, stated if si.kind_of(stated) not in (None, "ratio") else None
    )


def _rsf_axis(keys: dict[str, str], axis: int, size: int) -> axes.Coordinate:
    label, step = keys.get(f"label{axis}", ""), float(keys.get(f"d{axis}", "nan"))
    values = float(keys.get(f"o{axis}", 0)) + step * np.arange(max(size, 2)) if math.isfinite(step) else None
    return axes.Coordinate(label or f"axis {axis}", values, {"units": keys.get(f"unit{axis}")})
