"""Awkward blocks for DFDM, and its operator on them."""

import itertools

import numpy as np

import wavecore as wc
from support import quietly, solver_for
from wavecore.methods.eigenvalues import apply_operator

FREE = wc.Boundaries(*["free"] * 4)


def turned(mapping, turns):
    """The same block with its reference square turned or flipped."""
    changes = [lambda s, t: (s, t), lambda s, t: (t, 1 - s), lambda s, t: (1 - s, 1 - t), lambda s, t: (t, s)]
    return lambda s, t: mapping(*changes[turns % 4](s, t))


def box_block(i, j, count, size, wave=0.0):
    def mapping(s, t):
        x, y = (i + s) / count, (j + t) / count
        return size * (x + wave * np.sin(np.pi * x) * np.sin(2 * np.pi * y + 0.4)), size * (
            y + wave * np.sin(np.pi * y) * np.sin(2 * np.pi * x + 1)
        )

    return mapping


def awkward_model(spans=(3, 5), shear=1.0):
    """Curved, turned and non-conformal, with water over a varying, anisotropic rock."""
    blocks = []
    for n, (i, j) in enumerate(itertools.product(range(2), repeat=2)):
        rock = (
            {"stiffness": lambda x, z: wc.thomsen(2500 + x, 1300, 2000, 0.2, 0.1, z / 9), "rho": lambda x, z: 2000 + z}
            if shear
            else {"vp": 2500, "rho": 2000}
        )
        medium = rock if j else {"vp": 1500, "rho": 1000}
        blocks.append(wc.Block(turned(box_block(i, j, 2, 600, 0.05), n), **medium, spans=np.add(spans, (n, 2 * n % 3))))
    return wc.BlockModel(blocks)


def operator_of(model, source, **options):
    """Its solver, the masses of its unknowns, and their places in the stepper's state."""
    with quietly():
        _, solver = solver_for(model, source, **{"boundaries": FREE, "dtype": "float64", **options})
    mass = solver.operator.flattened(solver.stepper, solver.operator.masses(range(len(solver.operator.elements))))
    return solver, mass


def dense_stiffness(solver, mass, dt):
    live = np.flatnonzero(mass)
    columns = [apply_operator(solver.stepper, np.eye(1, len(mass), n)[0])[live] for n in live]
    return np.array(columns).T * mass[live, None] / dt**2, mass[live]
