"""What is kept of a run besides its traces."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavecore.media.medium import Medium
from wavecore.numerics.grid import axis_names
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array

UNITS = {"p": "Pa", "ux": "m", "uy": "m", "uz": "m", "vx": "m/s", "vy": "m/s", "vz": "m/s"}
UNITS |= {"ur": "m", "ut": "m", "vr": "m/s", "vt": "m/s"}
MAX_SAMPLES = 10**8


def field_names(value: Any, name: str, model: Medium) -> tuple[str, ...]:
    names = (value,) if isinstance(value, str) else checks.items(value, name)
    ndim = model.ndim
    known = [field for field in UNITS if field[-1] in "p" + axis_names(ndim) + "rt" * ("a disc" in model._features)]
    if not names:
        raise InputError(f"{name} names no field. Known: {', '.join(known)}")
    return tuple(dict.fromkeys(checks.choice(field, f"{name} in {ndim}D", known) for field in names))


def sample_count(duration: float, interval: float, name: str) -> int:
    """Samples from t = 0, with `duration` among them if it is a multiple of the interval."""
    if duration / interval > MAX_SAMPLES:
        raise InputError(
            f"{duration:g} s at a {name} of {interval:g} s is more than {MAX_SAMPLES:,} samples; times are in seconds"
        )
    return math.floor(duration / interval * (1 + 1e-7)) + 1


@dataclass(frozen=True)
class Snapshots:
    """The wavefield at `times`, or every `interval` seconds from t = 0, at every `stride`-th node.

    `fields` are those recorded unless named. With a `path`, snapshots go to that result file as they
    are made and take no memory.
    """

    times: Any = None
    interval: float | None = None
    fields: Any = None
    stride: int = 1
    path: Any = None

    def __post_init__(self) -> None:
        if (self.times is None) == (self.interval is None):
            raise InputError("snapshots need either times or an interval")
        if self.times is None:
            checks.store(self, interval=checks.positive(self.interval, "the snapshot interval"))
        else:
            times = np.atleast_1d(checks.finite_array(self.times, "the snapshot times"))
            if times.ndim != 1 or not len(times):
                raise InputError(f"the snapshot times must be a list of seconds, not of shape {times.shape}")
            checks.store(self, times=tuple(times.tolist()))
        checks.store(self, stride=checks.whole(self.stride, "stride"))
        if self.path is not None:
            checks.store(self, path=checks.file_path(self.path, "the snapshots' path"))
            checks.choice(self.path.suffix.lower(), "the suffix of the snapshots' path", (".h5", ".hdf5"))

    def _times(self, duration: float) -> Array:
        if self.interval is not None:
            return np.arange(sample_count(duration, self.interval, "snapshot interval")) * self.interval
        times = np.array(self.times)
        if (outside := (times < 0) | (times > duration * (1 + 1e-7))).any():
            raise InputError(f"the snapshot time {times[outside][0]:g} s is outside the run, from 0 to {duration:g} s")
        return times


@dataclass(frozen=True)
class Checkpoint:
    """Saves the run to `path` every `every` seconds on the clock, and when it is told to stop.

    A run that finds the file resumes from it. The file is removed at the end, unless `keep` is set.
    """

    path: Any
    every: float = 600.0
    keep: bool = False

    def __post_init__(self) -> None:
        checks.store(
            self,
            path=checks.file_path(self.path, "checkpoint"),
            every=checks.non_negative(self.every, "every"),
            keep=checks.flag(self.keep, "keep"),
        )
