"""Acoustic spectral elements in 2D, with steps beyond their usual limit."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wavecore.methods.absorbing.layers import face_speed, on_absorbing_faces
from wavecore.methods.absorbing.pml import Pml
from wavecore.methods.base import Discretisation, Method, Request
from wavecore.methods.grid.layout import snapshot_grid
from wavecore.methods.sem.discretisation import SemMesh
from wavecore.methods.sem.element import Element, default_mapping
from wavecore.methods.sem.mesh import choose_edges, flat_interfaces
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import PathLike

_DEFAULT_WIDTH = 15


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

    def _discretise(self, problem: Problem, request: Request) -> Discretisation:
        degree = self.degree
        element = Element(degree, default_mapping(degree) if self.stepping == "mapped" else 0.0)
        # Our fits over the degrees: the first is ample, and the second is where the error nears a percent.
        ample, needed = 3.8 + 12 / degree + 24 / degree**2, 2.9 + 8 / degree
        inner = choose_edges(problem, element, self.points_per_wavelength or ample, self.elements)
        thickness = math.ceil((problem.boundaries.width or _DEFAULT_WIDTH) / degree)

        def layer(axis: int, side: int) -> Pml:
            speed, cells = face_speed(problem, axis, side, request.max_speed), thickness * degree
            return Pml(cells, speed, 10.0 ** -min(0.4 * cells, 10), power=3, shift=0.03 * problem.max_frequency)

        rows = []
        for edges, kinds in zip(inner, problem.faces, strict=True):
            low, high = (thickness * (kind == "absorbing") for kind in kinds)
            before, after = (max(size, np.diff(edges).mean()) for size in (edges[1] - edges[0], edges[-1] - edges[-2]))
            rows.append(
                np.r_[edges[0] - before * np.arange(low, 0, -1), edges, edges[-1] + after * np.arange(1, high + 1)]
            )
        return SemMesh(
            layers=on_absorbing_faces(problem, layer),
            ranges=problem.summary.inside,
            edges=tuple(tuple(edges.tolist()) for edges in rows),
            degree=degree,
            mapping=element.mapping,
            stepping=self.stepping,
            store=str(self.store) if self.store else None,
            interfaces=tuple(flat_interfaces(problem.model)),
            snapshot_grid=snapshot_grid(problem, float(min(np.diff(edges).mean() for edges in rows)) / degree),
            points_needed=needed,
        )
