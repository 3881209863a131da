"""Absolute amplitudes in uniform media, for every method."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.special import j0

import wavecore as wc
from support import NO_FORECASTS, RHO, RICKER, VP, VS, quietly, stacked, subjects, worst_misfit
from wavecore.analytic import misfit

pytestmark = NO_FORECASTS

SOURCE = (403.1, 391.7)
# Inside, on a face and in a corner.
RECEIVERS = [(811.3, 684.9), (123.4, 700.2), (0.0, 333.3), (900.0, 800.0)]
SIZE = (900.0, 800.0)


def exact_error(subject, model, source, receivers, duration, **options):
    result = subject.run(model, source, receivers, duration, **{"boundaries": subject.thick(), **options})
    images = {"model": model, "boundaries": options["boundaries"]} if "boundaries" in options else {}
    assert stacked(result).dtype == options.get("dtype", "float32")
    return worst_misfit(result, subject.exact(source, receivers, result.times, **images))


@subjects("2D")
@pytest.mark.parametrize("dtype", ["float32", pytest.param("float64", marks=pytest.mark.slow)])
def test_point_source_in_2d(subject, dtype, assert_within_tolerance):
    error = exact_error(subject, subject.model(SIZE), subject.source(SOURCE), RECEIVERS, 0.95, dtype=dtype)
    assert_within_tolerance(error)


def cube(subject):
    size = np.array([26, 22, 24]) * subject.spacing * subject.points / 7
    return subject.model(size), size * (0.21, 0.28, 0.32), size * [(0.93, 0.81, 0.77), (1, 0.1, 0), (0.5, 1, 0.9)]


@subjects("3D", slow="curvilinear spline-elastic")
def test_point_source_in_3d(subject, assert_within_tolerance):
    if subject.name == "curvilinear":
        pytest.skip("the general moment tensor stands for it: each run takes over a minute")
    model, position, receivers = cube(subject)
    error = exact_error(
        subject, model, subject.source(position), receivers, 0.47, boundaries=wc.Boundaries(width=subject.thin_width)
    )
    assert_within_tolerance(error)


@subjects("2D", slow="curvilinear spline-elastic")
@pytest.mark.parametrize(
    ("stretch", "source"), [((0.5, 0.5), (450.0, 400.0)), ((1, 0.6), SOURCE), ((0.7, 1), (0.0, 500.3))]
)
def test_amplitudes_depend_on_no_spacing(subject, stretch, source, assert_within_tolerance):
    model = subject.model(SIZE, tuple(np.multiply(stretch, subject.spacing)))
    error = exact_error(subject, model, subject.source(source), [RECEIVERS[0], (450.0, 100.0)], 0.95)
    assert_within_tolerance(error)


@subjects("2D", elastic=True, slow="curvilinear")
@pytest.mark.parametrize("tensor", [[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]]])
def test_each_moment_component_in_2d(subject, tensor, assert_within_tolerance):
    source = wc.MomentTensor(SOURCE, RICKER, 1e9 * np.array(tensor))
    error = exact_error(subject, subject.model(SIZE), source, RECEIVERS, 0.95)
    assert_within_tolerance(error)


@subjects("3D", elastic=True, slow="curvilinear spline")
@pytest.mark.parametrize(
    "pair",
    [
        None,
        *(pytest.param(pair, marks=pytest.mark.slow) for pair in itertools.combinations_with_replacement(range(3), 2)),
    ],
)
def test_each_moment_component_in_3d(subject, pair, assert_within_tolerance):
    tensor = np.array([[1.0, 0.5, -0.3], [0.5, -0.4, 0.8], [-0.3, 0.8, 0.2]])
    if pair:
        tensor[:] = 0
        tensor[pair] = tensor[pair[::-1]] = 1
    if pair and subject.name == "curvilinear":
        pytest.skip("the general tensor stands for its parts: each run takes a minute")
    model, position, receivers = cube(subject)
    boundaries = wc.Boundaries(width=subject.thin_width)
    error = exact_error(
        subject,
        model,
        wc.MomentTensor(position, RICKER, tensor),
        receivers,
        0.47,
        record=["vx", "vy", "vz"],
        boundaries=boundaries,
    )
    assert_within_tolerance(error)


@subjects("2D", elastic=True)
@pytest.mark.parametrize("record", [["vx", "vz"], ["p"]])
def test_velocity_and_pressure_from_a_moment_step(subject, record, assert_within_tolerance):
    source = wc.MomentTensor(SOURCE, wc.MomentStep(0.018), [[1e9, 4e8], [4e8, -2e8]])
    error = exact_error(subject, subject.model(SIZE), source, RECEIVERS[:2], 0.7, record=record)
    assert_within_tolerance(error)


@subjects("2D", slow="curvilinear")
def test_spread_source(subject, assert_within_tolerance):
    source = dataclasses.replace(subject.source(SOURCE), spread=15.0)
    error = exact_error(subject, subject.model(SIZE), source, RECEIVERS[:2], 0.8)
    assert_within_tolerance(error)


@subjects("2D", slow="curvilinear")
def test_sources_fire_together(subject, assert_within_tolerance):
    sources = [subject.source(SOURCE), subject.source((600.2, 200.9), wc.Ricker(7.0, amplitude=-2.5))]
    result = subject.run(subject.model(SIZE), sources, RECEIVERS, 0.95, boundaries=subject.thick())
    parts = [subject.exact(source, RECEIVERS, result.times) for source in sources]
    assert_within_tolerance(worst_misfit(result, {name: parts[0][name] + parts[1][name] for name in parts[0]}))


@subjects("2D", "free", "rigid", elastic=False)
@pytest.mark.parametrize(
    ("faces", "source"),
    [
        ({"top": "free"}, (403.1, 3.0)),
        ({"top": "rigid", "left": "rigid"}, (0.0, 0.0)),
        ({"bottom": "free", "right": "rigid"}, (896.0, 779.0)),
        ({"top": "free", "bottom": "rigid", "left": "rigid", "right": "free"}, SOURCE),
    ],
)
def test_faces_against_images_in_2d(subject, faces, source, assert_within_tolerance):
    receivers = (
        [(411.3, 484.9), (700.2, 3.0), (0.0, 333.3), (894.0, 595.0)]
        if source != (0.0, 0.0)
        else [(500.0, 0.0), (411.3, 484.9)]
    )
    error = exact_error(
        subject, subject.model(SIZE), subject.source(source), receivers, 0.95, boundaries=wc.Boundaries(**faces)
    )
    assert_within_tolerance(error)


@subjects("3D", "free", "rigid", elastic=False)
def test_faces_against_images_in_3d(subject, assert_within_tolerance):
    boundaries = wc.Boundaries("free", "rigid", "rigid", "absorbing", "free", "rigid", width=12)
    receivers = [(250.0, 260.0, 3.0), (0.0, 100.3, 280.0), (222.2, 7.0, 150.0)]
    error = exact_error(
        subject,
        subject.model((300, 260, 280)),
        subject.source((5.0, 31.0, 12.5)),
        receivers,
        0.5,
        boundaries=boundaries,
    )
    assert_within_tolerance(error)


@subjects("2D", slow="curvilinear dfdm-elastic")
@pytest.mark.parametrize(
    ("length", "strength", "origin"),
    [(1, 1, (5e5, 6e6)), (1e-5, 1, (0, 0)), (1e4, 1, (0, 0)), (1, 1e-12, (0, 0)), (1, 1e20, (0, 0))],
)
def test_scale_does_not_matter(subject, length, strength, origin):
    def run(length, strength, origin):
        model = subject.model(np.multiply((500, 400), length), subject.spacing * length, origin=origin)
        source = subject.source(
            np.multiply((203.1, 191.7), length) + origin, wc.Ricker(10 / length, amplitude=strength)
        )
        return stacked(
            subject.run(
                model, source, np.multiply([(480, 333)], length) + origin, 0.9 * length, sample_interval=0.004 * length
            )
        )

    assert misfit(run(length, strength, origin).astype(float) / strength, run(1, 1, (0, 0))) < 1e-4


@subjects("2D", "initial")
@pytest.mark.parametrize("as_array", [False, True])
def test_initial_pressure_pulse(subject, as_array, assert_within_tolerance):
    model = subject.model(SIZE)
    sigma, bulk = 45.0, RHO * (VP**2 - 4 / 3 * VS**2)

    def pulse(x, z):
        return np.exp(-((x - 450) ** 2 + (z - 400) ** 2) / (2 * sigma**2))

    if subject.elastic:
        # A potential flow sends out P waves alone.
        initial = {"vx": lambda x, z: (x - 450) * pulse(x, z), "vz": lambda x, z: (z - 400) * pulse(x, z)}
    else:
        initial = {"p": pulse}
    if as_array:
        nodes = np.moveaxis(model.grid.points(), -1, 0)
        initial = {field: function(*nodes) for field, function in initial.items()}
    receivers = np.array([(450.0, 400.0), (470.5, 433.3), (780.0, 620.0)])
    result = subject.run(model, [], receivers, 0.4, initial=initial, record="p", sample_interval=0.002)

    k = (np.arange(3000) + 0.5) * 7 / sigma / 3000
    spectrum = (
        sigma**2
        * np.exp(-((k * sigma) ** 2) / 2)
        * k
        * (k[1] - k[0])
        * j0(np.linalg.norm(receivers - (450, 400), axis=1)[:, None] * k)
    )
    phase = VP * np.outer(k, result.times)
    exact = -bulk * sigma**2 / VP * (spectrum * k) @ np.sin(phase) if subject.elastic else spectrum @ np.cos(phase)
    assert_within_tolerance(worst_misfit(result, {"p": exact}))


@subjects("2D", slow="curvilinear")
def test_time_dispersion_is_removed_unless_asked_not_to(subject):
    model, source = subject.model((2000, 100)), subject.source((50.0, 50.0))
    with quietly():
        plain, corrected = (
            subject.run(model, source, [(1950.0, 50.0)], 2.0, correct_dispersion=flag) for flag in (False, True)
        )
    # An uncorrected run answers at each frequency as the exact one does at the leapfrog's lower one.
    assert misfit(stacked(plain), stacked(corrected)) > 1e-3
    delays = np.angle(np.fft.rfft(stacked(corrected)[0, -1], 4096) / np.fft.rfft(stacked(plain)[0, -1], 4096))
    frequencies = np.fft.rfftfreq(4096, plain.times[1])
    w = 2 * np.pi * frequencies[index := np.searchsorted(frequencies, 10.0)]
    expected = (2 / plain.stats.dt * np.sin(w * plain.stats.dt / 2) - w) * 1900 / (VS if subject.elastic else VP)
    assert delays[index] == pytest.approx(expected, rel=0.1)
