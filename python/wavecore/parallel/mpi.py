"""Loads MPI, and checks that it is the one that the steppers were built for."""

import importlib
from pathlib import Path
from types import ModuleType

from wavecore import _core
from wavecore.support.errors import WavecoreError

REBUILD = "load that MPI and reinstall with WAVECORE_MPI=system (see docs/clusters.md)"


def built_for() -> str | None:
    """The family of MPI that the extension was compiled against."""
    marker = Path(_core.__file__).with_name("_mpi_family.txt")
    return marker.read_text() if marker.exists() else None


def library() -> ModuleType:
    try:
        return importlib.import_module("mpi4py.MPI")
    except (ImportError, RuntimeError) as error:
        raise WavecoreError(f'MPI is not available ({error}); install it with: pip install ".[mpi]"') from None


def extension() -> ModuleType:
    family, vendor = built_for(), library().get_vendor()[0]
    if family is None:
        raise WavecoreError(f"this wavecore was built without MPI, but mpi4py uses {vendor}; {REBUILD}")
    if (family == "Open MPI") != (vendor == "Open MPI"):
        raise WavecoreError(f"wavecore was built for {family}, but mpi4py uses {vendor}; {REBUILD}")
    try:
        found = importlib.import_module("wavecore._mpi")
    except ImportError as error:
        raise WavecoreError(f"wavecore's {family} is not mpi4py's {vendor} ({error}); {REBUILD}") from None
    if not found.is_initialised():
        raise WavecoreError(f"wavecore and mpi4py have loaded two different copies of {vendor}; {REBUILD}")
    return found


def allows_threads() -> bool:
    """Whether the level at which MPI was started lets other threads compute while the caller's talks to it."""
    mpi = library()
    level = mpi.Query_thread()
    if level < mpi.THREAD_SERIALIZED and not mpi.Is_thread_main():
        raise WavecoreError(
            "MPI was started for calls from the main thread alone; call wavecore from that, or start MPI with "
            "mpi4py.rc.thread_level = 'serialized'"
        )
    return level >= mpi.THREAD_FUNNELED
