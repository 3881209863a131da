"""Case files: the arguments of `simulate` or `survey` in TOML. docs/case-files.md describes them."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from wavecore.case import models, parts
from wavecore.case.tables import Table
from wavecore.driver.options import Options
from wavecore.io import limits, reports
from wavecore.io.models import open_grid
from wavecore.io.shots import read_shots
from wavecore.io.text import read_text
from wavecore.media.medium import Medium
from wavecore.methods import METHODS
from wavecore.problem.boundaries import Boundaries
from wavecore.problem.geometry import Shot, fixed_spread, moving_spread
from wavecore.problem.outputs import Checkpoint, Snapshots
from wavecore.support import checks
from wavecore.support.errors import InputError

_PLAIN = ("duration", "record", "dt", "sample_interval", "dtype", "correct_dispersion")
_TABLES = (
    "model",
    "sources",
    "receivers",
    "method",
    "boundaries",
    "snapshots",
    "initial",
    "checkpoint",
    "survey",
    "shots",
    "gradient",
)


@dataclass(frozen=True)
class Case:
    root: Table
    text: str
    model: Medium
    shots: list[Shot]
    duration: float
    options: Options
    outputs: list[Path]
    others: list[Path]  # the files that it reads or keeps, which no output may replace
    checkpoint: Checkpoint | None
    survey: dict[str, Any] | None  # the further arguments of `survey`, if the case is one
    readings: Sequence[tuple[Path, reports.Line]] = ()  # what was taken from each of its files


def read_case(path: Path) -> Case:
    return parse_case(read_text(path, most=limits.CASE_BYTES).content, path)


def parse_case(text: str, path: Path) -> Case:
    """Paths in the text are relative to the folder of `path`."""
    with reports.collected() as readings:
        case = _parsed(text, path)
    return replace(case, readings=readings)


def _parsed(text: str, path: Path) -> Case:
    try:
        root = Table(tomllib.loads(text), path)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    values = root.values
    with root.located():
        checks.known_keys(values, (*_PLAIN, "output", *_TABLES), "the case")
        if "duration" not in values:
            raise InputError("the case needs a duration, in seconds, above its first table")
    options = {key: values[key] for key in _PLAIN if key in values}
    model = models.model(root.table("model"))
    if "method" in values:
        named = values["method"]
        kind, rest = (root.table("method") if isinstance(named, dict) else Table({"type": named}, path, "method")).pick(
            METHODS, "fd"
        )
        options["method"] = rest.call(kind)
    if "boundaries" in values:
        options["boundaries"] = root.table("boundaries").call(Boundaries)
    if "snapshots" in values:
        options["snapshots"] = _snapshots(root)
    if "initial" in values:
        initial = root.table("initial")
        with initial.located():
            options["initial"] = {
                name: open_grid(initial.source_of(name), getattr(model, "shape", None), name) for name in initial.values
            }
    checkpoint = None
    if isinstance(values.get("checkpoint"), dict):
        checkpoint = root.table("checkpoint").call(Checkpoint)
    elif "checkpoint" in values:
        checkpoint = Checkpoint(root.path(values["checkpoint"]))
    shots, survey = _shots(root, model)
    outputs, others = values.get("output", []), [path, *root.named]
    if streamed := getattr(options.get("snapshots"), "path", None):
        others.remove(streamed)
    return Case(
        root,
        text,
        model,
        shots,
        values["duration"],
        Options.among(options),
        list(map(root.path, outputs if isinstance(outputs, list) else [outputs])),
        others,
        checkpoint,
        survey,
    )


def _snapshots(root: Table) -> Snapshots:
    value = root.values["snapshots"]
    if not isinstance(value, dict):
        return Table({"times" if isinstance(value, list) else "interval": value}, root.file, "snapshots").call(
            Snapshots
        )
    return root.table("snapshots").call(Snapshots)


def _shot(table: Table, model: Medium, default: Shot | None = None) -> Shot:
    sources = [source for part in table.tables("sources") for source in parts.sources(part, model)]
    return Shot(
        sources,
        default.receivers if default and "receivers" not in table.values else parts.points(table, "receivers", model),
    )


def _shots(root: Table, model: Medium) -> tuple[list[Shot], dict[str, Any] | None]:
    shot = _shot(root, model)
    if "survey" not in root.values and "shots" not in root.values:
        return [shot], None
    survey = root.table("survey") if "survey" in root.values else Table({}, root.file, "survey")
    shots = []
    for table in root.tables("shots"):
        with table.located():
            checks.known_keys(table.values, ("sources", "receivers"), "a shot")
        shots.append(_shot(table, model, shot))
    with survey.located():
        checks.known_keys(survey.values, ("positions", "spread", "headers", "ranks_per_shot", "workers"), "the table")
        if len({"positions", "headers"} & set(survey.values)) != len(shot.sources) or len(shot.sources) > 1:
            raise InputError(
                "a survey takes one source under [[sources]] with the positions or the SEG-Y headers to move it to, "
                "or a list of [[shots]]"
            )
        if "spread" in survey.values and "positions" not in survey.values:
            raise InputError("spread goes with positions; listed shots and headers give their receivers as they lie")
        if "headers" in survey.values:
            shots += survey.table("headers").call(read_shots, source=shot.sources[0])
        elif shot.sources:
            spreads = {"fixed": fixed_spread, "moving": moving_spread}
            spread = spreads[checks.choice(survey.values.get("spread", "fixed"), "spread", spreads)]
            shots += spread(shot.sources[0], parts.points(survey, "positions", model), shot.receivers)
    return shots, survey.without("positions", "spread", "headers").values
