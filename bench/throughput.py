"""Model points a second beside Devito and Deepwave, on the same grid and step."""

import dataclasses
import functools
import itertools

import numpy as np

import contenders
import wavecore as wc
from contenders import Case
from report import publish, run_parts, timed

ROUNDS = 3
HEADER = ["grid", "method", "wavecore", "Devito", "Deepwave", "over the faster peer"]


def make_case(shape: tuple[int, ...], steps: int, elastic: bool, layered: bool = False) -> Case:
    """A speed that grows with depth and ripples sideways, and sources all over it so that no region stays at rest."""
    spacing, dt, ndim = 10.0, 1e-3, len(shape)
    ripple = 1 - 0.02 * (not layered) * np.sin(np.indices(shape[:-1]).sum(axis=0) / 15) ** 2
    vp = (ripple[..., None] * np.linspace(2000, 3500, shape[-1])).astype(np.float32)
    last = np.subtract(shape, 1)
    sources = np.rint(wc.grid(0.1 * last, 0.9 * last, (12, 4) if ndim == 2 else 4)) * spacing
    receivers = np.rint(wc.line([2] * ndim, [*(last[:-1] - 2), 2], 100)) * spacing
    return Case(vp, spacing, 8.0, sources, receivers, dt, steps * dt, 4 if elastic else 8, 10, elastic)


def heard_everywhere(case: Case) -> Case:
    """With a receiver in every corner, so that no region is out of their reach."""
    corners = itertools.product(*[(2, size - 3) for size in case.vp.shape])
    return dataclasses.replace(case, receivers=np.vstack([case.receivers, np.array([*corners]) * case.spacing]))


def compare(case: Case, ours: dict[str, Case]) -> list[list[str]]:
    entries = {name: (contenders.wavecore, entry) for name, entry in ours.items()}
    entries |= {"Devito": (contenders.devito, case), "Deepwave": (contenders.deepwave, case)}
    work = case.vp.size * (len(case.times) - 1) / 1e9
    rates = {name: work / seconds for name, (seconds, *_) in contenders.alternate(entries, ROUNDS).items()}
    peers = [rates["Devito"], rates["Deepwave"]]
    return [
        [
            " x ".join(map(str, case.vp.shape)),
            name,
            *(f"{rate:.3f}" for rate in (rates[name], *peers)),
            f"{rates[name] / max(peers):.2f}",
        ]
        for name in ours
    ]


def acoustic() -> None:
    rows = []
    for shape, steps in {(2301, 751): 2000, (256,) * 3: 300}.items():
        case = make_case(shape, steps, elastic=False)
        rows += compare(case, {"`FD(8)`": case, "`FD(8)`, nothing skipped": heard_everywhere(case)})
    publish("acoustic throughput", HEADER, rows)


def elastic() -> None:
    rows = []
    for shape, steps in {(2301, 751): 600, (160,) * 3: 130}.items():
        case = make_case(shape, steps, elastic=True)
        ours = {"`FD(4)`": case, "`FD(4)`, nothing skipped": heard_everywhere(case)}
        ours["`FD(4)`, flat layers"] = make_case(shape, steps, elastic=True, layered=True)
        if len(shape) == 3:
            hills = 40 * (1 + np.outer(*[np.sin(np.arange(160) / 20)] * 2))
            ours["`Spline()`"] = dataclasses.replace(case, options={"method": wc.Spline()})
            ours["`Spline()`, nothing skipped"] = heard_everywhere(ours["`Spline()`"])
            ours["`Curvilinear()`, hills"] = dataclasses.replace(
                case, options={"method": wc.Curvilinear(), "elevation": hills, "boundaries": wc.Boundaries(width=10)}
            )
        rows += compare(case, ours)
    publish("elastic throughput", HEADER, rows)


def schemes() -> None:
    """The comparison of Zhang et al. (2018)."""
    rows = []
    for order in (2, 4, 10):
        case = make_case((601, 601), 2000, elastic=False)
        entries = {
            str(flag): (contenders.wavecore, dataclasses.replace(case, options={"method": wc.FD(order, flag)}))
            for flag in (False, True)
        }
        conventional, staggered = (seconds for seconds, *_ in contenders.alternate(entries, 5).values())
        rows.append([order, f"{conventional:.2f}", f"{staggered:.2f}", f"{conventional / staggered:.0%}"])
    publish("conventional against staggered", ["order", "conventional (s)", "staggered (s)", "ratio"], rows)


def wavelets() -> None:
    """What many sources, each with a wavelet of its own, add to a shot."""
    model = wc.Model(np.broadcast_to(np.linspace(2000, 3500, 301), (901, 301)).copy(), spacing=10)
    random, times = np.random.default_rng(0), np.arange(1501) * 0.002
    places = random.uniform((0, 0), (9000, 3000), (1000, 2))
    rickers = [wc.Ricker(*pair) for pair in random.uniform((8, 0.2), (10, 1.5), (1000, 2))]
    shots = {
        "1": (places[:1], rickers[:1]),
        "1,000 Rickers": (places, rickers),
        "1,000 sampled": (places, [wc.Wavelet(ricker(times), 0.002) for ricker in rickers]),
    }
    seconds: dict[str, list[float]] = {name: [] for name in shots}
    for _, (name, shot) in itertools.product(range(7), shots.items()):
        sources = list(map(wc.PressureSource, *shot))
        seconds[name].append(wc.simulate(model, sources, wc.line((0, 20), (9000, 20), 100), 3.0).stats.seconds)
    rows = [[name, f"{min(found):.2f}", f"{min(found) / min(seconds['1']):.1f}"] for name, found in seconds.items()]
    publish("many wavelets", ["wavelets", "seconds", "over one"], rows)


def fault() -> None:
    """What ten thousand sub-faults add to a 3D shot, over a few on the same plane."""
    model = wc.LayeredModel([4000, 6000], [2300, 3500], [2400, 2700], interfaces=[2000], size=(30e3, 20e3, 14e3))
    plane = {"strike": 10, "dip": 70, "rake": 160, "length": 16e3, "width": 8e3, "slip": 1.0, "hypocentre": (-6e3, 2e3)}
    rupture = functools.partial(
        wc.rectangular_fault, model, (15e3, 10e3, 7e3), **plane, rupture_speed=2800, rise_time=3.0
    )
    stations, rows = wc.line((1e3, 3e3, 0), (29e3, 3e3, 0), 20), []
    for spacing in (2e3, 112.7):
        making, sources = timed(functools.partial(rupture, spacing=spacing))
        seconds = wc.simulate(model, sources, stations, 15.0, boundaries=wc.Boundaries(top="free")).stats.seconds
        rows.append([f"{len(sources):,}", making + seconds])
    publish(
        "many sub-faults",
        ["sub-faults", "seconds", "over the first"],
        [[n, f"{s:.1f}", f"{s / rows[0][1]:.2f}"] for n, s in rows],
    )


if __name__ == "__main__":
    run_parts(acoustic, elastic, schemes, wavelets, fault)
