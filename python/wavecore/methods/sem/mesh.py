"""A rectangular mesh as the product of two rows of elements, and the medium on it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from wavecore.media import properties
from wavecore.media.gridded import GriddedMedium
from wavecore.media.layered import LayeredModel
from wavecore.media.medium import Medium
from wavecore.media.model import Model
from wavecore.media.summary import Extremes
from wavecore.methods.absorbing.layer import Layer
from wavecore.methods.averaging import Averages, Rule, sample_count
from wavecore.methods.near_field import Enclosure, enclosures, wavelength_at, with_edges
from wavecore.methods.sem.element import Element
from wavecore.problem.problem import Problem
from wavecore.problem.sources import Source
from wavecore.support.errors import InputError
from wavecore.support.types import Array

_MOST_NODES = 10**6


@dataclass(frozen=True, eq=False)
class Row:
    """The elements along one axis, absorbing ones included."""

    element: Element
    edges: Array
    absorbers: tuple[Layer | None, Layer | None]
    kinds: tuple[str, str]

    @property
    def layers(self) -> tuple[int, int]:
        """The absorbing elements at each end."""
        low, high = (layer.cells // self.element.degree if layer else 0 for layer in self.absorbers)
        return low, high

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @property
    def size(self) -> int:
        return self.count * self.element.degree + 1

    @cached_property
    def indices(self) -> Array:
        """Each element's nodes."""
        return self.element.degree * np.arange(self.count)[:, None] + np.arange(self.element.degree + 1)

    @cached_property
    def halves(self) -> Array:
        return np.diff(self.edges)[:, None] / 2

    @cached_property
    def local_positions(self) -> Array:
        return self.edges[:-1, None] + self.halves * (self.element.nodes + 1)

    @cached_property
    def positions(self) -> Array:
        return np.r_[self.local_positions[:, :-1].ravel(), self.edges[-1]]

    @cached_property
    def local_weights(self) -> Array:
        return self.halves * self.element.weights

    @cached_property
    def live(self) -> Array:
        """False where pressure is held at zero: on a free face, and behind a layer."""
        return np.r_[self.kinds[0] == "rigid", np.ones(self.size - 2, bool), self.kinds[1] == "rigid"]

    def assemble(self, local: Array) -> Array:
        """Adds up values given by [..., element, node] on the shared nodes."""
        total = np.zeros((*local.shape[:-2], local.shape[-2] * self.element.degree + 1))
        total[..., :-1] = local[..., :-1].reshape(*local.shape[:-2], -1)
        total[..., self.element.degree :: self.element.degree] += local[..., -1]
        return total

    def nodes(self, elements: range) -> slice:
        return slice(elements.start * self.element.degree, elements.stop * self.element.degree + 1)

    def layers_in(self, elements: range) -> list[int]:
        """How many of these elements absorb, at each end."""
        ends = (0, self.layers[0]), (self.count - self.layers[1], self.count)
        return [len(range(max(start, elements.start), min(stop, elements.stop))) for start, stop in ends]

    def holding(self, coordinates: Array) -> Array:
        """The model's element that holds each coordinate."""
        found = np.searchsorted(self.edges, coordinates, side="right") - 1
        return np.clip(found, self.layers[0], self.count - 1 - self.layers[1])

    def find(self, coordinates: Array) -> tuple[Array, Array]:
        """That element, and its basis there."""
        which = self.holding(coordinates)
        return which, self.element.values(np.clip((coordinates - self.edges[which]) / self.halves[which, 0] - 1, -1, 1))

    def reader(self, coordinates: Array) -> sparse.csr_array:
        which, values = self.find(coordinates)
        starts = np.arange(len(which) + 1) * values.shape[1]
        return sparse.csr_array((values.ravel(), self.indices[which].ravel(), starts), shape=(len(which), self.size))

    @cached_property
    def edge_modes(self) -> Array:
        """[element, its low or high edge, node]: each edge's spurious mode, of unit length over both its elements."""
        mode, weights = self.element.edge_mode[0], self.assemble(self.local_weights)
        modes = np.stack([mode, mode[::-1]]) * np.sqrt(weights)[self.indices][:, None]
        squares = (
            np.r_[(modes[:, 0] ** 2).sum(axis=1), modes[-1, 1, -1] ** 2] + np.r_[0, (modes[:, 1, :-1] ** 2).sum(axis=1)]
        )
        scale = self.live[:: self.element.degree] / np.sqrt(squares)
        return modes * np.stack([scale[:-1], scale[1:]], axis=1)[..., None]

    @cached_property
    def edge_vectors(self) -> sparse.csr_array:
        """The same as a sparse matrix with a column an edge."""
        modes = self.edge_modes.copy()
        modes[:-1, :, -1] = 0
        edges = np.arange(self.count)[:, None, None] + np.arange(2)[:, None]
        rows, columns = (index.ravel() for index in np.broadcast_arrays(self.indices[:, None], edges))
        return sparse.csr_array((modes.ravel(), (rows, columns)), shape=(self.size, self.count + 1))

    @cached_property
    def scaling(self) -> sparse.csr_array:
        return sparse.eye_array(self.size, format="csr") - self.element.edge_mode[1] * (
            self.edge_vectors @ self.edge_vectors.T
        )


@dataclass(frozen=True, eq=False)
class Mesh:
    problem: Problem
    x: Row
    z: Row
    ranges: Extremes  # which set the steppers' units
    interfaces: tuple[float, ...]  # the depths that the edges follow
    averages: bool  # whether nodes take means of the medium, and not its values
    _latest: dict[range, tuple[Array, ...]] = field(default_factory=dict, init=False, repr=False)

    def coefficients(self, strips: range) -> list[Array]:
        """For some strips: the mass as [strip, node, k], not yet shared along x, and the stiffness along x and z.

        The stiffness along z is [strip, node, element, node].
        """
        # Sampling the model is most of the set-up, and each caller wants much the same strips as the last.
        held, arrays = next(iter(self._latest.copy().items()), (range(0), ()))
        if strips.start < held.start or strips.stop > held.stop:
            held, arrays = strips, self._sample(strips)
            self._latest.clear()
            self._latest[held] = arrays
        return [values[strips.start - held.start :][: len(strips)] for values in arrays]

    def _sample(self, strips: range) -> tuple[Array, Array, Array]:
        x, z, part, model = self.x, self.z, slice(strips.start, strips.stop), self.problem.model
        areas = x.local_weights[part, :, None, None] * z.local_weights
        # Just inside each element, so that an edge on an interface takes each side's own medium.
        inset = (row.local_positions - 1e-7 * row.halves * row.element.nodes for row in (x, z))
        across, down = next(inset)[part, :, None, None], next(inset)
        material = model.interpolate(self._points(across, down))
        buoyancy = areas / material.rho
        mass, along_x, along_z = found = np.array([buoyancy / material.vp**2, buoyancy, buoyancy])
        if self.averages and not self.problem.summary.inside.uniform and not is_followed(model):
            for n, strip in enumerate(strips):
                varies, means = self._averaged(strip)
                found[:, n][:, :, varies] = areas[n][:, varies] * means
        return z.assemble(mass), z.assemble(along_x) / x.halves[part, None] ** 2, along_z / z.halves**2

    @cached_property
    def _rules(self) -> list[Rule]:
        element, model = self.x.element, self.problem.model
        counts = (
            sample_count(element.degree + 1, 2 * row.halves.max(), model, isinstance(model, Model))
            for row in (self.x, self.z)
        )
        return [
            Rule.of(lambda at: element.values(2 * at - 1), (element.nodes + 1) / 2, element.weights, n) for n in counts
        ]

    def _depths(self, down: Array) -> Array:
        """`down` has a row for each element. No node of a grid from beyond an interface is to be mixed in."""
        model = self.problem.model
        if not (self.averages and isinstance(model, Model)):
            return down
        limits = np.array([-np.inf, *self.interfaces, np.inf])
        below, inset = np.searchsorted(limits, down[..., :1]), model.spacing[-1] / 2
        return np.clip(down, limits[below - 1] + inset, limits[below] - inset)

    def _points(self, across: Array, down: Array) -> Array:
        model = self.problem.model
        inside = map(np.clip, (across, self._depths(down)), model.lower, model.upper)
        return np.stack(np.broadcast_arrays(*inside), axis=-1)

    @cached_property
    def _samples_down(self) -> tuple[Array, Rule]:
        model, rule = self.problem.model, self._rules[1]
        down = self.z.edges[:-1, None] + 2 * self.z.halves * rule.samples
        return rule.on_grid(self._depths(down), model.grid, 1) if isinstance(model, GriddedMedium) else (down, rule)

    def _averages(self, strip: int) -> Averages:
        """Its arrays are [element, across, down]."""
        model, first, (down, second) = self.problem.model, self._rules[0], self._samples_down
        across = self.x.edges[strip] + 2 * self.x.halves[strip] * first.samples
        if not isinstance(model, GriddedMedium):
            material = model.interpolate(self._points(across[:, None], down[:, None]))
            return Averages(partial(properties.summable, material), first, second, is_solid=False)
        across, first = first.on_grid(across, model.grid, 0)

        def sampled(quantity: properties.Quantity) -> Array:
            return model.interpolate_on_lines((across, down.ravel()), quantity).reshape(-1, *down.shape).swapaxes(0, 1)

        return Averages(sampled, first, second, is_solid=False)

    def _averaged(self, strip: int) -> tuple[Array, Array]:
        """Which elements of a strip vary; their compliance, and buoyancy along x and z, as [node, element, node]."""
        x, z, averages = self.x, self.z, self._averages(strip)
        gradients = np.eye(2) / np.c_[np.full(z.count, x.halves[strip, 0]), z.halves][:, None, None, None]
        buoyancy, compliance = averages.buoyancy(gradients), averages.mean(properties.compliance)
        means = np.array([compliance, buoyancy[..., 0, 0], buoyancy[..., 1, 1]])
        varies = np.ptp(means, axis=(2, 3)).any(axis=0)
        return varies, np.swapaxes(means[:, varies], 1, 2)

    def mass(self, strips: range) -> Array:
        """On all nodes of some strips, with the neighbours' shares."""
        wider = range(max(strips.start - 1, 0), min(strips.stop + 1, self.x.count))
        degree = self.x.element.degree
        total = self.x.assemble(np.moveaxis(self.coefficients(wider)[0], -1, 0)).T
        return total[(strips.start - wider.start) * degree :][: len(strips) * degree + 1]

    def live(self, strips: range) -> Array:
        return np.outer(self.x.live[self.x.nodes(strips)], self.z.live)


def flat_interfaces(model: Medium) -> list[float]:
    return [float(i(model.lower[:1])) for i in model.interfaces if i.is_flat] if isinstance(model, LayeredModel) else []


def is_followed(model: Medium) -> bool:
    return isinstance(model, LayeredModel) and model.is_flat


def rings_at(offsets: Array, sides: Array | float, degree: int) -> Array:
    """Whether a point source in an element with these sides is felt at these distances along each axis."""
    shares = offsets / sides
    return (shares.max(axis=1) < 1.15) & ((shares.min(axis=1) < 2 / degree) | (shares.max(axis=1) < 5 / degree))


def enclose_sources(problem: Problem, degree: int, points_per_wavelength: float) -> list[Enclosure]:
    def wanted(source: Source, offsets: Array) -> tuple[Array, float, float]:
        side = degree * wavelength_at(problem, source) / points_per_wavelength
        # Beside a free face both ends are faint, and what little ringing crosses an edge then shows.
        gaps = np.abs(np.transpose([problem.model.lower, problem.model.upper]) - np.array(source.position)[:, None])
        reached, is_near = rings_at(offsets, side, degree), (gaps < side / 16) & (np.array(problem.faces) == "free")
        is_shallow = (offsets[reached][:, is_near.any(axis=1)] < side / 16).any()
        return reached, side / 9, side / (6.5 if is_shallow else 2)

    return enclosures(problem, wanted)


def choose_edges(
    problem: Problem,
    element: Element,
    points_per_wavelength: float,
    counts: Sequence[int] | None,
    flat: Sequence[float],
    enclosed: Sequence[Enclosure],
) -> tuple[Array, Array]:
    """Of the model's elements, along x and z. They follow the depths `flat`."""
    model, slowest = problem.model, problem.summary.inside.slowest
    (left, top), (right, bottom) = model.lower, model.upper

    def number(axis: int, start: float, stop: float) -> int:
        if counts:
            return max(1, round(counts[axis] * (stop - start) / (model.upper - model.lower)[axis]))
        is_layer = axis and is_followed(model)
        speed = float(model.sample(np.array([[left, (start + stop) / 2]])).vp[0]) if is_layer else slowest
        if (needed := (stop - start) / problem.spacing_for(points_per_wavelength, speed)) > _MOST_NODES:
            raise InputError(
                f"the mesh would need {needed:.3g} nodes along one axis; check the units of speeds, "
                "lengths and frequencies"
            )
        return math.ceil(needed / element.degree - 1e-6)

    def edges(axis: int, limits: Sequence[float]) -> Array:
        limits = with_edges(limits, [(box.centre[axis], box.half) for box in enclosed])
        parts = (np.linspace(*ends, number(axis, *ends) + 1)[1:] for ends in itertools.pairwise(limits))
        return np.concatenate([limits[:1], *parts])

    return edges(0, [left, right]), edges(1, list({top, *(depth for depth in flat if top < depth < bottom), bottom}))
