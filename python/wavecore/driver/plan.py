"""What `plan` returns, and the part of it that files hold."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from wavecore.driver.options import Options
from wavecore.methods.base import Discretisation, Method
from wavecore.numerics.relaxation import Relaxation
from wavecore.parallel.decomposition import Decomposition
from wavecore.parallel.partition import Partition
from wavecore.problem.problem import Problem
from wavecore.support.checks import format_bytes, format_point
from wavecore.support.records import record
from wavecore.support.types import Array, PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@record("plan")
@dataclass(frozen=True)
class FrozenPlan:
    """Every choice that follows from a model's values, from the sources, or from this release's defaults."""

    discretisation: Discretisation
    dt: float
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    elastic: bool
    relaxation: Relaxation | None = None

    def refusal(self, problem: Problem) -> str | None:
        model = problem.model
        if model.ndim != len(self.lower) or not np.allclose(
            [model.lower, model.upper], [self.lower, self.upper], 0, model.tolerance
        ):
            return (
                f"it runs from {format_point(self.lower)} to {format_point(self.upper)} m, and this model from "
                f"{format_point(model.lower)} to {format_point(model.upper)} m"
            )
        if problem.elastic and not self.elastic:
            return "it is acoustic, and this model has vs"
        return self.discretisation.refusal(problem)


@dataclass(frozen=True)
class Plan:
    """What a run would do. `simulate(..., plan=plan)` runs other models, sources and receivers just so.

    Attributes:
        method: the one that was given or chosen.
        scheme: the same in words, with its order.
        shape: the points along each axis, absorbing layers included; on a mesh of blocks, their number alone.
        spacing: along each axis, in metres; on a mesh of blocks, the least and the greatest.
        dt: the time step, in seconds.
        dt_limit: the longest stable step, in seconds.
        steps: how many are taken.
        sample_interval: of the traces, in seconds.
        samples: in each trace.
        points_per_wavelength: for the worst-sampled wave at the wavelets' highest frequency.
        unknowns: the values in the wavefield.
        memory: the bytes that the fullest rank needs.
        decomposition: how the ranks share the work; print it.
        absorber: "pml" or "supergrid"; None if no face absorbs.
        absorbing_width: of the layers, in cells.
        expected_reflection: from the layers, as a share of the direct wave, on the worst path in the model.
        mechanisms: the standard linear solids that make up Q; 0 if there is none.
        warnings: those that the run would issue.
        gradient_memory: the bytes that the fullest rank needs for a gradient; 0 unless `wrt` was given.
        gradient_runs: the steps of that gradient, over those of one shot.
    """

    method: Method
    scheme: str
    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    dt: float
    dt_limit: float
    steps: int
    sample_interval: float
    samples: int
    points_per_wavelength: float
    unknowns: int
    memory: int
    decomposition: Decomposition | Partition | str
    warnings: tuple[str, ...]
    absorber: str | None
    absorbing_width: int
    expected_reflection: float
    mechanisms: int
    _attenuation: str = field(repr=False)
    _absorber_reason: str = field(repr=False)
    _frozen: FrozenPlan = field(repr=False)
    _options: Options = field(repr=False, compare=False)
    _mesh_lines: Callable[[], Iterable[tuple[Array, bool]]] = field(repr=False, compare=False)
    gradient_memory: int = field(default=0, compare=False)
    gradient_runs: float = field(default=0.0, compare=False)
    _gradient: str = field(default="", repr=False, compare=False)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draws the mesh; in 3D, an x-z section of it.

        Args:
            path: a picture file, such as "mesh.png". Without one the figure is pyplot's.

        Returns:
            The matplotlib figure.

        Raises:
            InputError: if the file cannot be written.

        Example:
            >>> figure = wc.plan(model, source, receivers, 0.5, method=wc.DFDM()).plot("mesh.png")
        """
        from wavecore.plot.meshes import plot_mesh

        return plot_mesh(self._mesh_lines(), self.scheme, path)

    def __str__(self) -> str:
        joint = " x " if len(self.shape) > 1 else " to "
        percent = float(f"{100 * max(self.expected_reflection, 1e-6):.2g}")
        layers = (
            f"{self.absorber}, width {self.absorbing_width} cells, expected reflection {percent:g}%; "
            f"{self._absorber_reason}"
        )
        rows = [
            ("method", self.scheme),
            ("grid", f"{' x '.join(map(str, self.shape))} points at {joint.join(f'{h:.4g}' for h in self.spacing)} m"),
            ("absorber", layers if self.absorber else "none"),
            *[("attenuation", self._attenuation)] * bool(self.mechanisms),
            ("unknowns", f"{self.unknowns:,}"),
            ("resolution", f"{self.points_per_wavelength:.3g} points per shortest wavelength"),
            ("step", f"{self.dt:.4g} s (limit {self.dt_limit:.4g} s), {self.steps:,} steps"),
            ("output", f"{self.samples:,} samples at {self.sample_interval:.4g} s"),
            ("memory", f"{format_bytes(self.memory)} a rank"),
            *[("gradient", self._gradient)] * bool(self._gradient),
            ("decomposition", str(self.decomposition)),
            *(("warning", text) for text in self.warnings),
        ]
        return "\n".join(f"{name:<14} {text}" for name, text in rows)
