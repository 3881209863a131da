"""Snapshots for ParaView, and as a movie."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wavecore.media.volume import release_pages
from wavecore.results.recording import Recording, snapshot_grid_of
from wavecore.support import atomic


def write_vtk(path: Path, recording: Recording, fields: Sequence[str]) -> None:
    """A numbered file for each snapshot, and NAME.vtk.series, which ParaView opens as one data set in time."""
    grid = snapshot_grid_of(recording)

    def spatial(values: Sequence[float], y: float) -> str:
        return " ".join(map(repr, values if grid.ndim == 3 else (values[0], y, values[1])))

    if recording.snapshot_warp:
        points = (
            recording.snapshot_points
            if grid.ndim == 3
            else np.insert(recording.snapshot_points, 1, 0, axis=-1)[:, None]
        )
        geometry = (
            f"DATASET STRUCTURED_GRID\nDIMENSIONS {spatial(grid.shape, 1)}\nPOINTS {points.size // 3} double\n".encode()
        )
        geometry += points.transpose(2, 1, 0, 3).astype(">f8").tobytes() + b"\n"
    else:
        geometry = (
            f"DATASET STRUCTURED_POINTS\nDIMENSIONS {spatial(grid.shape, 1)}\n"
            f"ORIGIN {spatial(grid.origin, 0)}\nSPACING {spatial(grid.spacing, 1)}\n"
        ).encode()
    listed = []
    for index, time in enumerate(recording.snapshot_times.tolist()):
        target = path.with_name(f"{path.stem}_{index:04d}{path.suffix}")
        with atomic.replacing(target) as temporary, temporary.open("wb") as file:
            file.write(
                f"# vtk DataFile Version 3.0\nwavecore, t = {time:.9g} s, z is depth\nBINARY\n".encode() + geometry
            )
            file.write(f"POINT_DATA {np.prod(grid.shape)}\n".encode())
            for field in fields:
                frame = recording.snapshots[field][index]
                file.write(
                    f"SCALARS {field} {'float' if frame.itemsize == 4 else 'double'} 1\nLOOKUP_TABLE default\n".encode()
                )
                file.write(frame.T.astype(frame.dtype.newbyteorder(">")).tobytes() + b"\n")
                release_pages(recording.snapshots[field])
        listed.append({"name": target.name, "time": time})
    with atomic.replacing(path.with_name(f"{path.name}.series")) as temporary:
        temporary.write_text(json.dumps({"file-series-version": "1.0", "files": listed}, indent=1))


def write_movie(path: Path, recording: Recording, fields: Sequence[str]) -> None:
    from wavecore.plot.snapshots import movie_frames

    frames = movie_frames(recording, fields[-1])
    with atomic.replacing(path) as temporary:
        next(frames).save(temporary, "GIF", save_all=True, append_images=frames, duration=100, loop=0)
