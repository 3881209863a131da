"""Opens SEG-Y files of either byte order, and applies their headers' scalars."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wavecore.io import limits
from wavecore.support.errors import InputError
from wavecore.support.types import Array

if TYPE_CHECKING:
    from segyio import SegyFile

_SAMPLE_FORMATS = {1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16}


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
