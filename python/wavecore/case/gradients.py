"""The gradient of a case's misfit."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from wavecore.case import Case
from wavecore.case.tables import Table
from wavecore.driver.gradients import misfits
from wavecore.driver.gradients.request import wanted_of
from wavecore.driver.gradients.result import Gradient
from wavecore.driver.gradients.shots import Data, Sum, prepared, with_implied
from wavecore.driver.options import Options
from wavecore.driver.planning import Setup
from wavecore.driver.surveys import checked_shots
from wavecore.io import gathers, gradients
from wavecore.parallel.team import Team
from wavecore.support import atomic, checks
from wavecore.support.errors import InputError

_KEYS = ("observed", "wrt", "illumination", "memory", "store_every", "output", "origin", "length_units")
_NEAR = 0.1  # of a cell; headers hold rounded positions


def gradient_table(case: Case) -> Table:
    table = case.root.table("gradient") if "gradient" in case.root.values else Table({}, case.root.file, "gradient")
    with table.located():
        checks.known_keys(table.values, _KEYS, "the table")
    return table


def gradient_options(case: Case) -> Options:
    values = gradient_table(case).values
    return replace(case.options, snapshots=None, memory=values.get("memory"), store_every=values.get("store_every"))


def _observed_files(table: Table, given: Sequence[Path]) -> list[Path]:
    """A folder stands for the gathers in it, in the order of their names."""
    named, files = table.values.get("observed", []), []
    for path in given or map(table.path, named if isinstance(named, list) else [named]):
        kinds = (".h5", *gathers.SUFFIXES)
        files += sorted(file for file in path.iterdir() if file.suffix.lower() in kinds) if path.is_dir() else [path]
    if not files:
        raise InputError(
            "there are no observed data; name SEG-Y or .h5 files, or their folder, as observed in [gradient] or with "
            "--observed"
        )
    if len({path.suffix.lower() in gathers.SUFFIXES for path in files}) > 1:
        raise InputError("the observed data are partly SEG-Y and partly not; name the files of one kind")
    return files


def _from_segy(segy: gathers.SegyGathers, setup: Setup) -> Data:
    if abs(setup.schedule.sample_interval / segy.interval - 1) > 1e-9:
        raise InputError(
            f"{segy} has samples every {segy.interval:g} s, and the case every {setup.schedule.sample_interval:g} s; "
            "leave sample_interval out"
        )
    matched = segy.matched(setup.problem.shots, setup.problem.record, _NEAR * min(setup.plan.spacing))

    def data(shot: int) -> tuple[misfits.Observed, misfits.Weights]:
        found = {name: segy.read(rows, setup.schedule.samples) for name, rows in matched[shot].items()}
        return {name: values for name, (values, _) in found.items()}, {
            name: 1.0 * live for name, (_, live) in found.items()
        }

    return data


def gradient_case(
    case: Case, observed: Sequence[Path], output: Path | None, world: Team
) -> tuple[Gradient, Path, Path]:
    """It writes the gradient and its picture, and gives their paths too."""
    survey, table = case.survey or {}, gradient_table(case)
    values, ranks = table.values, survey.get("ranks_per_shot", 1) if case.survey is not None else world.size
    with table.located(), world.together():
        with world.together():
            file = case.root.file
            output = output or (
                table.path(values["output"]) if "output" in values else file.with_name(f"{file.stem}_gradient.h5")
            )
            picture, files = output.with_suffix(".png"), _observed_files(table, observed)
            gradients.check_name(output)
            if output.resolve() in {path.resolve() for path in (*files, *case.others)}:
                raise InputError(f"the output {output} would replace a file that the case uses; name another output")
            for path in (output, picture):
                atomic.check_writable(path)
            wanted, options = (
                wanted_of(values.get("wrt", "vp"), values.get("illumination", False)),
                gradient_options(case),
            )
            shots, segy = checked_shots(case.shots, ranks, world), None
            if files[0].suffix.lower() in gathers.SUFFIXES:
                segy = gathers.SegyGathers(files, case.model.ndim, values.get("origin"), values.get("length_units"))
                options = replace(options, sample_interval=options.sample_interval or segy.interval)
            elif len(files) != len(shots):
                raise InputError(f"the case has {len(shots)} shots, but there are {len(files)} observed files")
            else:
                options = with_implied(options, files[0])
        job, setup, whole = prepared(world, case.model, shots, case.duration, options, wanted, None, ranks)
        with world.together():
            data = _from_segy(segy, setup) if segy else lambda shot: (files[shot], None)
        found = Sum(setup, wanted, data).over(world, job, whole, survey.get("workers"), None, case.survey is not None)
    with world.together():
        if world.is_root:
            found.save(output)
            found.plot(picture)
    return found, output, picture
