"""Settles the standard linear solids of a run. They set the stable step, and have to make up for the step."""

import math
from dataclasses import replace

import numpy as np

from wavecore import methods
from wavecore.driver.plan import FrozenPlan
from wavecore.driver.schedule import longest_step
from wavecore.methods.base import Method, Request
from wavecore.numerics.relaxation import exponent
from wavecore.problem.attenuation import Demand
from wavecore.problem.problem import Problem

_WORTH_REFITTING = 1.3  # times the error that they would have with no step
_NEARLY = 0.9  # a stated step above this share of the default one gets the same mechanisms, and so the same limit


def unrelaxing(problem: Problem) -> float:
    """The unrelaxed speed over the stated one, at the lowest Q."""
    if not problem.relaxation:
        return 1.0
    return math.sqrt(problem.modulus_factor(0.0)(np.array(problem.relaxation.greatest_exponent)))


def under_plan(method: Method, problem: Problem, frozen: FrozenPlan) -> Problem:
    """A model with Q takes the plan's, if that has any."""
    inside = problem.summary.inside
    if not (frozen.relaxation and inside.attenuates):
        return methods.with_relaxation(method, problem, Request(), frozen.dt)
    greatest = max(frozen.relaxation.greatest_exponent, float(exponent(inside.lowest_q)))
    return replace(problem, relaxation=replace(frozen.relaxation, greatest_exponent=greatest))


def refitted(method: Method, problem: Problem, request: Request, limit: float) -> Problem:
    """For the step, where that is long enough to matter. `limit` is that with the problem's own."""
    if not (relaxation := problem.relaxation):
        return problem
    demand = Demand.of(problem)

    def for_step(dt: float) -> Problem:
        if demand.error(relaxation, dt) < _WORTH_REFITTING * demand.error(relaxation, 0.0):
            return problem
        return methods.with_relaxation(method, problem, request, dt)

    first = for_step(longest_step(problem, limit))
    dt = longest_step(problem, limit * unrelaxing(problem) / unrelaxing(first))
    return for_step(request.dt if request.dt and request.dt < _NEARLY * dt else dt)
