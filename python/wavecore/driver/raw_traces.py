"""What the steppers record. Each rank holds the rows that its block has a part in, and finishes an even share."""

import numpy as np

from wavecore.parallel.team import Team
from wavecore.support.types import Array, Precision


class RawTraces:
    """Row `n * receivers + r` is receiver r's n-th sum. Arrays have a column for each row, and a row a step."""

    def __init__(self, rows: Array, receivers: int, sums: int, steps: int, dtype: Precision) -> None:
        self.rows, self._receivers, self._sums = rows, receivers, sums
        self.values = np.zeros((steps, len(rows)), dtype)
        self._recorded, self._columns = rows, slice(None)

    def record(self, first: int, values: Array) -> None:
        self.values[first : first + len(values), self._columns] = values

    def add(self, rows: Array, values: Array) -> None:
        """What some rank recorded before a checkpoint."""
        is_used = values.any(axis=0)
        if len(joined := np.union1d(self.rows, rows[is_used])) > len(self.rows):
            wider = np.zeros((len(self.values), len(joined)), self.values.dtype)
            wider[:, np.searchsorted(joined, self.rows)] = self.values
            self.rows, self.values, self._columns = joined, wider, np.searchsorted(joined, self._recorded)  # type: ignore[assignment]
        self.values[: len(values), np.searchsorted(self.rows, rows[is_used])] += values[:, is_used]

    def summed(self, team: Team) -> Array:
        """Collective. Over the ranks, for this one's share of the receivers, as [step, sum, receiver]."""
        own = team.share(self._receivers)
        if not team.comm:
            return self.values.reshape(len(self.values), self._sums, len(own))
        sums, receivers = np.divmod(self.rows, max(self._receivers, 1))
        parts = []
        for share in (team.share(self._receivers, rank) for rank in range(team.size)):
            taken = np.flatnonzero((receivers >= share.start) & (receivers < share.stop))
            parts.append((sums[taken], receivers[taken] - share.start, self.values[:, taken]))
        found = np.zeros((len(self.values), self._sums, len(own)), self.values.dtype)
        for sums, receivers, values in team.alltoall(parts):
            found[:, sums, receivers] += values
        return found
