"""Acoustic spectral elements in 2D, with steps beyond their usual limit."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.methods.absorbing import release_1
from wavecore.methods.absorbing.layer import Layer, Layers
from wavecore.methods.absorbing.layers import Designer, cell_beside_elements
from wavecore.methods.absorbing.pml import Pml
from wavecore.methods.absorbing.reflection import Exposure
from wavecore.methods.base import Discretisation, Method, Request, with_gridded_strata
from wavecore.methods.grid.layout import snapshot_grid
from wavecore.methods.jumps import followed_jumps
from wavecore.methods.sem.discretisation import SemMesh
from wavecore.methods.sem.element import Element, default_mapping
from wavecore.methods.sem.mesh import choose_edges, enclose_sources, flat_interfaces
from wavecore.methods.sem.modal import holds_point_values
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Array, PathLike

_EFFICIENCY = 0.85  # of a node in an absorbing layer
_THINNEST = 0.2  # of an element; a jump nearer to an edge lies where the nodes crowd


@dataclass(frozen=True, init=False)
class SEM(Method):
    """Spectral elements for pressure, in 2D.

    Args:
        degree: of the polynomials, from 1 to 400.
        stepping: "mapped" spreads the nodes and adds mass to each edge's spurious mode, for a step about three times
            as long; "plain" does neither; "eigenvalue" finds all modes of a small, closed model, and lowers those
            that are too fast for the step.
        elements: their number along x and z, in place of a mesh sized from the wavelet.
        store: a file that keeps the modes of "eigenvalue" for later runs.
        points_per_wavelength: nodes to the shortest wavelength, on average; by default it suits the degree.

    Raises:
        InputError: for a value outside its range, or `store` with another stepping.

    Example:
        >>> method = wc.SEM(degree=8, stepping="plain")
    """

    degree: int = 15
    stepping: str = "mapped"
    elements: tuple[int, ...] | None = None
    store: Path | None = None

    _name = "sem"
    _absorbers = ("pml",)
    _uses_model_grid = False
    _supports = frozenset()

    def __init__(
        self,
        degree: int = 15,
        stepping: str = "mapped",
        elements: ArrayLike | None = None,
        store: PathLike | None = None,
        *,
        points_per_wavelength: float | None = None,
    ) -> None:
        super().__init__(points_per_wavelength=points_per_wavelength)
        degree = checks.whole(degree, "degree", 1, 400)
        checks.store(
            self,
            degree=degree,
            stepping=checks.choice(stepping, "stepping", ("mapped", "plain", "eigenvalue")),
            elements=None if elements is None else checks.counts(elements, "elements", 2, 10**6 // degree),
            store=None if store is None else checks.file_path(store, "store"),
        )
        if store is not None and stepping != "eigenvalue":
            raise InputError('store keeps the modes of stepping="eigenvalue", and has no use with another')

    def _refusal(self, problem: Problem) -> str | None:
        if self.stepping == "eigenvalue" and "absorbing" in itertools.chain(*problem.faces):
            return 'absorbing faces with stepping="eigenvalue", which needs free or rigid ones'
        return super()._refusal(problem)

    def _for_one_run(self) -> Method:
        return replace(self, stepping="mapped", store=None) if self.stepping == "eigenvalue" else self

    def _surveyed(self, problem: Problem, team: Team) -> Problem:
        return with_gridded_strata(problem, team)

    def _layers(self, problem: Problem, inner: Sequence[Array], points: float, request: Request) -> Layers:
        if request.as_release_1:
            problem = release_1.with_width(problem, release_1.SEM_WIDTH)
        sizes = [np.diff(edges) / self.degree for edges in inner]

        def spacing(axis: int, side: int) -> float:
            beside, slowest = max(sizes[axis][-side], sizes[axis].mean()), problem.summary.faces[axis][side].slowest
            usual = max(float(size.mean()) for size in sizes) if self.elements else problem.spacing_for(points, slowest)
            return float(beside if request.as_release_1 else cell_beside_elements(problem, beside, usual))

        def finish(layer: Layer, exposure: Exposure) -> Layer:
            assert isinstance(layer, Pml)
            usual = 0.03 * problem.max_frequency
            shift = usual if request.as_release_1 else min(usual, exposure.harmless_shift + 0.1 * usual)
            return replace(layer, shift=shift)

        design = Designer(problem, "pml", spacing, request.max_speed, lambda cells: min(0.4 * cells, 10))
        return replace(design, efficiency=_EFFICIENCY, power=3, multiple=self.degree).layers(finish)

    def _discretise(self, problem: Problem, request: Request) -> Discretisation:
        degree = self.degree
        element = Element(degree, default_mapping(degree) if self.stepping == "mapped" else 0.0)
        # Our fits over the degrees: the first is ample, and the second is where the error nears a percent.
        ample, needed = 3.8 + 12 / degree + 24 / degree**2, 2.9 + 8 / degree
        points, flat = (self.points_per_wavelength or ample) * request.finer, flat_interfaces(problem.model)
        averages = not (request.is_former or holds_point_values(self.store))
        if averages and problem.strata and not self.elements:
            jumps = followed_jumps(problem, _THINNEST * degree * problem.spacing_for(points), only_level=True)
            flat = [float(depths[0]) for depths in jumps]
        # Stored modes serve any receivers, and finding them is dear.
        is_free = averages and not self.elements and self.stepping != "eigenvalue"
        enclosed = enclose_sources(problem, degree, points) if is_free else []
        counts = self.elements and [math.ceil(count * request.finer) for count in self.elements]
        inner = choose_edges(problem, element, points, counts, flat, enclosed)
        layers = self._layers(problem, inner, points, request)
        rows = []
        for edges, pair in zip(inner, layers, strict=True):
            low, high = (
                layer.spacing * np.arange(degree, layer.cells + 1, degree) if layer else edges[:0] for layer in pair
            )
            rows.append(np.r_[edges[0] - low[::-1], edges, edges[-1] + high])
        return SemMesh(
            layers=layers,
            ranges=problem.summary.inside,
            edges=tuple(tuple(edges.tolist()) for edges in rows),
            degree=degree,
            mapping=element.mapping,
            stepping=self.stepping,
            store=str(self.store) if self.store else None,
            interfaces=tuple(flat),
            averages=averages,
            snapshot_grid=snapshot_grid(problem, float(min(np.diff(edges).mean() for edges in rows)) / degree),
            points_needed=needed,
        )
