"""Grids whose files say what their axes and values are."""

import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from obspy.geodetics import gps2dist_azimuth
from scipy.interpolate import interpn

import wavecore as wc

X, Y, Z = 100 + 25.0 * np.arange(5), 20.0 * np.arange(3), 10.0 * np.arange(4)
CUBE = 1500 + X[:, None, None] + 0.1 * Y[:, None] + 10 * Z
SECTION = CUBE[:, 0]


def saved(path, values, coordinates, order, **options):
    """`coordinates` has a name, values and attributes for each of our axes, and `order` is that of the file."""
    array = xarray.DataArray(values, {name: (name, *rest) for name, *rest in coordinates}, name="vp")
    array.transpose(*(coordinates[axis][0] for axis in order)).to_netcdf(path, **options)
    return path


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize(
    ("across", "down"),
    [
        (("distance", X, {}), ("depth", Z, {})),
        (("a", X / 1000, {"axis": "X", "units": "km"}), ("b", Z, {"axis": "Z"})),
        (("i", X, {}), ("k", -Z, {"positive": "up"})),
        (("i", X, {}), ("k", Z / 0.3048, {"standard_name": "depth", "units": "feet"})),
        (("x", X, {}), ("elevation", -Z, {})),
        (("x_km", X / 1000, {}), ("z", -Z / 1000, {"long_name": "elevation [km]"})),
    ],
)
def test_the_axes_of_a_section(tmp_path, across, down, order, format):
    grid = wc.read_grid(saved(tmp_path / "vp.nc", SECTION, (across, down), order, format=format))
    np.testing.assert_array_equal(grid, SECTION)
    assert (*grid.spacing, *grid.origin) == pytest.approx((25, 10, 100, 0))


@pytest.mark.parametrize("order", [(2, 0, 1), (2, 1, 0), (0, 1, 2), (1, 2, 0)])
@pytest.mark.parametrize("names", [("x", "y", "z"), ("northing", "easting", "depth")])
def test_the_axes_of_a_cube(tmp_path, names, order):
    path = saved(tmp_path / "vp.nc", CUBE[::-1], list(zip(names, (X[::-1], Y, Z), strict=True)), order)
    np.testing.assert_array_equal(wc.read_grid(path), CUBE)


def test_coordinates_that_are_not_declared_as_such(tmp_path):
    values = {"vp": (("nz", "nx"), SECTION.T / 0.3048), "x": ("nx", X), "z": ("nz", Z)}
    xarray.Dataset(values, attrs={"units": "ft/s"}).to_netcdf(tmp_path / "vp.nc")
    with h5py.File(tmp_path / "vp.h5", "w") as file:
        file.update(vp=SECTION.T, x=X, z=Z)
    for name in ("vp.nc", "vp.h5"):
        np.testing.assert_allclose(wc.read_grid(tmp_path / name), SECTION)


def test_axes_that_say_nothing_are_warned_of(tmp_path):
    path = saved(tmp_path / "vp.nc", SECTION, (("a", X), ("b", Z)), (1, 0))
    with pytest.warns(wc.WavecoreWarning, match="do not say which is which"):
        wc.read_grid(path)
    np.testing.assert_array_equal(wc.read_grid(path, order="zx"), SECTION)


@pytest.mark.parametrize(
    ("dtype", "attributes"),
    [
        ("f4", {"missing_value": np.float32(99999)}),
        ("f4", {"valid_max": np.float32(9000)}),
        ("i2", {"_Unsigned": "true", "scale_factor": 0.01, "add_offset": 1500.0, "missing_value": np.int16(1)}),
    ],
)
def test_gaps_and_packing(tmp_path, dtype, attributes):
    with netCDF4.Dataset(tmp_path / "vp.nc", "w", format="NETCDF4_CLASSIC") as file:
        for name, values in (("x", X), ("z", Z)):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        variable = file.createVariable("vp", dtype, ("x", "z"))
        variable.setncatts(attributes)
        variable[:] = SECTION
        variable.set_auto_maskandscale(False)
        variable[1, 2] = attributes.get("missing_value", 99999)
    found = np.asarray(wc.read_grid(tmp_path / "vp.nc"))
    np.testing.assert_allclose(found, np.where(SECTION[1, 2] == SECTION, np.nan, SECTION), 1e-6)
    with pytest.raises(wc.InputError, match="vp"):
        wc.plan(wc.read_model(tmp_path / "vp.nc"), wc.PressureSource((150, 10), wc.Ricker(5)), [], 0.1)


def test_other_properties_in_a_file_are_warned_of(tmp_path):
    values = {"Vp": (("x", "z"), SECTION / 1000, {"units": "km.s-1"}), "Vs": (("x", "z"), SECTION / 2)}
    xarray.Dataset(values, {"x": X, "z": Z}).to_netcdf(path := tmp_path / "model.nc")
    with pytest.warns(wc.WavecoreWarning, match="also holds Vs"):
        wc.read_model(path)
    found = wc.read_model(path, path).at((125, 10))
    assert (found.vp, found.vs) == pytest.approx((1725, 862.5))


@pytest.mark.parametrize("longitudes", [np.linspace(-123, -121, 9), np.linspace(237, 239, 9)])
def test_an_earth_model_in_degrees(tmp_path, longitudes):
    latitudes, depths = np.linspace(47, 45, 11), np.array([0, 1, 3, 7.0])

    def speed(latitude, longitude, depth):
        return 5 + 0.3 * (latitude - 46) + 0.2 * (longitude % 360 - 238) + 0.1 * depth

    coordinates = {
        "depth": ("depth", depths, {"units": "km", "positive": "down"}),
        "latitude": ("latitude", latitudes, {"units": "degrees_north"}),
        "longitude": ("longitude", longitudes, {"units": "degrees_east"}),
    }
    values = speed(latitudes[:, None], longitudes, depths[:, None, None])
    xarray.Dataset({"vp": (list(coordinates), values, {"units": "km.s-1"})}, coordinates).to_netcdf(tmp_path / "m.nc")
    with pytest.raises(wc.InputError, match="give origin"):
        wc.read_model(tmp_path / "m.nc")
    model = wc.read_model(tmp_path / "m.nc", origin=(46, -122), spacing=(5000, 5000, 500))
    distance, azimuth, _ = gps2dist_azimuth(46, -122, 46.5, -122.7)
    place = distance * np.cos(np.radians(azimuth)), distance * np.sin(np.radians(azimuth)), 2000
    axes = [low + step * np.arange(n) for low, step, n in zip(model.origin, model.spacing, model.shape, strict=True)]
    values = model.at(np.stack(np.meshgrid(*axes, indexing="ij"), -1)).vp
    assert interpn(axes, values, place) == pytest.approx(1000 * speed(46.5, -122.7, 2), 1e-5)


@pytest.mark.parametrize(
    ("header", "stored"),
    [
        ('n1=5 n2=4 d1=25 o1=100 d2=10 label1="Distance" label2="Depth"', SECTION.T),
        ("n1=4 n2=5 d1=10 d2=-25 o2=200", SECTION[::-1]),
        ('n1=4 n2=5 d1=0.01 unit1=km o1=-0.03 label1="Elevation" d2=25 o2=100 unit="km/s"', SECTION[:, ::-1] / 1000),
    ],
)
def test_madagascar(tmp_path, header, stored):
    np.ascontiguousarray(stored, "<f4").tofile(tmp_path / "vp.rsf@")
    (tmp_path / "vp.rsf").write_text(f'{header} in="vp.rsf@"')
    grid = wc.read_grid(tmp_path / "vp.rsf")
    np.testing.assert_allclose(grid, SECTION, 1e-6)
    assert (*grid.spacing, *grid.origin) == pytest.approx((25, 10, 100, 0))


def test_specfems_tomography(tmp_path):
    rows = [
        f"{east} {north} {-Z[k]} {CUBE[i, j, k]} {CUBE[i, j, k] / 2} 2200"
        for k in range(3, -1, -1)
        for i, north in enumerate(X)
        for j, east in enumerate(Y)
    ]
    head = ["0 100 -30 40 200 0", "20 25 10", "3 5 4", "1600 2004 800 1002 2200 2200"]
    (path := tmp_path / "tomography_model.xyz").write_text("\n".join(["# corners", *head, *rows]))
    model = wc.read_model(path)
    found = model.at((150, 20, 30))
    assert (*model.origin, found.vp, found.vs, found.rho) == pytest.approx((100, 0, 0, 1952, 976, 2200))


def test_an_option_that_a_format_cannot_use_is_warned_of(tmp_path):
    np.save(tmp_path / "vp.npy", SECTION)
    with pytest.warns(wc.WavecoreWarning, match="length_units has no effect"):
        wc.read_grid(tmp_path / "vp.npy", length_units="km")


def test_the_users_h5py_and_ours_do_not_lock_each_other_out(tmp_path):
    with h5py.File(path := tmp_path / "model.h5", "w") as file:
        file["vp"] = np.full((30, 30), 2000.0)
    with h5py.File(path):
        model = wc.read_model(path, spacing=10)
    with h5py.File(path, "r+") as file:
        file.attrs["seen"] = 1
    wc.simulate(model, wc.PressureSource((99, 99), wc.Ricker(10)), [(9, 9)], 0.05).save(path := tmp_path / "shot.h5")
    with h5py.File(path):
        assert wc.load(path).receivers.tolist() == [[9, 9]]
