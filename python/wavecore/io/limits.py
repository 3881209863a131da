"""Sizes beyond which a file is refused before anything is allocated. docs/formats.md lists them."""

import math
from collections.abc import Sequence
from pathlib import Path

from wavecore.parallel import machine
from wavecore.support.checks import format_bytes
from wavecore.support.errors import InputError

CASE_BYTES = 1 << 26
TEXT_BYTES = 1 << 31
GRID_VALUES = 10**13


def file_size(path: Path, most: int | None = None) -> int:
    try:
        if not path.is_file():
            raise InputError(
                f"cannot read {path}: {'it is not a regular file' if path.exists() else 'there is no such file'}"
            )
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not size:
        raise InputError(f"{path} is empty")
    if most is not None and size > most:
        raise InputError(
            f"{path} is {format_bytes(size)}, above the limit of {format_bytes(most)} for this kind of file"
        )
    return size


def check_shape(path: Path, shape: Sequence[int]) -> None:
    if min(shape, default=0) < 1 or math.prod(shape) > GRID_VALUES:
        raise InputError(
            f"{path} would have shape {tuple(shape)}; each size must be positive, "
            f"and their product at most {GRID_VALUES:.0e}"
        )


def check_memory(what: object, size: float) -> None:
    if size > (free := machine.available_memory()):
        raise InputError(f"{what} needs {format_bytes(size)} of memory, and {format_bytes(free)} is free")
