"""The names of types that signatures share."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Precision = np.dtype[Any]
PathLike = str | os.PathLike[str]
# Takes (done, total); what it returns is ignored.
Progress = Callable[[int, int], object]


class Piece(NamedTuple):
    """A box of a larger, named array. `start` is the index there of its first value."""

    name: str
    start: tuple[int, ...]
    values: Array


class Sliceable(Protocol):
    """Values that are read as they are sliced, such as an HDF5 dataset or what `read_grid` returns."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> Precision: ...

    def __getitem__(self, key: tuple[slice, ...], /) -> Array: ...


class Communicator(Protocol):
    """An mpi4py intracommunicator, such as MPI.COMM_WORLD."""

    @property
    def rank(self) -> int: ...

    @property
    def size(self) -> int: ...

    def py2f(self) -> int: ...

    def Abort(self, errorcode: int = 0, /) -> object: ...


# A number, an array, or a function of the coordinates.
FieldLike = ArrayLike | Callable[..., ArrayLike]
# The same, or values that stay in a file until they are needed.
VolumeLike = FieldLike | Sliceable | PathLike
