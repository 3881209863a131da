"""One checked description of a run, as the methods receive it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wavecore.media.medium import Medium, Summary
from wavecore.media.volume import as_data
from wavecore.numerics.grid import axis_names
from wavecore.problem.boundaries import Boundaries
from wavecore.problem.geometry import Receivers, Shot
from wavecore.problem.outputs import Snapshots, field_names
from wavecore.problem.sources import MomentTensor, PressureSource, Source
from wavecore.support import checks
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array


@dataclass(frozen=True, eq=False)
class Problem:
    model: Medium
    summary: Summary
    shots: tuple[Shot, ...]
    duration: float
    boundaries: Boundaries
    record: tuple[str, ...]
    dtype: np.dtype[Any]
    snapshots: Snapshots | None
    initial: Mapping[str, Any]

    @property
    def ndim(self) -> int:
        return self.model.ndim

    @property
    def elastic(self) -> bool:
        return self.summary.inside.elastic

    @property
    def faces(self) -> tuple[tuple[str, str], ...]:
        return self.boundaries._kinds(self.ndim)

    @cached_property
    def sources(self) -> list[Source]:
        return [source for shot in self.shots for source in shot.sources]

    @cached_property
    def max_frequency(self) -> float:
        """Zero where no source tells."""
        return max((source.wavelet.max_frequency for source in self.sources), default=0.0)

    @property
    def band_limit(self) -> float:
        """Where a Ricker's spectrum has fallen to 2e-4 of its peak, at 3.5 times its peak frequency."""
        return 1.4 * self.max_frequency

    def spectrum(self, frequencies: Array) -> Array:
        """The envelope of the wavelets' amplitude spectra, each scaled to a peak of 1."""
        return np.max([np.interp(frequencies, *known, right=0) for known in self._spectra] or [0 * frequencies], axis=0)

    @cached_property
    def _spectra(self) -> list[tuple[Array, Array]]:
        return [wavelet._spectrum() for wavelet in {source.wavelet for source in self.sources} if wavelet.max_frequency]

    @property
    def snapshot_fields(self) -> tuple[str, ...]:
        return self.snapshots.fields if self.snapshots else ()

    @property
    def fields(self) -> set[str]:
        """Every field that is read or set."""
        return {*self.record, *self.snapshot_fields, *self.initial}

    @property
    def pressure_only(self) -> bool:
        """Whether the scalar wave equation is enough."""
        return not self.elastic and self.fields == {"p"} and all(isinstance(s, PressureSource) for s in self.sources)

    @property
    def demands(self) -> list[str]:
        """What only some methods honour."""
        present = {
            "a 3D model": self.ndim == 3,
            "elastic waves": self.elastic,
            "fluid and solid in one model": self.elastic and self.summary.inside.has_fluid,
            "vector fields": not self.pressure_only,
            "initial fields": bool(self.initial),
        }
        return [*sorted(self.model._features), *(name for name, needed in present.items() if needed)]

    def spacing_for(self, points_per_wavelength: float, speed: float | None = None) -> float:
        if not self.max_frequency:
            raise InputError(
                "without a source's wavelet nothing sizes the grid; give the model a spacing, "
                "and the method no points_per_wavelength"
            )
        return (speed or self.summary.inside.slowest) / self.max_frequency / points_per_wavelength


def make_problem(
    model: Medium,
    summary: Summary,
    shots: Sequence[Shot],
    duration: Any,
    boundaries: Any,
    record: Any,
    dtype: Any,
    snapshots: Any,
    initial: Any,
) -> Problem:
    duration = checks.positive(duration, "duration")
    boundaries = Boundaries() if boundaries is None else boundaries
    checks.instance(boundaries, "boundaries", Boundaries, 'Boundaries(top="free")')._check(model.ndim)
    if model._elevation:
        if boundaries.top == "rigid":
            raise InputError('the ground of a model with elevation is free; leave out top="rigid"')
        boundaries = replace(boundaries, top="free")
    if record is None:
        record = (
            [f"v{axis}" for axis in ("tr" if "a disc" in model._features else axis_names(model.ndim))]
            if summary.inside.elastic
            else "p"
        )
    record = field_names(record, "record", model)
    initial = _initial_fields(initial, model.ndim)
    snapshots = _snapshots(snapshots, record, duration, model)
    checked = []
    for index, shot in enumerate(shots):
        if not shot.sources and not initial:
            raise InputError("nothing would move: give a source or initial fields")
        checked.append(_checked_shot(shot, model, f" of shot {index}" if len(shots) > 1 else ""))
    return Problem(model, summary, tuple(checked), duration, boundaries, record, _precision(dtype), snapshots, initial)


def _precision(dtype: Any) -> np.dtype[Any]:
    try:
        name = np.dtype(dtype).name if dtype is not None else None
    except (TypeError, ValueError):
        name = dtype
    return np.dtype(checks.choice(name, "dtype", ("float32", "float64")))


def _initial_fields(initial: Any, ndim: int) -> dict[str, Any]:
    if initial is None:
        return {}
    checks.instance(initial, "initial", Mapping, '{"p": array}')  # type: ignore[type-abstract]
    known = ["p", *(f"v{axis}" for axis in axis_names(ndim))]
    return {
        checks.choice(name, "an initial field", known): as_data(data, f"initial {name}")
        for name, data in initial.items()
    }


def _snapshots(value: Any, record: tuple[str, ...], duration: float, model: Medium) -> Snapshots | None:
    if value is None:
        return None
    if not isinstance(value, Snapshots):
        listed = checks.real_array(value, "snapshots (an interval, a list of times or Snapshots)").ndim > 0
        value = Snapshots(times=value) if listed else Snapshots(interval=value)
    value._times(duration)
    return replace(
        value, fields=record if value.fields is None else field_names(value.fields, "a snapshot's field", model)
    )


def _checked_shot(shot: Shot, model: Medium, label: str) -> Shot:
    names = shot.receivers.names
    positions: Array = shot.receivers.positions
    if not len(positions):
        shot = Shot(shot.sources, Receivers(positions))
    elif positions.shape[1] != model.ndim:
        raise InputError(f"the receivers{label} have {positions.shape[1]} coordinates, but the model is {model.ndim}D")
    else:
        model._check_inside(positions, lambda i: f"receiver {i}{f' ({names[i]})' if names else ''}{label}")
    for index, source in enumerate(shot.sources):
        if len(source.position) != model.ndim:
            raise InputError(
                f"source {index}{label} is at {format_point(source.position)}, but the model is {model.ndim}D"
            )
    places = np.array([source.position for source in shot.sources]).reshape(-1, model.ndim)
    model._check_inside(places, lambda i: f"source {i}{label}")
    for index, (source, vs) in enumerate(zip(shot.sources, model._at(places).vs, strict=True)):
        name = f"source {index}{label} at {format_point(source.position)}"
        if isinstance(source, PressureSource) and vs > 0:
            raise InputError(
                f"{name} is a PressureSource in a solid (vs = {vs:g}); an explosion there is "
                f"MomentTensor(position, wavelet, numpy.eye({model.ndim}))"
            )
        if isinstance(source, MomentTensor) and vs == 0 and not source._is_isotropic:
            raise InputError(f"{name} has shear moment, but lies in a fluid; move it into a solid or make it isotropic")
    return shot
