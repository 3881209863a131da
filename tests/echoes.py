"""Models whose waves are hard to absorb, and what the default layers send back in them."""

from dataclasses import dataclass

import numpy as np

import wavecore as wc
from support import quietly, stacked


@dataclass(frozen=True)
class Guide:
    model: wc.LayeredModel
    source: wc.Force
    receivers: list
    duration: float

    def run(self, method, duration=None, **boundaries):
        with quietly():
            return wc.simulate(
                self.model,
                self.source,
                self.receivers,
                duration or self.duration,
                method=method,
                boundaries=wc.Boundaries(top="free", **boundaries),
                sample_interval=self.duration / 400,
            )

    def plan(self, method):
        return wc.plan(self.model, self.source, [], self.duration, method=method, boundaries=wc.Boundaries(top="free"))

    def echo(self, method):
        """The worst receiver's relative L2 difference from a run with layers three times as wide."""
        found = stacked(self.run(method)).astype(float)
        wanted = stacked(self.run(method, width=3 * self.plan(method).absorbing_width)).astype(float)
        return max(np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in zip(found, wanted, strict=True))


# The last receiver of each lies by a bottom corner, where the direct wave is weak.
GUIDES = {
    "soil": Guide(
        wc.LayeredModel([1500, 2500], [150, 1200], [1800, 2200], interfaces=[15], size=(100, 40), spacing=2),
        wc.Force((30, 0), wc.Ricker(5), (0, 1)),
        [(50, 0), (80, 0), (95, 30)],
        2.5,
    ),
    "ice": Guide(
        wc.LayeredModel([3800, 1450], [1900, 0], [920, 1020], interfaces=[9], size=(120, 60), spacing=2),
        wc.Force((50, 0), wc.Ricker(8), (0, 1)),
        [(70, 0), (100, 0), (110, 40)],
        1.0,
    ),
    "layer": Guide(
        wc.LayeredModel([2000, 3500], [1100, 2000], [2000, 2500], interfaces=[210], size=(2400, 720), spacing=12),
        wc.Force((600, 0), wc.Ricker(5), (0, 1)),
        [(1200, 0), (2300, 0), (2000, 600)],
        4.0,
    ),
}
