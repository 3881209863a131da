"""The absorbing layer of each face."""

from collections.abc import Callable

from wavecore.methods.absorbing.pml import Pml
from wavecore.methods.absorbing.supergrid import SuperGrid
from wavecore.problem.problem import Problem

Layer = Pml | SuperGrid
# As [axis][side]; None where the face does not absorb.
Layers = tuple[tuple[Layer | None, Layer | None], ...]


def on_absorbing_faces(problem: Problem, make: Callable[[int, int], Layer | None]) -> Layers:
    """`make` takes the axis and the side."""
    return tuple(
        (make(axis, 0) if low == "absorbing" else None, make(axis, 1) if high == "absorbing" else None)
        for axis, (low, high) in enumerate(problem.faces)
    )


def widths(layers: Layers) -> tuple[tuple[int, int], ...]:
    return tuple((low.cells if low else 0, high.cells if high else 0) for low, high in layers)


def face_speed(problem: Problem, axis: int, side: int, max_speed: float) -> float:
    """The fastest wave on a face, raised in the proportion in which the whole model may get faster."""
    return problem.summary.faces[axis][side].vp_max * max(max_speed / problem.summary.inside.vp_max, 1)
