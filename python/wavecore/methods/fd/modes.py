"""The parts of FD's wavefield that each have one coefficient: a velocity, the dilatation, a shear.

With W the weights of the energy, the staggered scheme is symmetric in velocity and stress. So its own stepper is its
adjoint, and the derivative by a coefficient is the product of the forward and the adjoint strain, or velocity, there.
In a PML, W has the stretches as factors too, which are filters in time.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wavecore.media import properties
from wavecore.media.properties import Quantity
from wavecore.media.sensitivity import DENSITY, P_COMPLIANCE, SHEAR_COMPLIANCE, Powers, reciprocal
from wavecore.numerics.grid import Box, within
from wavecore.numerics.relaxation import Mechanisms, exponent
from wavecore.support.types import Array

if TYPE_CHECKING:
    from wavecore.methods.fd.conventional import ConventionalSolver
    from wavecore.methods.fd.solver import StaggeredSolver

# Slices of the block, or the indices of some of its points.
Place = tuple[slice, ...] | tuple[Array, ...]

# The ways in which normal stresses can differ from each other.
_DEVIATORS: dict[int, list[tuple[int, ...]]] = {2: [(1, -1)], 3: [(1, -1, 0), (1, 1, -2)]}


class ByMean(NamedTuple):
    """The derivatives by the means of a quantity over some cells."""

    quantity: Quantity
    powers: Powers
    values: Array


class Mode(ABC):
    fields: Mapping[int, float]  # the stepper's, with weights whose squares add up to 1
    axes: tuple[int, ...] = ()  # along which it lies on half nodes
    lag = 0  # the steps by which the adjoint run holds it late
    powers: Sequence[Powers]  # of the quantities that its coefficient is made of
    decays: Sequence[float] = ()

    @property
    def terms(self) -> list[tuple[int, float]]:
        """The sum of fields that is in proportion to it at each point."""
        return list(self.fields.items())

    @property
    def recorded(self) -> list[tuple[int, float]]:
        """The sum that is correlated."""
        return self.terms

    @abstractmethod
    def response(self, place: Place) -> Array:
        """Over W, the derivative by a source on it, for a unit sum of `terms` in the adjoint run."""

    def injection(self, place: Place) -> Iterator[tuple[int, Array]]:
        """Times W, what the adjoint run adds to each field for a receiver of its own fields."""
        for field in self.fields:
            yield field, reciprocal(self.response(place))

    @abstractmethod
    def by_means(self, box: Box, sums: Sequence[Array]) -> Iterator[ByMean]:
        """From the correlation's sums times W."""

    def squared_strain(self, box: Box) -> Array:
        """What the square of its recorded sum adds to that of strain."""
        raise NotImplementedError("a velocity has none")


@dataclass
class Pressure(Mode):
    """On the conventional grid, whose stepper has a transpose of its own."""

    solver: "ConventionalSolver"

    def __post_init__(self) -> None:
        self.fields, self.powers = {0: 1.0}, [{"vp": -2}]
        self._courant_squared = self.solver.squeezed(self.solver.stepper.coefficients()["courant squared"])

    @property
    def recorded(self) -> list[tuple[int, float]]:
        return [(0, 1.0), (1, -1.0)]

    def response(self, place: Place) -> Array:
        return reciprocal(self._courant_squared[place])

    def by_means(self, box: Box, sums: Sequence[Array]) -> Iterator[ByMean]:
        is_live = self._courant_squared[within(box, self.solver.box)] > 0
        yield ByMean(squared_slowness, self.powers[0], sums[0] * is_live * -((self.solver.unit / self.solver.dt) ** 2))

    def squared_strain(self, box: Box) -> Array:
        solver = self.solver
        per_modulus = (solver.dt / solver.unit) ** 2 / solver.problem.summary.inside.rho_min
        return (per_modulus * self.response(within(box, solver.box))) ** 2


def squared_slowness(material: properties.Material) -> Array:
    return 1 / material.vp**2


@dataclass
class Velocity(Mode):
    solver: "StaggeredSolver"
    axis: int

    lag = 1

    def __post_init__(self) -> None:
        self.fields, self.axes, self.powers = {self.axis: 1.0}, (self.axis,), [DENSITY]
        self._buoyancy = self.solver.coefficient(self.solver.buoyancy_name(self.axis))

    def response(self, place: Place) -> Array:
        return reciprocal(self._buoyancy[place])

    def by_means(self, box: Box, sums: Sequence[Array]) -> Iterator[ByMean]:
        solver = self.solver
        per_density = solver.cells.volumes(box, solver.cells.shift(self.axis)) / solver.buoyancy_unit
        is_live = self._buoyancy[within(box, solver.box)] > 0
        yield ByMean(properties.density, DENSITY, -per_density * sums[0] * is_live)


@dataclass(eq=False)
class Modulus:
    """The P modulus, the shear modulus on the nodes, or that between a pair of axes."""

    solver: "StaggeredSolver"
    name: str  # of its exponent
    pair: tuple[int, ...] = ()

    @property
    def powers(self) -> Powers:
        return P_COMPLIANCE if self.name == "p" else SHEAR_COMPLIANCE

    def values(self, place: Place) -> Array:
        arrays = self.solver.arrays
        if self.name != "p":
            return arrays[self.solver.shear_name(self.pair) if self.pair else "mu"][place].astype(np.float64)
        return arrays["lambda"][place].astype(np.float64) + (2 * arrays["mu"][place] if "mu" in arrays else 0)

    def exponents(self, place: Place) -> Array:
        return self.solver.coefficient(f"exponent {self.name}")[place].astype(np.float64)

    def _compliance(self, material: properties.Material) -> Array:
        stiff = self.solver.problem.within_step(material, self.solver.dt)
        return properties.compliance(stiff) if self.name == "p" else properties.shear_compliance(stiff)

    def _loss(self, material: properties.Material) -> Array:
        return self._compliance(material) * exponent(material.qp if self.name == "p" else material.qs)

    def by_means(self, box: Box, by_values: Array, by_exponents: Array | None = None) -> Iterator[ByMean]:
        """It is a unit over the mean compliance, and its exponent the mean that is weighted by compliance."""
        solver, place = self.solver, within(box, self.solver.box)
        values = self.values(place)
        per_mean = values * solver.cells.volumes(box, solver.cells.shift(*self.pair)) / solver.modulus_unit
        by_logarithm = -values * by_values
        if by_exponents is not None:
            by_logarithm -= self.exponents(place) * by_exponents
            yield ByMean(self._loss, self.powers, per_mean * by_exponents)
        yield ByMean(self._compliance, self.powers, per_mean * by_logarithm)


@dataclass
class Strain(Mode):
    """Its stiffness is a sum of moduli with factors. With Q its stress, less what the memory has yet to take of that,
    is the strain times the relaxed stiffness.
    """

    solver: "StaggeredSolver"
    fields: Mapping[int, float]
    moduli: Sequence[tuple[float, Modulus]]
    share: float  # of its square, in the square of strain

    def __post_init__(self) -> None:
        self.axes, self.powers = self.moduli[0][1].pair, [modulus.powers for _, modulus in self.moduli]
        self.decays = self._mechanisms.decays.tolist() if self._mechanisms else []

    @cached_property
    def _mechanisms(self) -> Mechanisms | None:
        relaxation = self.solver.problem.relaxation
        return relaxation.mechanisms(self.solver.dt) if relaxation else None

    def _memory(self, field: int, mechanism: int) -> int:
        return self.solver.memories + (field - self.solver.ndim) * len(self.decays) + mechanism

    @property
    def terms(self) -> list[tuple[int, float]]:
        return super().terms + [
            (self._memory(field, n), -weight / (1 - decay))
            for field, weight in self.fields.items()
            for n, decay in enumerate(self.decays)
        ]

    def _stiffness(self, place: Place) -> tuple[Array, Array]:
        """Within a step, and what it feeds each mechanism with."""
        parts = [(factor * modulus.values(place), modulus) for factor, modulus in self.moduli]
        total = np.sum([values for values, _ in parts], axis=0)
        if not self._mechanisms:
            return total, np.zeros((0, *total.shape))
        return total, np.sum([values * self._mechanisms.feeds(m.exponents(place)) for values, m in parts], axis=0)

    def response(self, place: Place) -> Array:
        total, feeds = self._stiffness(place)
        for feed, decay in zip(feeds, self.decays, strict=True):
            total -= feed / (1 - decay)
        return -reciprocal(total)

    def injection(self, place: Place) -> Iterator[tuple[int, Array]]:
        """As a strain. The kernel takes the memory from the stress and lets it decay, and both are made up for."""
        total, feeds = self._stiffness(place)
        early = [feed / decay for feed, decay in zip(feeds, self.decays, strict=True)]
        for field in self.fields:
            yield field, -(total + sum(early))
            yield from ((self._memory(field, n), -values) for n, values in enumerate(early))

    def by_means(self, box: Box, sums: Sequence[Array]) -> Iterator[ByMean]:
        place = within(box, self.solver.box)
        per_strains = self.response(place) ** 2
        plain, *lagged = (per_strains * values for values in sums)
        for factor, modulus in self.moduli:
            if not self._mechanisms:
                yield from modulus.by_means(box, -factor * plain)
                continue
            exponents = modulus.exponents(place)
            by_values = (self._mechanisms.feeds(exponents) * lagged).sum(axis=0) - plain
            by_exponents = modulus.values(place) * (self._mechanisms.feed_rates(exponents) * lagged).sum(axis=0)
            yield from modulus.by_means(box, factor * by_values, factor * by_exponents)

    def squared_strain(self, box: Box) -> Array:
        solver = self.solver
        unit = solver.modulus_unit / solver.cells.volumes(box, solver.cells.shift(*self.axes))
        return self.share * (unit * self.response(within(box, solver.box))) ** 2


def staggered_modes(solver: "StaggeredSolver") -> list[Mode]:
    """The dilatation comes first."""
    count, p, s = len(solver.normals), Modulus(solver, "p"), Modulus(solver, "s")

    def normal(weights: Sequence[int]) -> dict[int, float]:
        pairs = zip(solver.normals, weights, strict=True)
        return {field: weight / math.hypot(*weights) for field, weight in pairs if weight}

    bulk = [(1.0, p)] if count == 1 else [(count, p), (2.0 - 2 * count, s)]
    return [
        Strain(solver, normal([1] * count), bulk, count),
        *(Strain(solver, normal(weights), [(2.0, s)], 1.0) for weights in _DEVIATORS.get(count, ())),
        *(
            Strain(solver, {field: 1.0}, [(1.0, Modulus(solver, solver.shear_name(pair)[3:], pair))], 0.5)
            for field, pair in solver.shears.items()
        ),
        *(Velocity(solver, axis) for axis in range(solver.ndim)),
    ]
