"""Plain numpy versions of what the grid kernels share."""

from dataclasses import replace

import numpy as np

import wavecore as wc
from wavecore.methods.absorbing import pml
from wavecore.methods.fd.staggered import StaggeredSolver
from wavecore.methods.grid import absorbers

FACES = [
    wc.Boundaries(width=5),
    wc.Boundaries("free", "absorbing", "rigid", "free", "free", "absorbing", width=17),
    wc.Boundaries("absorbing", "rigid", "absorbing", "rigid", "absorbing", "rigid", width=3),
]
FACES_BY_ABSORBER = [replace(faces, absorber=absorber) for absorber in ("pml", "supergrid") for faces in FACES]


def random_model(shape, elastic=False, dense=False, **options):
    random = np.random.default_rng(1)
    vp, rho = random.uniform(2000, 3000, (2, *shape))
    vs = vp * random.uniform(0.3, 0.6, shape) if elastic else None
    return wc.Model(vp, vs, rho if dense else None, spacing=(10, 12, 9)[-len(shape) :], **options)


def along(matrix, values, axis):
    return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


def toeplitz(taps, size, first):
    """Row i has taps[0] at column i + first."""
    return sum(tap * np.eye(size, k=first + n) for n, tap in enumerate(taps))


def assert_close(found, wanted, dtype):
    assert np.abs(found - wanted).max() < (2e-5 if dtype == "float32" else 1e-12) * np.abs(wanted).max()


class PlainFilter:
    def __init__(self, stretch, dt, axis, ndim, recursion=pml.centred):
        self.tables = [table.reshape([-1 if a == axis else 1 for a in range(ndim)]) for table in recursion(stretch, dt)]
        self.memory = 0.0

    def __call__(self, derivative):
        gain, decay, feed = self.tables
        stretched, self.memory = gain * derivative + self.memory, decay * self.memory + feed * derivative
        return stretched


def compare_velocity_stress(solver, matrix, zeros, recursion=pml.centred, laminates=None):
    """Four steps from random fields, in the stepper and in numpy. `matrix(field, axis)` is a dense derivative.

    `zeros(field, axis)` lists the planes that hold no value, and `laminates` adds to each node's change of stress.
    """
    layout, stepper, ndim, elastic = solver.layout, solver.stepper, solver.ndim, solver.problem.elastic
    c = {name: solver.squeezed(values).astype(float) for name, values in stepper.coefficients().items()}
    own_extra, other_extra = c.get("in_plane", (0, 0))
    staggered = isinstance(solver, StaggeredSolver)
    fields = list(np.random.default_rng(2).normal(size=(solver.sums, *layout.grid.shape)))
    for n, values in enumerate(fields):
        for axis in range(ndim):
            np.moveaxis(values, axis, 0)[zeros(n, axis)] = 0
        solver.squeezed(stepper.field(n))[:] = values
    stretch = [
        [absorbers.stretch_along(layout, axis, shift * staggered, solver.dt) for shift in (0, 0.5)]
        for axis in range(ndim)
    ]
    filters = {}

    def derivative(field, axis):
        to_half = axis not in solver.directions(field)
        apply = filters.setdefault((field, axis), PlainFilter(stretch[axis][to_half], solver.dt, axis, ndim, recursion))
        return apply(along(matrix(field, axis), fields[field], axis))

    def update(field, change):
        rates = np.meshgrid(*(stretch[a][a in solver.directions(field)].friction for a in range(ndim)), indexing="ij")
        fields[field] = np.exp(-solver.dt * sum(rates)) * (fields[field] + change)

    def dissipated(field):
        """What the super-grid layers take out of a velocity."""
        total = 0
        for axis, size in enumerate(layout.grid.shape):
            half = staggered and axis == field
            weights = absorbers.velocity_dissipation(layout, axis, 0.5 * half, solver.dt)
            second = toeplitz([1, -2, 1], size, -1)
            total += along(
                second @ (weights[:, None] * second) / stretch[axis][half].kappa[:, None], fields[field], axis
            )
        return total

    free = np.zeros((ndim, *layout.grid.shape), bool)
    for axis, _, wall in solver.walls("free"):
        free[axis][wall] = True
    # The dissipation acts on what the stress pass saw, so the first step has none.
    for step in range(4):
        for a in range(ndim):
            shear = sum(derivative(field, sum(pair) - a) for field, pair in solver.shears.items() if a in pair)
            force = derivative(solver.normals[a * elastic], a) + shear
            update(a, c[solver.buoyancy_name(a)] * force - (dissipated(a) if step else 0))
        strain_rates, earlier = [derivative(a, a) for a in range(ndim)], np.array(fields[ndim:])
        for a, (field, own) in enumerate(zip(solver.normals, strain_rates, strict=False)):
            in_plane = own_extra * own + other_extra * (sum(strain_rates[:-1]) - own) if a < ndim - 1 else 0
            update(field, c["lambda"] * sum(strain_rates) + 2 * c.get("mu", 0) * own + in_plane)
        for field, (a, b) in solver.shears.items():
            update(
                field,
                c[f"mu_{solver.names[a]}{solver.names[b]}" if staggered else "mu"]
                * (derivative(a, b) + derivative(b, a)),
            )
        if laminates is not None:
            fields[ndim:] = fields[ndim:] + np.einsum("...ij,j...->i...", laminates, fields[ndim:] - earlier)
        if elastic and staggered:
            excess = sum(free[a] * fields[n] for a, n in enumerate(solver.normals))
            excess *= c["lambda"] / (free.sum(0) * c["lambda"] + 2 * c["mu"])
            for a, n in enumerate(solver.normals):
                fields[n] = np.where(free[a], 0, fields[n] - excess)
    stepper.advance(np.zeros((4, 0)))
    found = [solver.squeezed(stepper.field(n)) for n in range(len(fields))]
    assert_close(np.array(found), np.array(fields), solver.problem.dtype)
