"""One shot: `simulate` and `plan`."""

import time
from collections.abc import Callable
from typing import Any

from wavecore.driver.monitor import reporting
from wavecore.driver.planning import Plan, Setup, prepare
from wavecore.driver.result import Result
from wavecore.driver.run import Run, build_solver
from wavecore.media.medium import Medium
from wavecore.methods.base import Method
from wavecore.parallel.team import Team
from wavecore.problem.boundaries import Boundaries
from wavecore.problem.geometry import Shot
from wavecore.problem.outputs import Checkpoint
from wavecore.support.atomic import check_writable
from wavecore.support.errors import InputError


def simulate(
    model: Medium,
    sources: Any,
    receivers: Any,
    duration: float,
    *,
    method: Method | None = None,
    boundaries: Boundaries | None = None,
    record: Any = None,
    dt: float | None = None,
    sample_interval: float | None = None,
    dtype: Any = "float32",
    correct_dispersion: bool = True,
    snapshots: Any = None,
    initial: Any = None,
    checkpoint: Any = None,
    comm: Any = None,
    progress: Any = None,
) -> Result:
    """Runs one shot for `duration` seconds. All units are SI, and z is depth.

    Args:
        sources: one source, or several that fire together.
        receivers: positions, one row each, or `Receivers`.
        method: by default, the cheapest that honours the model.
        boundaries: by default, every face absorbs.
        record: among p, ux, uy, uz, vx, vy, vz; by default p in a fluid and velocities in a solid.
        dt: the time step; by default just under the stable limit.
        sample_interval: of the traces; by default the time step.
        correct_dispersion: removes the time stepping's error from the traces.
        snapshots: an interval in seconds, a list of times, or `Snapshots`.
        initial: fields at t = 0 by name (p, vx, vy, vz), as arrays on the model's grid or functions of position.
        checkpoint: a file name, or `Checkpoint`. A run that finds the file resumes from it.
        comm: an mpi4py communicator to split the domain over. Every rank gets all traces.
        progress: True or False for the bar, or a function of (steps done, steps in all).
    """
    options = {name: value for name, value in locals().items() if name not in ("sources", "receivers")}
    return run_shot(lambda: [Shot(sources, receivers)], **options)


def run_shot(
    shots: Any,
    *,
    check: Callable[[Setup], None] = lambda setup: None,
    checkpoint: Any = None,
    comm: Any = None,
    progress: Any = None,
    case: str | None = None,
    **options: Any,
) -> Result:
    """`check` may refuse the run once it is planned; `case` goes into the result."""
    started = time.perf_counter()
    team = Team(comm)
    setup = prepare(team, shots=shots, **options)
    setup.clear_for_running(team)
    path = setup.problem.snapshots.path if setup.problem.snapshots else None
    with team.together():
        check(setup)
        if checkpoint is not None:
            checkpoint = checkpoint if isinstance(checkpoint, Checkpoint) else Checkpoint(checkpoint)
            check_writable(checkpoint.path)
            if path and path.resolve() == checkpoint.path.resolve():
                raise InputError(f"the checkpoint and the result cannot both go to {path}")
        if path:
            check_writable(path, 0 if checkpoint and checkpoint.path.exists() else setup.snapshot_bytes)
    if len(set(team.gather(checkpoint))) > 1:
        raise InputError("the ranks were given different checkpoints; all ranks of comm must pass the same arguments")
    run = Run(setup, build_solver(setup, team), setup.problem.shots[0], team, path, checkpoint)
    with reporting(progress, team.leads, "steps") as report:
        return Result(**vars(run.complete(report, started, case=case)))


def plan(
    model: Medium,
    sources: Any,
    receivers: Any,
    duration: float,
    *,
    ranks: int | None = None,
    checkpoint: Any = None,
    comm: Any = None,
    progress: Any = None,
    **options: Any,
) -> Plan:
    """Takes the arguments of `simulate` and runs nothing. `ranks` plans for that many, present or not."""
    return prepare(
        Team(comm), model, lambda: [Shot(sources, receivers)], duration, ranks=ranks, to_run=False, **options
    ).plan
