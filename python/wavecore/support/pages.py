"""Large work arrays whose pages serve again. Touching new ones can cost as much as a shot, above all in a virtual
machine.
"""

import contextlib
import mmap
import weakref

import numpy as np

from wavecore.support.types import Array

# The system takes their pages back when it needs them, and counts those as free.
_spare: list[mmap.mmap] = []


def _advise(pages: mmap.mmap, advice: str) -> bool:
    with contextlib.suppress(AttributeError, OSError):
        pages.madvise(getattr(mmap, advice))
        return True
    return False


def _put_aside(pages: mmap.mmap) -> None:
    if _advise(pages, "MADV_FREE"):
        _spare.append(pages)


def _taken(size: int) -> mmap.mmap:
    with contextlib.suppress(IndexError):
        while True:
            if size <= len(pages := _spare.pop()) <= 2 * size:
                return pages
    try:
        pages = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    except OSError:
        raise MemoryError from None
    _advise(pages, "MADV_HUGEPAGE")
    return pages


def work_array(count: int, dtype: np.dtype) -> Array:
    """Its values are arbitrary, and it starts on a page."""
    pages = _taken(max(count * dtype.itemsize, 1))
    # Every view of it has this as its base.
    array = np.frombuffer(pages, dtype, count)
    weakref.finalize(array, _put_aside, pages).atexit = False
    return array
