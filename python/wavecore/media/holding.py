"""Keeps the materials of one slab while its many coefficients are worked out, so that each is derived once.

Nothing is kept for longer, as users may change a model's arrays between runs.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from wavecore.media.properties import Material

_HELD: ContextVar[dict[Hashable, Material] | None] = ContextVar("held", default=None)


@contextmanager
def holding_materials(is_worthwhile: bool) -> Iterator[None]:
    token = _HELD.set({} if is_worthwhile else None)
    try:
        yield
    finally:
        _HELD.reset(token)


def held(key: Hashable, make: Callable[[], Material]) -> Material:
    if (known := _HELD.get()) is None:
        return make()
    if key not in known:
        known[key] = make()
    return known[key]
