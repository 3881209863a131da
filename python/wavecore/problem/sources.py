"""What sets the waves off."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wavecore.media.medium import Medium
from wavecore.problem.wavelets import TimeFunction
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array


@dataclass(frozen=True, eq=False)
class Source:
    """`spread`, in metres, is the standard deviation of a Gaussian of unit integral that replaces the point."""

    position: Any
    wavelet: TimeFunction
    spread: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        checks.instance(self.wavelet, "wavelet", TimeFunction, "Ricker(10.0) or Wavelet(samples, dt)")  # type: ignore[type-abstract]
        position = checks.point(self.position, "a source's position")
        checks.store(self, position=position, spread=checks.non_negative(self.spread, "spread"))

    def _quadrature(self, axis: int, low: float, high: float, resolution: float) -> tuple[Array, Array]:
        """Coordinates and weights that stand for the source along one axis, kept between two limits."""
        centre = self.position[axis]
        if not self.spread:
            return np.array([centre]), np.ones(1)
        start, stop = max(low, centre - 6 * self.spread), min(high, centre + 6 * self.spread)
        count = max(1, math.ceil((stop - start) / min(self.spread / 1.2, resolution)))
        nodes = start + (np.arange(count) + 0.5) * (stop - start) / count
        squared = ((nodes - centre) / self.spread) ** 2
        weights = np.exp(-0.5 * (squared - squared.min()))
        return nodes, weights / weights.sum()

    def _cloud(self, model: Medium, resolution: float) -> tuple[Array, Array]:
        """Points inside the model, and their shares, that stand for the source."""
        axes = [self._quadrature(axis, -math.inf, math.inf, resolution) for axis in range(model.ndim)]
        points, shares = (
            np.stack(np.meshgrid(*parts, indexing="ij"), axis=-1).reshape(-1, model.ndim)
            for parts in zip(*axes, strict=True)
        )
        shares = shares.prod(axis=1)
        if not self.spread or not (kept := model._contains(points) & (shares > 1e-8 * shares.max())).any():
            return np.array([self.position]), np.ones(1)
        return points[kept], shares[kept] / shares[kept].sum()


@dataclass(frozen=True, eq=False)
class PressureSource(Source):
    """A monopole in a fluid. In a uniform 3D medium it gives p = wavelet(t - r / c) / (4 pi r)."""


@dataclass(frozen=True, eq=False)
class Force(Source):
    """A force of `vector` newtons times the wavelet; newtons per metre in 2D."""

    vector: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        vector = checks.finite_array(self.vector, "vector")
        if vector.shape != (len(self.position),):
            raise InputError(
                f"vector must have {len(self.position)} components like the position, not shape {vector.shape}"
            )
        checks.store(self, vector=vector)


@dataclass(frozen=True, eq=False)
class MomentTensor(Source):
    """A moment of `tensor` newton metres times the wavelet; per metre in 2D. The identity is an explosion."""

    tensor: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        tensor = checks.finite_array(self.tensor, "tensor")
        size = len(self.position)
        if tensor.shape != (size, size):
            raise InputError(f"tensor must be {size} x {size} for a position in {size}D, not of shape {tensor.shape}")
        if np.abs(tensor - tensor.T).max() > 1e-6 * np.abs(tensor).max():
            raise InputError(f"tensor must be symmetric, but is {tensor.tolist()}")
        checks.store(self, tensor=(tensor + tensor.T) / 2)

    @classmethod
    def from_fault(
        cls,
        position: Any,
        wavelet: TimeFunction,
        strike: float,
        dip: float,
        rake: float,
        moment: float,
        *,
        spread: float = 0.0,
    ) -> "MomentTensor":
        """A double couple from angles in degrees, with x north, y east and z down. In 2D, its x-z part."""
        angles = {"strike": strike, "dip": dip, "rake": rake}
        phi, delta, lam = (math.radians(checks.finite(value, name)) for name, value in angles.items())
        along_strike = np.array([math.cos(phi), math.sin(phi), 0.0])
        up_dip = np.array([math.cos(delta) * math.sin(phi), -math.cos(delta) * math.cos(phi), -math.sin(delta)])
        couple = np.outer(np.cross(along_strike, up_dip), math.cos(lam) * along_strike + math.sin(lam) * up_dip)
        tensor = checks.positive(moment, "moment") * (couple + couple.T)
        in_plane = len(checks.point(position, "a source's position")) == 2
        return cls(position, wavelet, tensor[::2, ::2] if in_plane else tensor, spread=spread)

    @property
    def _is_isotropic(self) -> bool:
        deviator = self.tensor - self.tensor[0, 0] * np.eye(len(self.tensor))
        return bool(np.abs(deviator).max() <= 1e-6 * np.abs(self.tensor).max())
