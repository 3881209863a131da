"""Fits the free surface's closures to Rayleigh waves, and with --write stores them in the package.

A wave along a plane slope is a 1D eigenproblem on one column of the sheared grid. The horizontal derivative is
taken exactly, so that the closure does not make up for its error.
"""

import functools
import json
import sys

import numpy as np
from scipy import linalg, optimize

from report import publish, run_parts
from wavecore.numerics import closure, stencils
from wavecore.support.types import Array

# vp / vs, the slope in degrees, and whether the normal stress is held at zero, as it is on level ground.
GROUNDS = ((1.73, 0, True), (4.0, 0, True), (1.73, 15, False), (1.73, 30, False), (4.0, 25, False))
# Points to a wavelength along the ground, by order.
POINTS = {4: (9, 13, 19), 6: (8, 12, 18)}
USUAL_POINTS = (7, 11, 17)
# What a relative error in speed counts for, against one in amplitude: the radians in sixteen wavelengths.
PATH = 100.0
LEAST_STEP = 0.9  # over the interior's, on level ground
LEAST_GAIN, MOST_GAIN = 0.85, 1.05
DERIVATIVES, PULL = 0.01, 0.004  # the weights of the errors for plain waves, and of leaving the unfitted closure


@functools.cache
def rayleigh_speed(ratio: float) -> float:
    return optimize.brentq(lambda c: (2 - c * c) ** 2 - 4 * np.sqrt((1 - c * c) * (1 - (c / ratio) ** 2)), 0.5, 0.999)


def exact_motion(ratio: float, angle: float, depth: Array) -> Array:
    """Along x and z, under a point of the ground, for a unit wavenumber along it."""
    c, (cosine, sine) = rayleigh_speed(ratio), (np.cos(angle), np.sin(angle))
    q, s = np.sqrt(1 - (c / ratio) ** 2), np.sqrt(1 - c * c)
    p_wave, s_wave = np.exp(-q * depth * cosine), np.exp(-s * depth * cosine) * 2 * q / (1 + s * s)
    along, normal = 1j * (p_wave - s * s_wave), s_wave - q * p_wave
    return np.exp(1j * depth * sine) * np.array([along * cosine - normal * sine, along * sine + normal * cosine])


def column(end: closure.Closure, order: int, size: int, k: float, ground: tuple) -> tuple[Array, Array]:
    """The stiffness over the mass, made Hermitian by the roots of the masses; and those."""
    ratio, degrees, released = ground
    q, p = (closure.pair(order, size, [end, None], interpolates) for interpolates in (False, True))
    nodes, halves = (closure.quadrature(size, [end, None], half)[: size - half, None] for half in (False, True))
    down, up, slope = q / halves, -q.T / nodes, np.tan(np.radians(degrees))
    up[0, :3] -= closure.EXTRAPOLATION / nodes[0]
    xx = np.c_[1j * k * np.eye(size) - slope * p.T / nodes @ down, 0 * up]
    zz = np.c_[np.zeros((size, size), complex), up]
    xz = np.c_[down, 1j * k * np.eye(size - 1) - slope * p / halves @ up]
    lam = ratio**2 - 2
    if released:
        zz[0] = -lam / (lam + 2) * xx[0]
    terms = ((lam * nodes, xx + zz), (2 * nodes, xx), (2 * nodes, zz), (halves, xz))
    roots = np.sqrt(np.r_[nodes, halves][:, 0])
    return sum(strain.conj().T @ (weight * strain) for weight, strain in terms) / np.outer(roots, roots), roots


def rayleigh_errors(end: closure.Closure, order: int, points: float, ground: tuple) -> tuple[float, Array]:
    """Of the speed, and of the motion on the ground and the first rows."""
    size, k, angle = round(3.2 * points) + order, 2 * np.pi / points, np.radians(ground[1])
    matrix, roots = column(end, order, size, k / np.cos(angle), ground)
    depths = np.arange(size)
    exact = (
        roots
        * np.r_[
            exact_motion(ground[0], angle, k * depths)[0], exact_motion(ground[0], angle, k * (depths[1:] - 0.5))[1]
        ]
    )
    surface, scale = exact_motion(ground[0], angle, np.zeros(1))[:, 0], np.linalg.norm(exact)
    wanted, mode = (k * rayleigh_speed(ground[0])) ** 2, exact
    factors = linalg.lu_factor(matrix - wanted * np.eye(len(matrix)))
    for _ in range(2):
        mode = linalg.lu_solve(factors, mode)
        mode *= np.exp(1j * np.angle(np.vdot(mode, exact))) / np.linalg.norm(mode)
    found, off = scale * mode / roots, (scale * mode - exact) / roots
    to_ground = end.to_released_face if ground[2] else closure.EXTRAPOLATION
    on_ground = [found[0], to_ground @ found[size : size + len(to_ground)]] - surface
    motion = np.r_[on_ground, 0.4 * off[1:5], 0.4 * off[size : size + 4]] / np.linalg.norm(surface)
    return float(np.sqrt(np.vdot(mode, matrix @ mode).real / wanted) - 1), motion


def step(end: closure.Closure, order: int, ratio: float, released: bool) -> float:
    """On level ground, over the interior's."""
    k = 2 * np.abs(stencils.staggered_taps(order)).sum()
    highest = linalg.eigvalsh(column(end, order, 2 * order + 6, k, (ratio, 0, released))[0])[-1]
    return float(ratio * k * np.sqrt(2 / highest))


def blindness(end: closure.Closure, order: int) -> Array:
    """How far the derivatives may fall short of a two-point difference, and the interpolation exceed 1.

    A pattern that a derivative hardly sees would be a slow, spurious wave along the ground.
    """
    size = 2 * order + 6
    q, p = (closure.pair(order, size, [end, end], interpolates) for interpolates in (False, True))
    nodes, halves = (np.sqrt(closure.quadrature(size, [end, end], half)[: size - half, None]) for half in (False, True))
    up = -q.T
    up[0, :3] -= closure.EXTRAPOLATION
    up[-1, -3:] += closure.EXTRAPOLATION[::-1]
    least = [linalg.svdvals(d @ np.tri(d.shape[1], k=-1)[:, :-1])[-1] for d in (q / halves, up / nodes)]
    return np.maximum([*(LEAST_GAIN - np.array(least)), linalg.svdvals(p / halves / nodes.T)[0] - MOST_GAIN], 0)


def fit(order: int) -> closure.Closure:
    family = closure.OneSided(order)
    derivatives = family.derivatives()
    count = derivatives.directions.shape[1]
    first = family.interpolations(derivatives.start)
    # The interpolation follows the weights linearly.
    follows = np.transpose([family.interpolations(derivatives.start + way).start for way in derivatives.directions.T])

    third_differences = np.diff(np.eye(5), 3)

    def changes(moves: Array) -> tuple[Array, Array]:
        own = first.start + (follows - first.start[:, None]) @ moves[:count] + first.directions @ moves[count:-2]
        return derivatives.start + derivatives.directions @ moves[:count], own

    def moved(moves: Array) -> closure.Closure:
        to_face = np.pad(closure.EXTRAPOLATION, (0, 2)) + third_differences @ moves[-2:]
        return family.closure(*changes(moves))._replace(to_released_face=to_face)

    def residuals(moves: Array) -> Array:
        derivative, interpolation = changes(moves)
        end, parts = moved(moves), [PULL * moves]
        if min(end.node_weights.min(), end.half_weights.min()) < 0.05:
            return np.full(length, 1.0)
        for ground in GROUNDS:
            for points in (listed := POINTS.get(order, USUAL_POINTS)):
                speed, motion = rayleigh_errors(end, order, points, ground)
                # Longer waves carry more of a wavelet.
                parts.append(np.r_[PATH * speed, motion] * (points / listed[-1]) ** 2)
        parts.append(DERIVATIVES * family.derivative_errors(derivative, True))
        parts.append(DERIVATIVES * family.interpolation_errors(derivative, interpolation, True))
        parts.append(blindness(end, order))
        for ratio in (1.2, 1.73, 20):
            parts.append(
                [max(LEAST_STEP - step(end, order, ratio, False), 0), 9 * max(1 - step(end, order, ratio, True), 0)]
            )
        return np.concatenate(parts, dtype=complex).view(float)

    start = np.zeros(count + first.directions.shape[1] + 2)
    length = len(residuals(start))
    return moved(optimize.least_squares(residuals, start, x_scale=0.1, ftol=2e-3, max_nfev=40).x)


def closures() -> None:
    found = {order: fit(order) for order in range(4, 13, 2)}
    if "--write" in sys.argv:
        rows = [
            f'"{order}": {json.dumps({name: values.tolist() for name, values in end._asdict().items()})}'
            for order, end in found.items()
        ]
        closure.TABLE.write_text("{\n" + ",\n".join(rows) + "\n}\n")


def bounded_interpolation(order: int) -> Array:
    """The corner that suits the fitted weights and waves best, of those with a norm of 1."""
    family, end = closure.OneSided(order), closure.fitted(order)
    derivative, size = np.r_[end.node_weights - 1, end.half_weights - 1], 3 * family.size
    allowed = family.interpolations(derivative)
    nodes, halves = (np.sqrt(closure.quadrature(size, [end, end], half)[: size - half]) for half in (False, True))

    def corner(moves: Array) -> Array:
        return family.interpolation(allowed.start + allowed.directions @ moves)

    def residuals(moves: Array) -> Array:
        matrix = closure.pair(order, size, [end._replace(interpolation=corner(moves))] * 2, interpolates=True)
        change = allowed.start + allowed.directions @ moves
        excess = np.maximum(linalg.svdvals(matrix / np.outer(halves, nodes))[:6] - 1, 0)
        return np.r_[3000 * excess, family.interpolation_errors(derivative, change, True).view(float), 0.1 * change]

    return corner(optimize.least_squares(residuals, np.zeros(allowed.directions.shape[1]), max_nfev=60).x)


def interpolations() -> None:
    rows = [f'"{order}": {json.dumps(bounded_interpolation(order).tolist())}' for order in range(4, 17, 2)]
    if "--write" in sys.argv:
        closure.BOUNDED.write_text("{\n" + ",\n".join(rows) + "\n}\n")


def errors() -> None:
    rows = [
        [
            f"{ground[0]:g}",
            ground[1],
            *(
                ", ".join(f"{100 * rayleigh_errors(end, 8, points, ground)[0]:.2f}" for points in (5, 7, 10))
                for end in (closure.one_sided(8), closure.fitted(8))
            ),
        ]
        for ground in GROUNDS
    ]
    publish("rayleigh speed", ["vp / vs", "slope (degrees)", "unfitted", "fitted"], rows)


if __name__ == "__main__":
    run_parts(closures, interpolations, errors)
