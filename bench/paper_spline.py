"""The experiments of Guo, Li and Xiong (2023)."""

import warnings

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline
from scipy.special import j0, j1

import wavecore as wc
from report import publish, run_parts
from wavecore.methods.sem.element import Element

# isort: split
import pulse

TIMES = [0.02, 0.04, 0.06, 0.10]
PUBLISHED = {
    64: [5.66e-2, 2.20e-2, 3.64e-2, 3.10e-2],
    128: [3.38e-3, 1.26e-3, 2.17e-3, 1.47e-3],
    256: [2.06e-4, 7.64e-5, 1.31e-4, 8.80e-5],
}
WAVELET, DURATION, DEPTH, SIGMA = wc.Ricker(0.12, 8.0), 18.0, 10e3, 1000 / np.sqrt(2)
SLOW, FAST = (2614.0, 802.0, 2200.0), (5228.0, 1604.0, 2500.0)


def the_pulse() -> None:
    rows = [
        [
            cells,
            *(f"{ours:.2e} ({theirs:.2e})" for ours, theirs in zip(pulse.errors(cells, TIMES), published, strict=True)),
        ]
        for cells, published in PUBLISHED.items()
    ]
    publish("spline pulse", ["N", *(f"{time:g} s" for time in TIMES)], rows)


def layers() -> None:
    def error(width: int = 20, **changes: object) -> str:
        method = wc.Spline(**{"reflection": 1e-6, "alpha": np.pi, "power": 2, **changes})
        return f"{pulse.errors(128, [0.2], method, width)[0]:.1e}"

    studies = {
        "width": (5, 10, 20, 50),
        "reflection": (1e-2, 1e-4, 1e-6, 1e-8),
        "kappa": (1.0, 2.0, 4.0, 6.0),
        "integrator": ("strang", "euler"),
    }
    rows = [
        [f"`{name}`", ", ".join(f"{value}: {error(**{name: value})}" for value in values)]
        for name, values in studies.items()
    ]
    publish("spline layers", ["setting", "value: error"], rows)


def fourier_solution(lower: tuple[float, ...], x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """vz on the plane y = 0: Fourier modes in x and y, each solved in depth by the modes of spectral elements."""
    element, edges = Element(10), np.linspace(-48e3, 72e3, 41)
    half, size = 1500.0, 401
    nodes = 10 * np.arange(40)[:, None] + np.arange(11)
    depth = (edges[:-1, None] + half * (element.nodes + 1)).ravel()
    vp, vs, rho = np.repeat(np.where(edges[:-1, None] >= 0, lower, SLOW), 11, axis=0).T
    gather = np.eye(size)[nodes.ravel()]
    slope, weights = np.kron(np.eye(40), element.derivative / half) @ gather, np.tile(half * element.weights, 40)
    mass = np.tile(gather.T @ (weights * rho), 2)
    load = gather.T @ (weights * np.exp(-((depth - DEPTH) ** 2) / (2 * SIGMA**2))) / (SIGMA * np.sqrt(2 * np.pi))
    which = np.minimum(np.searchsorted(edges, z, "right") - 1, 39)
    read = np.einsum("pn,pnk->pk", element.values((z - edges[which]) / half - 1), np.eye(size)[nodes[which]])
    lags = (np.arange(900) + 0.5) * DURATION / 900
    wavenumbers, responses = 4.4e-3 * np.linspace(0.003, 1, 120) ** 1.5, []
    for k in wavenumbers:
        xx, zz, xz = (
            np.hstack([k * gather, 0 * gather]),
            np.hstack([0 * gather, slope]),
            np.hstack([slope, -k * gather]),
        )
        stiffness = (xx + zz).T * (weights * rho * (vp**2 - 2 * vs**2)) @ (xx + zz) + sum(
            n * e.T * (weights * rho * vs**2) @ e for n, e in ((2, xx), (2, zz), (1, xz))
        )
        values, vectors = linalg.eigh(stiffness / np.sqrt(np.outer(mass, mass)), driver="evd")
        vectors /= np.sqrt(mass)[:, None]
        history = np.cos(np.sqrt(np.abs(values))[:, None] * (DURATION - lags)) @ WAVELET(lags) * lags[0] * 2
        responses.append(
            [read @ vectors[size:] @ (history * (load @ part)) for part in (vectors[:size], vectors[size:])]
        )
    k = np.linspace(0, wavenumbers[-1], 4000)
    from_x, from_z = (
        np.moveaxis(CubicSpline(wavenumbers, responses)(k), 1, 0)
        * (k * np.exp(-((k * SIGMA) ** 2) / 2) * k[1] / (2 * np.pi))[:, None]
    )
    return j0(np.outer(x, k)) @ from_z - j1(np.outer(x, k)) @ from_x


def cubes() -> None:
    rows = []
    for name, lower, published in (("uniform", SLOW, ("fourth order",) * 2), ("two layers", FAST, ("0.785", "0.300"))):
        exact = fourier_solution(lower, *[np.linspace(-40e3, 40e3, 129)] * 2)
        for size, theirs in zip((129, 257), published, strict=True):
            model = wc.LayeredModel(
                *zip(SLOW, lower, strict=True),
                interfaces=[0],
                size=(80e3,) * 3,
                origin=-40e3,
                spacing=80e3 / (size - 1),
            )
            source = wc.Force((0, 0, DEPTH), WAVELET, (1, 1, 1), spread=SIGMA)
            snapshots = wc.Snapshots([DURATION], fields="vz", stride=size // 128)
            result = wc.simulate(
                model,
                source,
                [],
                DURATION,
                method=wc.Spline(),
                snapshots=snapshots,
                boundaries=wc.Boundaries(width=6, absorber="pml"),
                correct_dispersion=False,
                dt=(15.36 if lower == SLOW else 9.6) / (size - 1),
            )
            error = np.abs(result.snapshots["vz"][0, :, 64] - exact).max() / np.abs(exact).max()
            rows.append([name, f"{size}³", f"{error:.4f}", theirs, f"{result.stats.seconds:.0f}"])
    publish("spline cubes", ["medium", "grid", "largest error of vz", "published", "seconds"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", wc.WavecoreWarning)
    run_parts(the_pulse, layers, cubes)
