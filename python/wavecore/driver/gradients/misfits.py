"""Misfits: functions from a shot's traces to a value, and to its derivatives by them."""

import os
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavecore.driver.planning import Setup
from wavecore.driver.result import Result, load
from wavecore.problem.geometry import Shot
from wavecore.results.recording import sample_interval_of
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array, PathLike

Misfit = Callable[[dict[str, Array]], tuple[float, Mapping[str, ArrayLike]]]
Observed = Mapping[str, ArrayLike] | Result | PathLike | Misfit
Weights = ArrayLike | Mapping[str, ArrayLike]


def opened(observed: Observed, label: str = "observed") -> Mapping[str, ArrayLike] | Result | Misfit:
    if isinstance(observed, str | os.PathLike):
        return load(observed)
    if not (isinstance(observed, Mapping | Result) or callable(observed)):
        raise InputError(
            f'{label} must map fields to traces, as in {{"p": array}}, or be a Result, its file, or a function of the '
            f"traces that gives a misfit and its derivatives; not {reprlib.repr(observed)}"
        )
    return observed


def implied_options(observed: Observed) -> dict[str, object]:
    """What to record and how often, as far as observed data tell."""
    if isinstance(data := opened(observed), Result):
        return {"record": tuple(data.traces), "sample_interval": sample_interval_of(data)}
    return {"record": tuple(data)} if isinstance(data, Mapping) and data else {}


@dataclass(frozen=True)
class LeastSquares:
    observed: dict[str, Array]
    weights: dict[str, Array]

    def __call__(self, traces: Mapping[str, Array]) -> tuple[float, dict[str, Array]]:
        value, derivatives = 0.0, {}
        for name, observed in self.observed.items():
            residual = np.subtract(traces[name], observed, dtype=np.float64)
            derivatives[name] = residual * self.weights[name] if name in self.weights else residual
            value += 0.5 * float(np.einsum("rn,rn", residual, derivatives[name]))
        return value, derivatives


def _finite(values: ArrayLike, name: str) -> Array:
    """No copy, unless it is to be refused."""
    array = checks.real_array(values, name)
    return array if np.isfinite(array).all() else checks.finite_array(array, name)


def _traces_of(result: Result, setup: Setup, shot: Shot, label: str) -> dict[str, Array]:
    """A longer record is cut."""
    schedule, positions = setup.schedule, shot.receivers.positions
    if not np.isclose(interval := sample_interval_of(result), schedule.sample_interval, rtol=1e-9, atol=0):
        raise InputError(
            f"{label} has samples every {interval:g} s, and the run every {schedule.sample_interval:g} s; give "
            f"sample_interval={interval:g}, or resample the data"
        )
    sources, tolerance = np.array([source.position for source in shot.sources]), 1e-3 * min(setup.plan.spacing)
    for kind, found, own in (("receiver", result.receivers, positions), ("source", result.sources, sources)):
        if found.shape == own.shape and not np.allclose(found, own, 0, tolerance):
            first = int(np.abs(found - own).max(axis=1).argmax())
            raise InputError(
                f"{label} has {kind} {first} at {checks.format_point(found[first])} m, and the shot has it at "
                f"{checks.format_point(own[first])} m; if that is meant, pass its traces alone"
            )
    return {
        name: values[:, : schedule.samples] for name, values in result.traces.items() if name in setup.problem.record
    }


def misfit_of(observed: Observed, weights: Weights | None, setup: Setup, shot: Shot, label: str = "observed") -> Misfit:
    data = opened(observed, label)
    if callable(data):
        if weights is not None:
            raise InputError("weights belong to the built-in least squares; a misfit function applies its own")
        return data
    schedule, record = setup.schedule, setup.problem.record
    fields = _traces_of(data, setup, shot, label) if isinstance(data, Result) else data
    if not fields:
        raise InputError(f"{label} holds none of the fields that are recorded: {', '.join(record)}")
    shape, traces = (len(shot.receivers), schedule.samples), {}
    for name, values in fields.items():
        checks.choice(name, f"a field of {label}, which the run must record,", record)
        traces[name] = _finite(values, f"{label}[{name!r}]")
        if traces[name].shape != shape:
            raise InputError(
                f"{label}[{name!r}] has shape {traces[name].shape}, but the traces are {shape}: (receivers, samples), "
                f"every {schedule.sample_interval:g} s from 0 to the duration. Give the data's own sample_interval"
            )
    by_field = weights if isinstance(weights, Mapping) else {} if weights is None else dict.fromkeys(traces, weights)
    checks.known_keys(by_field, traces, "weights")
    return LeastSquares(traces, {name: _weights(values, shape) for name, values in by_field.items()})


def _weights(values: ArrayLike, shape: tuple[int, int]) -> Array:
    weights = _finite(values, "weights")
    if weights.ndim > 2 or any(n not in (1, size) for n, size in zip(weights.shape[::-1], shape[::-1], strict=False)):
        raise InputError(
            f"weights of shape {weights.shape} do not fit traces of {shape}; one for each receiver is {(shape[0], 1)}"
        )
    if (weights < 0).any():
        raise InputError(f"weights multiply squares and cannot be negative, but one is {weights.min():g}")
    return weights


def evaluated(misfit: Misfit, traces: Mapping[str, Array]) -> tuple[float, dict[str, Array]]:
    """A user's function gets copies, and what it returns is checked."""
    if isinstance(misfit, LeastSquares):
        return misfit(traces)
    found = misfit({name: values.astype(np.float64) for name, values in traces.items()})
    if not (isinstance(found, tuple | list) and len(found) == 2 and isinstance(found[1], Mapping)):
        raise InputError(
            f'a misfit function must return a value and its derivatives, as in (value, {{"p": array}}), not '
            f"{reprlib.repr(found)}"
        )
    checks.known_keys(found[1], traces, "what the misfit function returns")
    derivatives = {name: _finite(values, f"the misfit's derivative by {name}") for name, values in found[1].items()}
    for name in (name for name, values in derivatives.items() if values.shape != traces[name].shape):
        raise InputError(
            f"the misfit's derivative by {name} has shape {derivatives[name].shape}, not {traces[name].shape}"
        )
    return checks.finite(found[0], "the misfit"), derivatives
