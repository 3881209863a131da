"""The ranges of a medium, inside and on its faces."""

from dataclasses import dataclass

import numpy as np

from wavecore.media.properties import LOSSLESS_Q, Material, slowest_speed
from wavecore.support.records import record

_LOSSLESS = (np.inf, np.inf)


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
    qp: tuple[float, float] = _LOSSLESS  # the least and the greatest
    qs: tuple[float, float] = _LOSSLESS  # in a fluid, as qp
    is_anisotropic: bool = False
    is_tilted: bool = False  # whether the stiffness is other than orthorhombic along the axes

    @classmethod
    def of(cls, material: Material) -> "Extremes":
        vp, vs, rho = material.vp, material.vs, material.rho
        vp_min, vs_min, vs_max = float(vp.min()), float(vs.min()), float(vs.max())
        slowest = vs_min or (float(slowest_speed(material).min()) if vs_max else vp_min)
        qp, qs = material.qp, material.qs
        if not vs_min and min(qp.min(), qs.min()) < np.inf:
            qs = np.where(vs > 0, qs, qp)
        return cls(
            vp_min,
            float(vp.max()),
            vs_max,
            float(rho.min()),
            float(rho.max()),
            slowest,
            vs_min == 0,
            (float(qp.min()), float(qp.max())),
            (float(qs.min()), float(qs.max())),
            material.is_anisotropic,
            material._is_tilted(),
        )

    def __or__(self, other: "Extremes") -> "Extremes":
        if not (self.vp_max and other.vp_max):
            return self if self.vp_max else other
        return Extremes(
            min(self.vp_min, other.vp_min),
            max(self.vp_max, other.vp_max),
            max(self.vs_max, other.vs_max),
            min(self.rho_min, other.rho_min),
            max(self.rho_max, other.rho_max),
            min(self.slowest, other.slowest),
            self.has_fluid or other.has_fluid,
            (min(self.qp[0], other.qp[0]), max(self.qp[1], other.qp[1])),
            (min(self.qs[0], other.qs[0]), max(self.qs[1], other.qs[1])),
            self.is_anisotropic or other.is_anisotropic,
            self.is_tilted or other.is_tilted,
        )

    @property
    def elastic(self) -> bool:
        return self.vs_max > 0

    @property
    def lowest_q(self) -> float:
        return min(self.qp[0], self.qs[0])

    @property
    def attenuates(self) -> bool:
        return self.lowest_q < LOSSLESS_Q

    @property
    def uniform(self) -> bool:
        """Known to be; an anisotropic medium may turn and keep its ranges."""
        shear, speeds = (self.slowest, self.vs_max or self.vp_max), (self.vp_min, self.vp_max)
        ranges = shear, speeds, (self.rho_min, self.rho_max), self.qp, self.qs
        return not self.is_anisotropic and all(least == greatest for least, greatest in ranges)


@dataclass(frozen=True)
class Summary:
    """The ranges of a medium inside and on each face, the faces as [axis][side]."""

    inside: Extremes
    faces: tuple[tuple[Extremes, Extremes], ...]
    is_layered: bool = False  # whether it is known to vary with depth alone

    @classmethod
    def everywhere(cls, extremes: Extremes, ndim: int) -> "Summary":
        return cls(extremes, ((extremes, extremes),) * ndim)

    def __or__(self, other: "Summary") -> "Summary":
        faces = tuple((a[0] | b[0], a[1] | b[1]) for a, b in zip(self.faces, other.faces, strict=True))
        return Summary(self.inside | other.inside, faces, self.is_layered and other.is_layered)
