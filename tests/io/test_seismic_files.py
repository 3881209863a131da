"""Sources and stations as SPECFEM, data centres and ObsPy write them, and the headers of traces."""

import dataclasses

import numpy as np
import obspy
import pytest
import segyio
from obspy.core import event as quakeml
from obspy.core import inventory as stationxml
from obspy.io.sac import SACTrace

import wavecore as wc

ORIGIN = (46, 8)
MOMENTS = {"rr": 1.5e16, "tt": -2.5e16, "pp": 1e16, "rt": 4.5e15, "rp": -5.5e15, "tp": 6.5e15}
FORCE = """FORCE 001
time shift: 0.0
hdurorf0: {duration}
latorUTM: 3000.0
longorUTM: 5000.0
depth: 0.25
source time function: {function}
factor force source: 1.d10
component dir vect source E: 3.d0
component dir vect source N: 0.d0
component dir vect source Z_UP: -4.d0
"""


def cmtsolution(shift, latitude=46.1, longitude=8.2):
    lines = [
        " PDE 2001  9  9 23 59 17.78  46.0000    8.0000   6.4 4.2 4.2 ALPS",
        "event name: 1",
        f"time shift: {shift}",
    ]
    lines += ["half duration: 1.5", f"latitude: {latitude}", f"longitude: {longitude}", "depth: 5"]
    return "\n".join([*lines, *(f"M{key}: {value * 1e7}" for key, value in MOMENTS.items()), ""])


@pytest.fixture
def file(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "wavelet", [None, wc.MomentStep(0.2), wc.Ricker(2.0), wc.Gaussian(0.3), wc.Wavelet(np.hanning(101) ** 2, 0.01)]
)
def test_subevents_keep_their_time_shifts(file, wavelet):
    path = file("CMTSOLUTION", cmtsolution(4.237) + cmtsolution(1.0))
    late, early = wc.read_cmtsolution(path, origin=ORIGIN, wavelet=wavelet)
    times = np.linspace(0, 8, 400)
    np.testing.assert_allclose(late.wavelet(times + 3.237), early.wavelet(times), atol=1e-4)
    assert wavelet is None or early.wavelet(times) == pytest.approx(wavelet(times))


def test_quakeml_gives_the_sources_of_the_same_cmtsolution(file, tmp_path):
    path = file("CMTSOLUTION", cmtsolution(1.0) + "\n" + cmtsolution(3.5, 45.9, 8.1))
    obspy.read_events(path, "CMTSOLUTION").write(tmp_path / "events.xml", "QUAKEML")
    found, wanted = (wc.read_sources(own, origin=ORIGIN) for own in (tmp_path / "events.xml", path))
    for a, b in zip(found, wanted, strict=True):
        np.testing.assert_allclose(a.tensor, b.tensor)
        assert (*a.position, a.wavelet.sigma, a.wavelet.delay) == pytest.approx(
            (*b.position, b.wavelet.sigma, b.wavelet.delay)
        )


def test_a_catalogue_of_fault_planes(tmp_path):
    def quake(day):
        planes = quakeml.NodalPlanes(nodal_plane_1=quakeml.NodalPlane(strike=0, dip=90, rake=0))
        return quakeml.Event(
            origins=[quakeml.Origin(time=obspy.UTCDateTime(2020, 1, day), latitude=46, longitude=8, depth=1000 * day)],
            magnitudes=[quakeml.Magnitude(mag=4.6, magnitude_type="Mw")],
            focal_mechanisms=[quakeml.FocalMechanism(nodal_planes=planes)],
        )

    obspy.Catalog([quake(1), quake(2)]).write(path := tmp_path / "events.xml", "QUAKEML")
    with pytest.raises(wc.InputError, match="give event="):
        wc.read_sources(path, origin=ORIGIN)
    (source,) = wc.read_sources(path, origin=ORIGIN, event=1, wavelet=wc.MomentStep(0.1))
    assert (source.position[2], source.tensor[0, 1]) == pytest.approx((2000, 1e16))


def test_forcesolution(file):
    (force,) = wc.read_sources(file("FORCESOLUTION", FORCE.format(duration=5, function=1)))
    assert (*force.position, force.wavelet.frequency) == (3000, 5000, 250, 5)
    np.testing.assert_allclose(force.vector, [0, 6e9, 8e9])
    (force,) = wc.read_sources(path := file("FORCESOLUTION", FORCE.format(duration=0.5, function=0)))
    assert force.wavelet(np.arange(0, 5, 0.01)).sum() * 0.01 == pytest.approx(1)
    with pytest.raises(wc.InputError, match="holds forces"):
        wc.read_cmtsolution(path)
    with pytest.raises(wc.InputError, match="function 3.*give a wavelet"):
        wc.read_sources(file("FORCESOLUTION", FORCE.format(duration=5, function=3)))


def test_a_line_that_is_not_understood_is_warned_of(file):
    with pytest.warns(wc.WavecoreWarning, match="line 14 is not understood"):
        wc.read_sources(file("CMTSOLUTION", cmtsolution(0) + "stf_1.txt"), origin=ORIGIN)


@pytest.mark.parametrize(
    ("name", "options"), [("a.xml", {}), ("a.txt", {"level": "channel"}), ("a.txt", {"level": "station"})]
)
def test_an_inventory_gives_the_receivers_of_the_same_stations_file(file, tmp_path, name, options):
    burial, start = 0 if options.get("level") == "station" else 30, obspy.UTCDateTime(2001, 1, 1)

    def station(code, *place):
        channels = [
            stationxml.Channel("HH" + own, "", *place[:2], place[2] - burial, burial, start_date=start) for own in "ZNE"
        ]
        return stationxml.Station(code, *place, channels, stationxml.Site("Mill, upper"), start_date=start)

    network = stationxml.Network("XX", [station("AAA", 46.02, 8.01, 410), station("007", 46.03, 8.02, 520)])
    obspy.Inventory([network]).write(tmp_path / name, "STATIONTXT" if options else "STATIONXML", **options)
    stations = file("STATIONS", f"AAA XX 46.02 8.01 410 {burial}\n007 XX 46.03 8.02 520 {burial}")
    found, wanted = (wc.read_receivers(path, origin=ORIGIN) for path in (tmp_path / name, stations))
    assert found.names == wanted.names == ("XX.AAA", "XX.007")
    np.testing.assert_allclose(found.positions, wanted.positions)


def test_stations_in_metres_that_could_be_degrees(file):
    path = file("STATIONS", "A XX 20 30 0 0\nB XX 40 30 0 5")
    with pytest.raises(wc.InputError, match='length_units="m"'):
        wc.read_receivers(path, ndim=3)
    assert wc.read_receivers(path, ndim=3, length_units="m").positions.tolist() == [[20, 30, 0], [40, 30, 5]]


def segy(folder, headers):
    spec = segyio.spec()
    spec.samples, spec.tracecount, spec.format = range(5), len(headers), 5
    with segyio.create(folder / "field.sgy", spec) as out:
        for n, header in enumerate(headers):
            out.header[n], out.trace[n] = header, np.zeros(5, "f4")
    return folder / "field.sgy"


@pytest.mark.parametrize("headers", [[{73: 100, 37: 50}, {73: 100, 37: -20}], [{81: 150, 37: 50}, {81: 80, 37: -20}]])
def test_offsets_place_what_has_no_coordinates(tmp_path, headers):
    with pytest.warns(wc.WavecoreWarning, match="the offsets place them"):
        (found,) = wc.read_shots(segy(tmp_path, headers), wc.PressureSource((0, 0), wc.Ricker(10)))
    assert (found.sources[0].position[0], *found.receivers.positions[:, 0]) == (100, 150, 80)


def test_origin_times_that_differ_are_warned_of(file):
    with pytest.warns(wc.WavecoreWarning, match="origin times differ"):
        wc.read_sources(file("CMTSOLUTION", cmtsolution(0) + cmtsolution(0).replace("2001", "2005")), origin=ORIGIN)


@pytest.mark.parametrize("code", [4, 6, 8, 10, 20])
def test_auxiliary_traces_are_no_receivers(tmp_path, code):
    shot = {71: -10, 73: 1000}
    path = segy(tmp_path, [{29: code}, {29: 1, 81: 2000, **shot}, {29: 2, 81: 3000, **shot}, {29: code, **shot}])
    (found,) = wc.read_shots(path, wc.PressureSource((0, 0), wc.Ricker(10)))
    assert found.receivers.positions.tolist() == wc.read_receivers(path).positions.tolist() == [[200, 0], [300, 0]]


@pytest.fixture(scope="module")
def result():
    model = wc.Model(2000, 1100, 2000, shape=(31, 31), origin=(0, -200), spacing=10)
    receivers = wc.Receivers([(100, -200), (100, -150)], ["AA.TOP", "AA.WELL"])
    source, top = wc.Force((200, 0), wc.Ricker(5), (0, 1)), wc.Boundaries(top="free")
    return wc.simulate(model, source, receivers, 0.1, sample_interval=0.002, boundaries=top)


def test_sac_headers(result, tmp_path):
    result.save(tmp_path / "shot.h5")
    wc.load(tmp_path / "shot.h5").save(tmp_path / "shot.sac")
    found = {path.name[8:-4]: SACTrace.read(str(path)) for path in tmp_path.glob("*.sac")}
    headers = {
        (name.split(".")[0], name[-1]): (sac.stdp, sac.cmpaz, sac.cmpinc, sac.idep) for name, sac in found.items()
    }
    assert headers == {
        ("TOP", "Z"): (0, 0, 0, "ivel"),
        ("TOP", "N"): (0, 0, 90, "ivel"),
        ("WELL", "Z"): (50, 0, 0, "ivel"),
        ("WELL", "N"): (50, 0, 90, "ivel"),
    }


@pytest.mark.parametrize(("field", "direction"), [("vz", "down"), ("vr", "up")])
def test_segys_text_gives_the_sign_of_its_traces(result, tmp_path, field, direction):
    dataclasses.replace(result, traces={field: np.ones_like(result.traces["vz"])}).save(tmp_path / "shot.sgy")
    with segyio.open(tmp_path / "shot.sgy", ignore_geometry=True) as saved:
        assert f"positive {direction}".encode() in bytes(saved.text[0]) and saved.trace[0][0] == 1
