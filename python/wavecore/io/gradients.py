"""Gradient files. docs/formats.md describes them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from wavecore.numerics.grid import Grid
from wavecore.support import atomic, hdf5
from wavecore.support.errors import InputError
from wavecore.support.types import Array
from wavecore.support.version import VERSION

_FORMAT = ("gradient", 1)


def check_name(path: Path) -> None:
    if path.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"a gradient is written as HDF5, so {path} must end in .h5")


def write(path: Path, grid: Grid, on_nodes: Mapping[str, Array], wavelets: Sequence[Array], misfits: Array) -> None:
    check_name(path)
    with atomic.replacing(path) as temporary, hdf5.writing(temporary, *_FORMAT) as (file, _):
        file.attrs.update(wavecore_version=VERSION, misfit=misfits.sum(), spacing=grid.spacing, origin=grid.origin)
        for name, values in {**on_nodes, "misfits": misfits}.items():
            file[name] = values
        for number, values in enumerate(wavelets):
            file[f"wavelets/{number}"] = values
