"""The data that a run leaves, apart from the ways to save and draw them."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from wavecore.numerics.grid import Grid
from wavecore.support.errors import InputError
from wavecore.support.types import Array
from wavecore.support.version import VERSION


@dataclass(frozen=True)
class Stats(Mapping[str, str | float]):
    """How a run went; read as attributes or as a mapping.

    Attributes:
        method: the scheme, in words.
        dt: the time step, in seconds.
        steps: how many were taken.
        unknowns: the values in the wavefield, absorbing layers included.
        seconds: on the clock, set-up included.
        instruction_set: "baseline", "avx2" or "avx512".
        threads: on each rank.
        ranks: that shared the shot.
    """

    method: str
    dt: float
    steps: int
    unknowns: int
    seconds: float
    instruction_set: str
    threads: int
    ranks: int

    def __getitem__(self, name: str) -> str | float:
        return dataclasses.asdict(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(dataclasses.asdict(self))

    def __len__(self) -> int:
        return len(dataclasses.fields(self))

    def __str__(self) -> str:
        return (
            f"{self.method}: {self.unknowns:,} unknowns, "
            f"{self.steps:,} steps of {self.dt:.4g} s in {self.seconds:.3g} s "
            f"({self.instruction_set}; ranks x threads = {self.ranks} x {self.threads})"
        )


def section_row(grid: Grid, sources: Array) -> int | None:
    """In 3D, the index along y of the section through the first source."""
    if grid.ndim == 2:
        return None
    return (
        int(np.clip(np.rint(grid.index(sources[0])[1]), 0, grid.shape[1] - 1)) if len(sources) else grid.shape[1] // 2
    )


def warped(grid: Grid, warp: tuple[Array, Array] | None, row: int | None = None) -> Array:
    """The nodes' positions: all of them, or those of one x-z section."""
    if row is None:
        return grid.points() + (warp[0] * warp[1] if warp else 0)
    return grid.points((grid.box[0], range(row, row + 1), grid.box[2]))[:, 0] + (
        warp[0][:, row] * warp[1] if warp else 0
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
    ground_points: Array | None = None  # (x, [y,] coordinate), from methods that follow the ground
    peak_ground_velocity: Array | None = None  # the largest speed at each of those
    case: str | None = None  # the text of the case file, if one made this
    version: str = VERSION
    background: Array | None = None  # vp under the snapshots' section; NaN outside the model
    snapshot_warp: tuple[Array, Array] | None = (
        None  # two factors whose product moves the snapshots' nodes off their grid
    )
    identity: dict[str, str] = field(default_factory=dict)
    receiver_burials: Array | None = None  # their depths under the model's top, where it has a plain one

    @property
    def snapshot_points(self) -> Array:
        """Where each value of a snapshot lies, as (x, [y,] z, coordinate). Under topography the grid may be curved."""
        return warped(snapshot_grid_of(self), self.snapshot_warp)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join(self.traces)}: {len(self.receivers)} receivers x {len(self.times)} "
            f"samples, {len(self.snapshot_times)} snapshots)"
        )


def sample_interval_of(recording: Recording) -> float:
    return float(recording.times[1]) if len(recording.times) > 1 else recording.stats.dt


def snapshot_grid_of(recording: Recording) -> Grid:
    if not recording.snapshots:
        raise InputError("the result has no snapshots")
    shape = next(iter(recording.snapshots.values())).shape[1:]
    return Grid(shape, recording.snapshot_spacing, recording.snapshot_origin)
