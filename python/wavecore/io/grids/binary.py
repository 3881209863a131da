"""Raw binary and numpy files."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from wavecore.io import limits
from wavecore.io.grids.stored import StoredGrid
from wavecore.media.volume import release_pages
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array, Precision


def checked_shape(path: Path, shape: Sequence[int] | None) -> tuple[int, ...]:
    if shape is None:
        raise InputError(f"{path} does not state its shape; give shape=(nx, nz) or (nx, ny, nz)")
    sizes = tuple(checks.whole(size, "each entry of shape") for size in checks.items(shape, "shape"))
    limits.check_shape(path, sizes)
    return sizes


def likely_shapes(shape: tuple[int, ...], count: int) -> str:
    """Shapes of `count` values that keep all but one size, or else the nearest in 2D."""
    total = math.prod(shape)
    fits = [
        (*shape[:axis], count * size // total, *shape[axis + 1 :])
        for axis, size in enumerate(shape)
        if count * size % total == 0
    ]
    if not fits and len(shape) == 2:
        small = np.arange(2, math.isqrt(count) + 1)
        pairs: list[tuple[int, ...]] = [
            pair for n in small[count % small == 0].tolist() for pair in ((n, count // n), (count // n, n))
        ]
        fits = sorted(pairs, key=lambda pair: sum(abs(math.log(a / b)) for a, b in zip(pair, shape, strict=True)))[:2]
    return f"; shapes that fit: {', '.join(map(str, fits))}" if fits else ""


def axis_order(order: object, ndim: int) -> tuple[int, ...]:
    """The file's axis for each of ours, from "C", "F", or the axes' letters from slowest to fastest."""
    ours = "xz" if ndim == 2 else "xyz"
    letters = {"c": ours, "f": ours[::-1]}.get(str(order).lower(), str(order).lower())
    if ndim == 2 and sorted(letters) == ["x", "y"]:
        letters = letters.replace("y", "z")
    if sorted(letters) != sorted(ours):
        raise InputError(
            f'order must be "C" (depth fastest), "F" (x fastest) '
            f"or the letters {ours} from slowest to fastest, not {order!r}"
        )
    return tuple(letters.index(letter) for letter in ours)


def _plausible(values: Array) -> float:
    with np.errstate(invalid="ignore"):
        sizes = np.abs(values[values != 0])
        return float(np.mean((sizes > 1e-9) & (sizes < 1e13))) if len(sizes) else 1.0


def map_raw(path: Path, shape: tuple[int, ...], dtype: Precision, offset: int = 0) -> Array:
    size = limits.file_size(path) - offset
    needed = math.prod(shape) * dtype.itemsize
    if size != needed:
        hint = likely_shapes(shape, size // dtype.itemsize) if size > 0 and size % dtype.itemsize == 0 else ""
        other = {
            needed * 8 // dtype.itemsize: "it would fit as float64",
            needed * 4 // dtype.itemsize: "it would fit as float32",
            needed + 8: "it would fit as one Fortran record, with offset=4",
        }
        if size == needed + 4 and offset == 4:
            return np.memmap(path, dtype, "r", offset, shape)
        hint += f"; {other[size]}" if size in other else ""
        raise InputError(f"{path} holds {size:,} bytes, but shape {shape} of {dtype.name} takes {needed:,}{hint}")
    values = np.memmap(path, dtype, "r", offset, shape)
    sample = np.array(values.reshape(-1)[:: max(1, values.size // 64)])
    release_pages(values)
    if dtype.kind == "f" and _plausible(sample) < 0.8 and _plausible(sample.byteswap()) > 0.95:
        swapped = dtype.newbyteorder().str
        raise InputError(
            f"{path} makes sense only in the other byte order, {'big' if swapped[0] == '>' else 'little'}-endian; "
            f'give dtype="{swapped}"'
        )
    return values


def read_raw(
    path: Path, shape: Sequence[int] | None = None, dtype: DTypeLike | None = None, order: str = "C", offset: int = 0
) -> StoredGrid:
    sizes = checked_shape(path, shape)
    try:
        kind = np.dtype(dtype or ("<f8" if path.suffix.lower() == ".f64" else "<f4"))
    except (TypeError, ValueError, SyntaxError):
        kind = np.dtype(object)
    if kind.kind not in "fiu":
        raise InputError(f'dtype must name real numbers, such as "<f4", ">f4", "<f8" or "<i2", not {dtype!r}')
    axes = axis_order(order, len(sizes))
    stored = tuple(sizes[axes.index(axis)] for axis in range(len(sizes)))
    return StoredGrid(map_raw(path, stored, kind, checks.whole(offset, "offset", 0, 2**62)), _axes=axes)


def read_npy(path: Path, order: str = "C") -> StoredGrid:
    values = np.load(path, mmap_mode="r")
    axes = axis_order(order, values.ndim)
    if values.flags.f_contiguous:
        return StoredGrid(values.T, _axes=tuple(values.ndim - 1 - axis for axis in axes))
    return StoredGrid(values, _axes=axes)
