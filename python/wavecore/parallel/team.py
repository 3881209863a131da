"""The ranks that share one shot. A serial run is a team of one, and needs no MPI."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from wavecore.parallel import machine, mpi
from wavecore.support.errors import InputError, WavecoreError, warn
from wavecore.support.types import Array, Communicator

T = TypeVar("T")

_GATHER_TAG = 30_571
_AGREED = "raised_on_all_ranks_of"  # marks an error, so that outer blocks let it pass
_MOST_VALUES = 3  # that `allreduce_max` takes


class Team:
    """Every method here is collective, unless it says otherwise.

    Each starts with the same small reduction, which tells whether a rank has failed. So a rank that fails anywhere
    within `together` meets the others in whichever call they make next, and all raise its error.
    """

    def __init__(self, comm: Communicator | None = None, threads: int | None = None) -> None:
        if comm is not None and not (hasattr(comm, "py2f") and comm):
            raise InputError(f"comm must be an mpi4py communicator such as MPI.COMM_WORLD, not {comm!r}")
        self.comm: Any = comm if comm is not None and comm.size > 1 else None
        self.rank: int = self.comm.rank if self.comm else 0
        self.size: int = self.comm.size if self.comm else 1
        is_threaded = not self.comm or mpi.allows_threads()
        places = self.allgather(machine.place())
        here = places[self.rank]
        self.ranks_on_node = sum(place.host == here.host for place in places)
        sharing = sum(place.host == here.host and bool(place.cores & here.cores) for place in places)
        self.threads = threads or machine.default_threads(sharing)
        with self.together():
            if not is_threaded and self.threads > 1:
                self.threads = 1
                if self.is_root:
                    warn("MPI was started without support for threads, so each rank runs on one; start more ranks")
            if sharing > 1:
                machine.unbind(self.threads)

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @cached_property
    def transport(self) -> object:
        """What the C++ steppers exchange halos through."""
        if not self.comm:
            return None
        with self.together():
            extension = mpi.extension()
        return extension.transport(self.comm.py2f())

    @contextmanager
    def split(self, size: int) -> Iterator["Team"]:
        """This rank's group of so many neighbours in rank. A failure in any group ends all, once they are done."""
        self.check()
        comm = self.comm.Split(self.rank // size) if self.comm else None
        try:
            with self.together():
                group = Team(comm, self.threads)
                with group.together():
                    yield group
        finally:
            if comm:
                comm.Free()

    def share(self, count: int, rank: int | None = None) -> range:
        """A rank's even part of so many things; by default this one's. It is not collective."""
        rank = self.rank if rank is None else rank
        return range(count * rank // self.size, count * (rank + 1) // self.size)

    def check(self) -> None:
        """Comes before anything collective that is not a method of a team, such as a step."""
        self.allreduce_max()

    def allgather(self, value: T) -> list[T]:
        self.check()
        return self.comm.allgather(value) if self.comm else [value]

    def concatenated(self, values: Array) -> Array:
        """All ranks' rows in turn, in the widest of their precisions."""
        if not self.comm:
            return values
        counts, kinds = zip(*self.allgather((len(values), values.dtype)), strict=True)
        whole, first = np.zeros((sum(counts), *values.shape[1:]), np.result_type(*kinds)), sum(counts[: self.rank])
        whole[first : first + len(values)] = values
        self.allreduce_sum(whole)
        return whole

    def alltoall(self, values: Sequence[T]) -> list[T]:
        self.check()
        return self.comm.alltoall(values) if self.comm else list(values)

    def broadcast(self, value: T) -> T:
        self.check()
        return self.comm.bcast(value) if self.comm else value

    def allreduce_max(self, *values: float) -> list[float]:
        return self._reduced(values, None)

    def allreduce_sum(self, values: Array) -> None:
        """Sums a contiguous array over the ranks, in place."""
        flat = values.reshape(-1)
        self.check()
        for start in range(0, len(flat) if self.comm else 0, 1 << 22):
            self.comm.Allreduce(mpi.library().IN_PLACE, flat[start : start + (1 << 22)])

    def gather_in_turn(self, value: T, consume: Callable[[T], None]) -> None:
        """The root consumes each rank's value in turn, and holds one at a time."""
        self.check()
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
        """If the block fails on any rank it fails on all, so that none is left waiting."""
        try:
            yield
        except BaseException as error:
            if not self.comm or vars(error).get(_AGREED) == id(self.comm):
                raise
            self.agree(error)
        self.check()

    def agree(self, failure: BaseException | None) -> None:
        """Raises the first failure of any rank, if there is one."""
        self._reduced((), failure)

    def _reduced(self, values: Sequence[float], failure: BaseException | None) -> list[float]:
        if not self.comm:
            if failure is not None:
                raise failure
            return list(map(float, values))
        found, library = np.zeros(1 + _MOST_VALUES), mpi.library()
        found[: 1 + len(values)] = failure is not None, *values
        self.comm.Allreduce(library.IN_PLACE, found, op=library.MAX)
        if not found[0]:
            return found[1 : 1 + len(values)].tolist()
        reports = self.comm.allgather(None if failure is None else _portable(failure))
        rank, first = next((rank, report) for rank, report in enumerate(reports) if report is not None)
        # All must raise one kind, or a handler would send some ranks on without the others.
        if failure is None or type(reports[self.rank]) is not type(first):
            failure = first
            failure.add_note(f"(raised on rank {rank})")
        vars(failure)[_AGREED] = id(self.comm)
        raise failure


def _portable(error: BaseException) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return WavecoreError(f"{type(error).__name__}: {error}")


@contextmanager
def team_of(comm: Communicator | None) -> Iterator[Team]:
    """For all of a public call."""
    team = Team(comm)
    with team.together():
        yield team
