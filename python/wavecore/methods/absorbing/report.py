"""What a plan says of its absorbing layers."""

from dataclasses import dataclass

from wavecore.methods.absorbing.choice import is_strong_guide, pml_hazard
from wavecore.methods.absorbing.layer import Layers, each
from wavecore.methods.absorbing.reflection import Exposure, expected_reflection
from wavecore.problem.problem import Problem

_WORTH_A_WARNING = 0.03
_THINNEST_USEFUL_PML = 6  # cells


@dataclass(frozen=True)
class Report:
    absorber: str | None = None
    width: int = 0
    reflection: float = 0.0
    reason: str = ""
    warnings: tuple[str, ...] = ()


def report(problem: Problem, layers: Layers, method_has_pml: bool) -> Report:
    if not (faces := each(layers)):
        return Report()
    absorber, width = faces[0][2].absorber, max(layer.cells for *_, layer in faces)
    reflection = max(expected_reflection(layer, Exposure.of(problem, a, s, layer.spacing)) for a, s, layer in faces)
    hazard, warnings = pml_hazard(problem), []
    if absorber == "pml":
        safe = "safe in a uniform solid" if problem.elastic else "safe in fluids"
        reason = f"it could grow, as {hazard}" if hazard else safe
        if is_strong_guide(problem):
            warnings.append(
                f"a PML is likely to grow here, as {hazard}; run, or make the plan, with "
                'Boundaries(absorber="supergrid")'
            )
    elif not (hazard and method_has_pml):
        reason = "it cannot grow"
    else:
        reason = f"a PML could grow, as {hazard}"
        # The width may have been meant for a PML.
        if problem.boundaries.absorber == "auto" and width >= _THINNEST_USEFUL_PML and reflection > _WORTH_A_WARNING:
            warnings.append(
                f"super-grid layers of {width} cells may reflect {reflection:.0%} of a long or grazing wave. They "
                f"stand in for a PML, which could grow, as {hazard}; leave out width, or name an absorber"
            )
    return Report(absorber, width, reflection, reason, tuple(warnings))
