"""Shots as a differentiable function of PyTorch tensors. It needs the torch extra."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wavecore.driver.gradients import storage
from wavecore.driver.gradients.differentiator import Differentiator
from wavecore.driver.gradients.request import WAVELETS, options_for, wanted_of
from wavecore.driver.gradients.shots import prepared
from wavecore.driver.options import Options
from wavecore.driver.plan import Plan
from wavecore.driver.simulation import run_shot
from wavecore.media.model import Model
from wavecore.parallel.team import team_of
from wavecore.problem.geometry import ReceiversLike, Shot, SourcesLike
from wavecore.problem.wavelets import Wavelet
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array, Communicator

if TYPE_CHECKING:
    import torch
else:
    torch = checks.extra("torch")

__all__ = ["simulate"]

_OPTIONS = ("method", "boundaries", "record", "dt", "sample_interval", "dtype", "correct_dispersion")


def _as_array(tensor: "torch.Tensor") -> Array:
    """A copy, as an optimiser changes its tensors in place."""
    values = tensor.detach().cpu()
    return (values if values.dtype == torch.float64 else values.float()).numpy().copy()


@dataclass
class _Call:
    model: Model
    shot: Shot
    duration: float
    options: Options
    plan: Plan | None
    comm: Communicator | None
    differentiator: Differentiator | None = None
    fields: tuple[str, ...] = ()

    def traces(self, wrt: list[str]) -> dict[str, Array]:
        with team_of(self.comm) as team:
            if not wrt:
                return run_shot(
                    self.model, [self.shot], self.duration, self.options, None, team, False, plan=self.plan
                ).traces
            wanted = wanted_of(wrt)
            job, setup, whole = prepared(
                team, self.model, [self.shot], self.duration, self.options, wanted, self.plan, None, False
            )
            held = storage.fitted(whole, setup, job.options, storage.free_for_each(team))
            self.differentiator = Differentiator(setup, wanted, held, team)
            return self.differentiator.forward(setup.problem.shots[0], lambda done, total: None).traces

    def gradients(self, by_traces: Mapping[str, Array]) -> dict[str, Array]:
        assert self.differentiator
        with (team := self.differentiator.team).together():
            by_wavelets = self.differentiator.backward(by_traces)
            found, _ = self.differentiator.totals()
            for values in found.values():
                team.allreduce_sum(values)
        return found | {WAVELETS: np.array(by_wavelets)}


class _Simulate(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, call: _Call, names: list[str], wrt: list[str], *tensors: "torch.Tensor") -> Any:  # noqa: ANN401
        traces = call.traces(wrt)
        call.fields = tuple(traces)
        ctx.call, ctx.wrt, ctx.inputs = (
            call,
            wrt,
            [(name, t.shape, t.dtype, t.device) for name, t in zip(names, tensors, strict=True)],
        )
        return tuple(torch.from_numpy(values).to(tensors[0].device) for values in traces.values())

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, *by_traces: "torch.Tensor") -> Any:  # noqa: ANN401
        found = ctx.call.gradients(dict(zip(ctx.call.fields, map(_as_array, by_traces), strict=True)))
        gradients = (
            torch.from_numpy(found[name]).sum_to_size(shape).to(device, dtype) if name in ctx.wrt else None
            for name, shape, dtype, device in ctx.inputs
        )
        return None, None, None, *gradients


def simulate(
    model: Model,
    sources: SourcesLike,
    receivers: ReceiversLike,
    duration: float,
    *,
    vp: "torch.Tensor | None" = None,
    vs: "torch.Tensor | None" = None,
    rho: "torch.Tensor | None" = None,
    wavelets: "torch.Tensor | None" = None,
    wavelet_interval: float | None = None,
    plan: Plan | None = None,
    comm: Communicator | None = None,
    **options: object,
) -> dict[str, "torch.Tensor"]:
    """Runs one shot by `FD`, and gives traces that autograd can go back through.

    The forward field is held for as long as the traces' graph is, so call `backward` after each shot.

    Args:
        model: an isotropic `Model`. It gives the grid, the ground, Q, and each property that no tensor replaces.
        sources: one source, or several that fire together.
        receivers: positions in metres, a row of (x, z) or (x, y, z) each; or `Receivers`.
        duration: of the traces, in seconds.
        vp: the P speed in m/s, in a shape that broadcasts to the model's.
        vs: likewise the S speed.
        rho: likewise the density, in kg/m3.
        wavelets: samples that replace the sources' time functions: a row for each source, or one for all.
        wavelet_interval: between those samples, in seconds.
        plan: what `wavecore.plan` returned. Without one, the grid and step follow the tensors from call to call.
        comm: an mpi4py communicator to split the domain over.
        **options: `method`, `boundaries`, `record`, `dt`, `sample_interval`, `dtype` and `correct_dispersion`, as for
            `wavecore.simulate`; `memory` and `store_every`, as for `wavecore.gradient`. Without a plan, the precision
            is by default that of the tensors.

    Returns:
        By field, a tensor of (receivers, samples), on the device of the tensors that were given.

    Raises:
        InputError: for anything that `wavecore.gradient` would refuse, or a tensor of the wrong shape.

    Example:
        >>> vp = torch.full(model.shape, 2000.0, requires_grad=True)
        >>> wavecore.torch.simulate(model, source, receivers, 0.4, vp=vp)["p"].square().sum().backward()
    """
    checks.known_keys(options, (*_OPTIONS, "memory", "store_every"), "wavecore.torch.simulate")
    checks.instance(model, "model", Model, "Model(vp=2000, shape=(201, 201), spacing=10)")
    given = {"vp": vp, "vs": vs, "rho": rho, WAVELETS: wavelets}
    tensors = {name: _checked(tensor, name) for name, tensor in given.items() if tensor is not None}
    if not tensors:
        raise InputError("give at least one of vp, vs, rho and wavelets as a tensor")
    shot = Shot(sources, receivers)
    if wavelets is not None:
        shot = _with_wavelets(shot, _as_array(wavelets), wavelet_interval)
    values = {name: _broadcast(_as_array(t), name, model.shape) for name, t in tensors.items() if name != WAVELETS}
    if plan is None:
        is_double = any(tensor.dtype == torch.float64 for tensor in tensors.values())
        options = {"dtype": "float64" if is_double else "float32", **options}
    model = model.with_values(values) if values else model
    # So that the method, and with it the traces, are the same under no_grad.
    chosen = options_for(
        wanted_of([name for name, t in tensors.items() if t.requires_grad] or "vp"), model, Options.among(options), plan
    )
    call = _Call(model, shot, duration, chosen, plan, comm)
    wrt = [name for name, tensor in tensors.items() if tensor.requires_grad and torch.is_grad_enabled()]
    traces = _Simulate.apply(call, list(tensors), wrt, *tensors.values())
    return dict(zip(call.fields, traces, strict=True))


def _checked(tensor: object, name: str) -> "torch.Tensor":
    found = checks.instance(tensor, name, torch.Tensor, "torch.tensor(array, requires_grad=True)")
    if not found.is_floating_point():
        raise InputError(f"{name} must be a tensor of floating-point numbers, not of {found.dtype}")
    return found


def _broadcast(values: Array, name: str, shape: tuple[int, ...]) -> Array:
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise InputError(f"{name} has shape {values.shape}, which does not broadcast to {shape}") from None


def _with_wavelets(shot: Shot, samples: Array, interval: float | None) -> Shot:
    if interval is None:
        raise InputError("wavelets need a wavelet_interval: the seconds between their samples")
    rows = _broadcast(samples, WAVELETS, (len(shot.sources), *samples.shape[-1:]))
    pairs = zip(shot.sources, rows, strict=True)
    return Shot([replace(source, wavelet=Wavelet(row, interval)) for source, row in pairs], shot.receivers)
