"""Elements, the faces that join them, and the absorbing elements around them."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wavecore.media.blocks import Patch, bilinear, locate
from wavecore.media.properties import Material
from wavecore.media.summary import Extremes
from wavecore.methods.absorbing.layer import Layer, Layers
from wavecore.problem.boundaries import Faces
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array


class Link(NamedTuple):
    element: int
    face: int
    reversed: bool


def on_face(face: int, along: Array) -> Array:
    """Faces are numbered 2 * axis + side."""
    return np.stack(np.broadcast_arrays(float(face % 2), along)[:: 1 - 2 * (face // 2)], axis=-1)


@dataclass(eq=False)
class Element:
    patch: Patch
    spans: tuple[int, ...] = ()
    layers: tuple[Layer | None, Layer | None] = (None, None)  # that each axis crosses, from inner edge to wall
    links: list[Link | None] = field(default_factory=lambda: [None] * 4)
    walls: list[str] = field(default_factory=lambda: ["free"] * 4)  # where there is no link

    @cached_property
    def extremes(self) -> Extremes:
        return Extremes.of(self.patch.material(self.patch.samples))

    @cached_property
    def lengths(self) -> tuple[float, ...]:
        """What each axis would measure if it were everywhere as stretched as at its worst."""
        samples = self.patch.samples
        return tuple(
            float(np.linalg.norm(np.diff(samples, axis=axis), axis=-1).max()) * (len(samples) - 1) for axis in (0, 1)
        )

    def step(self, axis: int) -> float:
        """The length of a span."""
        return self.lengths[axis] / self.spans[axis]

    def turned(self) -> "Element":
        """With its axes exchanged, and no links yet."""
        return Element(Patch(lambda at: self.patch.map(at[..., ::-1]), self.patch.material), self.spans[::-1])

    def edge(self, face: int) -> Array:
        return self.patch.samples.take(-(face % 2), axis=face // 2)


def connect(elements: Sequence[Element]) -> None:
    from scipy.spatial import KDTree

    faces = list(itertools.product(range(len(elements)), range(4)))
    edges = np.array([elements[index].edge(face) for index, face in faces])
    tolerance = 1e-5 * min(min(element.lengths) for element in elements) + 1e-12 * np.abs(edges).max()
    for first, second in KDTree(edges[:, 8]).query_pairs(tolerance):
        for way in (1, -1):
            if np.abs(edges[first] - edges[second, ::way]).max() <= tolerance:
                for (index, face), other in itertools.permutations((faces[first], faces[second])):
                    elements[index].links[face] = Link(other[0], other[1], way < 0)
                break


def check_sealed(elements: Sequence[Element]) -> None:
    """Refuses blocks that touch or overlap without sharing a whole edge; that edge would act as a crack."""
    beyond = [
        edge[1:-1] + 1e-3 * (edge - element.patch.samples.take((1, -2)[face % 2], axis=face // 2))[1:-1]
        for element in elements
        for face in range(4)
        if element.links[face] is None
        for edge in [element.edge(face)]
    ]
    points = np.concatenate(beyond)
    if len(covered := np.flatnonzero(locate([element.patch for element in elements], points)[2] == 0)):
        raise InputError(
            f"blocks touch or overlap near {format_point(points[covered[0]].round(6))} m without sharing a whole "
            "edge. Neighbours "
            "need the same two corners, and the same points between them; split the larger block"
        )


def _extruded(source: Patch, face: int, offset: Array) -> Patch:
    """The second axis runs along the face, and the first out from it."""

    def mapping(reference: Array) -> Array:
        return source.map(on_face(face, reference[..., 1])) + reference[..., :1] * offset

    def material(points: Array) -> Material:
        edge = source.map(on_face(face, np.linspace(0, 1, 65)))
        along = int(offset[0] != 0)
        order = np.argsort(edge[:, along])
        return source.material(source.map(on_face(face, np.interp(points[..., along], edge[order, along], order / 64))))

    return Patch(mapping, material)


def _uniform_like(source: Patch, point: Array) -> Callable[[Array], Material]:
    return lambda points: source.material(np.broadcast_to(point, points.shape))


def _box(elements: Sequence[Element]) -> tuple[tuple[Array, Array], Array]:
    samples = np.concatenate([element.patch.samples.reshape(-1, 2) for element in elements])
    return (samples.min(axis=0), samples.max(axis=0)), 1e-7 * np.ptp(samples, axis=0)


def outer_faces(elements: Sequence[Element]) -> dict[tuple[int, int], list[tuple[Element, int]]]:
    """By axis and side, the straight faces that lie on the bounding box."""
    limits, tolerance = _box(elements)
    edges = np.array([[element.edge(face) for face in range(4)] for element in elements])
    return {
        (axis, side): [
            (elements[index], face)
            for index, face in np.argwhere(
                np.abs(edges[..., axis] - limits[side][axis]).max(-1) <= tolerance[axis]
            ).tolist()
        ]
        for axis, side in itertools.product((0, 1), repeat=2)
    }


def surround(elements: list[Element], kinds: Faces, layers: Layers, refinement: float) -> None:
    """Gives the straight faces on the bounding box their kind, and adds absorbing elements outside. In slow rock
    those have up to `refinement` times the layer's cells.
    """
    limits, tolerance = _box(elements)
    added, sides = [], {}
    for (axis, side), found in outer_faces(elements).items():
        for element, face in found:
            element.walls[face] = kinds[axis][side]
        if not (layer := layers[axis][side]):
            continue
        offset = np.eye(2)[axis] * (2 * side - 1) * layer.cells * layer.spacing
        sides[axis, side] = (layer, offset, found)
        longest = max(element.step(face // 2) for element, face in found)
        for element, face in found:
            finer = float(np.clip(min(longest, layer.spacing) / element.step(face // 2), 1, refinement))
            spans = (math.ceil(layer.cells * finer - 1e-6), element.spans[1 - face // 2])
            strip = Element(_extruded(element.patch, face, offset), spans, (layer, None))
            strip.walls[2:] = [_kind_at(strip.edge(2 + end), 1 - axis, limits, tolerance, kinds) for end in (0, 1)]
            added.append(strip)
    for x_side, z_side in itertools.product((0, 1), repeat=2):
        if (0, x_side) in sides and (1, z_side) in sides:
            (x_layer, x_offset, found), (z_layer, z_offset, _) = sides[0, x_side], sides[1, z_side]
            corner = np.array([limits[x_side][0], limits[z_side][1]])
            for element, face in found:
                if (np.abs(element.edge(face)[[0, -1]] - corner) <= tolerance).all(axis=1).any():
                    corners = corner + np.array([0 * x_offset, x_offset, x_offset + z_offset, z_offset])
                    added.append(
                        Element(
                            Patch(bilinear(corners), _uniform_like(element.patch, corner)),
                            (x_layer.cells, z_layer.cells),
                            (x_layer, z_layer),
                        )
                    )
    for element in added:
        for axis in (axis for axis, layer in enumerate(element.layers) if layer):
            element.walls[2 * axis + 1] = "outer"
    elements += added
    connect(elements)


def _kind_at(edge: Array, axis: int, limits: tuple[Array, Array], tolerance: Array, kinds: Faces) -> str:
    touched = (kinds[axis][side] for side in (0, 1) if abs(edge[0, axis] - limits[side][axis]) <= tolerance[axis])
    return "rigid" if "rigid" in touched else "free"
