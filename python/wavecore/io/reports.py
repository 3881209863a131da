"""What the readers took from each file, and what they left. It is logged, and `wavecore plan` prints it."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.support.errors import warn

# A text, or a function that gives one at the cost of reading through the file.
Line = str | Callable[[], str]

_LOG = logging.getLogger("wavecore")
_COLLECTED: ContextVar[list[tuple[Path, Line]] | None] = ContextVar("collected", default=None)
_MOST_NAMES = 8


@contextmanager
def collected() -> Iterator[list[tuple[Path, Line]]]:
    lines: list[tuple[Path, Line]] = []
    token = _COLLECTED.set(lines)
    try:
        yield lines
    finally:
        _COLLECTED.reset(token)


def as_texts(lines: Iterable[tuple[Path, Line]]) -> list[str]:
    return list(dict.fromkeys(f"{path.name}: {line() if callable(line) else line}" for path, line in lines))


def note(path: Path, line: Line) -> None:
    if (lines := _COLLECTED.get()) is not None:
        lines.append((path, line))
    if _LOG.isEnabledFor(logging.INFO):
        _LOG.info("%s", *as_texts([(path, line)]))


def doubt(path: Path, text: str) -> None:
    """For what may make the reading wrong."""
    note(path, text)
    warn(f"{path}: {text}")


def unused(path: Path, why: str, **options: object) -> None:
    """Warns of those that were given."""
    if given := [name for name, value in options.items() if value is not None and value is not False]:
        doubt(path, f"{listed(given)} {'has' if len(given) == 1 else 'have'} no effect, as {why}")


def listed(names: Iterable[object]) -> str:
    texts = [str(name)[:40] for name in names]
    return ", ".join(texts[:_MOST_NAMES]) + f" and {len(texts) - _MOST_NAMES} more" * (len(texts) > _MOST_NAMES)


def span(values: ArrayLike, unit: str = "") -> str:
    low, high = np.min(values), np.max(values)
    return (f"{low:.7g}" if low == high else f"{low:.7g} to {high:.7g}") + f" {unit}" * bool(unit)


def extent(positions: ArrayLike) -> str:
    columns = np.transpose(positions)
    return ", ".join(
        f"{name} {span(own, 'm')}" for name, own in zip("xz" if len(columns) == 2 else "xyz", columns, strict=True)
    )
