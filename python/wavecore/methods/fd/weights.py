"""The weights under which FD's scheme is symmetric: each point's share of a cell, times the layers' stretches."""

import functools
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wavecore.methods.absorbing import pml
from wavecore.methods.fd.modes import Mode, Place
from wavecore.methods.grid import absorbers
from wavecore.methods.grid.solver import GridSolver
from wavecore.numerics import signals
from wavecore.numerics.grid import along
from wavecore.support.types import Array


class Memory(NamedTuple):
    """Makes some columns of a series `series + feed m`, where m(n + 1) = decay m(n) + series(n)."""

    columns: Array
    decay: float
    feed: float
    held: Array

    def apply(self, series: Array) -> None:
        """In place, and from where it left off."""
        lagged = signals.lagged(series[:, self.columns], self.decay, self.held)
        series[:, self.columns] += self.feed * lagged[:-1]
        self.held[...] = lagged[-1]


class Weights:
    """Of one mode on this rank's block. A stretch is a constant, times a filter where a PML damps."""

    def __init__(self, solver: GridSolver, mode: Mode, with_stretches: bool) -> None:
        self._constants, self._filters = [], []
        for axis, part in enumerate(solver.box):
            stretch = pml.Stretch.none(solver.layout.grid.shape[axis])
            if with_stretches:
                stretch = absorbers.stretch_along(solver.layout, axis, 0.5 * (axis in mode.axes), solver.dt)
            gain, decay, feed = (table[part.start : part.stop] for table in pml.centred(stretch, solver.dt))
            shares = solver.quadrature(min(mode.fields), axis).take(part, mode="clip")
            self._constants.append(shares / gain)
            self._filters.append((decay, feed / gain))

    def at(self, place: Place) -> Array:
        factors = (
            along(table[place[axis]], axis, len(place)) if isinstance(place[axis], slice) else table[place[axis]]
            for axis, table in enumerate(self._constants)
        )
        return functools.reduce(operator.mul, factors)

    def in_layers(self, points: tuple[Array, ...]) -> list[Array]:
        """By axis, each point's index if it has a filter along that, and else -1."""
        return [np.where(feed[index], index, -1) for (_, feed), index in zip(self._filters, points, strict=True)]

    def filters(self, in_layers: list[Array], inverse: bool = False) -> Iterator[Memory]:
        """Those that take a column a point through W's filters, or through their inverses."""
        for (decays, feeds), indices in zip(self._filters, in_layers, strict=True):
            for index in np.unique(indices[indices >= 0]).tolist():
                columns, decay, feed = np.flatnonzero(indices == index), decays[index], feeds[index]
                decay, feed = (decay, feed) if inverse else (decay - feed, -feed)
                yield Memory(columns, decay, feed, np.zeros(len(columns)))
