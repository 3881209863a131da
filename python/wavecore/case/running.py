"""Runs or plans a case."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wavecore.case import Case
from wavecore.driver.planning import Plan, Setup, prepare
from wavecore.driver.result import Result
from wavecore.driver.simulation import run_shot
from wavecore.driver.surveys import survey
from wavecore.io import checkpoints, export
from wavecore.io.export.outline import Outline
from wavecore.parallel.team import Team
from wavecore.support.errors import InputError


def plan_case(case: Case, ranks: int | None, comm: Any) -> Plan:
    if ranks is None and case.survey is not None:
        ranks = case.survey.get("ranks_per_shot", 1)
    with case.root.located():
        return prepare(
            Team(comm), shots=lambda: case.shots, ranks=ranks, to_run=False, streamed=True, **case.options
        ).plan


def run_survey_case(case: Case, folder: Path, comm: Any) -> list[Path]:
    with case.root.located():
        return survey(
            shots=case.shots,
            output=folder,
            comm=comm,
            checkpoint=case.checkpoint,
            _case=case.text,
            **case.options,
            **case.survey or {},
        )


def run_case(case: Case, outputs: Sequence[Path], comm: Any) -> Result:
    """Snapshots go straight into a result file, and the checkpoint is kept until all is safe on disk."""
    team, options = Team(comm), dict(case.options)
    snapshots = options.get("snapshots")
    with team.together():
        others = {path.resolve() for path in case.others}
        if clash := next(
            (path for path in (*outputs, getattr(snapshots, "path", None)) if path and path.resolve() in others), None
        ):
            raise InputError(f"the output {clash} would replace a file that {case.root.file} uses; name another output")
        results = [path for path in outputs if export.format_of(path).holds == ("traces", "snapshots")]
        if snapshots and not snapshots.path and results:
            options["snapshots"] = snapshots = dataclasses.replace(snapshots, path=results[0])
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
        furthest = float(np.abs([setup.problem.model._lower, setup.problem.model._upper]).max())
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
    with case.root.located():
        result = run_shot(lambda: case.shots, check=check, checkpoint=checkpoint, comm=comm, case=case.text, **options)
    with team.together():
        for path in outputs if team.leads else ():
            if not (snapshots and snapshots.path == path):
                result.save(path)
    if case.checkpoint and not case.checkpoint.keep:
        checkpoints.remove(case.checkpoint.path, team)
    return result
