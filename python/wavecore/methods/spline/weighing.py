"""Weights for a source or receiver at a solid's free face, or at a jump in the medium.

Like any on this grid they must be blind to its spurious mode, which alternates in sign from node to node. Here they are
the least that are so, and that read the smooth field rightly. At a jump that field has a kink, which the grid has
rounded off with the medium; the weights put it back.
"""

import numpy as np

from wavecore.support.types import Array

WIDTH = 14
REACH = 3.5  # cells from a jump within which the usual weights feel it
_SPREAD = 3.0  # in nodes, of the Gaussian that keeps the weights local


def _least(functions: Array, wanted: Array, position: Array) -> Array:
    """`functions` are as [point, function, node], and `position` counts from the first node."""
    allowed = np.exp(-0.25 * ((np.arange(WIDTH) - position[:, None]) / _SPREAD) ** 2)
    return allowed * (np.linalg.pinv(functions * allowed[:, None], 1e-10) @ wanted[..., None])[..., 0]


def _smooth(position: Array, degree: int) -> Array:
    return ((np.arange(WIDTH) - position[:, None, None]) / _SPREAD) ** np.arange(degree + 1)[:, None]


def _spurious(powers: tuple[int, ...], count: int) -> Array:
    nodes = np.arange(WIDTH)
    return np.tile((-1.0) ** nodes * (nodes / WIDTH) ** np.array(powers)[:, None], (count, 1, 1))


def at_face(position: Array, is_velocity: bool) -> Array:
    """On the first nodes. The spurious mode's velocity is zero on the face, and odd about it."""
    functions = np.concatenate(
        [_smooth(position, 5), _spurious((1, 3) if is_velocity else (0, 1, 2), len(position))], axis=1
    )
    return _least(functions, np.eye(functions.shape[1])[:1], position)


def _rounded_kink(jump: Array) -> Array:
    """The values whose derivative on the grid is the smoothed step of the medium there."""
    step = np.clip(np.arange(-2, WIDTH + 1) + 0.5 - jump[:, None], 0, 1)
    rises = (step[:, :-3] + 5 * (step[:, 1:-2] + step[:, 2:-1]) + step[:, 3:]) / 12
    kink = np.cumsum(rises, axis=1)
    return kink + (WIDTH - 1 - jump[:, None] - kink[:, -1:])


def at_jump(usual: Array, position: Array, jump: Array) -> Array:
    """The `usual` weights, changed so that they read a kink too."""
    kink = _rounded_kink(jump)
    functions = np.concatenate([kink[:, None], _smooth(position, 4), _spurious((0, 1, 2), len(position))], axis=1)
    wanted = np.zeros(functions.shape[:2])
    wanted[:, 0] = np.maximum(position - jump, 0) - (usual * kink).sum(axis=1)
    return usual + _least(functions, wanted, position)
