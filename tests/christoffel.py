"""The exact waves of a spread force in a uniform anisotropic solid, as a sum over the plane waves of a periodic box."""

import numpy as np

from wavecore.analytic.synthesis import synthesise
from wavecore.numerics.relaxation import speed_factor

ZINC = 1e9 * np.array(
    [
        [165, 31, 50, 0, 0, 0],
        [31, 165, 50, 0, 0, 0],
        [50, 50, 62, 0, 0, 0],
        [0, 0, 0, 39.6, 0, 0],
        [0, 0, 0, 0, 39.6, 0],
        [0, 0, 0, 0, 0, 67],
    ]
)
_VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
_BINS = 4000


def tensor(stiffness):
    return stiffness[_VOIGT[:, :, None, None], _VOIGT]


def rotated(stiffness, rotation):
    turned = np.einsum("ai,bj,ck,dl,ijkl->abcd", *[rotation] * 4, tensor(stiffness), optimize=True)
    first, second = np.array([[0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1]])
    return turned[first[:, None], second[:, None], first, second]


def phase_speeds(stiffness, rho, direction):
    """From the slowest."""
    return np.sqrt(np.linalg.eigvalsh(np.einsum("ijkl,j,l->ik", tensor(stiffness), direction, direction)) / rho)


def velocities(stiffness, rho, force, receivers, times, quality=np.inf, reference_frequency=1.0):
    """As (receivers, components, samples). One Q serves all moduli."""
    offsets = np.subtract(receivers, force.position)
    axes = [0, 2] if offsets.shape[1] == 2 else [0, 1, 2]
    moduli = tensor(stiffness)[np.ix_(*[axes] * 4)] / rho
    fastest = max(phase_speeds(stiffness, rho, axis)[-1] for axis in np.eye(3))
    period, greatest = np.abs(offsets).max() + 1.3 * fastest * times[-1], 4.6 / force.spread
    line = 2 * np.pi / period * np.arange(-(count := int(greatest * period / (2 * np.pi))), count + 1)
    k = np.stack(np.meshgrid(*[line] * len(axes), indexing="ij"), axis=-1).reshape(-1, len(axes))
    # One of each opposite pair, and the mean.
    k = k[len(k) // 2 :][np.linalg.norm(k[len(k) // 2 :], axis=1) < greatest]
    squares, shapes = np.linalg.eigh(np.einsum("ijkl,nj,nl->nik", moduli, k, k, optimize=True))
    sizes = (2 - ~k.any(axis=1)) * np.exp(-0.5 * force.spread**2 * (k**2).sum(axis=1)) / (rho * period ** len(axes))
    shapes *= (force.vector @ shapes)[:, None] * sizes[:, None, None]
    rates = np.sqrt(np.abs(squares)).ravel()
    bins, share = np.divmod(rates / (step := rates.max() / (_BINS - 2)), 1)
    weights = np.zeros((len(offsets), len(axes), _BINS))
    for receiver, component in np.ndindex(weights.shape[:2]):
        values = (np.cos(k @ offsets[receiver])[:, None] * shapes[:, component]).ravel()
        for above, part in enumerate((1 - share, share)):
            weights[receiver, component] += np.bincount(bins.astype(int) + above, part * values, _BINS)

    def transfer(s):
        complex_rates = np.outer(step * np.arange(_BINS), speed_factor(quality, s, reference_frequency))
        return weights @ (s / (s**2 + complex_rates**2))

    return synthesise(force.wavelet, times, transfer)
