"""The medium on the points of one element."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from wavecore.media import attenuation
from wavecore.media.anisotropy import VOIGT
from wavecore.media.model import Model
from wavecore.media.properties import (
    SCALARS,
    Material,
    compliance,
    density,
    mean_p_modulus,
    p_modulus,
    shear_modulus,
    summable,
)
from wavecore.methods.absorbing.supergrid import SuperGrid
from wavecore.methods.averaging import Averages, sample_count
from wavecore.methods.dfdm.basis import Basis
from wavecore.methods.dfdm.mesh import Element
from wavecore.numerics.relaxation import exponent
from wavecore.support.types import Array

OnPoints = tuple[Material, Array, Array, Averages | None]


def kinds_of(copy: int) -> tuple[int, int]:
    return 1 - copy, copy


def points_of(bases: tuple[Basis, Basis], kinds: tuple[int, int]) -> Array:
    axes = (basis.points(kind) for basis, kind in zip(bases, kinds, strict=True))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def geometry(element: Element, reference: Array) -> tuple[Material, Array, Array]:
    """The material, the area's scale, and the reference coordinates' gradients as [..., axis, coordinate]."""
    patch = element.patch
    (a, b), (c, d) = np.moveaxis(patch.jacobian(reference), (-2, -1), (0, 1))
    turning = a * d - b * c
    gradients = np.stack([d, -b, -c, a], axis=-1).reshape(*turning.shape, 2, 2) / turning[..., None, None]
    for axis, layer in enumerate(element.layers):
        if isinstance(layer, SuperGrid):
            stretch = layer.stretch(reference[..., axis])
            gradients[..., axis, :] *= stretch[..., None]
            turning = turning / stretch
    return patch.material(patch.map(reference)), np.abs(turning), gradients


@dataclass(eq=False)
class ElementMedium:
    element: Element
    bases: tuple[Basis, Basis]
    scalar: bool
    averaged: Model | None  # the model, if the points take its means
    within_step: Callable[[Material], Material]
    is_antiplane: bool = False
    _found: dict[tuple[int, int], OnPoints] = field(default_factory=dict, init=False)

    @cached_property
    def _samples(self) -> tuple[Material, list[int]] | None:
        """The medium that is to be averaged, and its samples along each axis."""
        if not self.averaged:
            return None
        element = self.element
        counts = [
            sample_count(basis.size, 0 if layer else length, self.averaged, is_gridded=True)
            for basis, length, layer in zip(self.bases, element.lengths, element.layers, strict=True)
        ]
        axes = (basis.rule(0, count).samples for basis, count in zip(self.bases, counts, strict=True))
        material = element.patch.material(element.patch.map(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)))
        if all((values := getattr(material, name)).min() == values.max() for name in SCALARS):
            return None
        return self.within_step(material), counts

    def _on(self, kinds: tuple[int, int]) -> OnPoints:
        if kinds not in self._found:
            self._found[kinds] = self._on_points(kinds)
        return self._found[kinds]

    def _on_points(self, kinds: tuple[int, int]) -> OnPoints:
        material, area, gradients = geometry(self.element, points_of(self.bases, kinds))
        averages = None
        if self._samples:
            first, second = map(Basis.rule, self.bases, kinds, self._samples[1])
            sampled = partial(summable, self._samples[0])
            averages = Averages(sampled, first, second, self.element.extremes.elastic)
        return self.within_step(material), area, gradients, averages

    def stiffness(self, grid: int) -> Array:
        """Its upper triangle."""
        material, area, gradients, averages = self._on((grid, grid))
        if self.scalar:
            strains = np.swapaxes(gradients, -1, -2)
            moduli = averages.buoyancy(gradients) if averages else np.eye(2) / material.rho[..., None, None]
        elif self.is_antiplane:
            strains = np.kron(np.swapaxes(gradients, -1, -2), np.eye(2))
            is_cut = averages and self.element.extremes.elastic
            rigidity = (
                averages.rigidity(gradients)
                if averages and is_cut
                else shear_modulus(material)[..., None, None] * np.eye(2)
            )
            moduli = np.kron(rigidity, np.eye(2))
        else:
            strains = np.zeros((*area.shape, 3, 4))
            moduli = averages.stiffness(gradients) if averages else material.stiffness
            for axis, i, j in np.ndindex(2, 2, 2):
                strains[..., VOIGT[i, j], 2 * axis + i] = gradients[..., axis, j]
        full = area[..., None, None] * (np.swapaxes(strains, -1, -2) @ moduli @ strains)
        return np.moveaxis(full[..., *np.triu_indices(full.shape[-1])], -1, 0)

    def mass(self, copy: int) -> Array:
        material, area, _, averages = self._on(kinds_of(copy))
        if averages:
            return area * averages.mean(compliance if self.scalar else density)
        return area / p_modulus(material) if self.scalar else area * material.rho

    def relaxation(self, n: int) -> Array:
        """Of a grid, or for pressure of a copy, as the kernel takes it."""
        material, area, gradients, averages = self._on(kinds_of(n) if self.scalar else (n, n))
        p = s = attenuation.exponents(averages.mean) if averages else exponent(material.qp)
        if self.scalar:
            return p[None]
        if self.element.extremes.elastic:
            s = attenuation.exponents(averages.mean, (0, 1)) if averages else exponent(material.qs)
        p = s if self.is_antiplane else p
        root = np.sqrt(area * (1 / averages.mean(compliance) if averages else mean_p_modulus(material)))
        return np.array([p, s, *(root * np.moveaxis(gradients.reshape(*area.shape, 4), -1, 0))])
