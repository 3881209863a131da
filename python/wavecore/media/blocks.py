"""Curved quadrilaterals, and models that are built from them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from wavecore.media import anisotropy
from wavecore.media.medium import DEFAULT_DENSITY, Extremes, Material, Medium, Summary, check_material
from wavecore.support import checks
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array


def unit_square(count: int) -> Array:
    return np.stack(np.meshgrid(*[np.linspace(0, 1, count)] * 2, indexing="ij"), axis=-1)


class Patch:
    """A smooth map of the unit square into the x-z plane, and the material there. Coordinates lie on a last axis."""

    def __init__(
        self,
        mapping: Callable[[Array], Array],
        material: Callable[[Array], Material],
        spans: tuple[int, ...] | None = None,
    ) -> None:
        self._map, self._material, self._spans = mapping, material, spans

    @cached_property
    def _samples(self) -> Array:
        return self._map(unit_square(17))

    @cached_property
    def _size(self) -> float:
        return float(np.ptp(self._samples, axis=(0, 1)).max())

    def _jacobian(self, reference: Array) -> Array:
        """[..., coordinate, reference axis]"""
        step = 1e-5
        centre = np.clip(reference, step, 1 - step)
        moved = self._map(np.stack([centre + step * np.array(way) for way in ((1, 0), (-1, 0), (0, 1), (0, -1))]))
        return np.stack([moved[0] - moved[1], moved[2] - moved[3]], axis=-1) / (2 * step)

    def _invert(self, points: Array) -> tuple[Array, Array]:
        """The nearest reference points that Newton's method finds, and their distances from `points`."""
        from scipy.spatial import KDTree

        reference = unit_square(17).reshape(-1, 2)[KDTree(self._samples.reshape(-1, 2)).query(points)[1]]
        active = np.arange(len(points))
        for _ in range(20):
            start = reference[active]
            (a, b), (c, d) = np.moveaxis(self._jacobian(start), 0, -1)
            x, z = (points[active] - self._map(start)).T
            reference[active] = np.clip(
                start + np.stack([d * x - b * z, a * z - c * x], axis=-1) / (a * d - b * c)[:, None], 0, 1
            )
            if not len(active := active[np.abs(reference[active] - start).max(axis=1) > 1e-8]):
                break
        return reference, np.linalg.norm(points - self._map(reference), axis=1)


def locate(patches: Sequence[Patch], points: Array) -> tuple[Array, Array, Array]:
    """For each point the nearest patch (the later of two that share it), its place there, and how far outside
    it lies.
    """
    owner, reference, distance = (
        np.zeros(len(points), np.int64),
        np.zeros((len(points), 2)),
        np.full(len(points), np.inf),
    )
    order = np.argsort(points[:, 0])
    ordered = points[order]
    for index, patch in enumerate(patches):
        low, high = patch._samples.min(axis=(0, 1)), patch._samples.max(axis=(0, 1))
        low, high = low - 0.1 * (high - low), high + 0.1 * (high - low)
        first, last = np.searchsorted(ordered[:, 0], (low[0], high[0]))
        near = order[first:last][(ordered[first:last, 1] >= low[1]) & (ordered[first:last, 1] <= high[1])]
        if len(near):
            found, away = patch._invert(points[near])
            away[away < 1e-9 * patch._size] = 0
            better = away <= distance[near]
            owner[near[better]], reference[near[better]], distance[near[better]] = index, found[better], away[better]
    return owner, reference, distance


def bilinear(corners: Array) -> Callable[[Array], Array]:
    """From four corners in order round the edge; the first axis runs from the first to the second."""

    def mapping(reference: Array) -> Array:
        s, t = reference[..., :1], reference[..., 1:]
        return (
            corners[0]
            + s * (corners[1] - corners[0])
            + t * (corners[3] - corners[0])
            + s * t * (corners[0] - corners[1] + corners[2] - corners[3])
        )

    return mapping


class Block(Patch):
    """One element of a `BlockModel`, with its own material.

    `geometry` is four (x, z) corners in order round the edge, or a function that takes (s, t) in
    the unit square to (x, z). Each property is a number or a function of (x, z); `stiffness`, a
    Voigt matrix, replaces the speeds. `spans` fixes the number of spline spans along s and t.
    """

    def __init__(
        self,
        geometry: Any,
        vp: Any = None,
        vs: Any = None,
        rho: Any = None,
        *,
        stiffness: Any = None,
        spans: Any = None,
    ) -> None:
        if (vp is None) == (stiffness is None) or (vs is not None and stiffness is not None):
            raise InputError("a block needs either vp (and vs) or a stiffness")
        if callable(geometry):

            def mapping(reference: Array) -> Array:
                coordinates = checks.items(
                    geometry(reference[..., 0], reference[..., 1]), "what a block's geometry returns"
                )
                if len(coordinates) != 2:
                    raise InputError("a block's geometry must return (x, z)")
                return checks.finite_array(
                    np.stack(np.broadcast_arrays(*coordinates, reference[..., 0])[:2], axis=-1), "a block's geometry"
                )

        elif (corners := checks.finite_array(geometry, "corners")).shape == (4, 2):
            mapping = bilinear(corners)  # type: ignore[assignment]
        else:
            raise InputError(
                f"a block's geometry must be four (x, z) corners or a function, not an array of shape {corners.shape}"
            )
        if spans is not None:
            spans = checks.counts(spans, "spans", 2, 4000)
        self._given = {
            "vp": vp,
            "vs": 0.0 if vs is None else vs,
            "rho": DEFAULT_DENSITY if rho is None else rho,
            "stiffness": stiffness,
        }
        self._density_given, self._is_anisotropic = rho is not None, stiffness is not None
        super().__init__(mapping, self._evaluate, spans)
        turning = np.linalg.det(self._jacobian(unit_square(17)))
        if turning.min() * turning.max() <= 0:
            raise InputError(
                f"the block around {format_point(self._samples[8, 8])} folds or has no area; "
                "give its corners in order round the edge"
            )
        self._evaluate(self._samples)

    def _evaluate(self, points: Array) -> Material:
        def place(index: tuple[int, ...]) -> str:
            return f"at {format_point(points[index] if index else points.reshape(-1, 2)[0])} m in a block"

        def value(name: str) -> Any:
            given = self._given[name]
            return given(points[..., 0], points[..., 1]) if callable(given) else given

        shape = points.shape[:-1]
        values = {
            name: checks.real_array(value(name), name).astype(np.float64)
            for name in (("rho",) if self._is_anisotropic else ("vp", "vs", "rho"))
        }
        if self._is_anisotropic:
            values["stiffness"] = anisotropy.checked_stiffness(value("stiffness"), place)
            values["vp"], values["vs"] = anisotropy.speed_range(values["stiffness"], values["rho"])
        try:
            values = {
                name: np.broadcast_to(array, shape + (3, 3) * (name == "stiffness")) for name, array in values.items()
            }
        except ValueError:
            raise InputError(
                "each property of a block must be one value, or a function that returns one for each point"
            ) from None
        material = Material(values.__getitem__, self._is_anisotropic)
        check_material(material, place)
        return material


class BlockModel(Medium):
    """A 2D medium of `Block`s that meet along whole edges, in any orientation and at any resolution.

    Straight outer edges on the sides of the bounding box take their `Boundaries`; all others are free.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = [
            checks.instance(block, "each block", Block, "Block(corners, vp)")
            for block in checks.items(blocks, "blocks")
        ]
        if not self._blocks:
            raise InputError("the model has no blocks")
        samples = np.concatenate([block._map(unit_square(65)).reshape(-1, 2) for block in self._blocks])
        self._lower, self._upper = samples.min(axis=0), samples.max(axis=0)
        self._density_given = all(block._density_given for block in self._blocks)
        self._features = frozenset({"blocks", *["anisotropy"] * any(block._is_anisotropic for block in self._blocks)})

    def __repr__(self) -> str:
        return f"BlockModel({len(self._blocks)} blocks)"

    def _summarise(self, part: int = 0, parts: int = 1) -> Summary:
        extremes = Extremes()
        for block in self._blocks:
            extremes |= Extremes.of(block._material(block._samples))
        return Summary.everywhere(extremes, 2)

    def _contents(self, part: int = 0, parts: int = 1) -> Iterator[Any]:
        for index, block in list(enumerate(self._blocks))[part::parts]:
            material = block._material(points := block._map(unit_square(65)))
            yield index, points, block._spans, material.rho, material.stiffness

    def _contains(self, points: Array) -> Array:
        return locate(self._blocks, points.reshape(-1, 2))[2].reshape(points.shape[:-1]) <= self._tolerance.max()

    def _valid_range(self, point: Array) -> str:
        return f"no block; its blocks lie within {super()._valid_range(point)}"

    def _at(self, points: Array) -> Material:
        owner, reference, _ = locate(self._blocks, points.reshape(-1, 2))

        def fetch(name: str) -> Array:
            extra = (3, 3) * (name == "stiffness")
            values = np.empty((len(owner), *extra))
            for index in np.unique(owner):
                block = self._blocks[index]
                values[owner == index] = getattr(block._material(block._map(reference[owner == index])), name)
            return values.reshape(points.shape[:-1] + extra)

        return Material(fetch, "anisotropy" in self._features)
