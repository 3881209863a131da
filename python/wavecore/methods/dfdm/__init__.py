"""Distributional finite differences in 2D (Masson et al. 2024)."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavecore.media.blocks import BlockModel, locate
from wavecore.media.model import Model
from wavecore.methods.base import Discretisation, Method, Solver
from wavecore.methods.dfdm import mesh, meshers
from wavecore.methods.dfdm.basis import basis_of
from wavecore.methods.dfdm.operator import Absorption, Operator, padded_points
from wavecore.methods.dfdm.solver import DfdmSolver
from wavecore.methods.grid.layout import snapshot_grid
from wavecore.parallel import machine
from wavecore.parallel.partition import Partition, partition
from wavecore.parallel.team import Team
from wavecore.problem.problem import Problem
from wavecore.support import checks
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array

# By degree: the spans per shortest wavelength that are the default, and the fewest that give 1% in phase.
_DEFAULT_POINTS = {2: 8.0, 3: 5.0, 4: 4.0, 5: 3.6, 6: 3.3}
_FEWEST_POINTS = {2: 3.6, 3: 2.8, 4: 2.5, 5: 2.4, 6: 2.3}
_ELEMENT_SIZE = 32
_LARGEST_DENSE = 64
_DEFAULT_WIDTH = 12
_BYTES_PER_POINT = 600  # with the float64 operator that finds the step


@dataclass(kw_only=True)
class DfdmMesh(Discretisation):
    problem: Problem
    operator: Operator
    absorption: Absorption
    decomposition: Partition

    def build(self, dt: float, team: Team) -> Solver:
        owners = self.decomposition.owners
        stepper = self.operator.stepper(owners, team, self.problem.dtype, dt, self.absorption)
        return DfdmSolver(
            self.problem, self.operator, np.flatnonzero(owners == team.rank).tolist(), stepper, self.snapshot_grid
        )

    def mesh_lines(self) -> Iterator[tuple[Array, bool]]:
        for element in self.operator.elements:
            for axis, spans in enumerate(element.spans):
                reference = np.stack(
                    np.meshgrid(np.linspace(0, 1, spans + 1), np.linspace(0, 1, 33), indexing="ij")[:: 1 - 2 * axis],
                    axis=-1,
                )
                yield from ((line, n in (0, spans)) for n, line in enumerate(element.patch._map(reference)))


@dataclass(frozen=True)
class DFDM(Method):
    """B-splines of `degree` 2 to 6 on curved blocks, in 2D. Points per wavelength count spline spans.

    Attributes:
        basis: "cholesky" for banded operators, "position" for dense ones that are more accurate on
            curved or varying elements, or "auto", which takes the second up to 64 functions an axis.
        penalty: the strength with which faces are tied together; 0 gives the published scheme.
    """

    degree: int = 4
    basis: str = "auto"
    penalty: float = 1.0

    _name = "dfdm"
    _uses_model_grid = False
    _honours = frozenset(
        {
            "elevation",
            "anisotropy",
            "a disc",
            "blocks",
            "fluid and solid in one model",
            "elastic waves",
            "vector fields",
        }
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.store(
            self, degree=checks.whole(self.degree, "degree", 2, 6), penalty=checks.non_negative(self.penalty, "penalty")
        )
        checks.choice(self.basis, "basis", ("auto", "cholesky", "position"))

    def _refusal(self, problem: Problem) -> str | None:
        if isinstance(problem.model, Model) and problem.elastic and problem.summary.inside.has_fluid:
            return "a sea floor given on a grid (give it as a LayeredModel)"
        return super()._refusal(problem)

    def _padded_points(self, element: mesh.Element) -> int:
        return padded_points(*(spans + self.degree for spans in element.spans))

    def _mesh(self, problem: Problem, hazards: Array) -> list[mesh.Element]:
        points = self.points_per_wavelength or _DEFAULT_POINTS[self.degree]

        def step(speed: float) -> float:
            return problem.spacing_for(points, speed)

        elements = [
            mesh.Element(patch) for patch in meshers.make_patches(problem, step, _ELEMENT_SIZE - self.degree, hazards)
        ]
        for element in elements:
            if element.extremes.elastic and element.extremes.has_fluid:
                raise InputError(
                    f"the block around {format_point(element.patch._samples[8, 8])} m is part fluid and part "
                    "solid; split it"
                )
            element.spans = element.patch._spans or tuple(
                max(1, math.ceil(length / step(element.extremes.slowest) - 1e-3)) for length in element.lengths
            )
            if max(element.spans) > 4000:
                raise InputError(
                    f"an element would need {max(element.spans)} spans along one axis; split it, or check the units"
                )
        if not isinstance(problem.model, BlockModel):
            elements = [min(element, element.turned(), key=self._padded_points) for element in elements]
        mesh.connect(elements)
        if isinstance(problem.model, BlockModel):
            mesh.check_sealed(elements)
        mesh.surround(elements, problem.faces, problem.boundaries.width or _DEFAULT_WIDTH)
        return elements

    def _discretise(self, problem: Problem, ranks: int, team: Team) -> Discretisation:
        with team.together():
            scalar = problem.pressure_only
            area = np.prod(problem.model._upper - problem.model._lower)
            if (
                problem.max_frequency
                and (
                    least := area
                    / problem.spacing_for(3, problem.summary.inside.vp_max) ** 2
                    * _BYTES_PER_POINT
                    / team.size
                )
                > machine.available_memory()
            ):
                raise InputError(
                    f"the mesh needs more memory than there is: over {checks.format_bytes(least)} a rank; "
                    "check the units, or use more ranks"
                )
            positions = np.array([source.position for source in problem.sources]).reshape(-1, 2)
            hazards = positions[(problem.model._at(positions).vs == 0) & (not scalar)]
            elements = self._mesh(problem, hazards)
            dense_up_to = {"auto": _LARGEST_DENSE, "cholesky": 0, "position": math.inf}[self.basis]
            bases = [
                tuple(basis_of(self.degree, n, n + self.degree > dense_up_to) for n in element.spans)
                for element in elements
            ]
            operator = Operator(elements, bases, scalar, self.penalty)  # type: ignore[arg-type]
            centres = np.array([element.patch._samples[8, 8] for element in elements])
            costs = np.array([operator.cost(index) for index in range(len(elements))])
            split, present = partition(centres, costs, ranks), partition(centres, costs, team.size)
            warnings = list(_crowding(elements, hazards))
        limit = operator.stable_step(present.owners, team)
        sizes = np.array([a.size * b.size for a, b in bases])
        inner = [element for element in elements if not any(element.layers)]
        steps = np.array([np.divide(element.lengths, element.spans) for element in inner])
        wavelengths = np.array([element.extremes.slowest for element in inner]) / (problem.max_frequency or math.nan)
        points = float((wavelengths / steps.max(axis=1)).min()) if problem.max_frequency else math.inf
        if points < _FEWEST_POINTS[self.degree]:
            warnings.append(
                f"the mesh is too coarse: it has {points:.2g} spans per shortest wavelength, "
                f"and degree {self.degree} needs {_FEWEST_POINTS[self.degree]}"
            )
        width = problem.boundaries.width or _DEFAULT_WIDTH
        guided = problem.elastic and not (
            problem.summary.inside.uniform and set(itertools.chain(*problem.faces)) == {"absorbing"}
        )
        friction = 0.1 if "anisotropy" in problem.model._features else 0.01 * guided
        return DfdmMesh(
            scheme=f"DFDM, degree {self.degree}, {'pressure' if scalar else 'displacement'}, {len(elements)} elements",
            shape=(int(sizes.sum()),),
            spacing=(float(steps.min()), float(steps.max())),
            dt_limit=limit,
            points_per_wavelength=points,
            unknowns=2 * operator.components * int(sizes.sum()),
            memory=int(np.bincount(split.owners, sizes).max()) * _BYTES_PER_POINT,
            decomposition=split,
            snapshot_grid=snapshot_grid(problem, float(np.median(steps)) / 1.5),
            warnings=warnings,
            problem=problem,
            operator=operator,
            absorption=Absorption(
                10.0 ** -min(0.6 * width, 10), (1.2 if guided else 0.3) * problem.max_frequency, friction
            ),
        )


def _crowding(elements: list[mesh.Element], hazards: Array) -> Iterator[str]:
    owners, references, _ = locate([element.patch for element in elements], hazards)
    for position, index, reference in zip(hazards, owners, references, strict=True):
        element = elements[index]
        for face, link in enumerate(element.links):
            distance = abs(reference[face // 2] - face % 2) * element.spans[face // 2]
            within_fluid = not (link and elements[link.element].extremes.elastic)
            if within_fluid and distance < 0.8 * meshers.CLEARANCE:
                yield (
                    f"the source at {format_point(position)} m is {distance:.1f} spans from a face within the fluid or "
                    "on its edge, along which it sends "
                    f"spurious waves; keep it {meshers.CLEARANCE} spans away (more points_per_wavelength "
                    "helps), or use FD()"
                )
                return
