"""Runs or plans a case."""

import dataclasses
from pathlib import Path
from typing import Any

from wavecore.case import Case
from wavecore.driver.planning import Plan, prepare
from wavecore.io import atomic, checkpoints
from wavecore.parallel.team import Team
from wavecore.result import Result
from wavecore.simulation import run_shot
from wavecore.surveys import survey


def plan_case(case: Case, ranks: int | None, comm: Any) -> Plan:
    if ranks is None and case.survey is not None:
        ranks = case.survey.get("ranks_per_shot", 1)
    with case.root.located():
        return prepare(Team(comm), shots=lambda: case.shots, ranks=ranks, to_run=False, streamed=True, **case.options).plan


def run_survey_case(case: Case, folder: Path, comm: Any) -> list[Path]:
    with case.root.located():
        return survey(shots=case.shots, output=folder, comm=comm, checkpoint=case.checkpoint, _case=case.text, **case.options, **case.survey or {})


def run_case(case: Case, output: Path, comm: Any) -> Result:
    """Snapshots go straight into the output, and the checkpoint is kept until that is safe on disk."""
    team, options = Team(comm), dict(case.options)
    with team.together():
        atomic.check_writable(output)
    if (snapshots := options.get("snapshots")) and not snapshots.path:
        options["snapshots"] = snapshots = dataclasses.replace(snapshots, path=output)
    checkpoint = case.checkpoint and dataclasses.replace(case.checkpoint, keep=True)
    with case.root.located():
        result = run_shot(lambda: case.shots, checkpoint=checkpoint, comm=comm, case=case.text, **options)
    with team.together():
        if team.leads and not (snapshots and snapshots.path == output):
            result.save(output)
    if case.checkpoint and not case.checkpoint.keep:
        checkpoints.remove(case.checkpoint.path, team)
    return result
