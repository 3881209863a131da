"""How finely a grid or mesh samples the waves, and how large one may be."""

import math

from wavecore.parallel import machine
from wavecore.problem.problem import Problem
from wavecore.support.checks import format_bytes
from wavecore.support.errors import InputError


def resolution(
    problem: Problem, spacing: float, needed: float, name: str, speed: float | None = None
) -> tuple[float, list[str]]:
    """The points per shortest wavelength, and a warning if they are fewer than `needed`.

    `speed` is that of the worst-sampled wave, where it is not the slowest of the whole model.
    """
    if not problem.max_frequency:
        return math.inf, []
    speed = speed or problem.summary.inside.slowest
    points = problem.spacing_for(1.0, speed) / spacing
    if points >= needed * (1 - 1e-9):
        return points, []
    return points, [
        f"the grid is too coarse: the slowest wave ({speed:.5g} m/s at {problem.max_frequency:.4g} Hz) has "
        f"{points:.2g} points per wavelength, and {name} needs {needed:.2g}. Use a spacing of "
        f"{problem.spacing_for(needed, speed):.3g} m or less, or give the method points_per_wavelength"
    ]


def check_mesh_fits(size: float) -> None:
    """Element methods build their mesh while they plan, so they must refuse one that is too large before that."""
    if size > machine.available_memory():
        raise InputError(
            f"the mesh needs more memory than there is: over {format_bytes(size)} a rank; "
            "check the units, or use more ranks"
        )
