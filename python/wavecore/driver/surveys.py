"""Many shots on one model."""

import shutil
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

from wavecore.driver import identity
from wavecore.driver.monitor import reporting
from wavecore.driver.planning import Setup, prepare
from wavecore.driver.run import Run, build_solver
from wavecore.io import results
from wavecore.media.medium import Medium
from wavecore.parallel import machine
from wavecore.parallel.team import Team
from wavecore.problem.geometry import Shot
from wavecore.support import atomic, checks
from wavecore.support.errors import InputError
from wavecore.support.types import PathLike


def survey(
    model: Medium,
    shots: Iterable[Shot],
    duration: float,
    output: PathLike,
    *,
    comm: Any = None,
    ranks_per_shot: int = 1,
    workers: int | None = None,
    progress: Any = None,
    **options: Any,
) -> list[Path]:
    """Runs each shot that the folder `output` lacks, saves it there as it ends, and returns all the shots' files.

    Shots go to groups of `ranks_per_shot` ranks of `comm` as they fall free, or without MPI to
    `workers` threads: by default as many as the cores and the memory allow. `progress` counts shots.
    The other options are those of `simulate`, apart from `initial` and `checkpoint`.
    """
    case = options.pop("_case", None)
    world = Team(comm)
    with world.together():
        listed = [
            checks.instance(shot, "a shot", Shot, "Shot(source, receivers)") for shot in checks.items(shots, "shots")
        ]
        if not listed:
            raise InputError("the survey has no shots")
        if world.size % checks.whole(ranks_per_shot, "ranks_per_shot"):
            raise InputError(f"{world.size} ranks do not make whole groups of ranks_per_shot={ranks_per_shot}")
        if unfit := [name for name in ("initial", "checkpoint") if options.pop(name, None) is not None]:
            raise InputError(
                f"a survey takes no {unfit[0]}: every shot starts from rest, and a rerun does the missing ones"
            )
        if getattr(options.get("snapshots"), "path", None):
            raise InputError("a survey's snapshots go into each shot's file; leave out their path")
        folder = checks.file_path(output, "output")
    setup = prepare(world, model, lambda: listed, duration, ranks=ranks_per_shot, streamed=True, **options)
    setup.clear_for_running(world)
    queue = _Queue(setup, folder, world)
    try:
        with world.together(), reporting(progress, world.leads, "shots") as report:
            if world.comm:
                group = Team(world.comm.Split(world.rank // ranks_per_shot), world.threads)
                _work(setup, queue, group, case, lambda: report(*queue.count()))
            else:
                _work_in_threads(setup, queue, world.threads, workers, case, lambda: report(*queue.count()))
            report(*queue.count())
    finally:
        if world.leads:
            shutil.rmtree(queue.claims, ignore_errors=True)
    return queue.paths


class _Queue:
    """Hands out the missing shots. A claim is a folder, so no rank has to stand by as a dispatcher."""

    def __init__(self, setup: Setup, folder: Path, world: Team) -> None:
        shared = identity.setup_identity(setup, world)
        self.identities = [identity.shot_identity(shared, shot) for shot in setup.problem.shots]
        self.paths = [folder / f"shot_{index:05d}.h5" for index in range(len(self.identities))]
        self.claims = folder / world.broadcast(f".claims-{uuid.uuid4().hex}")
        missing = []
        with world.together():
            if world.leads:
                with atomic.reported(folder):
                    folder.mkdir(parents=True, exist_ok=True)
                    missing = [index for index in range(len(self.paths)) if not self._is_done(index)]
                    self.claims.mkdir()
        self._missing = world.broadcast(missing)

    def _is_done(self, index: int) -> bool:
        path = self.paths[index]
        if path.exists() and (changed := identity.differences(results.read_identity(path), self.identities[index])):
            raise InputError(
                f"{path} is of another problem (it differs in: {changed}); move it, or choose another folder"
            )
        return path.exists()

    def claimed(self) -> Iterator[int]:
        for index in self._missing:
            if (self.claims / "stop").exists():
                return
            with atomic.reported(self.claims):
                try:
                    (self.claims / str(index)).mkdir()
                except FileExistsError:
                    continue
            yield index

    def stop(self) -> None:
        with suppress(OSError):
            (self.claims / "stop").mkdir(exist_ok=True)

    def count(self) -> tuple[int, int]:
        names = {path.name for path in self.claims.parent.iterdir()}
        return sum(path.name in names for path in self.paths), len(self.paths)


def _work(
    setup: Setup,
    queue: _Queue,
    team: Team,
    case: str | None,
    after_shot: Callable[[], Any],
    check: Callable[[], None] = lambda: None,
) -> None:
    """One group's or thread's shots, all on one solver."""
    solver, claims = None, queue.claimed()
    try:
        while True:
            with team.together():
                index = next(claims, None) if team.leads else None
            if (index := team.broadcast(index)) is None:
                return
            started = time.perf_counter()
            solver = solver or build_solver(setup, team)
            path = queue.paths[index]
            run = Run(setup, solver, setup.problem.shots[index], team, path if setup.problem.snapshots else None, None)
            recording = run.complete(lambda done, total: check(), started, case=case, _identity=queue.identities[index])
            with team.together():
                if team.leads and not setup.problem.snapshots:
                    results.write(path, recording)
                after_shot()
    except BaseException:
        queue.stop()
        raise


def _work_in_threads(
    setup: Setup, queue: _Queue, threads: int, workers: int | None, case: str | None, after_shot: Callable[[], Any]
) -> None:
    done, total = queue.count()
    if workers is None:
        workers = min(threads, int(0.8 * machine.available_memory() / setup.plan.memory))
    else:
        checks.whole(workers, "workers")
    workers = max(1, min(workers, total - done))
    cancelled = threading.Event()

    def check() -> None:
        if cancelled.is_set():
            raise KeyboardInterrupt

    with ThreadPoolExecutor(workers) as pool:
        tasks = [
            pool.submit(_work, setup, queue, Team(threads=max(1, threads // workers)), case, after_shot, check)
            for _ in range(workers)
        ]
        try:
            wait(tasks)
        finally:
            cancelled.set()
    for task in tasks:
        task.result()
