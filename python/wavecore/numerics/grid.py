"""Regular grids, and boxes of their nodes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.records import record
from wavecore.support.types import Array

Box = tuple[range, ...]

_SLAB_POINTS = 1 << 18


def axis_names(ndim: int) -> str:
    return "xz" if ndim == 2 else "xyz"


def as_slices(box: Box) -> tuple[slice, ...]:
    return tuple(slice(part.start, part.stop, part.step) for part in box)


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(len(part) for part in box)


def within(box: Box, outer: Box) -> tuple[slice, ...]:
    """Where `box` lies in an array that holds `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def slabs(box: Box, axis: int = 0, part: int = 0, parts: int = 1) -> Iterator[Box]:
    """The box in pieces small enough for the cache, so that no temporary is as large as the model.

    Several ranks share the pieces by each naming its `part`.
    """
    size = math.prod(box_shape(box))
    thickness = max(4, _SLAB_POINTS * len(box[axis]) // max(size, 1))
    for start in range(0, len(box[axis]) if size else 0, thickness)[part::parts]:
        yield (*box[:axis], box[axis][start : start + thickness], *box[axis + 1 :])


def along(values: Array, axis: int, ndim: int) -> Array:
    """A 1D array shaped to broadcast along one axis."""
    return values.reshape([-1 if other == axis else 1 for other in range(ndim)])


@record("grid")
@dataclass(frozen=True)
class Grid:
    """Node `i` of an axis is at `origin + i * spacing`."""

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]

    @classmethod
    def checked(cls, shape: object, spacing: object, origin: object) -> "Grid":
        counts = checks.items(shape, "shape")
        if len(counts) not in (2, 3):
            raise InputError(f"a model is indexed [x, z] or [x, y, z], but this one has shape {counts}")
        counts = tuple(checks.whole(count, f"each entry of the shape {counts}", 2) for count in counts)
        steps = tuple(checks.positive(step, "spacing") for step in checks.per_axis(spacing, "spacing", len(counts)))
        return cls(counts, steps, checks.per_axis(origin, "origin", len(counts)))

    @classmethod
    def spanning(cls, lower: Array, upper: Array, spacing: Array | float) -> "Grid":
        """The grid from corner to corner whose spacing is `spacing`, or the next that fits."""
        cells = np.clip(np.ceil((upper - lower) / spacing - 1e-6), 1, 2**31 - 2)
        steps = (upper - lower) / cells
        return cls(tuple(int(count) + 1 for count in cells), tuple(steps.tolist()), tuple(lower.tolist()))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def box(self) -> Box:
        return tuple(range(count) for count in self.shape)

    @property
    def upper(self) -> Array:
        return self.position(np.subtract(self.shape, 1))

    def position(self, index: ArrayLike) -> Array:
        return np.asarray(self.origin) + np.asarray(index) * self.spacing

    def index(self, points: Array) -> Array:
        return (points - self.origin) / self.spacing

    def refined(self, factor: float) -> "Grid":
        return Grid.spanning(np.array(self.origin), self.upper, np.divide(self.spacing, factor))

    def nearest(self, points: Array) -> Array:
        """The index of each point's node. One that lies midway, but for round-off, takes the later."""
        return np.clip(np.floor(self.index(points) + 0.5001), 0, np.subtract(self.shape, 1)).astype(np.int64)

    def coordinates(self, axis: int, nodes: range | None = None, shift: float = 0.0) -> Array:
        nodes = range(self.shape[axis]) if nodes is None else nodes
        return self.origin[axis] + (np.arange(nodes.start, nodes.stop, nodes.step) + shift) * self.spacing[axis]

    def points(self, box: Box | None = None) -> Array:
        """The nodes' positions, along a last axis."""
        axes = [self.coordinates(axis, part) for axis, part in enumerate(box or self.box)]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    def strided(self, stride: int) -> "Grid":
        shape = tuple((count - 1) // stride + 1 for count in self.shape)
        return Grid(shape, tuple(step * stride for step in self.spacing), self.origin)
