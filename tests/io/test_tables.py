"""Every row, column, unit and option of a table is used or reported."""

import csv
import io
import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.geodetics import gps2dist_azimuth

import wavecore as wc

FOOT = 0.3048


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def layers(path, **options):
    model = wc.read_layers(path, size=(100, 1e6), **options)
    values = {name: model._values[name].tolist() for name in ("vp", "vs", "rho")}
    return values | {"interfaces": model._depths(np.zeros(1)).ravel()[1:-1].tolist()}


def north_and_east(latitude, longitude, origin):
    distance, azimuth, _ = gps2dist_azimuth(*origin, latitude, longitude)
    return [distance * np.cos(np.radians(azimuth)), distance * np.sin(np.radians(azimuth))]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("top,vp,vs,rho,Qs\n0,1500,0,1000,\n50,2000,900,2100,40\n90,3000,1700,2400,90", {"vp": [1500, 2000, 3000]}),
        ("top;vp;vs;note\n0;1500;0;\n50;2000;900;sand", {"vp": [1500, 2000]}),
        ("top,Vp_mps,Vs_mps,RHOB (g/cc)\n0,2000,900,2.1", {"vs": [900], "rho": [2100]}),
        ("Depth_m,P velocity km/s,shear velocity [km s-1],Density_kg_m3\n0,2,0.9,2100", {"vp": [2000], "vs": [900]}),
        ("top,vp\nft,ft/s\n0,6000\n100,9000", {"vp": [6000 * FOOT, 9000 * FOOT], "interfaces": [100 * FOOT]}),
        ("# top vp\n# (km) (km/s)\n# -------\n0 2\n0.1 3", {"vp": [2000, 3000], "interfaces": [100]}),
        ("thickness,vp\n200,2000\n,3000", {"vp": [2000, 3000], "interfaces": [200]}),
        ("vp,thickness\n2000,200\n3000,", {"vp": [2000, 3000], "interfaces": [200]}),
        ("h vp\n200 2000\nhalf-space 3000", {"vp": [2000, 3000], "interfaces": [200]}),
        ("bottom,vp\n200,2000\n500,2500\ninf,3000", {"interfaces": [200, 500]}),
        ("| top | vp |\n|---|---|\n| 0 | 2000 |\n| 70 | 2500 |", {"vp": [2000, 2500], "interfaces": [70]}),
    ],
)
def test_layers(file, text, wanted):
    found = layers(file(text))
    for name, values in wanted.items():
        assert found[name] == pytest.approx(values), name


@pytest.mark.parametrize(
    ("text", "names", "positions"),
    [
        ("x,z,line\n1,2,\n3,4,5\n6,7,8", None, [[1, 2], [3, 4], [6, 7]]),
        ("name,x,z\n,km,m\nA,1.5,100", ("A",), [[1500, 100]]),
        ("# ======\n# east north z\n# ======\n100 900 5\n200 800 5", None, [[900, 100, 5], [800, 200, 5]]),
        ("# x elevation\n# made on Monday\n100 50\n200 60", None, [[100, -50], [200, -60]]),
        ("name,x,z\n#1,1,2\n#2,3,4\nW3,5,6", ("#1", "#2", "W3"), [[1, 2], [3, 4], [5, 6]]),
        ("name,x,z\nWell #1,1,2\nWell #2,3,4 # moved", ("Well #1", "Well #2"), [[1, 2], [3, 4]]),
        ('name,x,z\n"Hill\ntop",1,2\n"B, C",3,4', ("Hill top", "B, C"), [[1, 2], [3, 4]]),
        ("name,x,z\nA,1,2\n# B,3,4\nMAX,5,1", ("A", "MAX"), [[1, 2], [5, 1]]),
        ("x,z,burial\n100,40,10", None, [[100, 50]]),
        ("name\tnet\tx\tz\nLine 1 01\t\t100\t5\nB\t\t200\t6", ("Line 1 01", "B"), [[100, 5], [200, 6]]),
        ("x,Z (m AMSL)\n100,350", None, [[100, -350]]),
        ("x,z,name\n1,2,Well #A\n3,4,Total-1\n5,6,C # moved", ("Well #A", "Total-1", "C"), [[1, 2], [3, 4], [5, 6]]),
        ("# UTM_X UTM_Y elev\n500100 4000000 50", None, [[500100, 4000000, -50]]),
        ("id,name,x,z\n7,A,1,2", ("A",), [[1, 2]]),
        ("# Receiver positions\n100 5\n200 6", None, [[100, 5], [200, 6]]),
        ("sep=;\nx;z\n1,5;2", None, [[1.5, 2]]),
        (",x,z\n0,10,20\n1,30,40", None, [[10, 20], [30, 40]]),
    ],
)
def test_receivers(file, text, names, positions):
    found = wc.read_receivers(file(text))
    assert (found.names, found.positions.tolist()) == (names, positions)


def test_a_table_called_stations_is_read_by_its_header(file):
    assert wc.read_receivers(file("x,z\n1,2\n3,4", "stations.csv")).positions.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("header", ["X,Y,Z\n", "lon,lat,depth\n", "x (deg),y (deg),z\n"])
def test_an_origin_makes_degrees_of_any_columns(file, header):
    found = wc.read_receivers(file(header + "8.01,46.02,5\n8.03,45.99,5"), origin=(46, 8))
    assert found.positions[0] == pytest.approx([*north_and_east(46.02, 8.01, (46, 8)), 5], abs=0.05)


@pytest.mark.parametrize(
    ("text", "options", "message", "count"),
    [
        ("name,x,z\nA,1,2\nB,3,4\nTotal,4,6", {}, "line 4 sums up others", 2),
        ("name,x,z\nA,1,2\nB,3,4\nAverage,2,3\nMax,3,4", {}, "line 4, 5 sums up", 2),
        ("x z  # km\n1 2", {}, "speaks of km", 1),
        ("1 2\n# all in feet", {}, "speaks of feet", 1),
        ("# z is positive up\nx z\n1 2", {}, "z is a depth", 1),
        ("name x z\n#1 100 5\nB 300 7", {}, "line 2 left out as commented", 1),
        ("0,1\n100.0,5.0", {}, "if it numbers the columns", 2),
        ("x z\n1 100 5\n2 200 6", {}, "the rows' numbers", 2),
        ("x,z,static\n1,2,3", {}, "left out: static", 1),
        ("All lengths in feet\nx,z\n1,2", {}, "speaks of feet", 1),
        ("x,z\nchains,chains\n1,2", {}, "line 2 is neither data nor units", 1),
        ("name,x,z\nA,1,2\n#B,3,4", {}, "line 3 left out as commented", 1),
        ("x,y,z\n8.013,46.021,0\n8.022,46.034,0", {}, "look like degrees", 2),
        ("x,y,z\n500000,5100000,0", {"origin": (46, 8)}, "origin has no effect", 1),
        ("x,z\n1,2", {"origin": (46, 8)}, "origin has no effect", 1),
        ("x,z\n1,2", {"top": 100}, "top has no effect", 1),
        ("x,z\n1,2", {"ndim": 3}, "ndim has no effect", 1),
    ],
)
def test_what_receivers_leave_out_is_said(file, text, options, message, count):
    with pytest.warns(wc.WavecoreWarning, match=message):
        assert len(wc.read_receivers(file(text), **options)) == count


def test_columns_can_be_renamed_or_left_out(file):
    found = wc.read_receivers(file("a (km),b,c\n1,2,3"), columns=["x", "-", "elevation"])
    assert found.positions.tolist() == [[1000, -3]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("top,vp,cisaillement\n0,2000,900", {}, "left out: cisaillement"),
        ("top,vp\n100,2000\n300,2500", {}, "if these are the layers' bottoms"),
        ("top,thickness,vp\n0,100,2000\n300,,2500", {}, "thickness puts the interfaces at other depths"),
        ("top,vp\n0,2000", {"units": {"vs": "km/s"}}, "no such column"),
        ("h vp vs\n100 2000 900\n200 2500 1200\n3000 1700", {}, "taken as a half-space"),
    ],
)
def test_what_layers_leave_out_is_said(file, text, options, message):
    with pytest.warns(wc.WavecoreWarning, match=message):
        layers(file(text), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("top (m),vp\nft,m/s\n0,2000", "keep one of its units"),
        ("top,vp,vs\n0,1500,\n50,2000,900", "line 2: vs is ''"),
        ("thickness,vp\n,2000\n100,2500\n,3000", "line 2: thickness is ''"),
        ("top,vp (g/cm3)\n0,2", "cannot be 'g/cm3'"),
    ],
)
def test_layers_that_make_no_sense_are_refused(file, text, message):
    with pytest.raises(wc.InputError, match=message):
        layers(file(text))


def test_an_earth_model_without_density(file):
    with pytest.warns(wc.WavecoreWarning, match="no density"):
        earth = wc.read_radial(file("0 5.8 3.2\n30 6.5 3.7\nmantle\n30 8.0 4.4 3.3\n6371 11 3.6", "earth.nd"))
    assert earth.profiles["rho"].tolist() == [2600, 2600, 3300, 3300]


def test_an_earth_model_in_its_own_order_and_units(file):
    earth = wc.read_radial(file("radius (m),rho (kg/m3),vp (m/s),vs (m/s)\n0,3400,7900,4500\n1737000,3300,7500,4300"))
    assert (earth.radius, earth.profiles["vp"].tolist()) == (1737e3, [7500, 7900])


def test_an_earth_model_with_other_names(file):
    with pytest.warns(wc.WavecoreWarning, match="vpv as vp, vsv as vs"):
        earth = wc.read_radial(file("radius,vpv,vsv,rho\n0,11,3.6,13\n6371,5.8,3.4,2.7"))
    assert earth.profiles["vp"].tolist() == [5800, 11000]


@pytest.mark.parametrize(
    ("text", "dt"),
    [
        (",amplitude\n0,0.0\n1,5.0\n2,10.0\n3,2.0", 0.002),
        ("sample,amplitude\n1,0\n2,5\n3,10\n4,2", 0.002),
        ("0,0\n1,5\n2,10\n3,2", 1.0),
        ("# Wavelet samples\n0 0\n0.5 5\n1 10\n1.5 2", 0.5),
        ("# t_ms pressure\n0 0\n2 5\n4 10\n6 2", 0.002),
        ("t (µs),force\n0,0\n2,5\n4,10\n6,2", 2e-6),
    ],
)
def test_wavelets(file, text, dt):
    found = wc.read_wavelet(file(text), dt)
    assert (found.dt, *found.samples) == pytest.approx((dt, 0, 5, 10, 2))


def test_a_matrix_with_labels_and_units(file):
    path = file("depth,v1 (ft/s),v2 (ft/s)\n0,5000,5100\n10,5200,5300")
    with pytest.warns(wc.WavecoreWarning, match="speaks of ft/s"):
        wc.read_grid(path, order="zx")
    np.testing.assert_allclose(wc.read_grid(path, order="zx", units="ft/s")[1], np.multiply([5100, 5300], FOOT))


def test_what_was_read_is_logged(file, caplog):
    with caplog.at_level(logging.INFO, "wavecore"):
        wc.read_receivers(file("name,x (km),z,remark\nA,1,20,wet\nB,2.5,30,dry"))
    for words in ("x (km): x 1 to 2.5 km", "left out: remark", "2 receivers at x 1000 to 2500 m, z 20 to 30 m"):
        assert words in caplog.text


# Each column's usual names, its units with their sizes, and its range in SI units.
LENGTHS, SPEEDS = {"m": 1, "km": 1e3, "ft": FOOT}, {"m/s": 1, "km/s": 1e3, "ft/s": FOOT}
COLUMNS = {
    "x": (["x", "X"], LENGTHS, (-9e3, 9e3)),
    "north": (["north", "Northing"], LENGTHS, (1e3, 9e3)),
    "east": (["east", "EASTING"], LENGTHS, (1e3, 9e3)),
    "z": (["z", "Depth"], LENGTHS, (0, 3e3)),
    "height": (["elevation", "Elev", "height"], LENGTHS, (0, 3e3)),
    "thickness": (["thickness", "H"], LENGTHS, (10, 3e3)),
    "vp": (["vp", "Vp", "V_P", "P velocity"], SPEEDS, (3e3, 6e3)),
    "vs": (["vs", "VS", "S-wave velocity"], SPEEDS, (200, 1500)),
    "rho": (["rho", "Density", "RHOB"], {"kg/m3": 1, "g/cm3": 1e3, "g/cc": 1e3}, (1500, 3000)),
    "time": (["time", "t"], {"s": 1, "ms": 1e-3}, None),
    "amplitude": (["amplitude", "Amp"], {"": 1}, (-1, 1)),
}


def read_spread(path):
    return wc.read_receivers(path).positions.T


def read_ground(path):
    ground = wc.read_elevation(path)
    return ground.origin[0] + ground.spacing[0] * np.arange(len(ground.heights)), ground.heights


def read_stack(path):
    found = layers(path)
    return np.diff([0, *found["interfaces"]]), found["vp"], found["vs"], found["rho"]


def read_series(path):
    wavelet = wc.read_wavelet(path)
    return wavelet.dt * np.arange(len(wavelet.samples)), wavelet.samples


def read_section(path):
    grid = wc.read_grid(path)
    return *(np.indices(grid.shape).T * grid.spacing + grid.origin).T.reshape(2, -1), np.ravel(grid)


# Each kind of table's columns, those of them that are evenly spaced, and its reader.
KINDS = {
    "2D receivers": (("x", "z"), (), read_spread),
    "3D receivers": (("north", "east", "z"), (), read_spread),
    "layers": (("thickness", "vp", "vs", "rho"), (), read_stack),
    "ground": (("x", "height"), ("x",), read_ground),
    "wavelet": (("time", "amplitude"), ("time",), read_series),
    "grid": (("x", "z", "vp"), ("x", "z"), read_section),
}


def cells_and_values(rng, keys, even, decimal):
    """For each column: its name, its units, its cells, and their values in SI units."""
    count = rng.integers(2, 6)
    lattice = dict(zip(even, np.indices([count] * len(even)).reshape(len(even), -1), strict=True)) if even else {}
    for key in keys:
        names, units, span = COLUMNS[key]
        unit = rng.choice(list(units))
        if key in lattice:
            values = lattice[key] * 0.25
        else:
            values = (rng.uniform(*span, count ** max(len(even), 1)) / units[unit]).round(4)
        cells = [format(value, rng.choice([".4f", ".10E"])).replace(".", decimal) for value in values]
        yield rng.choice(names), unit, cells, values * units[unit]


def as_saved(rng, columns, delimiter):
    """By a spreadsheet if there is a delimiter, and else by a person."""
    remarks = ("Remark", "", [rng.choice(["", "wet", "see log #2", "a, b"]) for _ in columns[0][2]])
    columns = [columns[n][:3] for n in rng.permutation(len(columns))] + [remarks] * bool(delimiter and rng.integers(2))
    names, units, cells = zip(*columns, strict=True)
    names = names if delimiter else [name.replace(" ", "_") for name in names]
    form = rng.choice(["{} ({})", "{} [{}]", "{}({})", "{}_{}", ""])
    head = [[form.format(n, u) if u else n for n, u in zip(names, units, strict=True)]]
    head = head if form else [names, [unit or "-" for unit in units]]
    rows, title = list(zip(*cells, strict=True)), ["North field, second visit"] * rng.integers(2)
    if not delimiter:
        mark = rng.choice(["", "# ", "% "])
        above = [*title, *("  ".join(row) for row in head), *["-" * 30] * rng.integers(2)]
        return "\n".join([*(mark + line for line in above), *(" ".join(c.rjust(18) for c in row) for row in rows)])
    text, width = io.StringIO(), len(names) + rng.integers(3)
    writer = csv.writer(text, delimiter=delimiter, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]).item())
    table = [*([line] for line in title), *head, *rows, *[[]] * rng.integers(3)]
    writer.writerows([*row, *[""] * (width - len(row))] for row in table)
    return text.getvalue()


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_a_table_reads_back_however_it_was_saved(tmp_path_factory, kind, seed):
    (keys, even, read), rng = KINDS[kind], np.random.default_rng(seed)
    delimiter, decimal = [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("", ".")][rng.integers(6)]
    columns = list(cells_and_values(rng, keys, even, decimal))
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes(as_saved(rng, columns, delimiter).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    for key, found, (*_, values) in zip(keys, read(path), columns, strict=True):
        np.testing.assert_allclose(found, values[:-1] if key == "thickness" else values, 1e-9, 1e-9)
