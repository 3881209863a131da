"""The registry of methods, cheapest first."""

from dataclasses import replace

from wavecore.media.features import Feature
from wavecore.methods.absorbing.choice import pml_hazard
from wavecore.methods.absorbing.layer import Layers
from wavecore.methods.absorbing.report import Report, report
from wavecore.methods.base import Discretisation, Method, Request
from wavecore.methods.curvilinear import Curvilinear
from wavecore.methods.dfdm import DFDM
from wavecore.methods.fd import FD
from wavecore.methods.sem import SEM
from wavecore.methods.spline import Spline
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.errors import InputError

METHODS: dict[str, type[Method]] = {method._name: method for method in (FD, Spline, DFDM, Curvilinear, SEM)}


def _nearest_route(problem: Problem) -> str:
    """By the method that takes the model, and lacks the least of the rest."""
    lacks = {
        kind: [feature for feature in problem.features if feature not in kind._supports] for kind in METHODS.values()
    }
    kind = min(lacks, key=lambda kind: (len(problem.model.features - kind._supports), len(lacks[kind])))
    missing = " and ".join(feature.value for feature in lacks[kind]) or kind()._refusal(problem)
    return f"{kind.__name__}() would, but for {missing}"


def choose(method: Method | None, problem: Problem) -> Method:
    """The method asked for if it supports the problem; with none asked for, the first that does."""
    if method is not None:
        checks.instance(method, "method", Method, "FD(order=8)")  # type: ignore[type-abstract]
        if not (refusal := method._refusal(problem)):
            return method
    refusals = {kind: kind()._refusal(problem) for kind in METHODS.values()}
    able = [kind for kind, reason in refusals.items() if not reason]
    if method is not None:
        others = " or ".join(f"{kind.__name__}()" for kind in able)
        cure = f"use {others}" if able else f"no other method takes this problem either. {_nearest_route(problem)}"
        raise InputError(f"{type(method).__name__} does not support {refusal}; {cure}")
    if not able:
        reasons = "; ".join(f"{kind.__name__} does not support {reason}" for kind, reason in refusals.items())
        raise InputError(f"no method takes this problem: {reasons}. {_nearest_route(problem)}")
    return next((kind for kind in able if kind()._suits(problem)), able[0])()


def choose_as_release_1(method: Method | None, problem: Problem) -> Method:
    """Its FD took no elevation or anisotropy. With no other method that does, FD stays."""
    if method is None and problem.model.features & {Feature.ELEVATION, Feature.ANISOTROPY}:
        method = next((kind() for kind in METHODS.values() if kind is not FD and not kind()._refusal(problem)), None)
    return choose(method, problem)


def surveyed(method: Method, problem: Problem, team: Team) -> Problem:
    return method._surveyed(problem, team)


def with_relaxation(method: Method, problem: Problem, request: Request, dt: float) -> Problem:
    if not problem.summary.inside.attenuates:
        return problem
    return replace(problem, relaxation=method._relaxation(problem, request.finer, dt))


def for_one_run(method: Method) -> Method:
    return method._for_one_run()


def uses_model_grid(method: object) -> bool:
    return method is None or (isinstance(method, Method) and method._uses_model_grid)


def report_layers(method: Method, problem: Problem, layers: Layers) -> Report:
    hazard = pml_hazard(problem) or method._own_pml_hazard(problem)
    return report(problem, layers, hazard if "pml" in method._absorbers else None)


def discretise(method: Method, problem: Problem, request: Request) -> Discretisation:
    return method._discretise(problem, request)
