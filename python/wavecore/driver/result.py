"""What `simulate` returns."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from wavecore.io import export, results
from wavecore.io.export import streams, tables
from wavecore.numerics import signals
from wavecore.problem.outputs import sample_count
from wavecore.results.recording import Recording
from wavecore.support import checks
from wavecore.support.types import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Recording):
    """`traces[field]` is (receivers, samples) at `times`; `snapshots[field]` is (snapshot_times, x, [y,] z)."""

    def save(self, path: PathLike, *, field: str | None = None) -> None:
        """Writes the format that the suffix names, with all fields or just one.

        .h5 holds everything, and `load` reads it back. Traces go to .sgy, .su, .sac, .mseed or .csv,
        and snapshots to .vtk or .gif.
        """
        export.save(checks.file_path(path, "path"), self, field)

    def resample(self, sample_interval: float) -> "Result":
        """The same result with its traces at another interval. Making it longer filters out what would alias."""
        interval = checks.positive(sample_interval, "sample_interval")
        times = np.arange(sample_count(float(self.times[-1]), interval, "sample_interval")) * interval
        # A trace that does not start at zero goes on before t = 0 as its odd image about that value.
        matrix = signals.resampler(
            times / self._interval, len(self.times), -1, 0.0, max(1.0, interval / self._interval)
        )
        traces = {
            name: ((values - values[:, :1]) @ matrix.T + values[:, :1]).astype(values.dtype)
            for name, values in self.traces.items()
        }
        return dataclasses.replace(self, times=times, traces=traces)

    def to_obspy(self, starttime: Any = 0) -> Any:
        """An ObsPy Stream. Its Z channels are positive up, as SEED has it."""
        return streams.to_stream(self, list(self.traces), starttime)

    def to_xarray(self) -> Any:
        """An xarray Dataset of the traces and snapshots."""
        return tables.to_dataset(self)

    def plot(self, path: PathLike | None = None, *, field: str | None = None, style: str | None = None) -> "Figure":
        """Draws the traces as "lines", "wiggle" or "image", beside a snapshot if there is one; saves to `path`
        if given.
        """
        from wavecore.plot.results import plot_result

        return plot_result(self, field, style, path)

    def plot_snapshots(self, path: PathLike | None = None, *, field: str | None = None) -> "Figure":
        """Draws up to twelve snapshots; in 3D, the x-z section through the first source."""
        from wavecore.plot.results import plot_snapshots

        return plot_snapshots(self, field, path)

    def plot_ground(self, path: PathLike | None = None) -> "Figure":
        """Draws the map of peak ground velocity."""
        from wavecore.plot.results import plot_ground

        return plot_ground(self, path)


def load(path: PathLike) -> Result:
    """Reads a result file. Large snapshots stay on disk, behind read-only memory maps."""
    return Result(**vars(results.read(checks.file_path(path, "path"))))
