"""Tells whether this process is one of several that a launcher started for one job."""

import os
import time
from importlib import util

from wavecore.parallel import mpi
from wavecore.support.errors import WavecoreError, warn
from wavecore.support.types import Communicator

_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
# These launchers give a process its way to MPI, but not the number of processes.
_WITHOUT_SIZES = ("PMI_PORT", "PMIX_RANK", "PALS_RANKID")
_PATIENCE = 10.0  # seconds


def _number(name: str) -> int:
    value = os.environ.get(name, "")
    return int(value) if value.isdigit() else 0


def _world() -> Communicator:
    from importlib import metadata

    # The MPICH wheel would abort as it starts, with no word of why.
    chosen = {"MPI4PY_MPIABI", "MPI4PY_LIBMPI"} & set(os.environ)
    if "OMPI_COMM_WORLD_SIZE" in os.environ and not chosen and any(metadata.distributions(name="mpich")):
        raise WavecoreError(
            "this is Open MPI's mpirun, but the mpi extra has installed MPICH. Use the mpirun beside the wavecore "
            f"command; or uninstall mpich, {mpi.REBUILD}"
        )
    return mpi.library().COMM_WORLD


def launched_world() -> Communicator | None:
    """MPI's world if a launcher started several copies of this process, and else None."""
    stated, tasks = next(filter(None, map(_number, _SIZES)), 0), _number("SLURM_STEP_NUM_TASKS")
    if stated > 1:
        if (world := _world()).size == 1:
            raise WavecoreError(
                f"the launcher started {stated} processes, but mpi4py uses another MPI, which sees only one. "
                f"Use the mpirun of mpi4py's MPI, or {mpi.REBUILD}"
            )
        return world
    if stated:
        return None
    # Slurm's variables also reach each of a step's serial programs.
    is_possible = (tasks > 1 or set(_WITHOUT_SIZES) & set(os.environ)) and util.find_spec("mpi4py")
    if ("PMI_PORT" in os.environ or is_possible) and (world := _world()).size > 1:
        return world
    if tasks > 1:
        warn(
            f"SLURM_STEP_NUM_TASKS is {tasks}, but no MPI joins those tasks, so this one runs its case alone. If they "
            "were to share it, start them with mpirun or srun --mpi=pmi2"
        )
    return None


def all_arrive(meeting: Communicator) -> bool:
    """Whether every rank gets here soon. `meeting` is a communicator that serves nothing else."""
    request, deadline = meeting.Ibarrier(), time.monotonic() + _PATIENCE  # type: ignore[attr-defined]
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True
