"""Opens wavecore's own HDF5 files, each of which names its format and version."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from wavecore.support.errors import InputError, WavecoreError

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer
    from h5py import File


class DamagedFileError(InputError):
    """A file of ours that cannot be read."""


class Sink(io.FileIO):
    """Keeps a failed write from the HDF5 library, which cannot close a file after one and may crash."""

    failure: OSError | None = None

    def write(self, data: "ReadableBuffer") -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0

    def check(self) -> None:
        if self.failure:
            raise self.failure


@contextmanager
def writing(path: Path, kind: str, version: int, *, append: bool = False) -> Iterator[tuple["File", Sink]]:
    import h5py

    with Sink(path, "r+" if append else "w+") as sink:
        try:
            with h5py.File(sink, "r+" if append else "w", track_order=False) as file:
                if not append:
                    file.attrs.update(format=f"wavecore {kind}", format_version=version)
                yield file, sink
        finally:
            sink.check()


@contextmanager
def reading(path: Path, kind: str, version: int) -> Iterator["File"]:
    import h5py

    if not path.is_file():
        raise InputError(f"cannot read {path}: there is no such file")
    try:
        # Through a Python file, HDF5 takes no lock, and does not mind how the user's program has it open.
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            if str(file.attrs.get("format")) != f"wavecore {kind}":
                raise InputError(f"{path} is not a wavecore {kind}")
            if (found := file.attrs["format_version"]) > version:
                raise InputError(
                    f"{path} has format version {found}, and this wavecore reads up to {version}; upgrade it"
                )
            yield file
    except WavecoreError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise DamagedFileError(f"{path} is damaged, or is not a wavecore {kind}: {error}") from None
