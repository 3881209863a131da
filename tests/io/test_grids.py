import h5py
import numpy as np
import pytest
import segyio
import xarray
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import wavecore as wc
from support import RICKER

VALUES = (1500 + np.arange(5 * 4 * 3, dtype=np.float32) * 1.25).reshape(5, 4, 3)


def test_the_five_f3_files_agree(data):
    cubes = [np.asarray(wc.read_grid(path)) for path in sorted((data / "formats").glob("f3_*.sgy"))]
    assert len(cubes) == 5 and cubes[0].shape == (23, 18, 75) and (cubes[0].min(), cubes[0].max()) == (-10239, 10827)
    for cube in cubes:
        np.testing.assert_array_equal(cube, segyio.tools.cube(data / "formats/f3_ieee_be.sgy"))


def test_the_other_samples(data):
    formats, models = data / "formats", data / "models"
    small = np.asarray(wc.read_grid(formats / "small_ibm_be.sgy"))
    assert small.shape == (5, 5, 50) and small[1, 2, 3] == pytest.approx(2.22003, abs=1e-5)
    np.testing.assert_allclose(wc.read_grid(formats / "small_le.su", shape=(5, 5, 50)), small, rtol=1e-6)
    assert wc.read_grid(formats / "shot_gather.sgy").shape == (61, 25)
    section = wc.read_grid(formats / "seis.rsf")
    assert (section.spacing, section.origin) == ((25, 4), (0, 600))
    np.testing.assert_array_equal(section, np.fromfile(formats / "seis.rsf@", "<f4").reshape(357, 401))
    ground = np.asarray(wc.read_grid(formats / "jacksboro_fault_dem.npz"))
    assert (ground.shape, ground.min(), ground.max()) == ((344, 403), 236, 1076)
    fine, coarse = (
        wc.read_grid(models / "marmousi_vp_767x251_12m.f32", shape=(767, 251)),
        wc.read_grid(models / "marmousi_vp_384x122_24m.txt", shape=(384, 122)),
    )
    assert np.median(np.abs(fine[::2, ::2][:, :122] - coarse[:])) <= 1
    for name, rho in (("ak135.tvel", 2720), ("ak135f_no_mud.nd", 2720), ("prem.nd", 2600)):
        earth = wc.read_radial(models / name)
        material = earth.at(earth.position([10, 4e6], 0))
        assert (earth.radius, material.vp[0], material.vs[1]) == (6371e3, 5800, 0) and material.rho[0] == pytest.approx(
            rho, rel=0.11
        )


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", ">i4"])
@pytest.mark.parametrize("order", ["C", "F", "yxz"])
def test_raw(tmp_path, dtype, order):
    (4 * VALUES).transpose({"C": (0, 1, 2), "F": (2, 1, 0), "yxz": (1, 0, 2)}[order]).astype(dtype).tofile(
        tmp_path / "vp.bin"
    )
    grid = wc.read_grid(tmp_path / "vp.bin", shape=VALUES.shape, dtype=dtype, order=order, units="ft/s")
    np.testing.assert_allclose(grid, 4 * 0.3048 * VALUES, rtol=1e-6)
    np.testing.assert_array_equal(grid[3:0:-2, 1, 1:], np.asarray(grid)[3:0:-2, 1, 1:])


def test_netcdf_gives_order_spacing_and_units(tmp_path):
    pytest.importorskip("netCDF4")
    coordinates = {
        "x": ("x", 2 + 0.01 * np.arange(5), {"units": "km"}),
        "y": ("y", -20.0 * np.arange(4)),
        "depth": ("depth", 10 * np.arange(3), {"units": "feet"}),
    }
    fields = {
        "vp": (("x", "y", "depth"), VALUES / 1000, {"units": "km s-1"}),
        "rho": (("x", "y", "depth"), VALUES / 1000, {"units": "g/cm^3"}),
    }
    packed = {"rho": {"dtype": "int16", "scale_factor": 0.00125, "_FillValue": -1}}
    xarray.Dataset(fields, coordinates).transpose("depth", "y", "x").to_netcdf(tmp_path / "model.nc", encoding=packed)
    model = wc.read_model(tmp_path / "model.nc", rho=tmp_path / "model.nc")
    np.testing.assert_allclose([model.spacing, model.origin], [(10, 20, 3.048), (2000, -60, 0)])
    material = model.sample(model.grid.points())
    np.testing.assert_allclose([material.vp, material.rho], [VALUES[:, ::-1]] * 2, rtol=1e-6)
    with pytest.raises(wc.InputError, match="2 grids; give dataset= one of"):
        wc.read_grid(tmp_path / "model.nc")
    with pytest.raises(wc.InputError, match="the units of vs cannot be 'g/cm"):
        wc.read_model(3000, {"path": tmp_path / "model.nc", "dataset": "rho"})


def write_each_format(folder):
    flat = VALUES[:, 0]
    np.save(folder / "vp.npy", flat)
    np.savez_compressed(folder / "vp.npz", vp=flat, step=3.0)
    with h5py.File(folder / "vp.h5", "w") as file:
        file["model/vp"] = flat
    segyio.tools.from_array2D(folder / "vp.sgy", flat.copy())
    headers = np.zeros((5, 120), ">u2")
    headers[:, 57] = 3
    (folder / "vp.su").write_bytes(
        b"".join(header.tobytes() + trace.astype(">f4").tobytes() for header, trace in zip(headers, flat, strict=True))
    )
    (folder / "vp.rsf").write_bytes(
        b'n1=9 n1=3 n2=5 d1=1 d2=2 in="stdin" data_format=xdr_float\n\x0c\x0c\x04' + flat.astype(">f4").tobytes()
    )
    (folder / "vp.csv").write_text(
        "vp (km/s),Depth,X\n" + "".join(f"{flat[i, k] / 1000},{k},{2 * i}\n" for k in range(3) for i in range(5))
    )
    return sorted(folder.glob("vp.*"))


def test_every_format_gives_the_same_values(tmp_path):
    for path in write_each_format(tmp_path):
        np.testing.assert_allclose(wc.read_grid(path), VALUES[:, 0], rtol=1e-6, err_msg=path.name)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_damaged_files_are_read_or_refused(tmp_path_factory, data):
    folder = tmp_path_factory.mktemp("damaged")
    # HDF5's own reader is not ours to answer for.
    path = data.draw(st.sampled_from([path for path in write_each_format(folder) if path.suffix != ".h5"]), "file")
    content = bytearray(path.read_bytes())
    for _ in range(data.draw(st.integers(0, 4))):
        content[data.draw(st.integers(3200 * (path.suffix == ".sgy"), len(content) - 1))] = data.draw(
            st.integers(0, 255)
        )
    path.write_bytes(content[: data.draw(st.one_of(st.none(), st.integers(0, len(content))))])
    try:
        assert np.asarray(wc.read_grid(path)).size <= len(content)
    except wc.InputError as error:
        assert path.name in str(error)


def test_a_huge_header_is_refused_before_anything_is_allocated(tmp_path):
    (tmp_path / "big.rsf").write_text('n1=2000000000 n2=2000000000 in="big.rsf"')
    with pytest.raises(wc.InputError, match="at most 1e\\+13"):
        wc.read_grid(tmp_path / "big.rsf")
    (tmp_path / "big.asc").write_text("ncols 900000\nnrows 900000\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3")
    with pytest.raises(wc.InputError, match="holds 3 heights"):
        wc.read_elevation(tmp_path / "big.asc")


def test_a_text_table_must_say_which_way_it_lies(tmp_path):
    np.savetxt(tmp_path / "vp.txt", VALUES[:, 0].T)
    with pytest.raises(wc.InputError, match="3 rows by 5; give order"):
        wc.read_grid(tmp_path / "vp.txt")
    for options in ({"order": "zx"}, {"shape": (5, 3)}):
        np.testing.assert_array_equal(wc.read_grid(tmp_path / "vp.txt", **options), VALUES[:, 0])


def test_crop_and_resample(tmp_path):
    x, z = np.meshgrid(np.arange(60.0) * 10, np.arange(40.0) * 10, indexing="ij")
    (2000 + x + z).astype("<f4").tofile(tmp_path / "vp.f32")
    model = wc.read_model(tmp_path / "vp.f32", shape=(60, 40), spacing=10).crop((95, 0), (400, 300))
    assert (model.shape, model.origin) == ((31, 31), (100, 0))
    shot = (wc.PressureSource((200, 100), RICKER), [(300, 200)], 0.3)
    same = wc.Model((2000 + x + z)[10:41, :31], spacing=10, origin=(100, 0))
    np.testing.assert_array_equal(wc.simulate(model, *shot).traces["p"], wc.simulate(same, *shot).traces["p"])
    finer = model.resample(4)
    np.testing.assert_allclose(finer.at(finer.grid.points()).vp, 2000 + finer.grid.points().sum(axis=-1), rtol=3e-5)
    layered = wc.Model(np.tile([1000.0, 3000.0], (9, 20)), spacing=1).resample((1, 13))
    assert layered.at(np.array([[4.0, 13.0]])).vp == pytest.approx((0.5 / 1000**2 + 0.5 / 3000**2) ** -0.5, rel=0.04)
