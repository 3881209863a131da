"""Where each kind of model is cut into patches. `step(speed)` is the span that suits a wave of that speed."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wavecore.media.blocks import BlockModel, Patch, bilinear
from wavecore.media.layered import LayeredModel
from wavecore.media.medium import Medium
from wavecore.media.properties import QUALITIES, Material, slowest_speed
from wavecore.media.radial import RadialModel
from wavecore.media.surface import Surface
from wavecore.methods.dfdm.near_field import edges_around, enclose_sources
from wavecore.methods.jumps import followed_jumps
from wavecore.methods.near_field import with_edges
from wavecore.problem.problem import Problem
from wavecore.support.errors import InputError
from wavecore.support.records import record
from wavecore.support.types import Array

# The spans to keep between a source in a fluid and a face within that fluid, near which it loses two orders.
CLEARANCE = 10
_THINNEST = 0.02  # of a span
_RING_SPANS = 144
# The core's corners lie this far out, and its sides bulge so that three blocks meet there at 120 degrees. The
# most squeezed and skewed span sets the step of the whole disc.
_CORE_RADIUS = 0.6
_CORE_BULGE = math.tan(math.radians(15)) / 2

Step = Callable[[float], float]
Depth = Callable[[Array], Array]
Curve = Callable[[Array], Array]


def _cuts(
    positions: Array,
    speeds: Array,
    step: Step,
    most: int,
    avoided: Sequence[tuple[float, float]] = (),
    enclosed: Sequence[tuple[float, float]] = (),
) -> Array:
    """Cuts that give each piece an equal number of spans, at most `most`, and fall in no (centre, radius) avoided.
    There are more on either side of each (centre, half side) enclosed.
    """
    spans = np.r_[0, np.cumsum(np.diff(positions) / step(1.0) / np.minimum(speeds[1:], speeds[:-1]))]
    if spans[-1] > 1e6:
        raise InputError(
            f"the mesh would need {spans[-1]:.3g} spans along one axis; check the units of speeds, "
            "lengths and frequencies"
        )
    limits, found = np.interp(with_edges(positions[[0, -1]].tolist(), enclosed), positions, spans), [positions[0]]
    for start, stop in itertools.pairwise(limits):
        *inner, last = np.interp(
            np.linspace(start, stop, math.ceil((stop - start) / most - 1e-9) + 1), spans, positions
        )[1:]
        found += [*(cut for cut in inner if all(abs(cut - centre) >= radius for centre, radius in avoided)), last]
    return np.array(found)


def _between(
    left: float, right: float, top: Depth, bottom: Depth, upper: float, lower: float
) -> Callable[[Array], Array]:
    """The part of a layer from `upper` to `lower` of its thickness. The second axis is horizontal."""

    def mapping(reference: Array) -> Array:
        x = left + reference[..., 1:] * (right - left)
        roof = top(x)
        return np.stack([x[..., 0], roof + (upper + reference[..., 0] * (lower - upper)) * (bottom(x) - roof)], axis=-1)

    return mapping


def _within(model: Medium, top: Surface | None, bottom: Surface | None, points: Array) -> Material:
    """A gridded medium, with no node from beyond either surface mixed in."""
    points, step = points.copy(), model.grid.spacing[-1] if model.grid else 0.0
    for surface, sign in ((top, 1), (bottom, -1)):
        if surface:
            limit = surface(points[..., :1]) + sign * step * (0.5 if surface.is_flat else 1.25)
            points[..., 1] = sign * np.maximum(sign * points[..., 1], sign * limit)
    return model.interpolate(points)


@record("layered cuts")
@dataclass(frozen=True)
class LayeredCuts:
    top: float
    bottom: float
    first_layer: int
    layer_count: int
    columns: tuple[float, ...] = ()
    rows: tuple[tuple[float, ...], ...] = ()  # as shares of each layer's thickness
    jumps: tuple[tuple[float, ...], ...] = ()  # the depths, from side to side, of those in a grid that it follows

    def layers(self, model: Medium) -> list[tuple[Depth, Depth, Callable[[Array], Material]]]:
        """Each one's top, bottom and material."""

        def level(depth: float) -> Depth:
            return lambda x: np.full(x.shape[:-1], depth)

        limits: list[Depth] = [model.ground if model.elevation else level(self.top), level(self.bottom)]
        materials: list[Callable[[Array], Material]] = [model.interpolate]
        if self.jumps:
            surfaces = [Surface(depths, model.lower[:1], model.upper[:1], "") for depths in self.jumps]
            limits[1:1] = surfaces
            materials = [
                functools.partial(_within, model, *pair) for pair in itertools.pairwise([None, *surfaces, None])
            ]
        elif isinstance(model, LayeredModel):
            limits[1:1] = model.interfaces[self.first_layer :][: self.layer_count - 1]
            materials = [functools.partial(model.in_layer, self.first_layer + n) for n in range(self.layer_count)]
        return list(zip(limits, limits[1:], materials, strict=False))

    def patches(self, model: Medium) -> list[Patch]:
        return [
            Patch(_between(*sides, top, bottom, *part), material)
            for (top, bottom, material), cuts in zip(self.layers(model), self.rows, strict=True)
            for part in itertools.pairwise(cuts)
            for sides in itertools.pairwise(self.columns)
        ]


def _layered(problem: Problem, step: Step, most: int, hazards: Array, fastest: float, is_former: bool) -> LayeredCuts:
    enclosed = [] if is_former else edges_around(enclose_sources(problem, step))
    model = problem.model
    lower, upper = model.lower.copy(), model.upper.copy()
    radii = CLEARANCE * step(1.0) * np.minimum(model.sample(hazards).vp, fastest)
    # The face to an absorbing layer is a face too, so it moves away from such sources.
    for axis, (low, high) in enumerate(problem.faces):
        if low == "absorbing":
            lower[axis] = np.min(hazards[:, axis] - radii, initial=lower[axis])
        if high == "absorbing":
            upper[axis] = np.max(hazards[:, axis] + radii, initial=upper[axis])
    x = np.linspace(lower[0], upper[0], 513)[:, None]
    above, inside = 0, 0
    if isinstance(model, LayeredModel):
        above = sum(bool((interface(x) <= model.ground(x)).all()) for interface in model.interfaces)
        inside = sum(bool((interface(x) < model.upper[1]).any()) for interface in model.interfaces[above:])
    cuts = LayeredCuts(float(lower[1]), float(upper[1]), above, inside + 1)
    if not is_former:
        jumps = followed_jumps(problem, step(problem.summary.inside.slowest))
        cuts = replace(
            cuts, jumps=tuple(tuple((depths if np.ptp(depths) else depths[:2]).tolist()) for depths in jumps)
        )
    shares = np.linspace(0, 1, 129)
    speeds, rows = [], []
    for top, bottom, material in cuts.layers(model):
        points = _between(lower[0], upper[0], top, bottom, 0, 1)(
            np.stack(np.meshgrid(shares, np.linspace(0, 1, len(x)), indexing="ij"), axis=-1)
        )
        own = slowest_speed(material(points))
        speeds.append(np.minimum(own, fastest))
        thickness = bottom(x) - top(x)
        if thickness.min() < _THINNEST * step(1.0) * own.min():
            raise InputError(
                f"a layer thins to {max(thickness.min(), 0):.3g} m at x = {x[thickness.argmin(), 0]:.6g} m, "
                "which DFDM cannot mesh; give a body with walls or a wedge as a BlockModel, or use FD()"
            )
        at = hazards[:, :1]
        avoided = zip(
            (hazards[:, 1] - top(at)) / (bottom(at) - top(at)) * thickness.max(),
            radii * thickness.max() / thickness.min(),
            strict=True,
        )
        around = [
            (float((box.centre[1] - top(box.centre[:1])) * scale), box.half * scale)
            for box in enclosed
            if top(box.centre[:1]) <= box.centre[1] <= bottom(box.centre[:1])
            for scale in [float(thickness.max() / (bottom(box.centre[:1]) - top(box.centre[:1])))]
        ]
        found = _cuts(shares * thickness.max(), speeds[-1].min(axis=1), step, most, list(avoided), around)
        rows.append(found / thickness.max())
    around, avoided = [(box.centre[0], box.half) for box in enclosed], zip(hazards[:, 0], radii, strict=True)
    columns = _cuts(x[:, 0], np.concatenate(speeds).min(axis=0), step, most, list(avoided), around)
    return replace(cuts, columns=tuple(columns.tolist()), rows=tuple(tuple(row.tolist()) for row in rows))


def _shells(model: RadialModel) -> list[slice]:
    """The rows between the jumps that are worth a face."""
    values = np.array([values for name, values in model.profiles.items() if name not in QUALITIES])
    change = np.abs(np.diff(values)) / np.maximum(values[:, 1:] + values[:, :-1], 1e-300) * 2
    jumps = np.flatnonzero((np.diff(model.depths) == 0) & (change.max(axis=0) > 0.005)) + 1
    pieces = [slice(start, stop) for start, stop in itertools.pairwise([0, *jumps, len(model.depths)])]
    return [rows for rows in pieces if np.ptp(model.depths[rows]) > 0]


def _blend(outer: Curve, inner: Curve, start: float = 0, stop: float = 1) -> Callable[[Array], Array]:
    def mapping(reference: Array) -> Array:
        share = start + (stop - start) * reference[..., :1]
        return (1 - share) * outer(reference[..., 1:]) + share * inner(reference[..., 1:])

    return mapping


def _core(centre: Array, radius: float, arcs: Sequence[Curve], layers: int) -> Iterator[Callable[[Array], Array]]:
    """A bulging square, and layers of blocks between it and `arcs`, which run round a circle from its first corner."""

    def bulged(square: Callable[[Array], Array]) -> Callable[[Array], Array]:
        half = _CORE_RADIUS * radius / math.sqrt(2)
        return lambda at: centre + half * (flat := square(at)) * (1 + _CORE_BULGE * (1 - flat[..., ::-1] ** 2))

    def side(start: Array, stop: Array) -> Curve:
        return bulged(lambda t: start + t * (stop - start))

    per_side = len(arcs) // 4
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    rim = np.stack(
        [np.interp(np.arange(len(arcs) + 1) / per_side, np.arange(5), values) for values in corners.T], axis=-1
    )
    for shares in itertools.pairwise(np.linspace(0, 1, layers + 1)):
        for arc, ends in zip(arcs, itertools.pairwise(rim), strict=True):
            yield _blend(arc, side(*ends), *shares)
    for (left, right), (top, bottom) in itertools.product(
        itertools.pairwise(np.linspace(-1, 1, per_side + 1)), repeat=2
    ):
        yield bulged(bilinear(np.array([(left, top), (right, top), (right, bottom), (left, bottom)])))


@record("disc cuts")
@dataclass(frozen=True)
class DiscCuts:
    sectors: int
    shells: tuple[tuple[int, int], ...]  # each one's rows of the model's table
    radii: tuple[tuple[float, ...], ...]  # of each shell's rings
    core_layers: int

    def patches(self, model: Medium) -> list[Patch]:
        assert isinstance(model, RadialModel)
        centre = np.array([0, model.radius])
        sectors = list(itertools.pairwise(np.pi * (2 * np.arange(self.sectors + 1) / self.sectors - 0.25)))

        def circle(radius: float, first: float, last: float) -> Curve:
            return lambda t: (
                centre + radius * np.concatenate([np.sin(turn := first + t * (last - first)), -np.cos(turn)], axis=-1)
            )

        materials = [functools.partial(model.between, slice(*rows)) for rows in self.shells]
        rings = [
            Patch(_blend(circle(outer, *sector), circle(inner, *sector)), material)
            for material, radii in zip(materials, self.radii, strict=True)
            for (outer, inner), sector in itertools.product(itertools.pairwise(radii), sectors)
        ]
        rim = self.radii[-1][-1]
        core = _core(centre, rim, [circle(rim, *sector) for sector in sectors], self.core_layers)
        return rings + [Patch(mapping, materials[-1]) for mapping in core]


def _disc(model: RadialModel, step: Step, most: int, hazards: Array) -> DiscCuts:
    shells, slowest = _shells(model), slowest_speed(Material(model.profiles.__getitem__))
    around = (2 * np.pi * (model.radius - model.depths) / slowest).max() / step(1.0)
    per_side = math.ceil(around / 4 / _RING_SPANS)
    if per_side > 1000:
        raise InputError(
            f"the disc would need {around:.3g} spans round it; check the units of speeds, depths and frequencies"
        )
    radii = []
    avoided = list(zip(model.depth_of(hazards), CLEARANCE * step(1.0) * model.sample(hazards).vp, strict=True))
    for rows in shells:
        depths = np.linspace(model.depths[rows][0], model.depths[rows][-1], 257)
        speeds = slowest_speed(model.between(rows, model.position(depths, 0)))
        radii.append(model.radius - _cuts(depths, speeds, step, most, avoided))
    radii[-1] = radii[-1][radii[-1] >= 0.8 * radii[-1][0]]
    spans = radii[-1][-1] / 2 / step(float(slowest[shells[-1]].min()))
    return DiscCuts(
        4 * per_side,
        tuple((int(rows.start), int(rows.stop)) for rows in shells),
        tuple(tuple(rings.tolist()) for rings in radii),
        max(math.ceil(spans / most), min(math.ceil(spans / 12), 3)),
    )


@record("given blocks")
@dataclass(frozen=True)
class GivenBlocks:
    def patches(self, model: Medium) -> list[Patch]:
        assert isinstance(model, BlockModel)
        return model.patches


Cuts = LayeredCuts | DiscCuts | GivenBlocks


def choose_cuts(problem: Problem, step: Step, most: int, hazards: Array, fastest: float, is_former: bool) -> Cuts:
    """A patch has about `most` spans an axis. `hazards` are the sources that faces must keep clear of. Layers are
    meshed for waves no faster than `fastest`.
    """
    model = problem.model
    if isinstance(model, BlockModel):
        return GivenBlocks()
    if isinstance(model, RadialModel):
        return _disc(model, step, most, hazards)
    return _layered(problem, step, most, hazards, fastest, is_former)
