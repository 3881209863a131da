"""The misfits and reflections that docs/verification.md reports."""

import wavecore as wc
from report import data_folder, publish, run_parts

# isort: split
import references
import support
from verification import test_fd_accuracy as accuracy_tests


def exact() -> None:
    rows = []
    for subject in support.SUBJECTS:
        source, receivers = (
            subject.source((403.1, 391.7)),
            [(811.3, 684.9), (123.4, 700.2), (0.0, 333.3), (900.0, 800.0)],
        )
        model = subject.model((900, 800))
        result = subject.run(model, source, receivers, 0.95)
        error = support.worst_misfit(result, subject.exact(source, receivers, result.times))
        points = wc.plan(model, source, receivers, 0.95, method=subject.method).points_per_wavelength
        rows.append([result.stats.method, f"{points:.1f}", f"{error:.3%}", f"{result.stats.seconds:.2f}"])
    publish("exact solutions", ["scheme", "points per wavelength", "worst trace", "seconds"], rows)


def reflections() -> None:
    def level(order: int, width: int, depths: tuple[float, float]) -> str:
        source, receivers = (
            wc.PressureSource((1000, depths[0]), accuracy_tests.WAVELET),
            wc.line((0, depths[1]), (2000, depths[1]), 201),
        )
        return f"{accuracy_tests.reflection(order, width, source, receivers, (2000, 2000), 1.3, 1700):.0f}"

    orders = (2, 4, 8, 10)
    rows = [
        [f"{width} cells{note}", *(level(order, width, depths) for order in orders)]
        for note, depths in (("", (1000, 500)), (", grazing", (50, 50)))
        for width in (10, 20)
    ]
    publish("reflections", ["dB", *(f"order {order}" for order in orders)], rows)


def third_party() -> None:
    data = data_folder()
    cases = [
        ("fullspace_2d_acoustic", "`FD()`, 10 m", lambda: references.fullspace_acoustic(data, wc.FD(), 10.0)),
        ("fullspace_2d_elastic_force", "`FD()`, 7 m", lambda: references.fullspace_force(data, wc.FD(), 7.0)),
        ("lamb_2d_tilted, flat", "`FD()`, 2.5 m", lambda: references.lamb(data, wc.FD(), 2.5)),
        *(
            ("lamb_2d_tilted, flat", f"`Spline()`, {h:g} m", lambda h=h: references.lamb(data, wc.Spline(), h))
            for h in (4.0, 2.0)
        ),
        ("lamb_2d_tilted", "`FD()`, 5 m", lambda: references.lamb(data, wc.FD(), 5.0, 10.0)),
        ("lamb_2d_tilted", "`DFDM()`", lambda: references.lamb(data, wc.DFDM(), 10.0, 10.0)),
        ("lamb_2d_tilted", "`Curvilinear()`, 1.25 m", lambda: references.lamb(data, wc.Curvilinear(), 1.25, 10.0)),
        ("fluid_solid_2d_flat", "`FD()`, 2 m", lambda: references.fluid_solid(data, wc.FD(), 2.0)),
        ("fluid_solid_2d_flat", "`DFDM()`", lambda: references.fluid_solid(data, wc.DFDM(), None)),
        ("fullspace_2d_viscoelastic_force", "`FD()`", lambda: references.viscoelastic_force(data, wc.FD())),
        (
            "fullspace_2d_viscoelastic_force",
            "`FD`, with their 3 mechanisms and band",
            lambda: references.viscoelastic_force(data, wc.FD(mechanisms=3, attenuation_band=(1.8, 180))),
        ),
        ("anisotropic_layer_2d", "`FD()`", lambda: references.zinc_layer(data, wc.FD())),
        ("anisotropic_layer_2d", "`DFDM()`", lambda: references.zinc_layer(data, wc.DFDM())),
    ]
    publish(
        "third-party traces",
        ["case", "method", "misfit"],
        [[case, method, f"{run():.2%}"] for case, method, run in cases],
    )


def loh1() -> None:
    ours, sw4 = references.loh(data_folder(), 1, wc.FD(4), 50.0, margin=500.0)
    rows = [[name, *(f"{error:.1%}" for error in errors)] for name, errors in (("`FD(4)`", ours), ("SW4", sw4))]
    publish("loh1", ["at 50 m", "radial", "transverse", "vertical"], rows)


if __name__ == "__main__":
    with support.quietly():
        run_parts(exact, reflections, third_party, loh1)
