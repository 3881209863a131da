"""Model points a second beside Devito and Deepwave, on the same grid and step."""

import dataclasses

import contenders
import numpy as np
from contenders import Case
from report import publish, selected

import wavecore as wc

ROUNDS = 3


def make_case(shape: tuple[int, ...], steps: int, elastic: bool) -> Case:
    """A speed that grows with depth, and sources all over it so that no region stays at rest."""
    spacing, dt, ndim = 10.0, 1e-3, len(shape)
    vp = np.broadcast_to(np.linspace(2000, 3500, shape[-1], dtype=np.float32), shape).copy()
    last = np.subtract(shape, 1)
    sources = np.rint(wc.grid(0.1 * last, 0.9 * last, (12, 4) if ndim == 2 else 4)) * spacing
    receivers = np.rint(wc.line([2] * ndim, [*(last[:-1] - 2), 2], 100)) * spacing
    return Case(vp, spacing, 8.0, sources, receivers, dt, steps * dt, 4 if elastic else 8, 20, elastic)


def compare(label: str, case: Case, ours: dict[str, Case]) -> list[list[str]]:
    entries = {name: (contenders.wavecore, entry) for name, entry in ours.items()}
    entries |= {"Devito": (contenders.devito, case), "Deepwave": (contenders.deepwave, case)}
    work = case.vp.size * (len(case.times) - 1) / 1e9
    rates = {name: work / seconds for name, (seconds, *_) in contenders.alternate(entries, ROUNDS).items()}
    peers = [rates["Devito"], rates["Deepwave"]]
    return [[label, name, *(f"{rate:.3f}" for rate in (rates[name], *peers)), f"{rates[name] / max(peers):.2f}"] for name in ours]


def main() -> None:
    header = ["grid", "method", "wavecore", "Devito", "Deepwave", "over the faster peer"]
    for name, elastic, grids in (("acoustic", False, {(2301, 751): 2000, (256,) * 3: 400}), ("elastic", True, {(2301, 751): 800, (160,) * 3: 250})):
        if not selected(name):
            continue
        rows = []
        for shape, steps in grids.items():
            case = make_case(shape, steps, elastic)
            ours = {f"`FD({case.order})`": dataclasses.replace(case, width=10)}
            rows += compare(" x ".join(map(str, shape)), case, ours)
        publish(f"{name} throughput", header, rows)


if __name__ == "__main__":
    main()
