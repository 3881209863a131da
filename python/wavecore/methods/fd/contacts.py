"""Keeps wide stencils from reaching across a change of state that no row follows.

Left alone, their outer taps let rock drag the nearest nodes of water along, and water those of air. That gives slow,
spurious waves. Those taps are folded back by a sparse correction whose transpose keeps the energy.
"""

from typing import NamedTuple

import numpy as np

from wavecore.support.types import Array


class Moves(NamedTuple):
    """Changes to a derivative along the first axis of an array."""

    lines: Array  # the indices along the other axes
    rows: Array
    columns: Array
    weights: Array


def _near(contacts: Array, offsets: Array, shape: tuple[int, ...], first: int, taps: Array) -> Array:
    """The distinct points at `offsets` [offset, contact] from the contacts, less those near the ends."""
    reach = len(taps) // 2
    near = np.repeat(contacts[None], len(offsets), axis=0)
    near[..., 0] += offsets
    index = near[..., 0]
    near = near[(index >= reach) & (index < shape[0] - reach) & (index + first >= 0) & (index + first < taps.shape[1])]
    return np.stack(np.unravel_index(np.unique(np.ravel_multi_index(tuple(near.T), shape)), shape), axis=1)


def _runs(flags: Array, near: Array, offsets: Array) -> Array:
    """How many of the flags at these offsets from each point are set, before the first that is not."""
    return np.cumprod(flags[near[:, 0] + offsets[:, None], *near[:, 1:].T], axis=0).sum(axis=0)


def fold_shear(solid: Array, first: int, taps: Array) -> Moves:
    """Folds a derivative to half nodes evenly, as at a free-slip wall.

    `solid[n]` is true where the half node `first + n` has shear strength; `taps` is as from `closure.bands`.
    """
    reach = len(taps) // 2
    contacts = np.argwhere(solid[1:] != solid[:-1])
    inward = np.where(solid[tuple(contacts.T)], -1, 1)
    near = _near(contacts, (inward > 0) + inward * np.arange(reach)[:, None], solid.shape, first, taps)
    near = near[solid[tuple(near.T)]]
    rows, steps = near[:, 0] + first, np.arange(1, reach + 1)
    low, high = rows - _runs(solid, near, -steps), rows + 1 + _runs(solid, near, steps)
    nodes = rows + 1 - reach + np.arange(2 * reach)[:, None]
    images = np.clip(np.where(nodes < low, 2 * low - 1 - nodes, 2 * high + 1 - nodes), low, high)
    tap, which = np.nonzero(((nodes < low) | (nodes > high)) & (taps[:, rows] != 0))
    weights, both = taps[tap, rows[which]], np.tile(which, 2)
    return Moves(near[both, 1:], rows[both], np.r_[nodes[tap, which], images[tap, which]], np.r_[-weights, weights])


def fold_normal(is_contact: Array, first: int, taps: Array, limits: tuple[Array, Array]) -> Moves:
    """Folds a derivative to nodes oddly about the half nodes of the contacts.

    Its sum over a body is then the motion of those alone, so a body of fluid holds its pressure. `is_contact[n]` is
    true where the half node `first + n` lies between nodes of unlike states. `limits` are the first and last half node
    that each node may read.
    """
    reach = len(taps) // 2
    near = _near(np.argwhere(is_contact), np.arange(1 - reach, reach + 1)[:, None], is_contact.shape, first, taps)
    rows, steps, clear = near[:, 0] + first, np.arange(reach), ~is_contact
    low, high = rows - 1 - _runs(clear, near, -1 - steps), rows + _runs(clear, near, steps)
    halves = rows - reach + np.arange(2 * reach)[:, None]
    tap, which = np.nonzero(((halves < low) | (halves > high)) & (taps[:, rows] != 0))
    images, weights = halves[tap, which], taps[tap, rows[which]]
    parts = [(which, images, -weights)]
    while (beyond := images != (ends := np.clip(images, low[which], high[which]))).any():
        parts.append((which[beyond], ends[beyond], 2 * weights[beyond]))
        images, weights = 2 * ends - images, np.where(beyond, -weights, weights)
    parts.append((which, np.clip(images, *(limit[rows[which]] for limit in limits)), weights))
    which, columns, weights = (np.concatenate(part) for part in zip(*parts, strict=True))
    # One entry for each pair of a node and a half node.
    pairs, places = np.unique(which * taps.shape[1] + columns, return_inverse=True)
    which, columns = np.divmod(pairs, taps.shape[1])
    return Moves(near[which, 1:], rows[which], columns, np.bincount(places, weights))
