"""The cores and memory that this process may use."""

import math
import os
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from wavecore import _core

_RANKS_ON_NODE = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")
_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# By version of the control groups: the files of a limit and of its use, and the keys of what the kernel can take back.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
)


class Place(NamedTuple):
    host: str
    cores: frozenset[int]


def place() -> Place:
    """Under OMP_PROC_BIND the runtime has tied this thread to one core, and alone knows those of the process."""
    own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return Place(platform.node(), frozenset(_core.bound_cores() or own))


def unbind(threads: int) -> None:
    """Lets this thread and its OpenMP team run on any core of the process.

    The runtime binds every team to the same first cores, so teams that run side by side would all crowd there.
    """
    _core.unbind(threads)


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except (OSError, ValueError):
        return []


def _numbers(path: Path) -> list[int]:
    """None for a file that is missing or sets no limit."""
    words = _words(path)
    return list(map(int, words)) if all(word.isdigit() for word in words) else []


def _control_groups(controller: str) -> Iterator[Path]:
    """This process's and all above it, in either version. A batch job's limits lie somewhere between."""
    yield _CGROUPS
    for line in _words(_MEMBERSHIP):
        controllers, _, group = line.partition(":")[2].partition(":")
        if group and (not controllers or controller in controllers.split(",")):
            own = Path(group.strip("/"))
            yield from (_CGROUPS / controllers / folder for folder in (own, *own.parents))


def default_threads(sharing: int = 1) -> int:
    """OMP_NUM_THREADS, or else this process's share of the physical cores that `sharing` ranks may run on."""
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if asked.isdigit() and int(asked) > 0:
        return min(int(asked), 1024)
    allowed, logical = len(place().cores), os.cpu_count() or 1
    if allowed == logical:
        launched = [int(os.environ[name]) for name in _RANKS_ON_NODE if os.environ.get(name, "").isdigit()]
        sharing = max([sharing, *launched])
    cores = min(allowed, psutil.cpu_count(logical=False) or logical)
    for group in _control_groups("cpu"):
        quota = _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us") + _numbers(
            group / "cpu.cfs_period_us"
        )
        if len(quota) == 2 and all(quota):
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return max(1, cores // sharing)


def available_memory() -> int:
    free = psutil.virtual_memory().available
    for group in _control_groups("memory"):
        for limit_file, use_file, cache_keys in _MEMORY_FILES:
            for limit in _numbers(group / limit_file):
                words = _words(group / "memory.stat")
                cache = sum(
                    int(value) for key, value in zip(words[::2], words[1::2], strict=False) if key in cache_keys
                )
                free = min(free, max(limit - max(sum(_numbers(group / use_file)) - cache, 0), 0))
    return free
