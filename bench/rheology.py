"""What Q and anisotropy cost, and how accurate they are."""

import dataclasses
import functools

import numpy as np

import contenders
import wavecore as wc
from report import data_folder, publish, run_parts
from throughput import make_case

# isort: split
import lossy
import references
import support

SHAPE, STEPS, QUALITY = (160,) * 3, 300, 50.0


def uniform() -> None:
    rows = [
        [
            f"`{name}`, {ndim}D, {'solid' if elastic else 'fluid'}",
            *(f"{lossy.uniform_misfit(method, ndim, elastic, quality):.2%}" for quality in (10, 30, 200)),
        ]
        for name, method in lossy.METHODS.items()
        for ndim in (2, 3)[: 1 + (name != "DFDM")]
        for elastic in (False, True)
    ]
    publish("uniform q", ["worst trace", "Q = 10", "Q = 30", "Q = 200"], rows)


def loh3() -> None:
    ours, sw4 = references.loh(data_folder(), 3, wc.FD(4), 50.0, margin=500.0)
    rows = [[name, *(f"{error:.1%}" for error in errors)] for name, errors in (("`FD(4)`", ours), ("SW4", sw4))]
    publish("loh3", ["at 50 m", "radial", "transverse", "vertical"], rows)


def _model(kind: str, case: contenders.Case) -> wc.Model:
    """Every property is a whole array, and no wave is faster than in the isotropic model."""
    (vs, rho), ramp = case.solid, case.vp / case.vp.max()
    if kind == "Q":
        losses = {"qp": 2 * QUALITY * ramp**-1, "qs": QUALITY * ramp**-1, "reference_frequency": 20.0}
        return wc.Model(case.vp, vs, rho, spacing=case.spacing, **losses)
    tilt, azimuth = (90, 0) if kind == "orthorhombic" else (50 * ramp, 30 * ramp)
    return wc.Model.from_thomsen(
        0.88 * case.vp, vs, rho, 0.14 * ramp, 0.08 * ramp, tilt, 0.1 * ramp, azimuth, spacing=case.spacing
    )


def cost() -> None:
    """At one step, on a grid whose sources leave no part at rest."""
    case = dataclasses.replace(make_case(SHAPE, STEPS, elastic=True), width=10)

    def variant(kind: str, mechanisms: int | None = None) -> contenders.Case:
        options = {"method": wc.FD(4, mechanisms=mechanisms), "model": functools.partial(_model, kind)}
        return dataclasses.replace(case, options=options)

    ours = {
        "isotropic": case,
        "Q, 1 mechanism": variant("Q", 1),
        "Q, 2 mechanisms": variant("Q", 2),
        "Q, default": variant("Q"),
        "orthorhombic": variant("orthorhombic"),
        "triclinic": variant("triclinic"),
    }
    entries = {name: (contenders.wavecore, entry) for name, entry in ours.items()}
    entries["Devito, Q, 1 mechanism"] = (contenders.devito, dataclasses.replace(case, quality=QUALITY))
    seconds = {name: found[0] for name, found in contenders.alternate(entries, 2).items()}
    rows = []
    for name, taken in seconds.items():
        plan = contenders.plan(ours[name]) if name in ours else None
        label = f"Q, {plan.mechanisms} mechanisms (the default)" if plan and name == "Q, default" else name
        held = f"{plan.memory / np.prod(plan.shape):.0f}" if plan else ""
        rows.append([label, f"{taken:.1f}", f"{taken / seconds['isotropic']:.2f}", held])
    publish("rheology cost", ["medium", "seconds", "over isotropic", "bytes a point"], rows)


if __name__ == "__main__":
    with support.quietly():
        run_parts(uniform, loh3, cost)
