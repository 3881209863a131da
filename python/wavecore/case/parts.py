"""Models, sources and receivers from their tables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wavecore import checks
from wavecore.case.tables import Table
from wavecore.errors import InputError
from wavecore.io.models import read_model
from wavecore.problem import geometry
from wavecore.problem.geometry import Receivers
from wavecore.problem.layered import LayeredModel
from wavecore.problem.medium import Medium
from wavecore.problem.sources import Force, MomentTensor, PressureSource, Source
from wavecore.problem.wavelets import Gaussian, MomentStep, Ricker, TimeFunction, Wavelet

_WAVELETS: dict[str, Callable[..., TimeFunction]] = {"ricker": Ricker, "gaussian": Gaussian, "moment_step": MomentStep, "wavelet": Wavelet}
_SOURCES: dict[str, Callable[..., Source]] = {"pressure": PressureSource, "force": Force, "moment_tensor": MomentTensor, "fault": MomentTensor.from_fault}


def _gridded(table: Table) -> Medium:
    return table.call(read_model, **{key: table.source_of(key) for key in ("vp", "vs", "rho", "elevation") if key in table.values})


def _layered(table: Table) -> Medium:
    return table.call(LayeredModel)


def model(table: Table) -> Medium:
    build, rest = table.pick({"grid": _gridded, "layered": _layered}, "grid")
    return build(rest)


def wavelet(table: Table) -> TimeFunction:
    kind, rest = table.pick(_WAVELETS)
    return rest.call(kind)


def sources(table: Table) -> list[Source]:
    kind, rest = table.pick(_SOURCES, "pressure")
    return [rest.call(kind, **({"wavelet": wavelet(rest.table("wavelet"))} if "wavelet" in rest.values else {}))]


def _points_of(table: Table) -> Receivers:
    layouts: dict[str, Callable[..., Any]] = {"line": geometry.line, "grid": geometry.grid}
    with table.located():
        checks.known_keys(table.values, ("positions", "names", *layouts), "the table")
        given = [key for key in ("positions", *layouts) if key in table.values]
        if len(given) != 1:
            raise InputError(f"the table needs one of positions, {', '.join(layouts)}")
        positions = table.table(given[0]).call(layouts[given[0]]) if given[0] in layouts else table.values["positions"]
        return Receivers(positions, table.values.get("names"))


def points(parent: Table, key: str) -> Receivers:
    """A list of positions, a table that lays them out, or several such tables in a row."""
    value = parent.values.get(key, [])
    with parent.located():
        if isinstance(value, list) and not any(isinstance(item, dict) for item in value):
            return Receivers(value)
        groups = [_points_of(table) for table in parent.tables(key)]
        if len({group.positions.shape[1] for group in groups}) > 1:
            raise InputError(f"{key} mixes 2D and 3D positions")
        names = [name for group in groups for name in group.names or [""] * len(group)]
        return Receivers(np.concatenate([group.positions for group in groups]), names if any(names) else None)
