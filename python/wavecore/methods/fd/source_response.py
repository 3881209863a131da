"""FD's adjoint field at the sources: it gives the derivatives by their signals, and by the medium in their terms."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from wavecore.media.sensitivity import Sensitivity, reciprocal
from wavecore.methods.adjoint import SourceResponse
from wavecore.methods.fd.modes import Strain
from wavecore.methods.fd.weights import Memory
from wavecore.numerics import signals as filters
from wavecore.problem.batches import batches
from wavecore.problem.moments import radiating, radiating_by_speeds
from wavecore.problem.sources import PressureSource, Source
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array

if TYPE_CHECKING:
    from wavecore.methods.fd.adjoint import ModeAdjoint

_VALUES_AT_ONCE = 1 << 20
_CANCELLED = 1e-14  # of a source's greatest weight


class _Probe:
    """One mode at the points where sources act on it. Each matrix has a row a point and a column a source."""

    def __init__(self, adjoint: "ModeAdjoint", number: int, points: Array, matrix: sparse.csr_array) -> None:
        solver = adjoint.solver
        self.number, self.mode, self._weights = number, adjoint.modes[number], adjoint.weights[number]
        self.points = np.unravel_index(points, solver.stepper.field(0).shape)
        self.place, self.matrix = self.points[:: 4 - solver.ndim], matrix
        self.response = self.mode.response(self.place) * self._weights.at(self.place)

    def start(self) -> None:
        count = len(self.response)
        self.filters: list[Memory] = list(self._weights.filters(self._weights.in_layers(self.place)))
        self.lagged, self.sums = np.zeros((len(self.mode.decays), count)), np.zeros((1 + len(self.mode.decays), count))
        # For each entry of the matrix, the sum over time of the mode times the source's signal.
        self.products = np.zeros(self.matrix.nnz)

    def stencils(self, first_row: int) -> list[tuple[int, Array, Array, list[Array]]]:
        ones, corners = np.ones((len(self.response), 1)), np.stack(self.points, axis=1)
        rows = first_row + np.arange(len(ones))
        return [(field, rows, corners, [weight * ones, ones, ones]) for field, weight in self.mode.terms]


class ModeResponse(SourceResponse):
    def __init__(self, adjoint: "ModeAdjoint", sources: Sequence[Source], amplitude: float) -> None:
        solver = adjoint.solver
        self._adjoint, self._sources = adjoint, sources
        by_speeds = radiating_by_speeds(solver.problem, sources)
        # Those derivatives follow the sources as columns of their own.
        self._owners = np.array([*range(len(sources)), *by_speeds], np.int64)
        self.operations, self.exponents = ["value"] * len(sources), np.zeros(len(sources))
        shape = solver.stepper.field(0).shape
        entries: list[tuple[int, Array, Array, Array]] = []
        for batch in batches([*radiating(solver.problem, sources), *by_speeds.values()]):
            numbers = np.array(batch.numbers)
            for term in solver.source_operator(batch):
                for number in self._owners[numbers].tolist():
                    self.operations[number] = term.operation
                if term.exponents is not None:
                    self.exponents[numbers] = term.exponents
                rows, points, weights = term.entries
                entries.append(
                    (term.field, np.asarray(np.ravel_multi_index(points.T, shape)), numbers[rows], weights / amplitude)
                )
        self._probes = list(self._on_modes(entries))
        for probe in self._probes if adjoint.wanted.wavelets else ():
            self._check_stiff(probe)

    def _on_modes(self, entries: Sequence[tuple[int, Array, Array, Array]]) -> Iterator[_Probe]:
        sizes = np.zeros(len(self._owners))
        for _, _, columns, weights in entries:
            np.maximum.at(sizes, columns, np.abs(weights))
        for number, mode in enumerate(self._adjoint.modes):
            own = [(*rest, mode.fields[field] * weights) for field, *rest, weights in entries if field in mode.fields]
            if not own:
                continue
            points, columns, weights = map(np.concatenate, zip(*own, strict=True))
            known, rows = np.unique(points, return_inverse=True)
            matrix = sparse.csr_array((weights, (rows, columns)), shape=(len(known), len(sizes)))
            matrix.data *= np.abs(matrix.data) > _CANCELLED * sizes[matrix.indices]
            matrix.eliminate_zeros()
            if len(used := np.flatnonzero(np.diff(matrix.indptr))):
                yield _Probe(self._adjoint, number, known[used], matrix[used])

    def listen(self, signals: Array, kept: range | None, weight: float, by_signals: bool) -> None:
        self._signals, self._kept, self._weight, self._step = signals, kept, weight, 0
        self._by_signals = np.zeros(signals.shape) if by_signals else None
        self._waiting: list[Array] = []
        self._held = 0
        # A force, and any source on the conventional grid, has no part in the medium that the correlation misses.
        self._heard = [
            probe for probe in self._probes if by_signals or (kept is not None and isinstance(probe.mode, Strain))
        ]
        stencils, rows = [], 0
        for probe in self._heard:
            probe.start()
            stencils += probe.stencils(rows)
            rows += len(probe.response)
        self._adjoint.solver.stepper.set_receivers(stencils, rows)

    def _check_stiff(self, probe: _Probe) -> None:
        """Strain is read from stress, and a fluid has none that tells of its shear."""
        if isinstance(probe.mode, Strain) and (columns := probe.matrix[probe.response == 0].indices).size:
            source = self._sources[self._owners[columns[0]]]
            raise InputError(
                f"the moment at {format_point(source.position)} m reaches into a fluid, so the derivative by its "
                "wavelet cannot be taken; move it a few cells from the fluid, or leave wavelets out of wrt"
            )

    def hear(self, rows: Array) -> None:
        if self._heard:
            self._waiting.append(rows)
            self._held += len(rows) * sum(probe.matrix.nnz for probe in self._heard)
            if self._held > _VALUES_AT_ONCE:
                self._take_in()

    def _take_in(self) -> None:
        rows, first = np.concatenate(self._waiting), 0
        adjoint_steps = self._step + np.arange(len(rows))
        self._waiting, self._held, self._step = [], 0, self._step + len(rows)
        for probe in self._heard:
            series = rows[:, first : first + len(probe.response)].astype(np.float64)
            first += len(probe.response)
            for memory in probe.filters:
                memory.apply(series)
            steps = len(self._signals) + probe.mode.lag - adjoint_steps
            is_met = (steps >= 0) & (steps < len(self._signals))
            if self._by_signals is not None:
                self._by_signals[steps[is_met]] += ((series[is_met] * probe.response) @ probe.matrix)[
                    :, : len(self._sources)
                ]
            if self._kept is not None and isinstance(probe.mode, Strain):
                self._correlate(probe, series, steps, is_met)

    def _correlate(self, probe: _Probe, series: Array, steps: Array, is_met: Array) -> None:
        assert self._kept is not None
        signals = self._signals[np.ix_(steps * is_met, self._owners)] * is_met[:, None]
        entries = probe.matrix.tocoo()
        probe.products += np.einsum("ne,ne->e", series[:, entries.row], signals[:, entries.col])
        is_kept = is_met & (steps >= self._kept.start) & ((steps - self._kept.start) % self._kept.step == 0)
        count = len(self._sources)
        injected = signals[is_kept, :count] @ probe.matrix[:, :count].T
        probe.sums[0] += np.einsum("np,np->p", series[is_kept], injected)
        for held, total, decay in zip(probe.lagged, probe.sums[1:], probe.mode.decays, strict=True):
            lagged = filters.lagged(series, decay, held)
            held[...] = lagged[-1]
            total += np.einsum("np,np->p", lagged[:-1][is_kept], injected)

    def finish(self, sensitivity: Sensitivity, scale: float) -> Array:
        if self._waiting:
            self._take_in()
        for probe in self._heard:
            if self._kept is not None and isinstance(probe.mode, Strain):
                self._add_own_terms(probe, sensitivity, scale)
        return np.empty(0) if self._by_signals is None else scale * self._by_signals

    def _add_own_terms(self, probe: _Probe, sensitivity: Sensitivity, scale: float) -> None:
        adjoint, count, entries = self._adjoint, len(self._sources), probe.matrix.tocoo()
        if probe.number in adjoint.components:
            # The change of stress over a step holds what the source added, which is no strain.
            for values, own in zip(adjoint.sums(probe.number), probe.sums, strict=True):
                values[probe.place] -= self._weight * own
        by_logarithm = scale * probe.products * probe.response[entries.row] * entries.data
        by_source = np.bincount(entries.col, by_logarithm, len(self._owners))
        positions = np.array([source.position for source in self._sources])[self._owners]
        if len(self._owners) > count:
            sensitivity.add_local({"vs": 1, "vp": -1}, positions[count:], by_source[count:])
        # A pressure source's term is lambda on each of its points, over the density where it lies.
        is_pressure = np.array([isinstance(self._sources[owner], PressureSource) for owner in self._owners])
        if is_pressure.any():
            sensitivity.add_local({"rho": -1}, positions[is_pressure], by_source[is_pressure])
            by_point = np.bincount(entries.row, by_logarithm * is_pressure[entries.col], len(probe.response))
            lam = adjoint.solver.squeezed(adjoint.solver.stepper.coefficients()["lambda"])[probe.place]
            adjoint.by_lambda.append((probe.place, by_point * reciprocal(lam)))
