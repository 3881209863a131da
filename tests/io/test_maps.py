"""Elevations come out in metres on the ground, whatever the map's units and projection."""

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rasterio.warp
import xarray
from obspy.geodetics import gps2dist_azimuth

import wavecore as wc

US_FOOT = 1200 / 3937
HEIGHTS = 1000 + np.arange(20, dtype=np.float32).reshape(4, 5)


def geotiff(path, system, west, north, cell):
    with rasterio.open(
        path, "w", "GTiff", 5, 4, 1, system, rasterio.Affine(cell, 0, west, 0, -cell, north), "float32"
    ) as file:
        file.write(HEIGHTS, 1)
    return path


@pytest.mark.parametrize(("driver", "name"), [("GTiff", "a.tif"), ("AAIGrid", "a.asc"), ("XYZ", "a.xyz")])
def test_a_map_in_feet(tmp_path, driver, name):
    rasterio.shutil.copy(geotiff(tmp_path / "feet.tif", "EPSG:2227+6360", 6e6, 2e6, 100), tmp_path / name, driver)
    (tmp_path / "a.prj").write_text(rasterio.crs.CRS.from_string("EPSG:2227+6360").to_wkt())
    ground = wc.read_elevation(tmp_path / name)
    assert (*ground.spacing, ground.heights.max()) == pytest.approx(np.multiply([100, 100, 1019], US_FOOT))


def test_heights_that_may_be_feet_are_warned_of(tmp_path):
    path = geotiff(tmp_path / "feet.tif", "EPSG:2227", 6e6, 2e6, 100)
    with pytest.warns(wc.WavecoreWarning, match="heights are taken as metres"):
        wc.read_elevation(path)
    assert wc.read_elevation(path, units="ft").heights.max() == pytest.approx(1019 * 0.3048)


@pytest.mark.parametrize("system", ["EPSG:3857", "EPSG:32632", "EPSG:4326"])
def test_any_projection_puts_a_hill_where_its_degrees_are(tmp_path, system):
    cell = 0.001 if system.endswith("4326") else 100
    (west,), (north,) = rasterio.warp.transform("EPSG:4326", system, [8.0], [46.0])
    (longitude,), (latitude,) = rasterio.warp.transform(system, "EPSG:4326", [west + 2.5 * cell], [north - 1.5 * cell])
    distance, azimuth, _ = gps2dist_azimuth(46, 8, latitude, longitude)
    ground = wc.read_elevation(geotiff(tmp_path / "map.tif", system, west, north, cell), origin=(46, 8))
    place = distance * np.cos(np.radians(azimuth)), distance * np.sin(np.radians(azimuth))
    assert ground(*place) == pytest.approx(HEIGHTS[1, 2], abs=0.05)


def test_web_mercator_is_not_taken_for_the_ground(tmp_path):
    with pytest.warns(wc.WavecoreWarning, match="stretches lengths by 44"):
        ground = wc.read_elevation(geotiff(tmp_path / "web.tif", "EPSG:3857", 890556, 5780349, 30))
    assert ground.spacing[1] * (ground.heights.shape[1] - 1) == pytest.approx(83.5, 1e-3)


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_gmts_grid(tmp_path, format):
    dataset = xarray.Dataset({"z": (("y", "x"), HEIGHTS)}, {"y": 10.0 * np.arange(4), "x": 25.0 * np.arange(5)})
    dataset.to_netcdf(tmp_path / "ground.grd", format=format)
    assert wc.read_elevation(tmp_path / "ground.grd")(20, 75) == pytest.approx(HEIGHTS[2, 3])


def test_surfers_grid(tmp_path):
    rasterio.shutil.copy(geotiff(tmp_path / "map.tif", None, 0, 40, 10), tmp_path / "map.grd", "GSAG")
    assert wc.read_elevation(tmp_path / "map.grd")(35, 25) == pytest.approx(HEIGHTS[0, 2])


def test_a_value_for_no_data_is_no_pit(tmp_path):
    rows = [(x, y, -32768 if (x, y) == (20, 20) else x) for x in range(0, 50, 10) for y in range(0, 50, 10)]
    np.savetxt(tmp_path / "ground.xyz", rows)
    with pytest.warns(wc.WavecoreWarning, match="taken as gaps"):
        assert wc.read_elevation(tmp_path / "ground.xyz")(20, 20) == pytest.approx(20, abs=0.5)


def test_depths_are_not_taken_for_heights(tmp_path):
    assert wc.read_elevation(geotiff(tmp_path / "sea.tif", "EPSG:32610+5715", 5e5, 5e6, 30)).heights.max() == -1000


def test_degrees_that_a_map_does_not_declare_are_warned_of(tmp_path):
    with pytest.warns(wc.WavecoreWarning, match="look like degrees"):
        wc.read_elevation(geotiff(tmp_path / "map.tif", None, -122.5, 46, 0.0333))


def test_heights_keep_their_own_units_and_gaps(tmp_path):
    rows = "".join(f"{x},{'NaN' if x == 5 else 100}\n" for x in range(12))
    (tmp_path / "ground.csv").write_text("distance,z (m)\n" + rows)
    assert wc.read_elevation(tmp_path / "ground.csv", length_units="km")(5000) == pytest.approx(100)
