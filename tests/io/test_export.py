"""What we write, read back by other people's libraries."""

import csv
import json

import meshio
import numpy as np
import obspy
import pytest
import segyio
import xarray
from PIL import Image

import wavecore as wc
from support import RICKER, command

ORIGIN = np.array([5e5, 6e6, 0])


@pytest.fixture(scope="module")
def result():
    model = wc.Model(
        2000, 1150, 2000, shape=(13, 12, 11), spacing=10, origin=ORIGIN, elevation=lambda x, y: (x - 5e5) / 12
    )
    receivers = wc.Receivers(
        ORIGIN + np.array([(100.25, 20.5, -3), (0, 0, 50.125), (60, 110, 100)]), ["007", "CI.PAS", "1E5"]
    )
    source = wc.Force(ORIGIN + np.array([50.5, 60, 40]), wc.Ricker(4.0), (1, 1, 1))
    return wc.simulate(
        model,
        source,
        receivers,
        0.5,
        record=["vx", "vz"],
        snapshots=[0.4, 0.5],
        sample_interval=0.004,
        boundaries=wc.Boundaries(width=4, absorber="supergrid"),
    )


@pytest.mark.parametrize("name", ["shot.sgy", "shot.su"])
def test_segy_and_su(result, tmp_path, name):
    result.save(tmp_path / name)
    with (
        segyio.open(tmp_path / name, ignore_geometry=True)
        if name.endswith("sgy")
        else segyio.su.open(tmp_path / name, ignore_geometry=True, endian="little") as file
    ):
        np.testing.assert_array_equal(file.trace.raw[:], np.concatenate(list(result.traces.values())))
        np.testing.assert_allclose(file.samples, 1000 * result.times)
        header, field = file.header[3], segyio.TraceField
        assert [
            header[key] for key in (field.GroupX, field.SourceY, field.SourceGroupScalar, field.TraceIdentificationCode)
        ] == [50010025, 600006000, -100, 12]
    np.testing.assert_array_equal(obspy.read(tmp_path / name)[4].data, result.traces["vz"][1])


@pytest.mark.parametrize(("scalar", "factor"), [(-100, 0.01), (0, 1), (10, 10)])
def test_geometry_comes_back_from_segy_headers(result, tmp_path, scalar, factor):
    result.save(tmp_path / "shot.sgy", field="vz")
    (shot,) = wc.read_shots(tmp_path / "shot.sgy", wc.Force((0, 0, 0), RICKER, (0, 0, 1)))
    np.testing.assert_allclose(
        [*shot.receivers.positions, shot.sources[0].position], [*result.receivers, *result.sources], rtol=1e-15
    )
    with segyio.open(tmp_path / "shot.sgy", "r+", ignore_geometry=True) as file:
        file.header[0].update({segyio.TraceField.SourceGroupScalar: scalar, segyio.TraceField.GroupX: 1234})
    assert wc.read_receivers(tmp_path / "shot.sgy").positions[0, 0] == pytest.approx(1234 * factor)


@pytest.mark.parametrize(
    ("interval", "duration", "message"),
    [(0.04, 9e3, "not 40000"), (312.5e-6, 9, "not 312.5"), (0.001, 69.999, "not 70000")],
)
def test_what_segy_cannot_hold_is_refused_before_the_run(tmp_path, interval, duration, message):
    (tmp_path / "case.toml").write_text(
        f"duration = {duration}\nsample_interval = {interval}\nreceivers = [[5, "
        f"5]]\nmodel = {{ vp = 2000, shape = [3000, 3000], spacing = 10 }}\n"
        'sources = { position = [20, 20], wavelet = { type = "ricker", frequency = 2 } }'
    )
    assert message in command("run", tmp_path / "case.toml", "-o", tmp_path / "shot.sgy", status=1)[1]
    assert [path.name for path in tmp_path.iterdir()] == ["case.toml"]


def test_obspy_sac_and_miniseed(result, tmp_path):
    result.save(tmp_path / "shot.mseed")
    result.save(tmp_path / "shot.sac")
    for stream in (result.to_obspy(), obspy.read(tmp_path / "shot.mseed"), obspy.read(tmp_path / "shot.*.sac")):
        assert len(stream) == 6 and {trace.stats.station for trace in stream} == {"007", "PAS", "1E5"}
        (up,) = stream.select(network="CI", channel="?XZ")
        np.testing.assert_array_equal(up.data, -result.traces["vz"][1])
        assert up.stats.delta == pytest.approx(0.004)


def test_xarray(result, tmp_path):
    result.to_xarray().to_netcdf(tmp_path / "shot.nc")
    with xarray.open_dataset(tmp_path / "shot.nc") as dataset:
        np.testing.assert_array_equal(dataset["vx"].sel(receiver="007"), result.traces["vx"][0])
        np.testing.assert_array_equal(dataset["point_z"], result.snapshot_points[..., 2])
        assert dataset["vz_snapshots"].attrs["units"] == "m/s"


def test_csv_keeps_names_as_text(result, tmp_path):
    result.save(tmp_path / "shot.csv", field="vz")
    header, *rows = csv.reader((tmp_path / "shot.csv").read_text("utf-8-sig").splitlines())
    assert header == ["time (s)", "vz 007 (m/s)", "vz CI.PAS (m/s)", "vz 1E5 (m/s)"]
    np.testing.assert_array_equal(np.array(rows, np.float32)[:, 1:].T, result.traces["vz"])


def test_vtk_on_a_curved_mesh_and_a_flat_one(result, tmp_path):
    flat = wc.simulate(
        wc.Model(2000, shape=(21, 17), spacing=10, origin=(5, 0)),
        wc.PressureSource((99, 99), RICKER),
        [],
        0.2,
        snapshots=[0.1, 0.2],
    )
    for shot, field in ((result, "vz"), (flat, "p")):
        shot.save(tmp_path / "wave.vtk")
        last = json.loads((tmp_path / "wave.vtk.series").read_text())["files"][-1]
        mesh, points = meshio.read(tmp_path / last["name"]), shot.snapshot_points
        assert last["time"] == shot.snapshot_times[-1]
        np.testing.assert_allclose(mesh.points[:, [0, 2]], points.T.reshape(points.shape[-1], -1).T[:, [0, -1]])
        np.testing.assert_array_equal(mesh.point_data[field].ravel(), shot.snapshots[field][-1].T.ravel())


def test_a_movie_and_the_other_pictures(result, tmp_path):
    result.save(tmp_path / "wave.gif")
    assert Image.open(tmp_path / "wave.gif").n_frames == 2
    wiggles = result.plot(tmp_path / "shot.png", style="wiggle").axes[-1]
    assert [label.get_text() for label in wiggles.get_xticklabels()] == list(result.receiver_names)
    np.testing.assert_array_equal(
        result.plot_ground(tmp_path / "map.png").axes[0].collections[0].get_array(), result.peak_ground_velocity
    )


def test_resampling(result):
    pulse = wc.simulate(
        wc.Model(2000, shape=(41, 41), spacing=10),
        [],
        [(200, 200)],
        0.2,
        dt=5e-4,
        initial={"p": lambda x, z: np.exp(-(np.hypot(x - 200, z - 200) ** 2) / 5e3)},
    )
    np.testing.assert_allclose(pulse.resample(0.002).traces["p"], pulse.traces["p"][:, ::4], atol=2e-3)
    np.testing.assert_allclose(
        result.resample(0.001).traces["vz"][:, ::4], result.traces["vz"], atol=1e-6 * np.abs(result.traces["vz"]).max()
    )


def test_a_failed_write_leaves_the_old_file(result, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    for name in ("a.h5", "a.sgy", "a.su", "a.mseed", "a.csv", "a.gif"):
        (tmp_path / name).write_text("old")
        with pytest.raises(wc.WavecoreError, match="No space left"):
            result.save(tmp_path / name)
    assert {path.read_text() for path in tmp_path.iterdir()} == {"old"}
    with pytest.raises(wc.InputError, match=r"did you mean '\.sgy'"):
        result.save(tmp_path / "a.sgyy")
