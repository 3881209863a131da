"""What all kinds of absorbing layer have."""

from abc import ABC
from dataclasses import dataclass, field
from typing import ClassVar


@dataclass(frozen=True)
class Layer(ABC):
    cells: int
    spacing: float = field(kw_only=True)  # the thickness of a cell, in metres
    speed: float = field(kw_only=True)  # of the fastest wave that it is made for
    efficiency: float = field(default=1.0, kw_only=True)  # what one cell is worth, in cells of FD at order 8
    sharpness: float = field(default=1.0, kw_only=True)  # and what a point to the wavelength is worth
    gap: int = field(default=0, kw_only=True)  # plain cells between the model and the layer

    absorber: ClassVar[str]


# As [axis][side]; None where the face does not absorb.
Layers = tuple[tuple[Layer | None, Layer | None], ...]


def each(layers: Layers) -> list[tuple[int, int, Layer]]:
    """With its axis and side."""
    return [(axis, side, layer) for axis, pair in enumerate(layers) for side, layer in enumerate(pair) if layer]
