"""The progress bar, and signals."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from wavecore.support.errors import InputError
from wavecore.support.types import Progress


@contextmanager
def reporting(progress: bool | Progress | None, shown: bool, unit: str) -> Iterator[Progress]:
    """A function of (done, total): the user's own, a bar, or nothing. With None, only terminals get a bar."""
    if callable(progress):
        yield progress
        return
    if progress not in (None, True, False):
        raise InputError(f"progress must be None, True, False or a function of (done, total), not {progress!r}")
    if not (shown and (progress or (progress is None and sys.stderr is not None and sys.stderr.isatty()))):
        yield lambda done, total: None
        return
    from rich import console
    from rich import progress as bars

    columns = (bars.BarColumn(), bars.MofNCompleteColumn(), unit, bars.TimeRemainingColumn(), "left")
    with bars.Progress(*columns, console=console.Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def deferred_signals(terminate_too: bool) -> Iterator[list[int]]:
    """Collects Ctrl-C, and SIGTERM if asked, in a list, so that all ranks can stop at the same step.

    A signal that the program handles itself is left to it.
    """
    caught: list[int] = []
    defaults = {signal.SIGINT: signal.default_int_handler} | ({signal.SIGTERM: signal.SIG_DFL} if terminate_too else {})
    in_main = threading.current_thread() is threading.main_thread()
    taken = {number: handler for number, handler in defaults.items() if in_main and signal.getsignal(number) == handler}
    for number in taken:
        signal.signal(number, lambda received, frame: caught.append(received))
    try:
        yield caught
    finally:
        for number, handler in taken.items():
            signal.signal(number, handler)


def stop_for(number: int) -> BaseException:
    return KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number)
