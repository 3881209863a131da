"""Opens SEG-Y files of either byte order, and applies their headers' scalars."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import limits, reports
from wavecore.io import units as si
from wavecore.io.geography import project
from wavecore.support.errors import InputError
from wavecore.support.types import Array

if TYPE_CHECKING:
    from segyio import SegyFile

_SAMPLE_FORMATS = {1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16}
# Trace identification codes: of the last letter of each field; of dead traces; and of time breaks, sweeps, gun
# signatures and the like.
COMPONENTS = {"p": 11, "z": 12, "y": 13, "x": 14, "r": 15, "t": 17}
DEAD = 2
_AUXILIARY = (*range(3, 11), *range(18, 23))


def open_segy(path: Path) -> "SegyFile":
    import segyio

    if limits.file_size(path) < 3600 + 240:
        raise InputError(f"{path} is too short to be SEG-Y")
    with path.open("rb") as file:
        code = file.read(3226)[-2:]
    endian = next((order for order in ("big", "little") if int.from_bytes(code, order) in _SAMPLE_FORMATS), None)
    if endian is None:
        raise InputError(
            f"{path} is not SEG-Y, or has a sample format that is not read: its code is {int.from_bytes(code)}"
        )
    try:
        return segyio.open(path, ignore_geometry=True, endian=endian)
    except (OSError, RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"cannot read {path} as SEG-Y; it may be cut short: {error}") from None


def scaled(file: "SegyFile", byte: int, scalar_byte: int) -> Array:
    """A negative scalar divides, a positive one multiplies, and zero stands for one."""
    values, scalar = (file.attributes(place)[:].astype(np.float64) for place in (byte, scalar_byte))
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


def seismic_traces(file: "SegyFile") -> Array:
    """The numbers of those that a sensor in the spread recorded, or would have if it were not dead."""
    return np.flatnonzero(~np.isin(file.attributes(29)[:], _AUXILIARY))


def _by_offsets(path: Path, sx: Array, gx: Array, offsets: Array) -> tuple[Array, Array]:
    """On a line where one of the two is all zero: is that its place, or was it never set?"""
    if np.allclose(np.abs(gx - sx), np.abs(offsets), rtol=0.02, atol=1):
        return sx, gx
    reports.doubt(path, f"its {'receivers' if sx.any() else 'sources'} have no x, so the offsets place them")
    return (sx, sx + offsets) if sx.any() else (gx - offsets, gx)


def positions(
    file: "SegyFile", path: Path, ndim: int | None, origin: ArrayLike | None, units: str | None
) -> tuple[Array, Array] | None:
    """The source and the receiver of each of the `seismic_traces`, if the headers hold them."""
    if not len(taken := seismic_traces(file)):
        raise InputError(f"{path} holds only auxiliary traces")
    if left := file.tracecount - len(taken):
        reports.note(path, f"{left:,} auxiliary traces are left out")
    factor = si.factor(units or ("ft" if file.bin[3255] == 2 else "m"), "length", "length_units")
    sx, sy, gx, gy = (scaled(file, byte, 71)[taken] for byte in (73, 77, 81, 85))
    receiver_height, source_height, source_depth = (scaled(file, byte, 69)[taken] * factor for byte in (41, 45, 49))
    if (kind := int(file.attributes(89)[:][taken].max())) > 3:
        raise InputError(f"{path} has coordinate units code {kind}; lengths, seconds of arc and degrees are read")
    offsets = file.attributes(37)[:][taken].astype(np.float64)
    if kind < 2 and offsets.any() and not (sy.any() or gy.any()) and sx.any() != gx.any():
        sx, gx = _by_offsets(path, sx, gx, offsets)
    if any(file.attributes(byte)[:][taken].any() for byte in (53, 57)):
        reports.note(path, "its datum elevations are left out")
    if not (sx.any() or sy.any() or gx.any() or gy.any() or receiver_height.any()):
        return None
    if kind < 2:
        reports.unused(path, "the coordinates are lengths", origin=origin)
    per_degree = 3600 if kind == 2 else 1
    sources, receivers = (
        project(y / per_degree, x / per_degree, origin, path) if kind > 1 else np.c_[x, y] * factor
        for x, y in ((sx, sy), (gx, gy))
    )
    across = float(np.ptp(np.r_[sources[:, 1], receivers[:, 1]]))
    if ndim == 2 and across:
        raise InputError(
            f"the positions in {path} span {across:g} m in y, so they do not lie on the x axis of a 2D model"
        )
    kept = slice(1 if ndim == 2 or (ndim is None and not (sy.any() or gy.any())) else 2)
    return np.c_[sources[:, kept], source_depth - source_height], np.c_[receivers[:, kept], 0.0 - receiver_height]


def read_positions(path: Path, ndim: int | None, origin: ArrayLike | None, units: str | None) -> tuple[Array, Array]:
    with open_segy(path) as file:
        found = positions(file, path, ndim, origin, units)
    if found is None:
        raise InputError(f"the trace headers of {path} hold no source or receiver positions")
    return found
