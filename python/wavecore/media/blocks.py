"""Curved quadrilaterals, and models that are built from them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wavecore.media import anisotropy
from wavecore.media.features import Feature
from wavecore.media.medium import Medium
from wavecore.media.properties import PROPERTIES, QUALITIES, Material, with_defaults
from wavecore.media.summary import Extremes, Summary
from wavecore.media.validity import check_bulk_loss, check_material, checked_reference
from wavecore.support import checks
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array, FieldLike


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
        self.map, self.material, self.spans = mapping, material, spans

    @cached_property
    def samples(self) -> Array:
        return self.map(unit_square(17))

    @cached_property
    def _size(self) -> float:
        return float(np.ptp(self.samples, axis=(0, 1)).max())

    def jacobian(self, reference: Array) -> Array:
        """[..., coordinate, reference axis]"""
        step = 1e-5
        centre = np.clip(reference, step, 1 - step)
        moved = self.map(np.stack([centre + step * np.array(way) for way in ((1, 0), (-1, 0), (0, 1), (0, -1))]))
        return np.stack([moved[0] - moved[1], moved[2] - moved[3]], axis=-1) / (2 * step)

    def _invert(self, points: Array) -> tuple[Array, Array]:
        """The nearest reference points that Newton's method finds, and their distances from `points`."""
        from scipy.spatial import KDTree

        reference = unit_square(17).reshape(-1, 2)[KDTree(self.samples.reshape(-1, 2)).query(points)[1]]
        active = np.arange(len(points))
        for _ in range(20):
            start = reference[active]
            (a, b), (c, d) = np.moveaxis(self.jacobian(start), 0, -1)
            x, z = (points[active] - self.map(start)).T
            reference[active] = np.clip(
                start + np.stack([d * x - b * z, a * z - c * x], axis=-1) / (a * d - b * c)[:, None], 0, 1
            )
            if not len(active := active[np.abs(reference[active] - start).max(axis=1) > 1e-8]):
                break
        return reference, np.linalg.norm(points - self.map(reference), axis=1)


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
        low, high = patch.samples.min(axis=(0, 1)), patch.samples.max(axis=(0, 1))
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


class Block:
    """One element of a `BlockModel`, with its own material. Each property is a number or a function of (x, z).

    Args:
        geometry: four (x, z) corners in metres, in order round the edge; or a function that takes (s, t) in the
            unit square to (x, z).
        vp: the P speed in m/s.
        vs: the S speed in m/s; without it the block is fluid.
        rho: the density in kg/m3; 1000 unless given.
        stiffness: a 3 x 3 or 6 x 6 Voigt matrix in Pa, in place of the speeds.
        spans: the number of spline spans along s and t, in place of a count that suits the wavelet.
        qp: the quality factor of the P modulus, constant with frequency; infinite, for no loss, unless given.
        qs: that of the shear modulus.
        reference_frequency: at which the speeds are the phase speeds, in Hz. Q needs it, here or in the model.

    Raises:
        InputError: if the block folds, or has a value that no medium has.

    Example:
        >>> block = wc.Block([(0, 0), (400, 0), (400, 300), (0, 250)], vp=3000, vs=1700, rho=2200)
    """

    def __init__(
        self,
        geometry: ArrayLike | Callable[[Array, Array], Sequence[ArrayLike]],
        vp: FieldLike | None = None,
        vs: FieldLike | None = None,
        rho: FieldLike | None = None,
        *,
        stiffness: FieldLike | None = None,
        spans: ArrayLike | None = None,
        qp: FieldLike | None = None,
        qs: FieldLike | None = None,
        reference_frequency: float | None = None,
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
        scalars, self._defaulted = with_defaults(vp=vp, vs=vs, rho=rho, qp=qp, qs=qs)
        self._is_anisotropic, self._given = stiffness is not None, scalars
        self._reference_frequency = reference_frequency
        if self._is_anisotropic:
            self._given = {"stiffness": stiffness, **{name: scalars[name] for name in ("rho", *QUALITIES)}}
            self._defaulted -= {"vs"}
        counts = None if spans is None else checks.counts(spans, "spans", 2, 4000)
        self._patch = Patch(mapping, self._evaluate, counts)
        turning = np.linalg.det(self._patch.jacobian(unit_square(17)))
        if turning.min() * turning.max() <= 0:
            raise InputError(
                f"the block around {format_point(self._patch.samples[8, 8])} folds or has no area; "
                "give its corners in order round the edge"
            )
        self._evaluate(self._patch.samples)

    def _evaluate(self, points: Array) -> Material:
        def place(index: tuple[int, ...]) -> str:
            return f"at {format_point(points[index] if index else points.reshape(-1, 2)[0])} m in a block"

        def value(name: str) -> object:
            given = self._given[name]
            return given(points[..., 0], points[..., 1]) if callable(given) else given

        shape = points.shape[:-1]
        values = {
            name: checks.real_array(value(name), name).astype(np.float64)
            for name in self._given
            if not PROPERTIES[name].shape
        }
        if self._is_anisotropic:
            values["stiffness"] = anisotropy.checked_stiffness(given := value("stiffness"), place)
            values["out_of_plane_row"] = anisotropy.out_of_plane(given)
            values["vp"], values["vs"] = anisotropy.speed_range(values["stiffness"], values["rho"])
        try:
            values = {name: np.broadcast_to(array, shape + PROPERTIES[name].shape) for name, array in values.items()}
        except ValueError:
            raise InputError(
                "each property of a block must be one value, or a function that returns one for each point"
            ) from None
        material = Material(values.__getitem__, self._is_anisotropic)
        check_material(material, place)
        check_bulk_loss(material, place)
        return material


class BlockModel(Medium):
    """A 2D medium of blocks that meet along whole edges, in any orientation and at any resolution.

    Straight outer edges on the sides of the bounding box take their `Boundaries`; all others are free.

    Args:
        blocks: a list of `Block`s.
        reference_frequency: at which the speeds of blocks with Q are the phase speeds, in Hz.

    Raises:
        InputError: if there are none, or their reference frequencies differ.

    Example:
        >>> water = wc.Block([(0, 0), (400, 0), (400, 120), (0, 90)], 1500)
        >>> rock = wc.Block([(0, 90), (400, 120), (400, 300), (0, 300)], 3000, 1700, 2200)
        >>> wc.BlockModel([water, rock])
        BlockModel(2 blocks)
    """

    def __init__(self, blocks: Sequence[Block], *, reference_frequency: float | None = None) -> None:
        listed = [
            checks.instance(block, "each block", Block, "Block(corners, vp)")
            for block in checks.items(blocks, "blocks")
        ]
        if not listed:
            raise InputError("the model has no blocks")
        self.patches = [block._patch for block in listed]
        samples = np.concatenate([block.map(unit_square(65)).reshape(-1, 2) for block in self.patches])
        self.lower, self.upper = samples.min(axis=0), samples.max(axis=0)
        self.defaulted = frozenset(name for block in listed for name in block._defaulted) - set(QUALITIES)
        # Only a solid that has qp can lack qs.
        if not (lossy := [block._defaulted for block in listed if "qp" not in block._defaulted]):
            self.defaulted |= set(QUALITIES)
        elif any("qs" in names and "vs" not in names for names in lossy):
            self.defaulted |= {"qs"}
        given = [reference_frequency, *(block._reference_frequency for block in listed)]
        if len(stated := {checks.positive(value, "reference_frequency") for value in given if value is not None}) > 1:
            raise InputError(f"a model has one reference_frequency, but this one has {format_point(sorted(stated))} Hz")
        for block in listed:
            self.reference_frequency = checked_reference(min(stated, default=None), block._defaulted)
        self.features = frozenset({Feature.BLOCKS})
        if any(block._is_anisotropic for block in listed):
            self.features |= {Feature.ANISOTROPY}

    def __repr__(self) -> str:
        return f"BlockModel({len(self.patches)} blocks)"

    def interface_shapes(self) -> list[Array]:
        return [patch.samples for patch in self.patches]

    def summarise(self, part: int = 0, parts: int = 1) -> Summary:
        extremes = Extremes()
        for block in self.patches:
            extremes |= Extremes.of(block.material(block.samples))
        return Summary.everywhere(extremes, 2)

    def contents(self, part: int = 0, parts: int = 1) -> Iterator[object]:
        for index, block in list(enumerate(self.patches))[part::parts]:
            material = block.material(points := block.map(unit_square(65)))
            yield index, points, block.spans, material.rho, material.stiffness
            if self.reference_frequency:
                yield index, material.qp, material.qs, self.reference_frequency

    def contains(self, points: Array) -> Array:
        return locate(self.patches, points.reshape(-1, 2))[2].reshape(points.shape[:-1]) <= self.tolerance.max()

    def _valid_range(self, point: Array) -> str:
        return f"no block; its blocks lie within {super()._valid_range(point)}"

    def sample(self, points: Array) -> Material:
        owner, reference, _ = locate(self.patches, points.reshape(-1, 2))

        def fetch(name: str) -> Array:
            extra = PROPERTIES[name].shape
            values = np.empty((len(owner), *extra))
            for index in np.unique(owner):
                block = self.patches[index]
                values[owner == index] = getattr(block.material(block.map(reference[owner == index])), name)
            return values.reshape(points.shape[:-1] + extra)

        return Material(fetch, Feature.ANISOTROPY in self.features)
