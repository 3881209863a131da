"""Shots, or blocks of traces, side by side in the threads of one process."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from wavecore.parallel import machine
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

    each = max(1, threads // workers)
    with ThreadPoolExecutor(workers, initializer=machine.unbind, initargs=(each,)) as pool:
        tasks = [pool.submit(work, n, Team(threads=each), check) for n in range(workers)]
        try:
            wait(tasks, return_when=FIRST_EXCEPTION) if stops_all else wait(tasks)
        finally:
            cancelled.set()
    return [task.result() for task in sorted(tasks, key=lambda task: isinstance(task.exception(), _Cancelled))]


def in_blocks(work: Callable[[slice], None], count: int, width: int, threads: int) -> None:
    """Calls work(block) for blocks of `width` among `count` things, side by side where numpy lets go of the GIL."""
    blocks = [slice(first, first + width) for first in range(0, count, width)]
    if min(threads, len(blocks)) < 2:
        for block in blocks:
            work(block)
        return
    with ThreadPoolExecutor(min(threads, len(blocks)), initializer=machine.unbind, initargs=(1,)) as pool:
        list(pool.map(work, blocks))
