"""Real ground, and the three-layer case of Titov (2019) at a reduced size."""

import numpy as np

import wavecore as wc
from report import data_folder, picture, run_parts

OPTIONS = {"method": wc.Curvilinear(), "boundaries": wc.Boundaries(width=20)}


def st_helens() -> None:
    ground = wc.read_elevation(data_folder() / "formats/sthelens_topography_utm.xyz", swap_xy=True)
    corner = np.add(ground.origin, 500)
    model = wc.Model(4500, 2600, 2500, shape=(111, 96, 36), spacing=150, origin=(*corner, -1000), elevation=ground)
    centre = corner + np.array([8250, 7100])
    source = wc.MomentTensor((*centre, 1000), wc.MomentStep(0.33), 1e16 * np.eye(3))
    receivers = model.below_ground(wc.line(centre - (8000, 0), centre + np.array([8000, 0]), 33))
    result = wc.simulate(model, source, receivers, 7.0, snapshots=wc.Snapshots([2.9], fields="vz"), **OPTIONS)
    print(result.stats)
    result.plot(picture("st_helens.png"))


def three_layers() -> None:
    """The paper shows its ground and interfaces only in figures, so these are our own. Its pulse is smoothed."""

    def bump(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(-((x - 2200) ** 2 + (y - 1500) ** 2) / 700**2)

    interfaces = [lambda x, y: 800 - 150 * bump(x, y), lambda x, y: 1150 - 250 * bump(x, y)]
    model = wc.LayeredModel(
        [1000, 888, 1000],
        [500, 222, 500],
        [1000, 810, 1000],
        interfaces=interfaces,
        size=(3600, 3000, 1800),
        spacing=36,
        elevation=lambda x, y: 350 * bump(x, y),
    )
    source = wc.MomentTensor((1100, 1500, 500), wc.Ricker(0.2), -1e12 * np.eye(3))
    receivers = model.below_ground(wc.line((0, 1500), (3600, 1500), 25))
    result = wc.simulate(model, source, receivers, 16.0, snapshots=wc.Snapshots([11.0], fields="vz"), **OPTIONS)
    print(result.stats)
    result.plot(picture("three_layers.png"))


if __name__ == "__main__":
    run_parts(st_helens, three_layers)
