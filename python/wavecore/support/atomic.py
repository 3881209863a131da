"""Writes files so that a crash or a full disk leaves the old one whole."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wavecore.support.checks import format_bytes
from wavecore.support.errors import InputError, WavecoreError


@contextmanager
def reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise WavecoreError(f"cannot write {path}: {error.strerror or error}") from None


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.stem[:100]}.{uuid.uuid4().hex[:8]}.tmp{path.suffix}")


def check_writable(path: Path, size: int = 0) -> None:
    """Refuses now what would fail after the run."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device; name a file")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
        probe = _beside(path)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if size > (free := shutil.disk_usage(path.parent).free):
        raise InputError(f"{path} would take {format_bytes(size)}, but its disk has {format_bytes(free)} free")


def flush(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())


def commit(finished: Path, path: Path) -> None:
    flush(finished)
    finished.replace(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name, which takes the place of `path` once the block has written it."""
    check_writable(path)
    target = path.resolve()
    temporary = _beside(target)
    try:
        with reported(path):
            yield temporary
            commit(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
