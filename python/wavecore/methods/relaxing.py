"""Pressure in a medium with Q. Where a stepper does not hold it, a modulus stands between, and that relaxes."""

from collections.abc import Callable

from wavecore.media import properties
from wavecore.media.pressure import bulk_modulus
from wavecore.media.properties import Material
from wavecore.numerics.relaxation import exponent
from wavecore.problem.problem import Problem
from wavecore.support.types import Array

_ITERATIONS = 12


def mechanism_rows(problem: Problem, dt: float) -> list[list[float]]:
    return problem.relaxation.mechanisms(dt).rows() if problem.relaxation else []


def source_exponents(problem: Problem, material: Material) -> Array | None:
    return exponent(material.qp) if problem.relaxation else None


def pressure_response(
    problem: Problem, dt: float, material: Material, from_stress: bool
) -> Callable[[Array], Array] | None:
    """Corrects a pressure that was found with the moduli within a step: from the strain, or from a plane's stresses."""
    if not problem.relaxation:
        return None
    mechanisms, stiff = problem.relaxation.mechanisms(dt), problem.within_step(material, dt)
    modulus, shear = properties.mean_p_modulus(stiff), properties.modulus(properties.compliance_in(0, 1)(stiff))
    p_part, s_part = modulus * mechanisms.feeds(exponent(material.qp)), shear * mechanisms.feeds(exponent(material.qs))
    in_space, in_plane = (
        bulk_modulus(p_part, s_part) / bulk_modulus(modulus, shear),
        (p_part - s_part) / (modulus - shear),
    )

    def response(series: Array) -> Array:
        dilatation = series.astype(float)
        for _ in range(_ITERATIONS * from_stress):
            dilatation += series - mechanisms.relaxed(dilatation, in_plane)
        return mechanisms.relaxed(dilatation, in_space).astype(series.dtype)

    return response
