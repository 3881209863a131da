"""What a plan says of its absorbing layers."""

from dataclasses import dataclass

from wavecore.methods.absorbing.choice import is_strong_guide
from wavecore.methods.absorbing.layer import Layers, each
from wavecore.methods.absorbing.reflection import Exposure, expected_reflection
from wavecore.problem.problem import Problem

_WORTH_A_WARNING = 0.03


@dataclass(frozen=True)
class Report:
    absorber: str | None = None
    width: int = 0
    reflection: float = 0.0
    reason: str = ""
    warnings: tuple[str, ...] = ()


def report(problem: Problem, layers: Layers, hazard: str | None) -> Report:
    """`hazard` is why the method's PML could grow, if it has one and it could."""
    if not (faces := each(layers)):
        return Report()
    absorber, width = faces[0][2].absorber, max(layer.cells for *_, layer in faces)
    reflection = max(expected_reflection(layer, Exposure.of(problem, a, s, layer.spacing)) for a, s, layer in faces)
    warnings, given = [], problem.boundaries
    if absorber == "pml":
        safe = "safe in a uniform solid" if problem.elastic else "safe in fluids"
        reason = f"it could grow, as {hazard}" if hazard else safe
        if is_strong_guide(problem):
            warnings.append(
                f"a PML is likely to grow here, as {hazard}; run, or make the plan, with "
                'Boundaries(absorber="supergrid")'
            )
    else:
        reason = f"a PML could grow, as {hazard}" if hazard else "it cannot grow"
    if reflection > _WORTH_A_WARNING:
        echo = f"absorbing layers of {width} cells may reflect {reflection:.0%} of a long or grazing wave"
        if not given.width:
            warnings.append(f"{echo}; state a greater width, or make the plan with these sources")
        elif hazard and absorber == "supergrid" and given.absorber == "auto":
            warnings.append(
                f"{echo}. They are super-grid layers, which need more cells than a PML; that could grow, as {hazard}. "
                "Leave out width, or name an absorber"
            )
    return Report(absorber, width, reflection, reason, tuple(warnings))
