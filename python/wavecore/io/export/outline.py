"""What is known of a result before its run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wavecore.results.recording import Recording, sample_interval_of


class Outline(NamedTuple):
    interval: float
    samples: int
    receivers: int
    names: Sequence[str] | None
    furthest: float  # the largest coordinate
    has_snapshots: bool

    @classmethod
    def of(cls, recording: Recording) -> "Outline":
        furthest = float(np.abs(np.concatenate([recording.receivers, recording.sources])).max(initial=0))
        return cls(
            sample_interval_of(recording),
            len(recording.times),
            len(recording.receivers),
            recording.receiver_names,
            furthest,
            bool(recording.snapshots),
        )
