"""The data that a run leaves, apart from the ways to save and draw them."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import numpy as np

from wavecore.checks import Array

VERSION = metadata.version("wavecore")


@dataclass(frozen=True)
class Stats(Mapping[str, Any]):
    """How a run went; read as attributes or as a mapping. `seconds` includes the set-up."""

    method: str
    dt: float
    steps: int
    unknowns: int
    seconds: float
    instruction_set: str
    threads: int
    ranks: int

    def __getitem__(self, name: str) -> Any:
        return dataclasses.asdict(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(dataclasses.asdict(self))

    def __len__(self) -> int:
        return len(dataclasses.fields(self))

    def __str__(self) -> str:
        return (
            f"{self.method}: {self.unknowns:,} unknowns, {self.steps:,} steps of {self.dt:.4g} s in {self.seconds:.3g} s "
            f"({self.instruction_set}; ranks x threads = {self.ranks} x {self.threads})"
        )


@dataclass(kw_only=True, eq=False, repr=False)
class Recording:
    traces: dict[str, Array]  # field name -> (receivers, samples)
    times: Array
    receivers: Array
    sources: Array  # their positions
    stats: Stats
    receiver_names: tuple[str, ...] | None = None
    snapshots: dict[str, Array] = field(default_factory=dict)  # field name -> (times, x, [y,] z)
    snapshot_times: Array = field(default_factory=lambda: np.empty(0))
    snapshot_origin: tuple[float, ...] = ()
    snapshot_spacing: tuple[float, ...] = ()
    case: str | None = None  # the text of the case file, if one made this
    version: str = VERSION
    _background: Array | None = None  # vp under the snapshots' section; NaN outside the model
    _identity: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join(self.traces)}: {len(self.receivers)} receivers x {len(self.times)} "
            f"samples, {len(self.snapshot_times)} snapshots)"
        )
