"""Models from their tables."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wavecore.case.tables import Table
from wavecore.io.models import DIMENSIONS, open_elevation, open_grid, read_model
from wavecore.io.profiles import read_layers, read_radial
from wavecore.media.blocks import Block, BlockModel
from wavecore.media.elevation import Elevation
from wavecore.media.layered import LayeredModel
from wavecore.media.medium import Medium
from wavecore.media.model import Model
from wavecore.media.radial import RadialModel
from wavecore.media.thomsen import thomsen
from wavecore.media.volume import as_data, data_shape
from wavecore.support import checks
from wavecore.support.errors import InputError


def _ground(table: Table, name: str = "elevation") -> dict[str, Any]:
    if name not in table.values:
        return {}
    with table.located():
        if isinstance(table.values[name], dict) and "path" not in table.values[name]:
            inner = table.table(name)
            key, make = ("points", Elevation.from_points) if "points" in inner.values else ("heights", Elevation)
            return {name: inner.call(make, **_arrays(inner, key))}
        return {name: open_elevation(table.source_of(name))}


def _arrays(table: Table, *keys: str, shape: Sequence[int] | None = None) -> dict[str, Any]:
    """Those of the keys that are present, read whole from their files if they name any."""
    with table.located():
        given = {key: table.source_of(key) for key in keys if key in table.values}
        return {
            key: as_data(value, key)
            if str(value).endswith(".npy")
            else np.asarray(open_grid(value, shape, key))
            if table.names_file(key)
            else value
            for key, value in given.items()
        }


def _volumes(table: Table) -> dict[str, Any]:
    return {key: table.source_of(key) for key in DIMENSIONS if key in table.values}


def _thomsen_table(table: Table) -> Table | None:
    """A stiffness is given as matrices, a .npy file, or such a table."""
    value = table.values["stiffness"]
    if not isinstance(value, dict) or "path" in value:
        return None
    inner = table.table("stiffness")
    with inner.located():
        if "rho" in value or "rho" not in table.values:
            raise InputError("give rho beside this table, not in it")
    return inner


def _is_3d(table: Table, parameters: Table) -> bool:
    with table.located():
        if "shape" in table.values:
            return np.size(table.values["shape"]) == 3
        given = _volumes(table) | _volumes(parameters)
        return any(len(data_shape(as_data(open_grid(value, None, key), key))) == 3 for key, value in given.items())


def _stiffness(table: Table, ndim: int = 2) -> dict[str, Any]:
    shape = table.values.get("shape")
    density = _arrays(table, "rho", shape=shape)
    if not (inner := _thomsen_table(table)):
        return _arrays(table, "stiffness") | density
    given = {**density, **_arrays(inner, *inner.values, shape=shape), **({"ndim": 3} if ndim == 3 else {})}
    return {"stiffness": inner.call(thomsen, **given), **density}


def _gridded(table: Table) -> Medium:
    rest = table.without("crop", "resample")
    surfaces = _ground(table) | _ground(table, "sea_floor")
    if "stiffness" not in table.values:
        model = rest.call(read_model, **_volumes(table), **surfaces)
    elif (parameters := _thomsen_table(table)) and _is_3d(table, parameters):
        with table.located():
            checks.known_keys(rest.values, checks.parameters(Model.anisotropic), "the table")
        with parameters.located():
            checks.known_keys(parameters.values, set(checks.parameters(thomsen)) - {"ndim"}, "the table")
        given = {"epsilon": 0.0, **_volumes(table), **_volumes(parameters)}
        model = rest.without("stiffness").call(read_model, **given, **surfaces)
    else:
        qualities = _arrays(table, "qp", "qs", shape=table.values.get("shape"))
        model = rest.call(Model.anisotropic, **_stiffness(table), **qualities, **surfaces)
    if "crop" in table.values:
        model = table.table("crop").call(model.crop)
    with table.located():
        return model.resample(table.values["resample"]) if "resample" in table.values else model


def _layered(table: Table) -> Medium:
    if "path" in table.values:
        return table.call(read_layers, **_ground(table))
    converted = _ground(table)
    if isinstance(listed := table.values.get("interfaces"), list):
        with table.located():
            converted["interfaces"] = [
                as_data(table.path(depth), "an interface") if isinstance(depth, str) else depth for depth in listed
            ]
    if "stiffness" not in table.values:
        return table.call(LayeredModel, **converted)
    with table.located():
        checks.known_keys(
            table.values, ["stiffness", *set(checks.parameters(LayeredModel)) - {"vp", "vs"}], "the table"
        )
        if "size" not in table.values:
            raise InputError("the table needs size")
    return table.call(LayeredModel.anisotropic, **_stiffness(table, np.size(table.values["size"])), **converted)


def _radial(table: Table) -> Medium:
    return _earth(read_radial if "path" in table.values else RadialModel, table)


def _earth(make: Callable[..., RadialModel], table: Table) -> Medium:
    model = table.without("flatten").call(make)
    return table.table("flatten").call(model.flatten) if "flatten" in table.values else model


def _blocks(table: Table) -> Medium:
    return table.call(
        BlockModel,
        blocks=[
            block.call(Block, **(_stiffness(block) if "stiffness" in block.values else {}))
            for block in table.tables("blocks")
        ],
    )


def model(table: Table) -> Medium:
    build: Callable[[Table], Medium]
    build, rest = table.pick(
        {
            "grid": _gridded,
            "layered": _layered,
            "radial": _radial,
            "ak135": functools.partial(_earth, RadialModel.ak135),
            "prem": functools.partial(_earth, RadialModel.prem),
            "blocks": _blocks,
        },
        "grid",
    )
    return build(rest)
