"""Patches for each kind of model. `step(speed)` is the span that suits a wave of that speed."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from wavecore.media.blocks import BlockModel, Patch, bilinear
from wavecore.media.layered import LayeredModel
from wavecore.media.medium import Material
from wavecore.media.model import Model
from wavecore.media.radial import RadialModel
from wavecore.problem.problem import Problem
from wavecore.support.errors import InputError
from wavecore.support.types import Array

# The spans to keep between a source in a fluid and a face within that fluid.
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


def _slowest(material: Material) -> Array:
    return np.where(material.vs > 0, material.vs, material.vp)


def _cuts(positions: Array, speeds: Array, step: Step, most: int, avoided: Sequence[tuple[float, float]] = ()) -> Array:
    """Cuts that give each piece an equal number of spans, at most `most`, and fall in no (centre, radius) avoided."""
    spans = np.r_[0, np.cumsum(np.diff(positions) / step(1.0) / np.minimum(speeds[1:], speeds[:-1]))]
    if spans[-1] > 1e6:
        raise InputError(
            f"the mesh would need {spans[-1]:.3g} spans along one axis; check the units of speeds, "
            "lengths and frequencies"
        )
    cuts = np.interp(np.linspace(0, spans[-1], math.ceil(spans[-1] / most - 1e-9) + 1), spans, positions)
    clear = np.ones(len(cuts), dtype=bool)
    for centre, radius in avoided:
        clear[1:-1] &= np.abs(cuts[1:-1] - centre) >= radius
    return cuts[clear]


def _between(
    left: float, right: float, top: Depth, bottom: Depth, upper: float, lower: float
) -> Callable[[Array], Array]:
    """The part of a layer from `upper` to `lower` of its thickness. The second axis is horizontal."""

    def mapping(reference: Array) -> Array:
        x = left + reference[..., 1:] * (right - left)
        roof = top(x)
        return np.stack([x[..., 0], roof + (upper + reference[..., 0] * (lower - upper)) * (bottom(x) - roof)], axis=-1)

    return mapping


def _layered(problem: Problem, step: Step, most: int, hazards: Array) -> list[Patch]:
    model = problem.model
    assert isinstance(model, Model | LayeredModel)
    lower, upper = model._lower.copy(), model._upper.copy()
    radii = CLEARANCE * step(1.0) * model._at(hazards).vp
    # The face to an absorbing layer is a face too, so it moves away from such sources.
    for axis, (low, high) in enumerate(problem.faces):
        if low == "absorbing":
            lower[axis] = np.min(hazards[:, axis] - radii, initial=lower[axis])
        if high == "absorbing":
            upper[axis] = np.max(hazards[:, axis] + radii, initial=upper[axis])
    x = np.linspace(lower[0], upper[0], 513)[:, None]

    def level(depth: float) -> Depth:
        return lambda x: np.full(x.shape[:-1], depth)

    limits: list[Depth] = [model._ground if model._elevation else level(lower[1]), level(upper[1])]
    materials: list[Callable[[Array], Material]] = [model._smooth_at]
    if isinstance(model, LayeredModel):
        above = sum(
            bool((interface(x) <= np.maximum(limits[0](x), model._lower[1])).all()) for interface in model._interfaces
        )
        kept = [interface for interface in model._interfaces[above:] if (interface(x) < model._upper[1]).any()]
        limits[1:1] = kept
        materials = [functools.partial(model._in_layer, above + n) for n in range(len(kept) + 1)]
    shares = np.linspace(0, 1, 129)
    speeds, rows = [], []
    for top, bottom, material in zip(limits, limits[1:], materials, strict=False):
        points = _between(lower[0], upper[0], top, bottom, 0, 1)(
            np.stack(np.meshgrid(shares, np.linspace(0, 1, len(x)), indexing="ij"), axis=-1)
        )
        speeds.append(_slowest(material(points)))
        thickness = bottom(x) - top(x)
        if thickness.min() < _THINNEST * step(speeds[-1].min()):
            raise InputError(
                f"a layer thins to {max(thickness.min(), 0):.3g} m at x = {x[thickness.argmin(), 0]:.6g} m, "
                "which DFDM cannot mesh; use FD()"
            )
        at = hazards[:, :1]
        avoided = zip(
            (hazards[:, 1] - top(at)) / (bottom(at) - top(at)) * thickness.max(),
            radii * thickness.max() / thickness.min(),
            strict=True,
        )
        rows.append(
            _cuts(shares * thickness.max(), speeds[-1].min(axis=1), step, most, list(avoided)) / thickness.max()
        )
    columns = _cuts(
        x[:, 0], np.concatenate(speeds).min(axis=0), step, most, list(zip(hazards[:, 0], radii, strict=True))
    )
    return [
        Patch(_between(*sides, top, bottom, *part), material)
        for top, bottom, material, cuts in zip(limits, limits[1:], materials, rows, strict=False)
        for part in itertools.pairwise(cuts)
        for sides in itertools.pairwise(columns)
    ]


def _shells(model: RadialModel) -> list[slice]:
    """The rows between the jumps that are worth a face."""
    values = np.array(list(model._values.values()))
    change = np.abs(np.diff(values)) / np.maximum(values[:, 1:] + values[:, :-1], 1e-300) * 2
    jumps = np.flatnonzero((np.diff(model._depths) == 0) & (change.max(axis=0) > 0.005)) + 1
    pieces = [slice(start, stop) for start, stop in itertools.pairwise([0, *jumps, len(model._depths)])]
    return [rows for rows in pieces if np.ptp(model._depths[rows]) > 0]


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


def _disc(model: RadialModel, step: Step, most: int, hazards: Array) -> list[Patch]:
    centre, shells = np.array([0, model.radius]), _shells(model)
    slowest = _slowest(Material(model._values.__getitem__))
    around = (2 * np.pi * (model.radius - model._depths) / slowest).max() / step(1.0)
    per_side = math.ceil(around / 4 / _RING_SPANS)
    if per_side > 1000:
        raise InputError(
            f"the disc would need {around:.3g} spans round it; check the units of speeds, depths and frequencies"
        )
    angles = np.pi * (np.arange(4 * per_side + 1) / (2 * per_side) - 0.25)

    def circle(radius: float, first: float, last: float) -> Curve:
        return lambda t: (
            centre + radius * np.concatenate([np.sin(turn := first + t * (last - first)), -np.cos(turn)], axis=-1)
        )

    patches = []
    avoided = list(zip(model._depth_of(hazards), CLEARANCE * step(1.0) * model._at(hazards).vp, strict=True))
    for rows in shells:
        material = functools.partial(model._between, rows)
        depths = np.linspace(model._depths[rows][0], model._depths[rows][-1], 257)
        cuts = _cuts(depths, _slowest(material(model.position(depths, 0))), step, most, avoided)
        radii = model.radius - cuts
        if rows is shells[-1]:
            radii = radii[radii >= 0.8 * radii[0]]
        for (outer, inner), sector in itertools.product(itertools.pairwise(radii), itertools.pairwise(angles)):
            patches.append(Patch(_blend(circle(outer, *sector), circle(inner, *sector)), material))
    spans = radii[-1] / 2 / step(float(slowest[shells[-1]].min()))
    layers = max(math.ceil(spans / most), min(math.ceil(spans / 12), 3))
    arcs = [circle(radii[-1], *sector) for sector in itertools.pairwise(angles)]
    return patches + [Patch(mapping, material) for mapping in _core(centre, radii[-1], arcs, layers)]


def make_patches(problem: Problem, step: Step, most: int, hazards: Array) -> Sequence[Patch]:
    """A patch has about `most` spans an axis. `hazards` are the sources that faces must keep clear of."""
    model = problem.model
    if isinstance(model, BlockModel):
        return model._blocks
    if isinstance(model, RadialModel):
        return _disc(model, step, most, hazards)
    return _layered(problem, step, most, hazards)
