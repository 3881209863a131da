"""What `simulate` returns."""

from typing import TYPE_CHECKING

from wavecore import checks
from wavecore.checks import PathLike
from wavecore.io import results
from wavecore.recording import Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Recording):
    """`traces[field]` is (receivers, samples) at `times`; `snapshots[field]` is (snapshot_times, x, [y,] z)."""

    def save(self, path: PathLike) -> None:
        """Writes everything to an HDF5 file, which `load` reads back."""
        results.write(checks.file_path(path, "path"), self)

    def plot(self, path: PathLike | None = None, *, field: str | None = None) -> "Figure":
        """Draws the traces, beside a snapshot if there is one, and saves the picture if given a path."""
        from wavecore import plot

        return plot.plot_result(self, field, path)

    def plot_snapshots(self, path: PathLike | None = None, *, field: str | None = None) -> "Figure":
        """Draws up to twelve snapshots; in 3D, the x-z section through the first source."""
        from wavecore import plot

        return plot.plot_snapshots(self, field, path)


def load(path: PathLike) -> Result:
    """Reads a result file. Large snapshots stay on disk, behind read-only memory maps."""
    return Result(**vars(results.read(checks.file_path(path, "path"))))
