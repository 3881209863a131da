"""Super-grid layers (Appelö and Colonius 2009; Petersson and Sjögreen 2014)."""

from dataclasses import dataclass

from scipy import special

from wavecore.support.records import record
from wavecore.support.types import Array


@record("supergrid")
@dataclass(frozen=True)
class SuperGrid:
    """A real stretch makes outgoing waves short, and an artificial dissipation of fourth differences takes those out.

    The profile, the least stretch and the strength are those of Petersson and Sjögreen (2014).
    """

    cells: int
    least_stretch: float = 1e-4
    strength: float = 0.02

    def stretch(self, depth: Array) -> Array:
        """What multiplies a derivative across the layer; `depth` runs from 0 outside it to 1 at its wall."""
        return self.least_stretch + (1 - self.least_stretch) * special.betainc(6, 6, 1 - depth)

    def dissipation(self, depth: Array) -> Array:
        return self.strength * special.betainc(6, 6, depth)
