"""The transposed strips and the correlation, on each instruction set and awkward sizes."""

import numpy as np
import pytest

import wavecore as wc
from adjoints import Problem
from support import RICKER, quietly, solver_for


@pytest.mark.parametrize(
    ("shape", "order", "faces", "dtype", "depth"),
    [
        ((150, 23), 8, {"top": "free"}, "float64", 3),
        ((7, 7), 8, {"left": "rigid", "bottom": "free"}, "float64", 1),
        ((12, 11), 16, {"right": "free", "top": "rigid"}, "float64", 1),
        ((21, 40), 2, {}, "float32", 1),
        ((9, 13, 18), 4, {"front": "rigid"}, "float32", 1),
        ((14, 8, 7), 10, {"back": "free", "top": "free"}, "float64", 1),
    ],
)
def test_kernel_of_the_conventional_grid_has_its_transpose(shape, order, faces, dtype, depth, isa, threads):
    """Between any two sets of points, the absorbing layers' among them."""
    threads(2)
    random, steps = np.random.default_rng(order), 40
    model = wc.Model(random.uniform(1800, 2200, shape), spacing=10)
    options = {"method": wc.FD(order), "boundaries": wc.Boundaries(**faces, width=5), "dtype": dtype}
    with quietly():
        _, solver = solver_for(model, wc.PressureSource([30] * len(shape), RICKER), depth=depth, **options)
    stepper, count = solver.stepper, 60
    size, courant_squared = stepper.field(0).shape, stepper.coefficients()["courant squared"]
    points = [random.integers(0, size, (count, 3)) for _ in range(2)]
    signals, traces = random.standard_normal((2, steps, count)), []
    for adjoint, sources, receivers in ((False, *points), (True, *points[::-1])):
        shares = np.prod(
            [solver.quadrature(0, a)[index] for a, index in enumerate(sources.T[:: 4 - len(shape)])], axis=0
        )
        for axis, side, _ in solver.walls("free"):
            shares[sources.T[:: 4 - len(shape)][axis] == side * (solver.layout.grid.shape[axis] - 1)] = np.inf
        stepper.set_adjoint(adjoint)
        stepper.reset()
        places = np.c_[np.zeros(count, int), sources, np.arange(count)]
        stepper.set_sources(places, courant_squared[*sources.T] / shares, count)
        stepper.set_receivers([(0, np.arange(count), receivers, [np.ones((count, 1))] * 3)], count)
        traces.append(stepper.advance(signals[int(adjoint)]))
    forward, backward = traces[0] * signals[1][::-1], traces[1] * signals[0][::-1]
    assert abs(forward.sum() - backward.sum()) < 300 * np.finfo(dtype).eps * np.linalg.norm(forward)


@pytest.mark.parametrize(("words", "shape"), [("density Q", (11, 19)), ("elastic hills", (15, 17))])
def test_kernel_of_the_correlation_gives_the_transpose(words, shape, isa, threads):
    threads(2)
    assert max(Problem(words, shape, order=4).transpose_errors()) < 1e-10
