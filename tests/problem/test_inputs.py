"""Bad input is refused by name, odd input is taken, and doubtful input is warned of."""

import h5py
import numpy as np
import pytest

import wavecore as wc
from support import RICKER, quietly, stacked, subjects

SHAPE = (41, 31)
SOURCE = wc.PressureSource((200, 150), RICKER)


def base(**changes):
    return wc.Model(**{"vp": 2000, "shape": SHAPE, "spacing": 10, **changes})


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, -999.25, 1e30])
@pytest.mark.parametrize("name", ["vp", "vs", "rho"])
@pytest.mark.parametrize("lazy", [False, True])
def test_one_bad_cell(name, value, lazy, tmp_path):
    if (name, value) == ("vs", 0):
        value = 1900
    values = {"vp": np.full(SHAPE, 2000.0), "vs": np.full(SHAPE, 1150.0), "rho": np.full(SHAPE, 2000.0)}
    values[name][7, 12] = value
    if lazy:
        np.save(tmp_path / "values.npy", values[name])
        values[name] = tmp_path / "values.npy"
    with pytest.raises(wc.InputError, match=rf"{name} is .* index \[7, 12\], position \(170, 120\)"):
        wc.plan(wc.Model(**values, spacing=10, origin=(100, 0)), wc.Force((200, 150), RICKER, (0, 1)), [], 1)


def test_a_model_changed_after_it_was_made_is_checked_again():
    vp = np.full(SHAPE, 2000.0)
    model = base(vp=vp)
    vp[3, 3] = np.nan
    with pytest.raises(wc.InputError, match="vp is nan"):
        wc.simulate(model, SOURCE, [], 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wc.Model(2000, spacing=10), "needs shape"),
        (lambda: base(spacing=-1), "spacing must be positive"),
        (lambda: base(spacing=(1, 2, 3)), "one number or 2"),
        (lambda: base(rho=np.ones((3, 3))), r"rho has shape \(3, 3\)"),
        (lambda: wc.Model(np.ones(5), spacing=1), r"shape \(5,\)"),
        (lambda: wc.Model([[1, 2], [3]], spacing=1), "regular array"),
        (lambda: base(vp=2000j), "real numbers"),
        (lambda: base(vp="model.sgy"), "read_grid"),
        (lambda: base(vp=np.ma.masked_less(np.zeros(SHAPE), 1)), "masked"),
        (lambda: wc.LayeredModel([1, 2, 3], interfaces=[50, 20], size=(99, 99)), "from the top down"),
        (lambda: wc.LayeredModel([1, 2], size=(99, 99)), "0 interfaces make 1 layers"),
        (lambda: wc.Ricker(0), "frequency must be positive"),
        (lambda: wc.Wavelet([0, np.nan], 1), r"samples\[1\] is nan"),
        (lambda: wc.PressureSource((1, 2), 10), "wavelet must be"),
        (lambda: wc.Force((1, 2), RICKER, (1, 2, 3, 4)), "2 components"),
        (lambda: wc.MomentTensor((1, 2), RICKER, [[1, 2], [3, 4]]), "symmetric"),
        (lambda: wc.Boundaries(top="fre"), "did you mean 'free'"),
        (lambda: wc.Boundaries(width=0), "width"),
        (lambda: wc.FD(order=7), "even"),
        (lambda: wc.Snapshots(), "times or an interval"),
    ],
)
def test_refused_objects(make, message):
    with pytest.raises(wc.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"duration": 0}, "duration must be positive"),
        ({"duration": 1e12}, "seconds"),
        ({"dt": np.nan}, "dt must be a finite"),
        ({"sample_interval": -1}, "sample_interval"),
        ({"record": ["vy"]}, "'vy' belongs to SH waves"),
        ({"dtype": "float16"}, "dtype"),
        ({"method": "fd"}, "method must be"),
        ({"model": np.ones(SHAPE)}, "model must be"),
        ({"sources": []}, "nothing would move"),
        ({"sources": (100, 100)}, "a source must be"),
        ({"sources": wc.PressureSource((1, 2, 3), RICKER)}, "model is 2D"),
        ({"sources": wc.PressureSource((100, -1), RICKER)}, "source 0 .* outside"),
        ({"sources": wc.MomentTensor((9, 9), RICKER, [[0, 1], [1, 0]])}, "lies in a fluid"),
        ({"model": base(vs=1000, rho=2000)}, "PressureSource in a solid"),
        ({"method": wc.SEM(), "boundaries": wc.Boundaries(absorber="supergrid")}, 'SEM does not support absorber="sup'),
        ({"method": wc.Spline(kappa=2), "boundaries": wc.Boundaries(absorber="supergrid")}, "shape a PML"),
        ({"receivers": [(1, 2, 3)]}, "3 coordinates"),
        ({"receivers": [(1, np.nan)]}, "finite"),
        ({"snapshots": [0.1, 2]}, "snapshot time 2 s"),
        ({"initial": {"p": np.ones((3, 3))}}, "initial p has shape"),
        ({"initial": {"p": lambda x, z: np.where(x == 50, np.nan, z)}}, r"initial p is not finite at \(50"),
        ({"comm": 4}, "mpi4py communicator"),
        ({"progress": "yes"}, "progress"),
        ({"checkpoint": "no/such/folder/state.h5"}, "does not exist"),
        ({"boundaries": wc.Boundaries(front="free")}, "y axis"),
    ],
)
def test_refused_runs(changes, message):
    with pytest.raises(wc.InputError, match=message):
        wc.simulate(**{"model": base(), "sources": SOURCE, "receivers": [(50, 50)], "duration": 0.3, **changes})


def test_an_unknown_instruction_set(monkeypatch):
    monkeypatch.setenv("WAVECORE_ISA", "avx1024")
    with pytest.raises(wc.InputError, match="avx1024 is not available.*baseline"):
        wc.simulate(base(), SOURCE, [], 0.1)


@subjects("2D")
def test_a_receiver_outside(subject):
    with pytest.raises(wc.InputError, match=r"receiver 1 at \(400.5, 10\) .* x from 0 to 400, z from 0 to 300"):
        subject.run(subject.model((400, 300)), subject.source((200, 150)), [(400, 300), (400.5, 10), (0, 0)], 0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vp": 2.0}, "km/s"),
        ({"rho": 2.2}, "g/cm3"),
        ({"vs": 1.15, "rho": 2000}, "vs .* km/s"),
        ({"vs": 1150}, "no rho"),
    ],
)
def test_unit_warnings_come_before_the_run(changes, message):
    source = wc.MomentTensor((200, 150), RICKER, np.eye(2))
    with pytest.raises(wc.WavecoreWarning, match=message):
        wc.simulate(base(**changes), source, [], 1000.0)


@subjects("2D", "grid")
def test_a_coarse_grid_is_warned_of_with_a_spacing_that_would_do(subject):
    source = subject.source((200, 150), wc.Ricker(40.0))
    (warning,) = wc.plan(subject.model((400, 300), 10), source, [], 1, method=subject.method).warnings
    assert f"slowest wave ({1150 if subject.elastic else 2000} m/s" in warning
    spacing = float(warning.split("spacing of ")[1].split()[0])
    assert not wc.plan(subject.model((400, 300), spacing * 0.995), source, [], 1, method=subject.method).warnings


@subjects("2D", "free", elastic=False)
def test_silence_on_a_free_surface_is_warned_of(subject):
    model, free = subject.model((400, 300)), wc.Boundaries(top="free")
    for source, receiver, what in (((200, 0), (100, 50), "source"), ((200, 50), (100, 0), "receiver")):
        with pytest.warns(
            wc.WavecoreWarning, match=f"pressure {what} lies on the free top face, where pressure is held at zero"
        ):
            silent = subject.run(model, subject.source(source), [receiver], 0.4, boundaries=free)
        loud = subject.run(model, subject.source((200, 50)), [(100, 50)], 0.4, boundaries=free)
        assert np.abs(stacked(silent)).max() <= subject.tolerance * np.abs(stacked(loud)).max()


@pytest.mark.parametrize(("x", "share"), [(0, "50.0%"), (20, "2.3%"), (385, "6.7%")])
def test_a_gaussian_source_that_an_absorbing_face_cuts_is_warned_of(x, share):
    sources = [wc.PressureSource((at, 150), wc.Ricker(10), spread=10) for at in (200, x)]
    (warning,) = wc.plan(base(), sources, [], 0.1).warnings
    assert f"{'left' if x < 200 else 'right'} face cuts {share}" in warning and "30 m or more inside" in warning
    assert not wc.plan(base(), sources, [], 0.1, boundaries=wc.Boundaries(left="rigid", right="rigid")).warnings


def test_a_gaussian_source_as_far_inside_as_advised_is_right():
    source, receivers = wc.PressureSource((30, 150), wc.Ricker(10), spread=10), [(300, 100), (30, 280)]
    result = wc.simulate(wc.Model(2000, shape=(41, 31), spacing=10), source, receivers, 0.5)
    exact = wc.analytic.acoustic(source, receivers, result.times, 2000)
    assert max(map(wc.analytic.misfit, result.traces["p"], exact)) < 0.005


@pytest.mark.parametrize("method", [wc.FD(), wc.Spline(), wc.Curvilinear()])
def test_layers_in_the_wrong_unit_are_refused_for_their_size(method):
    model = wc.LayeredModel([2000, 3000], [1000, 1700], [2000, 2200], interfaces=[500], size=(1e7, 1e7, 1e7))
    with pytest.raises(wc.InputError, match="memory"):
        wc.simulate(model, wc.Force((100, 100, 100), wc.Ricker(2), (0, 0, 1)), [], 1.0, method=method)


def test_a_wavelet_that_starts_with_a_jump_is_warned_of():
    with pytest.warns(wc.WavecoreWarning, match="jump to 100%"):
        wc.simulate(base(), wc.PressureSource((200, 150), wc.Ricker(10, delay=0)), [], 0.1)


@subjects("2D", slow="dfdm-elastic")
def test_any_kind_of_array_gives_the_same_traces(subject, tmp_path):
    def speed(x, z):
        return 2000 + 2 * z + x

    vp = speed(*np.meshgrid(np.arange(41) * 10.0, np.arange(31) * 10.0, indexing="ij"))
    read_only = vp.copy()
    read_only.flags.writeable = False
    np.save(tmp_path / "vp.npy", np.asfortranarray(vp))
    with h5py.File(tmp_path / "vp.h5", "w") as file:
        file["vp"] = vp
        forms = [
            vp,
            np.asfortranarray(vp),
            np.repeat(vp, 2, 1)[:, ::2],
            vp[::-1].copy()[::-1],
            read_only,
            vp.astype(">f4"),
        ]
        forms += [
            vp.astype(np.int16),
            vp.tolist(),
            tmp_path / "vp.npy",
            np.load(tmp_path / "vp.npy", mmap_mode="r"),
            file["vp"],
            speed,
        ]
        runs = []
        for form in forms:
            model = wc.Model(form, 1150 if subject.elastic else None, 2000, spacing=10, shape=SHAPE)
            with quietly():
                runs.append(stacked(subject.run(model, subject.source((200, 150)), ((50, 60),), 0.25)))
            if isinstance(form, np.ndarray):
                np.testing.assert_array_equal(
                    form, speed(*np.meshgrid(np.arange(41) * 10, np.arange(31) * 10, indexing="ij"))
                )
    for traces in runs:
        np.testing.assert_array_equal(traces, runs[0])


@subjects("2D", slow="fd-conventional")
@quietly()
def test_receivers_keep_their_order(subject):
    model, source = subject.model((400, 300)), subject.source((200, 150))
    places = np.random.default_rng(0).uniform(0, 300, (50, 2))
    order = np.random.default_rng(1).integers(50, size=100_000 if subject.name == "fd-conventional" else 500)
    few, many = (
        stacked(subject.run(model, source, points, 0.2, sample_interval=0.01)) for points in (places, places[order])
    )
    np.testing.assert_array_equal(many, few[order])


@subjects("3D")
def test_a_model_too_large_for_memory(subject):
    model = subject.model((1e5, 1e5, 1e5), vp=lambda x, y, z: 2000 + z)
    with pytest.raises(wc.InputError, match=r"more memory .* \d+(\.\d+)? [TP]B"):
        subject.run(model, subject.source((1, 2, 3)), [], 1.0)


def test_a_plan_reports_what_a_run_would_refuse():
    plan = wc.plan(wc.Model(2000, shape=(9000,) * 3, spacing=10), wc.PressureSource((1, 2, 3), RICKER), [], 1.0)
    assert 12 < plan.memory / 9000**3 < 13
    assert "more memory" in plan.warnings[-1] and "warning" in str(plan)
