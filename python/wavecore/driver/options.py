"""The options that `simulate`, `plan`, `survey` and `gradient` share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace

from numpy.typing import ArrayLike, DTypeLike

from wavecore.methods.base import Method
from wavecore.problem.boundaries import Boundaries
from wavecore.problem.outputs import Snapshots
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import VolumeLike

_FROZEN = ("method", "boundaries", "dt")


@dataclass(frozen=True)
class Options:
    """As the user gave them. None leaves one to the plan if there is one, and else to its default."""

    method: Method | None = None
    boundaries: Boundaries | None = None
    record: str | Iterable[str] | None = None
    dt: float | None = None
    sample_interval: float | None = None
    dtype: DTypeLike | None = None
    correct_dispersion: bool | None = None
    snapshots: Snapshots | ArrayLike | None = None
    initial: Mapping[str, VolumeLike] | None = None
    memory: float | None = None  # these two bear on gradients alone
    store_every: int | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, object]) -> "Options":
        return cls(**{field.name: arguments.get(field.name) for field in fields(cls)})  # type: ignore[arg-type]

    @property
    def step(self) -> float | None:
        return None if self.dt is None else checks.positive(self.dt, "dt")

    @property
    def corrects_dispersion(self) -> bool:
        return self.correct_dispersion is None or checks.flag(self.correct_dispersion, "correct_dispersion")

    def under(self, planned: "Options") -> "Options":
        """These options, with the rest from a plan. Those that the plan has frozen may be repeated but not changed."""
        given = {field.name: value for field in fields(self) if (value := getattr(self, field.name)) is not None}
        for name in (name for name in _FROZEN if name in given):
            if not isinstance(given[name], type(value := getattr(planned, name)) | int) or given[name] != value:
                raise InputError(
                    f"the plan has {name}={value!r}, not {given[name]!r}; leave {name} out, or make another plan"
                )
        return replace(planned, **given)
