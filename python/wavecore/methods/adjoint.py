"""What a method offers the driver so that it can differentiate a run.

Step m of the adjoint run meets step N - m of the forward run, whose last is N - 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from wavecore import _core
from wavecore.media.sensitivity import Sensitivity
from wavecore.methods.operators import Operation, ReceiverOperator
from wavecore.problem.sources import Source
from wavecore.support.types import Array

Correlation = _core.Correlation32 | _core.Correlation64


@dataclass(frozen=True)
class Wanted:
    parameters: tuple[str, ...]
    wavelets: bool = False
    illumination: bool = False

    @property
    def needs_fields(self) -> bool:
        """Whether the forward field has to be kept."""
        return bool(self.parameters) or self.illumination


class Footprint(NamedTuple):
    """Bytes on the fullest rank."""

    frame: int  # of the forward field at one step
    state: int  # of a checkpoint
    sums: int  # of what the correlation holds


class SourceResponse(ABC):
    """The adjoint field at one shot's sources, which are a column each in all signals."""

    operations: list[Operation]  # what is done to each source's wavelet
    exponents: Array  # and the exponent with which it then relaxes

    @abstractmethod
    def listen(self, signals: Array, kept: range | None, weight: float, by_signals: bool) -> None:
        """Makes the stepper record it. `kept` are the forward steps that are correlated with that weight, if any."""

    @abstractmethod
    def hear(self, rows: Array) -> None:
        """Takes what the next steps of the adjoint run have recorded."""

    @abstractmethod
    def finish(self, sensitivity: Sensitivity, scale: float) -> Array:
        """Adds what the sources' own terms owe to the medium, and gives this rank's derivatives by the signals."""


class Adjoint(ABC):
    """On this rank's solver. Its sums go on over any number of shots."""

    correlation: Correlation
    is_differenced: bool  # whether a frame needs the state before its step too

    @abstractmethod
    def set_sources(
        self, points: Array, readouts: Mapping[str, ReceiverOperator], series: Array
    ) -> tuple[Array, float]:
        """Makes receivers the stepper's sources. `series` are the derivatives by what they recorded, a row a step.

        Gives the signals of the adjoint run, and this rank's greatest weight, by which the weights are divided.
        """

    @abstractmethod
    def add_receivers(self, sensitivity: Sensitivity, points: Array, raw: Array, series: Array) -> None:
        """Adds what the receivers of pressure owe to the medium that they lie in. `series` is by its response."""

    @abstractmethod
    def source_response(self, sources: Sequence[Source], amplitude: float) -> SourceResponse: ...

    @abstractmethod
    def add_sums(self, sensitivity: Sensitivity, scale: float) -> None:
        """The transpose of loading the medium into the coefficients. The sums then start anew."""

    @abstractmethod
    def illumination(self) -> Array:
        """On the model's nodes: the sums of squared changes of strain times shares of cells, and those shares."""
