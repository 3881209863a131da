"""How the methods read a medium that is given on a regular grid."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from wavecore.media import jumps, laminate, thomsen
from wavecore.media.averaging import cell_means, overlaps, weighted
from wavecore.media.gridded_strata import GriddedStrata
from wavecore.media.holding import held
from wavecore.media.medium import Medium, Shift
from wavecore.media.properties import (
    ByEntries,
    Interpolated,
    Material,
    Quantity,
    as_stated,
    compliance,
    shear_compliance,
)
from wavecore.media.sea_floor import REACH
from wavecore.media.strata import Strata
from wavecore.media.summary import Extremes, Summary
from wavecore.media.surface import Surface
from wavecore.media.validity import check_bulk_loss, check_material
from wavecore.media.volume import TensorVolume, Volume, between_columns, interpolated, interpolated_on_lines
from wavecore.numerics.grid import Box, Grid, slabs
from wavecore.parallel.team import Team
from wavecore.support.checks import format_point
from wavecore.support.types import Array

_NORMALS_AT_ONCE = 20_000


class GriddedMedium(Medium):
    grid: Grid
    under_sea_floor: Array  # the first node, by column
    # The scalar properties, and any of Thomsen's parameters, for which vp and vs are along the axis.
    _volumes: dict[str, Volume]
    _tensors: dict[str, TensorVolume]

    @property
    def slab_axis(self) -> int:
        return next((volume.slowest_axis for volume in self._volumes.values() if not volume.in_memory), 0)

    def _material(self, box: Box, dtype: DTypeLike | None) -> Material:
        return held((self, box, str(dtype)), lambda: self._sampled(lambda volume: volume.read(box, dtype)))

    def contents(self, part: int = 0, parts: int = 1) -> Iterator[object]:
        matrices = self._tensors.get("stiffness")
        by_entry = matrices.entries if matrices and self.ndim == 3 else {}
        for volume in as_stated(self._volumes, self.defaulted).values():
            yield from volume.contents(part, parts)
        for index, volume in by_entry.items():
            yield from ((index, piece) for piece in volume.contents(part, parts))
        if part == 0 and self.features:
            yield matrices.data if matrices and not by_entry else None, self.ground_shape()
        if part == 0 and self.reference_frequency:
            yield "reference frequency", self.reference_frequency
        if part == 0 and self.sea_floor:
            yield "sea floor", self.sea_floor(Surface.survey_points(self.lower[:-1], self.upper[:-1]))

    def summarise(self, part: int = 0, parts: int = 1) -> Summary:
        constant = all(volume.is_constant for volume in self._volumes.values())
        volumes: list[Volume | TensorVolume] = [*self._volumes.values(), *self._tensors.values()]
        summary, is_layered = Summary.everywhere(Extremes(), self.ndim), not (self.elevation or self.sea_floor)
        for box in [self.grid.box] if constant else slabs(self.grid.box, self.slab_axis, part, parts):
            summary |= self._summarise_box(box)
            is_layered = is_layered and all(volume.repeats_first_column(box) for volume in volumes)
        return replace(summary, is_layered=is_layered)

    def _summarise_box(self, box: Box) -> Summary:
        def place(index: tuple[int, ...]) -> str:
            node = [part[offset] for part, offset in zip(box, index, strict=True)]
            return f"at index {node}, position {format_point(self.grid.position(node))} m"

        def face(axis: int, side: int) -> Extremes:
            if side * (self.grid.shape[axis] - 1) not in box[axis]:
                return Extremes()
            return Extremes.of(Material(lambda name: getattr(material, name).take(-side, axis)))

        material, given = self._material(box, None), functools.cache(lambda name: self._volumes[name].read(box, None))
        is_thomsen = "epsilon" in self._volumes
        check_material(Material(given) if is_thomsen else material, place, has_top=not box[-1].start)
        if is_thomsen:
            thomsen.check_parameters(given, place, self.ndim)
        check_bulk_loss(material, place)
        return Summary(Extremes.of(material), tuple((face(axis, 0), face(axis, 1)) for axis in range(self.ndim)))

    def sample(self, points: Array) -> Material:
        if self.sea_floor:
            points = self._on_own_side(points, self.sea_floor)
        return self._sampled(lambda volume: volume.nearest(points))

    def _on_own_side(self, points: Array, floor: Surface) -> Array:
        """Moves each point to a node on its own side of the sea floor, if the nearest is not."""
        nodes = self.grid.nearest(points)
        first, level = self.under_sea_floor[*np.moveaxis(nodes[..., :-1], -1, 0)], nodes[..., -1]
        is_under = points[..., -1] >= floor(points[..., :-1])
        nodes[..., -1] = np.where(is_under, np.maximum(level, first), np.minimum(level, first - 1))
        return self.grid.position(nodes)

    def interpolate(self, points: Array) -> Material:
        return Interpolated(
            self._sampled(lambda volume: volume.interpolate(points)), functools.partial(self._at, points)
        )

    def _at(self, points: Array, quantity: Quantity) -> Array:
        return interpolated(lambda box: quantity(self._material(box, np.float64)), self.grid, points)

    def interpolate_on_lines(self, coordinates: Sequence[Array], quantity: Quantity) -> Array:
        return interpolated_on_lines(lambda box: quantity(self._material(box, np.float64)), self.grid, coordinates)

    def local(self, points: Array) -> Material:
        return self.sample(points) if self.sea_floor else self._sampled(lambda volume: volume.reconstruct(points))

    def local_weights(self, name: str, points: Array) -> tuple[Array, Array]:
        """The nodes on which a property of `local` depends, on a first axis, and its derivatives by them."""
        if self.sea_floor:
            return self.grid.nearest(self._on_own_side(points, self.sea_floor))[None], np.ones((1, len(points)))
        return self._volumes[name].reconstruction(points)

    def on_nodes(self, box: Box) -> Material:
        return self._material(box, np.float64)

    def _sampled(self, read: Callable[[Volume], Array]) -> Material:
        def fetch(name: str) -> Array:
            return self._tensors[name].map(read) if name in self._tensors else read(self._volumes[name])

        if "epsilon" in self._volumes:
            return thomsen.from_parameters(fetch, self.ndim)
        if self._tensors:
            return ByEntries(fetch, lambda *index: read(self._tensors["stiffness"].entries[index]), self.ndim)
        return Material(fetch, False, self.ndim)

    def cell_means(
        self, quantity: Quantity, grid: Grid, box: Box, shifts: Sequence[Shift], dtype: DTypeLike
    ) -> list[Array]:
        return cell_means(lambda nodes: quantity(self._material(nodes, dtype)), self.grid, grid, box, shifts)

    def column_means(self, quantity: Quantity, horizontal: Array, top: Array, bottom: Array) -> Array:
        step = self.grid.spacing[-1]
        nodes, shares = overlaps(
            ((top + bottom) / 2 - self.grid.origin[-1]) / step, (bottom - top) / step, self.grid.shape[-1]
        )
        at = between_columns(
            lambda box: quantity(self._material(box, np.float64)),
            self.grid,
            np.broadcast_to(horizontal, (*nodes.shape[1:], self.ndim - 1)),
            range(nodes.min(), nodes.max() + 1),
        )
        return weighted(top, nodes, shares, lambda _, index: at(index))

    def normals(self, points: Array, spacing: Sequence[float]) -> Array:
        if len(points) > _NORMALS_AT_ONCE:
            return np.concatenate([self.normals(half, spacing) for half in np.array_split(points, 2)], axis=1)
        steps, corners = (
            np.maximum(spacing, self.grid.spacing),
            np.array([*itertools.product((-1, 0, 1), repeat=self.ndim)]),
        )
        # Differences along each axis, smoothed along the others, so that a staircase gives its mean slope.
        taps = corners / 2.0 ** np.abs(corners).sum(axis=1, keepdims=True) / steps
        values = np.array(
            [self._at(points[:, None] + corners * steps, quantity) for quantity in (compliance, shear_compliance)]
        )
        return laminate.normals(np.moveaxis(values / values.max(axis=-1, keepdims=True) @ taps, -1, 0))

    def jumps_near(self, points: Array, reach: float) -> tuple[Array, Array]:
        step = self.grid.spacing[-1]
        count = min(math.ceil(reach / step) + 2, self.grid.shape[-1])
        column = np.repeat(points[:, None], 2 * count + 1, axis=1)
        column[..., -1] = self.grid.origin[-1] + step * (
            self.grid.nearest(points)[:, -1:] + np.arange(-count, count + 1)
        )
        sizes = jumps.sharp_jumps(self._sampled(lambda volume: volume.nearest(column)), column.shape[:-1])
        depths = column[..., -1] - step / 2
        return depths[:, 2:-1], (sizes * (depths > self.ground(points[:, None, :-1])))[:, 2:-1]

    def strata(self, inside: Extremes, team: Team, with_speeds: bool, periodic: tuple[int, ...] = ()) -> Strata:
        return GriddedStrata(self, self._material, inside, team, with_speeds, periodic)

    def sea_floors(self, points: Array, reach: float) -> tuple[Array, Array]:
        step = self.grid.spacing[-1]
        node = self.grid.nearest(points)[:, -1]
        fluid = self.sample(points).vs == 0
        span = []
        for direction in (-1, 1):
            contact = np.full(len(points), direction * np.inf)
            moved = points.copy()
            for distance in range(math.ceil(reach / step), 0, -1):
                moved[:, -1] = self.grid.origin[-1] + (node + direction * distance) * step
                differs = (self.sample(moved).vs == 0) != fluid
                contact[differs] = moved[differs, -1] - direction * step / 2
            if self.sea_floor:
                stated = self.sea_floor(points[:, :-1])
                contact = np.where(np.abs(contact - stated) <= (REACH + 1) * step, stated, contact)
            span.append(contact)
        return span[0], span[1]
