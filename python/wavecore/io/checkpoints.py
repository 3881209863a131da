"""Checkpoint files. docs/formats.md describes them.

The root's file is written last and names the others', so one rename commits them all. The checkpoint before it
stays until the next is whole, and serves if the last turns out to be damaged.
"""

import glob
import json
import os
import shutil
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from wavecore.numerics.grid import as_slices, slabs
from wavecore.parallel.team import Team
from wavecore.support import atomic, hdf5
from wavecore.support.errors import InputError, warn
from wavecore.support.types import Array, Piece

if TYPE_CHECKING:
    from h5py import File

_FORMAT = ("checkpoint", 3)


@dataclass(frozen=True)
class Header:
    step: int
    identity: dict[str, str]
    plan: str | None  # as JSON; version 1 has none
    amplitude: float | None  # the unit of the stepper's values; likewise


def _file_of(path: Path, generation: str, rank: int) -> Path:
    return path.with_name(f"{path.name}.{generation}.rank{rank}") if rank else path


def _previous(path: Path) -> Path:
    return path.with_name(f"{path.name}.previous")


def _sweep(path: Path, kept: Iterable[str] = ()) -> None:
    """Removes other generations, and what a killed writer left behind."""
    name, stem, token = glob.escape(path.name), glob.escape(path.stem), "[0-9a-f]" * 8
    patterns = (
        f"{name}.{token}.rank*",
        f".{stem}.{token}.tmp{glob.escape(path.suffix)}",
        f".{name}.{token}.{token}.tmp.rank*",
        f".{name}.{token}.tmp.previous",
    )
    for stale in (found for pattern in patterns for found in path.parent.glob(pattern)):
        if not any(generation in stale.name for generation in kept):
            stale.unlink(missing_ok=True)


def _write_arrays(file: "File", pieces: Sequence[Piece], shares: Mapping[str, Array]) -> None:
    arrays = {f"pieces/{n}": piece.values for n, piece in enumerate(pieces)}
    for name, values in (arrays | {f"shares/{name}": values for name, values in shares.items()}).items():
        dataset = file.create_dataset(name, values.shape, values.dtype, fletcher32=values.size > 0)
        # A slab at a time, because the stepper's arrays are padded, and would be copied whole.
        for box in slabs(tuple(map(range, values.shape))):
            dataset[as_slices(box)] = values[as_slices(box)]


def write(path: Path, header: Header, pieces: Sequence[Piece], shares: Mapping[str, Array], team: Team) -> None:
    """Collective. `pieces` are this rank's boxes of global arrays, and `shares` its terms of sums over the ranks."""
    generation = team.broadcast(uuid.uuid4().hex[:8])
    index = team.allgather([(piece.name, piece.start, piece.values.shape) for piece in pieces])
    with team.together():
        if not team.is_root:
            own = _file_of(path, generation, team.rank)
            with atomic.replacing(own) as temporary, hdf5.writing(temporary, *_FORMAT) as (file, _):
                _write_arrays(file, pieces, shares)
    with team.together():
        if not team.is_root:
            return
        with atomic.replacing(path) as temporary:
            with hdf5.writing(temporary, *_FORMAT) as (file, _):
                file.attrs.update(step=header.step, ranks=team.size, generation=generation, amplitude=header.amplitude)
                file.attrs["identity"] = json.dumps(header.identity)
                for name, text in (("plan", str(header.plan)), ("index", json.dumps(index))):
                    file.create_dataset(name, data=np.frombuffer(text.encode(), np.uint8), fletcher32=True)
                _write_arrays(file, pieces, shares)
            atomic.flush(temporary)
            kept = _keep_as_previous(path)
        _sweep(path, [generation, *kept])


def _keep_as_previous(path: Path) -> list[str]:
    """Gives the present checkpoint a second name, so that `path` never goes missing; and says its generation."""
    if not path.exists():
        _previous(path).unlink(missing_ok=True)
        return []
    with atomic.replacing(_previous(path)) as temporary:
        try:
            os.link(path.resolve(), temporary)
        except OSError:
            shutil.copyfile(path, temporary)
    with suppress(InputError), hdf5.reading(path, *_FORMAT) as file:
        return [file.attrs["generation"]]
    return []


@dataclass(frozen=True)
class Saved:
    path: Path
    header: Header
    version: int
    ranks: int
    generation: str
    index: list[list[tuple[str, Sequence[int], Sequence[int]]]]  # by rank: each piece's name, start and shape

    def file(self, rank: int) -> Path:
        return _file_of(self.path, self.generation, rank)

    @property
    def names(self) -> set[str]:
        return {name for pieces in self.index for name, _, _ in pieces}

    def fill(self, wanted: Iterable[Piece], own_rank: int) -> None:
        """Copies in whatever overlaps each piece, whichever rank wrote it. NaN marks what a rank did not hold."""
        targets = defaultdict(list)
        for piece in wanted:
            targets[piece.name].append(piece)
        # Where two ranks share nodes, each gets its own values back.
        for rank in sorted(range(self.ranks), key=own_rank.__eq__):
            copies = [
                (f"pieces/{n}", _part(low, high, start), target.values[_part(low, high, target.start)])
                for n, (name, start, shape) in enumerate(self.index[rank])
                for target in targets[name]
                for low in [np.maximum(start, target.start)]
                for high in [np.minimum(np.add(start, shape), np.add(target.start, target.values.shape))]
                if (high > low).all()
            ]
            if copies:
                with hdf5.reading(self.file(rank), *_FORMAT) as file:
                    for name, place, out in copies:
                        values = file[name][place]
                        np.copyto(out, values, where=~np.isnan(values))

    def add_shares(self, sums: Mapping[str, Array], team: Team) -> Iterator[tuple[Array, Array]]:
        """Each saved share goes to one rank, so the sum over the ranks is what it was. Gives rows and their traces."""
        for rank in range(team.rank, self.ranks, team.size):
            with hdf5.reading(self.file(rank), *_FORMAT) as file:
                for name, values in sums.items():
                    values += file[f"shares/{name}"][...]
                traces = file["shares/traces"][...]
                rows = file["shares/trace rows"][...] if self.version > 2 else np.arange(traces.shape[1])
            yield rows, traces

    def read_version_1(self, state: Sequence[Array], team: Team) -> dict[str, Array]:
        """Fills the stepper's arrays, which that version holds with their padding, and gives the others."""
        if self.ranks != team.size:
            raise InputError(
                f"the checkpoint {self.path} is of format 1 and was written by {self.ranks} ranks; resume on as many, "
                f"not {team.size}"
            )
        with hdf5.reading(self.file(team.rank), *_FORMAT) as file:
            for n, values in enumerate(state):
                file[f"state/{n}"].read_direct(values)
            return {name: file[name][...] for name in json.loads(file.attrs["arrays"])}


def _part(low: Array, high: Array, start: Sequence[int]) -> tuple[slice, ...]:
    return tuple(slice(a, b) for a, b in zip(low - start, high - start, strict=True))


def _read_header(path: Path, root_file: Path) -> Saved:
    with hdf5.reading(root_file, *_FORMAT) as file:
        attrs = file.attrs
        version, ranks = int(attrs["format_version"]), int(attrs["ranks"])
        plan, index = (file[name][...].tobytes().decode() if version > 1 else None for name in ("plan", "index"))
        header = Header(
            int(attrs["step"]), json.loads(attrs["identity"]), plan, float(attrs["amplitude"]) if plan else None
        )
        return Saved(path, header, version, ranks, attrs["generation"], json.loads(index or "[]"))


def _verified(path: Path, root_file: Path, team: Team) -> Saved:
    """Collective. Reads every array once, which tries its checksum."""
    with team.together():
        found = _read_header(path, root_file) if team.is_root else None
    saved = team.broadcast(found)
    assert saved
    with team.together():
        for rank in range(team.rank, saved.ranks, team.size):
            if not (name := saved.file(rank) if rank else root_file).exists():
                raise hdf5.DamagedFileError(f"the checkpoint {path} is damaged: {name} is missing")
            with hdf5.reading(name, *_FORMAT) as file:
                for dataset in _datasets(file):
                    for box in slabs(tuple(map(range, dataset.shape))):
                        dataset[as_slices(box)]
    return saved


def _datasets(group: "File") -> Iterable["File"]:
    for member in group.values():
        yield from _datasets(member) if hasattr(member, "values") else [member]


def find(path: Path, team: Team) -> Saved | None:
    """Collective. The last whole checkpoint, if there is a file at `path`."""
    if not team.broadcast(path.exists()):
        return None
    try:
        return _verified(path, path, team)
    except hdf5.DamagedFileError as damage:
        try:
            saved = _verified(path, _previous(path), team)
        except InputError:
            raise damage from None
        with team.together():
            if team.is_root:
                warn(f"{damage}. The run resumes from the checkpoint before it")
                with atomic.reported(path):
                    _previous(path).replace(path.resolve())
        return saved


def remove(path: Path, team: Team) -> None:
    with team.together():
        if team.is_root:
            path.unlink(missing_ok=True)
            _previous(path).unlink(missing_ok=True)
            _sweep(path)
