"""Keeps the wide shear stencil from reaching across a sea floor.

Left alone, its outer taps let the rock drag the nearest nodes of water along. That gives slow,
spurious waves along the contact, which a PML amplifies. Those taps are folded back into the rock,
as at a free-slip wall, by a sparse correction whose transpose keeps the energy.
"""

from typing import NamedTuple

import numpy as np

from wavecore.support.types import Array


class Moves(NamedTuple):
    """Changes to a derivative from nodes to half nodes along the first axis of an array."""

    lines: Array  # the indices along the other axes
    rows: Array
    nodes: Array
    weights: Array


def fold_taps(solid: Array, first: int, taps: Array) -> Moves:
    """`solid[n]` is true where the half node `first + n` has shear strength; `taps` is as from `closure.bands`.

    Rows within the taps' reach of either end of `solid` are left out.
    """
    reach = len(taps) // 2
    contacts = np.argwhere(solid[1:] != solid[:-1])
    inward = np.where(solid[tuple(contacts.T)], -1, 1)
    near = np.repeat(contacts[None], reach, axis=0)
    near[..., 0] += (inward > 0) + inward * np.arange(reach)[:, None]
    near = near[(near[..., 0] >= reach) & (near[..., 0] < len(solid) - reach)]
    near = np.stack(np.unravel_index(np.unique(np.ravel_multi_index(tuple(near.T), solid.shape)), solid.shape), axis=1)
    near = near[solid[tuple(near.T)] & (near[:, 0] + first >= 0) & (near[:, 0] + first < taps.shape[1] - 1)]
    steps = np.arange(1, reach + 1)[:, None]
    behind, ahead = (np.cumprod(solid[near[:, 0] + way * steps, *near[:, 1:].T], axis=0).sum(axis=0) for way in (-1, 1))
    rows = near[:, 0] + first
    low, high = rows - behind, rows + 1 + ahead
    nodes = rows + 1 - reach + np.arange(2 * reach)[:, None]
    images = np.clip(np.where(nodes < low, 2 * low - 1 - nodes, 2 * high + 1 - nodes), low, high)
    tap, which = np.nonzero(((nodes < low) | (nodes > high)) & (taps[:, rows] != 0))
    weights = taps[tap, rows[which]]
    both = np.tile(which, 2)
    return Moves(near[both, 1:], rows[both], np.r_[nodes[tap, which], images[tap, which]], np.r_[-weights, weights])
