"""Values that stay in their file until they are sliced."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import EllipsisType
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike

from wavecore.media.volume import release_pages
from wavecore.support.types import Array, Precision

Key = int | slice | EllipsisType | Array | tuple[int | slice | EllipsisType | Array, ...]


@dataclass(frozen=True, eq=False)
class StoredGrid:
    """What `read_grid` returns: it slices like an array indexed [x, z] or [x, y, z], in SI units.

    Attributes:
        spacing: between nodes in metres, or None if the file does not say.
        origin: the position of the first node in metres, or None likewise.
    """

    _values: Any
    spacing: tuple[float, ...] | None = None
    origin: tuple[float, ...] | None = None
    _axes: tuple[int, ...] | None = None  # the file's axis for each of ours
    _flipped: tuple[int, ...] = ()  # our axes that the file holds backwards
    _units: str | None = None  # as the file states them
    _mentioned: str | None = None  # units that only a comment speaks of
    _scale: float = 1.0
    _others: tuple[str, ...] = ()  # grids in the same file, where this one was not asked for by name
    _companions: Mapping[str, "StoredGrid"] = field(default_factory=dict)  # those that its format ties to it

    @property
    def _order(self) -> tuple[int, ...]:
        return self._axes or tuple(range(len(self._values.shape)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._values.shape[axis] for axis in self._order)

    @property
    def dtype(self) -> Precision:
        return np.result_type(self._values.dtype, np.float32).newbyteorder("=")

    @property
    def strides(self) -> tuple[int, ...]:
        """Only their order means anything: which axis is slowest in the file."""
        return tuple(len(self._order) - axis for axis in self._order)

    def __getitem__(self, key: Key) -> Array:
        parts = key if isinstance(key, tuple) else (key,)
        if len(parts) > len(self.shape) or not all(isinstance(part, slice | int | np.integer) for part in parts):
            return self[:][key]
        picks = cast(tuple[int | slice, ...], (*parts, *[slice(None)] * 3))
        wanted = [range(size)[part] for size, part in zip(self.shape, picks, strict=False)]
        stored, after = [slice(None)] * len(wanted), []
        for axis, part in enumerate(wanted):
            nodes = part if isinstance(part, range) else range(part, part + 1)
            if axis in self._flipped:
                nodes = range(self.shape[axis] - 1 - nodes.start, self.shape[axis] - 1 - nodes.stop, -nodes.step)
            rising = nodes if nodes.step > 0 else nodes[::-1]
            stored[self._order[axis]] = slice(rising.start, rising.stop, rising.step) if rising else slice(0)
            after.append(slice(None, None, 1 if nodes.step > 0 else -1) if isinstance(part, range) else 0)
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.multiply(self._values[tuple(stored)], self._scale, dtype=self.dtype, subok=False)
        release_pages(self._values)
        return values.transpose(self._order)[tuple(after)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype=dtype)
