"""The ranks that share one shot. A serial run is a team of one, and needs no MPI."""

import importlib
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from wavecore import _core
from wavecore.parallel import machine
from wavecore.support.errors import InputError, WavecoreError
from wavecore.support.types import Array, Communicator

T = TypeVar("T")

_LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_REBUILD = "load that MPI and reinstall with WAVECORE_MPI=system (see docs/clusters.md)"


def built_for() -> str | None:
    """The family of MPI that the extension was compiled against."""
    marker = Path(_core.__file__).with_name("_mpi_family.txt")
    return marker.read_text() if marker.exists() else None


def _mpi() -> ModuleType:
    try:
        return importlib.import_module("mpi4py.MPI")
    except (ImportError, RuntimeError) as error:
        raise WavecoreError(f'MPI is not available ({error}); install it with: pip install ".[mpi]"') from None


def launched_rank() -> int:
    """This process's rank as the launcher numbered it, without loading MPI."""
    ranks = (os.environ.get(name, "") for name in ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID"))
    return next((int(rank) for rank in ranks if rank.isdigit()), 0)


def launched_world() -> Communicator | None:
    """MPI's world if a launcher started several copies of this process, and else None."""
    sizes = [int(os.environ[name]) for name in _LAUNCHER_SIZES if os.environ.get(name, "").isdigit()]
    if not sizes or sizes[0] < 2:
        return None
    from importlib import metadata

    # The MPICH wheel would abort as it starts, with no word of why.
    chosen = {"MPI4PY_MPIABI", "MPI4PY_LIBMPI"} & set(os.environ)
    if "OMPI_COMM_WORLD_SIZE" in os.environ and not chosen and any(metadata.distributions(name="mpich")):
        raise WavecoreError(
            "this is Open MPI's mpirun, but the mpi extra has installed MPICH. Use the mpirun beside the wavecore "
            f"command; or uninstall mpich, {_REBUILD}"
        )
    world = _mpi().COMM_WORLD
    if world.size == 1:
        raise WavecoreError(
            f"the launcher started {sizes[0]} processes, but mpi4py uses another MPI, which sees only one. "
            f"Use the mpirun of mpi4py's MPI, or {_REBUILD}"
        )
    return world


class Team:
    """Every method here is collective, unless it says otherwise."""

    def __init__(self, comm: Communicator | None = None, threads: int | None = None) -> None:
        if comm is not None and not (hasattr(comm, "py2f") and comm):
            raise InputError(f"comm must be an mpi4py communicator such as MPI.COMM_WORLD, not {comm!r}")
        self.comm: Any = comm if comm is not None and comm.size > 1 else None
        self.rank: int = self.comm.rank if self.comm else 0
        self.size: int = self.comm.size if self.comm else 1
        places = self.allgather(machine.place())
        here = places[self.rank]
        self.ranks_on_node = sum(place.host == here.host for place in places)
        sharing = sum(place.host == here.host and bool(place.cores & here.cores) for place in places)
        self.threads = threads or machine.default_threads(sharing)

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @cached_property
    def transport(self) -> object:
        """What the C++ steppers exchange halos through."""
        if not self.comm:
            return None
        with self.together():
            family, vendor = built_for(), _mpi().get_vendor()[0]
            if family is None:
                raise WavecoreError(f"this wavecore was built without MPI, but mpi4py uses {vendor}; {_REBUILD}")
            if (family == "Open MPI") != (vendor == "Open MPI"):
                raise WavecoreError(f"wavecore was built for {family}, but mpi4py uses {vendor}; {_REBUILD}")
            try:
                extension = importlib.import_module("wavecore._mpi")
            except ImportError as error:
                raise WavecoreError(f"wavecore's {family} is not mpi4py's {vendor} ({error}); {_REBUILD}") from None
            if not extension.is_initialised():
                raise WavecoreError(f"wavecore and mpi4py have loaded two different copies of {vendor}; {_REBUILD}")
        return extension.transport(self.comm.py2f())

    @contextmanager
    def split(self, size: int) -> Iterator["Team"]:
        """This rank's group of so many neighbours in rank."""
        comm = self.comm.Split(self.rank // size) if self.comm else None
        try:
            yield Team(comm, self.threads)
        finally:
            if comm:
                comm.Free()

    def allgather(self, value: T) -> list[T]:
        return self.comm.allgather(value) if self.comm else [value]

    def broadcast(self, value: T) -> T:
        return self.comm.bcast(value) if self.comm else value

    def allreduce_max(self, *values: float) -> list[float]:
        result = np.array(values, dtype=np.float64)
        if self.comm:
            self.comm.Allreduce(_mpi().IN_PLACE, result, op=_mpi().MAX)
        return result.tolist()

    def allreduce_sum(self, values: Array) -> None:
        """Sums a contiguous array over the ranks, in place."""
        flat = values.reshape(-1)
        for start in range(0, len(flat) if self.comm else 0, 1 << 22):
            self.comm.Allreduce(_mpi().IN_PLACE, flat[start : start + (1 << 22)])

    def gather_in_turn(self, value: T, consume: Callable[[T], None]) -> None:
        """The root consumes each rank's value in turn, and holds one at a time."""
        with self.together():
            if not self.is_root:
                self.comm.recv(source=0, tag=_GATHER_TAG)
                self.comm.send(value, dest=0, tag=_GATHER_TAG)
                return
            failure = None
            for rank in range(self.size):
                if rank:
                    self.comm.send(None, dest=rank, tag=_GATHER_TAG)
                    value = self.comm.recv(source=rank, tag=_GATHER_TAG)
                try:
                    consume(value)
                except Exception as error:
                    failure = failure or error
            if failure:
                raise failure

    @contextmanager
    def together(self) -> Iterator[None]:
        """If the block fails on any rank it fails on all, so that none is left waiting. It must not be collective."""
        failure: BaseException | None = None
        try:
            yield
        except BaseException as error:
            failure = error
        self.agree(failure)

    def agree(self, failure: BaseException | None) -> None:
        if self.comm and self.allreduce_max(failure is not None)[0]:
            reports = self.allgather(None if failure is None else _portable(failure))
            rank, first = next((rank, report) for rank, report in enumerate(reports) if report is not None)
            if failure is None:
                first.add_note(f"(raised on rank {rank})")
                raise first
        if failure is not None:
            raise failure


_GATHER_TAG = 30_571


def _portable(error: BaseException) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return WavecoreError(f"{type(error).__name__}: {error}")
