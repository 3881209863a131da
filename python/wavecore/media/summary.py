"""The ranges of a medium, inside and on its faces."""

from dataclasses import dataclass

import numpy as np

from wavecore.media.properties import Material, slowest_speed
from wavecore.support.records import record


@record("ranges")
@dataclass(frozen=True)
class Extremes:
    """The ranges of a medium, or of a part of it."""

    vp_min: float = np.inf
    vp_max: float = 0.0
    vs_max: float = 0.0
    rho_min: float = np.inf
    rho_max: float = 0.0
    slowest: float = np.inf  # the slowest body wave
    has_fluid: bool = False

    @classmethod
    def of(cls, material: Material) -> "Extremes":
        vp, vs, rho = material.vp, material.vs, material.rho
        vp_min, vs_min, vs_max = float(vp.min()), float(vs.min()), float(vs.max())
        slowest = vs_min or (float(slowest_speed(material).min()) if vs_max else vp_min)
        return cls(vp_min, float(vp.max()), vs_max, float(rho.min()), float(rho.max()), slowest, vs_min == 0)

    def __or__(self, other: "Extremes") -> "Extremes":
        return Extremes(
            min(self.vp_min, other.vp_min),
            max(self.vp_max, other.vp_max),
            max(self.vs_max, other.vs_max),
            min(self.rho_min, other.rho_min),
            max(self.rho_max, other.rho_max),
            min(self.slowest, other.slowest),
            self.has_fluid or other.has_fluid,
        )

    @property
    def elastic(self) -> bool:
        return self.vs_max > 0

    @property
    def uniform(self) -> bool:
        same_shear = self.slowest == (self.vs_max or self.vp_max)
        return same_shear and self.vp_min == self.vp_max and self.rho_min == self.rho_max


@dataclass(frozen=True)
class Summary:
    """The ranges of a medium inside and on each face, the faces as [axis][side]."""

    inside: Extremes
    faces: tuple[tuple[Extremes, Extremes], ...]

    @classmethod
    def everywhere(cls, extremes: Extremes, ndim: int) -> "Summary":
        return cls(extremes, ((extremes, extremes),) * ndim)

    def __or__(self, other: "Summary") -> "Summary":
        faces = tuple((a[0] | b[0], a[1] | b[1]) for a, b in zip(self.faces, other.faces, strict=True))
        return Summary(self.inside | other.inside, faces)
