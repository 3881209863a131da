"""Checkpoint files. The leader's is written last and names the others', so one rename commits them all."""

import glob
import json
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from wavecore.parallel.team import Team
from wavecore.support import atomic, hdf5
from wavecore.support.errors import InputError
from wavecore.support.types import Array

_FORMAT = ("checkpoint", 1)


@dataclass(frozen=True)
class Saved:
    step: int
    identity: dict[str, str]
    arrays: dict[str, Array]


def _file_of(path: Path, generation: str, rank: int) -> Path:
    return path.with_name(f"{path.name}.{generation}.rank{rank}") if rank else path


def _sweep(path: Path, generation: str = "none") -> None:
    """Removes other generations, and what a killed writer left behind."""
    name, stem, token = glob.escape(path.name), glob.escape(path.stem), "[0-9a-f]" * 8
    patterns = (
        f"{name}.{token}.rank*",
        f".{stem}.{token}.tmp{glob.escape(path.suffix)}",
        f".{name}.{token}.{token}.tmp.rank*",
    )
    for stale in (found for pattern in patterns for found in path.parent.glob(pattern)):
        if generation not in stale.name:
            stale.unlink(missing_ok=True)


def write(path: Path, saved: Saved, state: Sequence[Array], team: Team) -> None:
    generation = team.broadcast(uuid.uuid4().hex[:8])

    def write_own() -> None:
        with (
            atomic.replacing(_file_of(path, generation, team.rank)) as temporary,
            hdf5.writing(temporary, *_FORMAT) as (file, _),
        ):
            file.attrs.update(
                step=saved.step, ranks=team.size, generation=generation, identity=json.dumps(saved.identity)
            )
            file.attrs["arrays"] = json.dumps(list(saved.arrays))
            for name, values in (*saved.arrays.items(), *((f"state/{n}", values) for n, values in enumerate(state))):
                file[name] = values

    with team.together():
        if not team.leads:
            write_own()
    with team.together():
        if team.leads:
            write_own()
            _sweep(path, generation)


def read(path: Path, check: Callable[[dict[str, str]], None], state: Sequence[Array], team: Team) -> Saved | None:
    """Fills `state` from the checkpoint, if there is one and `check` accepts its identity."""
    generation = None
    with team.together():
        if team.leads and path.exists():
            with hdf5.reading(path, *_FORMAT) as file:
                check(json.loads(file.attrs["identity"]))
                generation = file.attrs["generation"]
                if file.attrs["ranks"] != team.size:
                    raise InputError(
                        f"the checkpoint {path} was written by {file.attrs['ranks']} ranks; resume on as many, "
                        f"not {team.size}"
                    )
    if (generation := team.broadcast(generation)) is None:
        return None
    with team.together(), hdf5.reading(_file_of(path, generation, team.rank), *_FORMAT) as file:
        for n, values in enumerate(state):
            file[f"state/{n}"].read_direct(values)
        arrays = {name: file[name][...] for name in json.loads(file.attrs["arrays"])}
        saved = Saved(int(file.attrs["step"]), json.loads(file.attrs["identity"]), arrays)
    return saved


def remove(path: Path, team: Team) -> None:
    with team.together():
        if team.leads:
            path.unlink(missing_ok=True)
            _sweep(path)
