"""Shots side by side in the threads of one process."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from wavecore.parallel.team import Team

T = TypeVar("T")


class _Cancelled(BaseException):
    pass


def in_threads(
    workers: int, threads: int, work: Callable[[int, Team, Callable[[], None]], T], stops_all: bool = True
) -> list[T]:
    """Calls work(number, team, check) in each. `check` raises after Ctrl-C, and if `stops_all` after any failure."""
    cancelled = threading.Event()

    def check() -> None:
        if cancelled.is_set():
            raise _Cancelled

    with ThreadPoolExecutor(workers) as pool:
        tasks = [pool.submit(work, n, Team(threads=max(1, threads // workers)), check) for n in range(workers)]
        try:
            wait(tasks, return_when=FIRST_EXCEPTION) if stops_all else wait(tasks)
        finally:
            cancelled.set()
    return [task.result() for task in sorted(tasks, key=lambda task: isinstance(task.exception(), _Cancelled))]
