"""Stops a run whose field grows."""

from wavecore.driver.observers import Observer, Pause
from wavecore.methods.base import Solver
from wavecore.parallel.team import Team
from wavecore.support.checks import format_point
from wavecore.support.errors import InstabilityError

_GUARD_STEPS = 64
# Sources add at most 1 a step, so no stable run comes near this many times the steps taken.
_GROWTH_LIMIT = 1e7


class DivergenceGuard(Observer):
    def __init__(self, solver: Solver, dt: float, team: Team) -> None:
        self._solver, self._dt, self._team = solver, dt, team

    def next_pause(self, step: int) -> int:
        return (step // _GUARD_STEPS + 1) * _GUARD_STEPS

    def visit(self, pause: Pause) -> None:
        if pause.step % _GUARD_STEPS == 0 or pause.is_last:
            self.check(pause.step)

    def check(self, step: int) -> None:
        peak, field, point = self._solver.stepper.peak()
        if self._team.allreduce_max(peak)[0] > _GROWTH_LIMIT * (step + 100):
            _, place = max(self._team.allgather((peak, self._solver.locate(field, point).tolist())))
            raise InstabilityError(
                f"the run diverged by step {step} (t = {step * self._dt:.4g} s) near {format_point(place)} m; "
                f"try a dt below {self._dt:.4g} s, and look at the model there"
            )
