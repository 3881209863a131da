"""Shares the elements of a mesh among ranks."""

from dataclasses import dataclass

import numpy as np

from wavecore.support.errors import InputError
from wavecore.support.types import Array


@dataclass(frozen=True, eq=False)
class Partition:
    owners: Array  # each element's rank
    ranks: int
    imbalance: float  # the most expensive rank's cost over the mean

    def __str__(self) -> str:
        if self.ranks == 1:
            return "1 rank"
        most = np.bincount(self.owners).max()
        return f"{self.ranks} ranks with up to {most} elements, load imbalance {self.imbalance - 1:.0%}"


def partition(centres: Array, costs: Array, ranks: int) -> Partition:
    """Halves the elements by cost across their longest extent, again and again."""
    if ranks > len(costs):
        raise InputError(
            f"a mesh of {len(costs)} elements cannot be split over {ranks} ranks. Use {len(costs)} at most, "
            "or more threads a rank"
        )
    owners = np.zeros(len(costs), dtype=np.int64)

    def split(members: Array, first: int, count: int) -> None:
        if count == 1:
            owners[members] = first
            return
        members = members[np.argsort(centres[members, np.ptp(centres[members], axis=0).argmax()], kind="stable")]
        half, total = count // 2, np.cumsum(costs[members])
        cut = int(np.clip(np.abs(total - total[-1] * half / count).argmin() + 1, half, len(members) - (count - half)))
        split(members[:cut], first, half)
        split(members[cut:], first + half, count - half)

    split(np.arange(len(costs)), 0, ranks)
    return Partition(owners, ranks, float(np.bincount(owners, costs).max() * ranks / costs.sum()))
