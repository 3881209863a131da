"""Results in other tools' formats, chosen by the file's suffix."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from wavecore.io import results
from wavecore.io.export import frames, streams, tables, traces
from wavecore.io.export.outline import Outline
from wavecore.results.recording import Recording
from wavecore.support import atomic, checks
from wavecore.support.errors import InputError


class Format(NamedTuple):
    write: Callable[[Path, Recording, Sequence[str]], None]
    holds: tuple[str, ...]
    check: Callable[[Path, Outline], None] = lambda path, outline: None


_RESULT = Format(lambda path, recording, fields: results.write(path, recording), ("traces", "snapshots"))
_SEGY = Format(traces.write_segy, ("traces",), traces.check)
_MINISEED = Format(streams.write_miniseed, ("traces",), streams.check_miniseed)
FORMATS = {
    ".h5": _RESULT,
    ".hdf5": _RESULT,
    ".sgy": _SEGY,
    ".segy": _SEGY,
    ".su": Format(traces.write_su, ("traces",), traces.check),
    ".sac": Format(streams.write_sac, ("traces",), streams.check_sac),
    ".mseed": _MINISEED,
    ".miniseed": _MINISEED,
    ".csv": Format(tables.write_csv, ("traces",)),
    ".vtk": Format(frames.write_vtk, ("snapshots",)),
    ".gif": Format(frames.write_movie, ("snapshots",)),
}


def format_of(path: Path) -> Format:
    return FORMATS[checks.choice(path.suffix.lower(), f"the suffix of {path}", FORMATS)]


def check(path: Path, outline: Outline) -> None:
    """Refuses a file that could not hold the result; this needs no run."""
    kind = format_of(path)
    atomic.check_writable(path)
    if kind.holds == ("traces",) and not outline.receivers:
        raise InputError(f"{path} would hold traces, but there are no receivers")
    if kind.holds == ("snapshots",) and not outline.has_snapshots:
        raise InputError(f"{path} would hold snapshots, but there are none")
    kind.check(path, outline)


def save(path: Path, recording: Recording, field: str | None) -> None:
    kind = format_of(path)
    check(path, Outline.of(recording))
    fields = list(getattr(recording, kind.holds[0]))
    if field is not None and kind is _RESULT:
        raise InputError(f"{path} holds every field; leave out field=")
    kind.write(path, recording, fields if field is None else [checks.choice(field, "field", fields)])
