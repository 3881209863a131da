"""Runs, plans or checks a case."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wavecore.case import Case
from wavecore.case.gradients import gradient_options, gradient_table
from wavecore.driver.check import Check
from wavecore.driver.checking import check_shot
from wavecore.driver.plan import Plan
from wavecore.driver.planning import Setup
from wavecore.driver.result import Result
from wavecore.driver.simulation import plan_shots, run_shot
from wavecore.driver.surveys import run_survey
from wavecore.io import checkpoints, export
from wavecore.io.export.outline import Outline
from wavecore.parallel.team import Team
from wavecore.problem.outputs import Snapshots
from wavecore.support import checks
from wavecore.support.errors import InputError


def plan_case(case: Case, ranks: int | None, team: Team) -> Plan:
    if ranks is None and case.survey is not None:
        ranks = case.survey.get("ranks_per_shot", 1)
    with case.root.located(), team.together():
        options, wrt = case.options, None
        if "gradient" in case.root.values:
            options, wrt = gradient_options(case), gradient_table(case).values.get("wrt", "vp")
        return plan_shots(team, case.model, case.shots, case.duration, options, ranks, wrt, streamed=True)


def check_case(case: Case, shot: int, team: Team) -> Check:
    """It writes nothing, so it takes no snapshots and no checkpoints."""
    with case.root.located(), team.together():
        chosen = case.shots[checks.whole(shot, "the shot", 0, len(case.shots) - 1)]
        options = dataclasses.replace(case.options, snapshots=None)
        return check_shot(case.model, [chosen], case.duration, options, None, team)


def run_survey_case(case: Case, folder: Path, team: Team) -> list[Path]:
    with case.root.located(), team.together():
        return run_survey(
            case.model,
            case.shots,
            case.duration,
            folder,
            case.options,
            case.checkpoint,
            team,
            case=case.text,
            **case.survey or {},
        )


def run_case(case: Case, outputs: Sequence[Path], team: Team) -> Result:
    """Snapshots go straight into a result file, and the checkpoint is kept until all is safe on disk."""
    snapshots = case.options.snapshots
    assert snapshots is None or isinstance(snapshots, Snapshots)
    with team.together():
        others = {path.resolve() for path in case.others}
        if clash := next(
            (path for path in (*outputs, getattr(snapshots, "path", None)) if path and path.resolve() in others), None
        ):
            raise InputError(f"the output {clash} would replace a file that {case.root.file} uses; name another output")
        results = [path for path in outputs if export.format_of(path).holds == ("traces", "snapshots")]
        if snapshots and not snapshots.path and results:
            snapshots = dataclasses.replace(snapshots, path=results[0])
        if (
            snapshots
            and not snapshots.path
            and not any("snapshots" in export.format_of(path).holds for path in outputs)
        ):
            raise InputError(
                f"{case.root.file} takes snapshots, but {outputs[0]} cannot hold them; "
                "add an output that ends in .h5, .vtk or .gif"
            )

    def check(setup: Setup) -> None:
        (shot,) = setup.problem.shots
        furthest = float(np.abs([setup.problem.model.lower, setup.problem.model.upper]).max())
        for path in outputs:
            export.check(
                path,
                Outline(
                    setup.plan.sample_interval,
                    setup.plan.samples,
                    len(shot.receivers),
                    shot.receivers.names,
                    furthest,
                    bool(snapshots),
                ),
            )

    checkpoint = case.checkpoint and dataclasses.replace(case.checkpoint, keep=True)
    with case.root.located(), team.together():
        options = dataclasses.replace(case.options, snapshots=snapshots)
        result = run_shot(case.model, case.shots, case.duration, options, checkpoint, team, check=check, case=case.text)
    with team.together():
        for path in outputs if team.is_root else ():
            if not (snapshots and snapshots.path == path):
                result.save(path)
    if case.checkpoint and not case.checkpoint.keep:
        checkpoints.remove(case.checkpoint.path, team)
    return result
