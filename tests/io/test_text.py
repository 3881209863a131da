"""Each text reader, on each way in which people save text."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wavecore as wc

CMT = """PDE 2001 9 9 23 59 17.78 34.07 -118.37 6.4 4.2 4.2 SOMEWHERE
event name: 97
time shift: 0.5
half duration: 1.25
latitude: 34.25
longitude: -118.5
depth: 5.25
Mrr: 1.5e+23
Mtt: -2.5e+23
Mpp: 1.0e+23
Mrt: 4.5e+22
Mrp: -5.5e+22
Mtp: 6.5e+22
"""


def receivers(path, **options):
    found = wc.read_receivers(path, **options)
    return found.names, found.positions.tolist()


def layers(path):
    model = wc.read_layers(path, size=(100, 2000))
    return [values.tolist() for values in (*map(model._values.get, ("vp", "vs", "rho")), model._depths(np.zeros(1)))]


def radial(path):
    model = wc.read_radial(path)
    return [values.tolist() for values in (model.depths, *model.profiles.values())]


def cmt(path):
    (source,) = wc.read_cmtsolution(path, origin=(34, -118))
    return source.position, source.tensor.tolist(), source.wavelet


# Each file's name, its clean text, its reader, and whether its columns are named and so may move.
FILES = [
    ("spread.csv", "name,x (km),z\n007,1.5,20.25\n1E5,-0.25,1200.5\n", receivers, True),
    ("bare.csv", "1500.5,20.25\n-250.0,1200.5\n", receivers, False),
    (
        "STATIONS",
        "0042 CI 34.07 -118.34 10.5 2.25\nPAS 1A 34.15 -118.17 0.0 0.0\n",
        lambda path: receivers(path, origin=(34, -118)),
        False,
    ),
    ("layers.csv", "thickness (km),vp (km/s),vs,rho (g/cm3)\n0.5,4.0,2000.5,2.6\n0.0,6.0,3464.25,2.7\n", layers, True),
    (
        "wavelet.csv",
        "time (ms),amplitude\n0.0,0.0\n2.5,1250.5\n5.0,-0.25\n",
        lambda path: vars(wc.read_wavelet(path)),
        True,
    ),
    (
        "ground.xyz",
        "x,y,z\n0.0,0.0,1250.5\n0.0,10.5,2.25\n10.5,0.0,3.5\n10.5,10.5,4.5\n",
        lambda path: wc.read_elevation(path).heights,
        True,
    ),
    (
        "ground.asc",
        "ncols 2\nnrows 2\nxllcorner 10.5\nyllcorner 20.5\ncellsize 5.5\n1250.5 2.25\n3.5 4.5\n",
        lambda path: wc.read_elevation(path).heights,
        False,
    ),
    (
        "vp.txt",
        "1500.5 1600.25\n1700.5 1800.5\n1900.5 2000.5\n",
        lambda path: np.asarray(wc.read_grid(path, shape=(3, 2))),
        False,
    ),
    (
        "earth.nd",
        "0.0 5.8 3.25 2.6\n20.5 5.8 3.25 2.6\nmantle\n20.5 8.1 4.5 3.4\n6371.0 11.2 3.5 13.0\n",
        radial,
        False,
    ),
    ("CMTSOLUTION", CMT, cmt, False),
]


def cells(text, change, joint=None):
    delimiter = "," if "," in text else " "
    return "\n".join((joint or delimiter).join(change(line.split(delimiter))) for line in text.splitlines())


def numbers(text, change):
    return re.sub(r"-?\d+\.\d+(e\+\d+)?", lambda found: change(found[0]), text)


def delimited(text, joint):
    return text if ":" in text else cells(text, list, joint)


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian, unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("# Zürich, 5°\n" + text).encode("cp1252"),
    "windows line ends": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "semicolons and decimal commas": lambda text: numbers(
        delimited(text, ";"), lambda number: number.replace(".", ",")
    ),
    "spaces and decimal commas": lambda text: numbers(delimited(text, "  "), lambda number: number.replace(".", ",")),
    "tabs": lambda text: delimited(text, "\t"),
    "upper case": str.upper,
    "comments": lambda text: "% made by a script\n" + text.replace("\n", "  # a remark, 3\n! another\n", 2),
    "empty rows": lambda text: "\n\n" + text.replace("\n", "\n,,\n  \n" if "," in text else "\n\n"),
    "title": lambda text: "Survey of the north field\n" + text,
    "fortran": lambda text: numbers(text, lambda number: f"{float(number):.8E}".replace("E", "D")),
    "typographic minus": lambda text: text.replace("-", "\N{MINUS SIGN}"),
    "column order": lambda text: cells(text, reversed),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("name", "clean", "read", "named"), FILES, ids=[file[0] for file in FILES])
def test_a_saved_form_reads_like_the_clean_one(tmp_path, name, clean, read, named, form):
    path = tmp_path / name
    path.write_text(clean)
    wanted, changed = read(path), FORMS[form](clean) if named or form != "column order" else clean
    path.write_bytes(changed if isinstance(changed, bytes) else changed.encode())
    np.testing.assert_equal(read(path), wanted)


def written(tmp_path, text, name="file.csv", encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding)
    return tmp_path / name


def test_the_values_themselves(tmp_path):
    found = {name: read(written(tmp_path, clean, name)) for name, clean, read, _ in FILES}
    assert found["spread.csv"] == (("007", "1E5"), [[1500, 20.25], [-250, 1200.5]])
    assert found["layers.csv"] == [[4000, 6000], [2000.5, 3464.25], [2600, 2700], [-np.inf, 500, np.inf]]
    assert found["wavelet.csv"]["dt"] == 0.0025
    assert found["ground.asc"].tolist() == [[3.5, 4.5], [1250.5, 2.25]]
    names, positions = found["STATIONS"]
    assert names == ("CI.0042", "1A.PAS") and positions[0][2] == -8.25
    position, tensor, wavelet = found["CMTSOLUTION"]
    from obspy.geodetics import gps2dist_azimuth

    distance, azimuth, _ = gps2dist_azimuth(34, -118, 34.25, -118.5)
    np.testing.assert_allclose(
        position, (distance * np.cos(np.radians(azimuth)), distance * np.sin(np.radians(azimuth)), 5250), atol=1
    )
    np.testing.assert_allclose(tensor, 1e15 * np.array([[-25, -6.5, 4.5], [-6.5, 10, 5.5], [4.5, 5.5, 15]]))
    assert wavelet.sigma == pytest.approx(1.25 / 1.628 / 2**0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;z\n1,500;20\n2,250;30\n", "ambiguous: 2,250 may be 2250 or 2.250; give decimal="),
        ("x;z\n1.500;20\n2.250;30\n", "ambiguous"),
        ("x;z\n1,5;20\n2.25;30\n", "a decimal point and a decimal comma"),
        ("x,z\n1,20\n2,3o\n4,5\n", "line 3: z is '3o'"),
        ("1,2o\n2,30\n4,5\n", "line 1: column 2 is '2o'"),
        ("x,z\n1,20\n2,\n4,5\n", "line 3: z is ''"),
        ("x,z\n1,20\n2,nan\n", "not a finite"),
        ("x,z\n1,20\n#DIV/0!,30\n4,5\n", "line 3: x is '#DIV/0!'"),
        ("x;z\n#N/A;20\n2;30\n4;5\n", "line 2: x is '#N/A'"),
        ("x\tz\n1\t20\n2\t#REF!\n4\t5\n", "line 3: z is '#REF!'"),
        ("x,z\n1,20\n2,3,5\n4,5\n", "line 3 has 3 values"),
        ("x,z,depth\n1,2,3\n", "could both be z"),
        ("a,b\n1,2\n", "has the columns a, b"),
        ("x (furlong),z\n1,2\n", "furlong"),
        ("lat,lon,z\n1,2,3\n", "give origin"),
        ("x,z\n", "no rows"),
    ],
)
def test_doubt_is_named(tmp_path, text, message):
    with pytest.raises(wc.InputError, match=message):
        wc.read_receivers(written(tmp_path, text))


def test_doubt_can_be_settled(tmp_path):
    assert receivers(written(tmp_path, "x;z\n1,500;20\n"), decimal=",")[1] == [[1.5, 20]]
    assert receivers(written(tmp_path, "x;z\n1.500;20,5\n"))[1] == [[1500, 20.5]]
    assert receivers(written(tmp_path, 'x,z\n"1,500.5",20\n'))[1] == [[1500.5, 20]]
    assert wc.read_wavelet(written(tmp_path, "0\n0,5\n1,25\n"), 0.1).samples.tolist() == [0, 0.5, 1.25]
    path = written(tmp_path, "name,x,z\nŁódź,1,2\n", encoding="cp1250")
    with pytest.warns(wc.WavecoreWarning, match="give encoding="):
        wc.read_receivers(path)
    assert receivers(path, encoding="cp1250")[0] == ("Łódź",)


def test_a_wavelet_keeps_its_start_time(tmp_path):
    times = 0.0513 + 0.002 * np.arange(200)
    np.savetxt(tmp_path / "wavelet.txt", np.c_[times, wc.Ricker(10, 0.25)(times)])
    assert wc.read_wavelet(tmp_path / "wavelet.txt")(0.25) == pytest.approx(1, abs=1e-5)


def test_the_sample_files(data):
    formats = data / "formats"
    stations = wc.read_receivers(formats / "STATIONS_socal", origin=(34.0745, -118.3792))
    assert (len(stations), stations.names[0]) == (30, "CE.24851") and stations.positions[0] == pytest.approx(
        (-499, 3065, 0), abs=2
    )
    assert wc.read_receivers(formats / "STATIONS_2d", ndim=2, top=4800).positions[1].tolist() == [1462.5, 2480]
    (quake,) = wc.read_cmtsolution(formats / "CMTSOLUTION_socal", origin=(34.0745, -118.3792))
    assert quake.position == pytest.approx((0, 0, 5400), abs=1e-6) and quake.tensor[0, 1] == pytest.approx(-1.88e15)
    (blast,) = wc.read_cmtsolution(formats / "CMTSOLUTION_sthelens", origin=(46.197, -122.186))
    np.testing.assert_allclose(blast.tensor, 1e16 * np.eye(3))
    assert len(wc.read_receivers(formats / "STATIONS_sthelens", origin=(46.197, -122.186))) == 8
    points = np.loadtxt(formats / "sthelens_topography_utm.xyz")
    assert (
        np.abs(wc.read_elevation(formats / "sthelens_topography_utm.xyz")(*points[:, :2].T) - points[:, 2]).mean() < 3
    )
    with pytest.raises(wc.InputError, match="hold no source or receiver positions"):
        wc.read_receivers(formats / "shot_gather.sgy")
    assert wc.read_receivers(formats / "f3_ibm_le.sgy").positions.shape == (414, 3)


def test_geotiff(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    heights = np.arange(12, dtype=np.int16).reshape(3, 4)
    with rasterio.open(
        tmp_path / "ground.tif", "w", "GTiff", 4, 3, 1, "EPSG:32610", rasterio.Affine(30, 0, 5e5, 0, -30, 5e6), "int16"
    ) as file:
        file.write(heights, 1)
    assert wc.read_elevation(tmp_path / "ground.tif")(5e6 - 15, 5e5 + 75) == pytest.approx(2)


@pytest.mark.filterwarnings("ignore::wavecore.WavecoreWarning")
@settings(max_examples=300)
@given(st.sampled_from(FILES), st.data())
def test_mangled_text_is_read_or_refused(tmp_path_factory, file, data):
    name, text, read, _ = file
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(text)))
        text = (
            text[:at]
            + data.draw(st.text('0189.,;-e"(#\n\t x', max_size=4))
            + text[at + data.draw(st.integers(0, 12)) :]
        )
    try:
        assert read(written(tmp_path_factory.mktemp("mangled"), text, name)) is not None
    except wc.InputError as error:
        assert len(str(error)) < 400


def test_q_in_a_layer_table_is_read_on_request(tmp_path):
    (path := tmp_path / "layers.csv").write_text("top,vp,vs,rho,Qp,Qs\n0,1500,0,1000,5000,0\n100,3000,1500,2300,80,40")
    assert wc.read_layers(path, size=(300, 300)).at((0, 200)).qs == np.inf
    found = wc.read_layers(path, size=(300, 300), reference_frequency=2).at([(0, 0), (0, 200)])
    assert found.qp.tolist() == [5000, 80] and found.qs[1] == 40
    path.write_text("top,vp,vs,Q\n0,3000,1500,25")
    found = wc.read_layers(path, size=(300, 300), reference_frequency=2).at((0, 0))
    assert found.qp == found.qs == 25
    for header, expected in {"Q_p [-],Q_s": [np.inf, 900], "Qkappa,Qmu": [np.inf, 112.5]}.items():
        path.write_text(f"top,vp,vs,{header}\n0,1500,0,inf,0\n100,3000,1500,900,{'0' if '_' in header else 40.909}")
        found = wc.read_layers(path, size=(300, 300), reference_frequency=2).at([(0, 0), (0, 200)])
        assert found.qp.tolist() == pytest.approx(expected, 1e-5)
    path.write_text("top,vp,vs,epsilon\n0,3000,1500,0.2")
    with pytest.warns(wc.WavecoreWarning, match="Thomsen's parameters are left out"):
        wc.read_layers(path, size=(300, 300))
    path.write_text("top,vp,vs\n0,3000,1500")
    with pytest.raises(wc.InputError, match="must name the columns qp and qs"):
        wc.read_layers(path, size=(300, 300), reference_frequency=2)


def test_q_in_an_earth_model_is_read_on_request(tmp_path, data):
    assert wc.read_radial(data / "models/prem.nd").at((0, 1e4)).qs == np.inf
    with pytest.warns(wc.WavecoreWarning, match="from line 1, Qp is up to .* it is lowered"):
        crust = wc.read_radial(data / "models/ak135f_no_mud.nd", reference_frequency=1).at((0, 1e4))
    assert (crust.qp, crust.qs) == pytest.approx((1264.5, 600), 1e-3)
    with pytest.raises(wc.InputError, match="columns 5 and 6"):
        wc.read_radial(data / "models/ak135.tvel", reference_frequency=1)
    (path := tmp_path / "moon.nd").write_text("0 6 3 3 57823 300\n1737 6 3 3 57823 300")
    with pytest.raises(wc.InputError, match="bulk_q=True"):
        wc.read_radial(path, reference_frequency=1)
    assert wc.read_radial(path, reference_frequency=1, bulk_q=True).at((0, 0)).qp == pytest.approx(890.76, 1e-4)
