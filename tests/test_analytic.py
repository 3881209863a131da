"""The exact solutions against closed forms in the time domain."""

import numpy as np

import wavecore as wc
from support import RICKER
from wavecore.analytic import acoustic, elastic, misfit

TIMES = np.linspace(0, 1, 300)


def test_monopole_in_3d():
    found = acoustic(wc.PressureSource((1, 2, 3), RICKER), [(301, 402, 3)], TIMES, 2000)
    assert misfit(found[0], RICKER(TIMES - 0.25) / (4 * np.pi * 500)) < 1e-7


def test_monopole_in_2d():
    u = (np.arange(4000) + 0.5) * 1e-3
    wanted = RICKER(TIMES[:, None] - 0.25 * np.cosh(u)).sum(axis=1) * 1e-3 / (2 * np.pi)
    assert misfit(acoustic(wc.PressureSource((0, 0), RICKER), [(300, 400)], TIMES, 2000)[0], wanted) < 1e-6


def test_stokes_solution():
    vp, vs, rho, r, force = 2000, 1150, 2200, 130, np.array([0.2, -0.5, 1.0])
    direction = np.array([3, 4, 12]) / 13
    lags = r / vp + (np.arange(2000) + 0.5) * (r / vs - r / vp) / 2000
    near = (RICKER(TIMES[:, None] - lags) * lags).sum(axis=1) * (lags[1] - lags[0])
    radial = direction * (direction @ force)
    wanted = np.outer(3 * radial - force, near) / r**3 + np.outer(radial, RICKER(TIMES - r / vp)) / (vp**2 * r)
    wanted = (wanted + np.outer(force - radial, RICKER(TIMES - r / vs)) / (vs**2 * r)) / (4 * np.pi * rho)
    found = elastic(wc.Force((0, 0, 0), RICKER, force), [r * direction], TIMES, vp, vs, rho)
    assert misfit([found[name][0] for name in ("ux", "uy", "uz")], wanted) < 1e-6


def test_a_moment_is_a_pair_of_forces():
    def push(offset, size):
        return elastic(wc.Force((offset, 0), RICKER, (size, 0)), [(300, 200)], TIMES, 2000, 1150, 2000)

    moment = elastic(wc.MomentTensor((0, 0), RICKER, [[1, 0], [0, 0]]), [(300, 200)], TIMES, 2000, 1150, 2000)
    for name, traces in moment.items():
        assert misfit(push(0.01, 50)[name] + push(-0.01, -50)[name], traces) < 1e-5
