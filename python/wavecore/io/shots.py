"""A survey's geometry from trace headers."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from wavecore.io import reports, segy
from wavecore.problem.geometry import Shot
from wavecore.problem.sources import Source
from wavecore.support import checks
from wavecore.support.types import PathLike


def read_shots(
    path: PathLike, source: Source, *, origin: ArrayLike | None = None, length_units: str | None = None
) -> list[Shot]:
    """A survey's geometry from the trace headers of a SEG-Y file.

    Args:
        path: the file.
        source: is copied to each source position; it also tells 2D from 3D.
        origin: the (latitude, longitude) in degrees that becomes x = y = 0, with x north and y east.
        length_units: of the coordinates, such as "ft"; else the header's.

    Returns:
        A `Shot` for each source position, in the order of the file.

    Raises:
        InputError: if the file is no SEG-Y, or holds no coordinates.

    Example:
        >>> result.save("gather.sgy")
        >>> len(wc.read_shots("gather.sgy", source))
        1
    """
    checks.instance(source, "source", Source, "PressureSource(position, wavelet)")
    file = checks.file_path(path, "path")
    sources, receivers = segy.read_positions(file, len(source.position), origin, length_units)
    _, first, shot = np.unique(sources, axis=0, return_index=True, return_inverse=True)
    groups = np.split(np.argsort(shot.ravel(), kind="stable"), np.cumsum(np.bincount(shot.ravel()))[:-1])
    with segy.open_segy(file) as opened:
        records = opened.attributes(9)[:][segy.seismic_traces(opened)]
    if repeated := [n for n, group in enumerate(groups) if len(np.unique(records[group])) not in (1, len(group))]:
        reports.doubt(file, f"{len(repeated)} source positions have several field records, whose traces are joined")
    reports.note(file, f"{len(first):,} shots at {reports.extent(sources)}; receivers at {reports.extent(receivers)}")
    return [
        Shot(dataclasses.replace(source, position=sources[first[n]]), receivers[groups[n]]) for n in np.argsort(first)
    ]
