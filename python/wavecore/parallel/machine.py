"""The cores and memory that this process may use."""

import math
import os
import platform
from pathlib import Path
from typing import NamedTuple

import psutil

_RANKS_ON_NODE = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")


class Place(NamedTuple):
    host: str
    cores: frozenset[int]


def place() -> Place:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return Place(platform.node(), frozenset(cores))


def _container_limit(name: str) -> list[int]:
    try:
        return [int(word) for word in Path("/sys/fs/cgroup", name).read_text().split()]
    except (OSError, ValueError):
        return []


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
    if quota := _container_limit("cpu.max"):
        cores = min(cores, math.ceil(quota[0] / quota[1]))
    return max(1, cores // sharing)


def available_memory() -> int:
    return min([psutil.virtual_memory().available, *_container_limit("memory.max")])
