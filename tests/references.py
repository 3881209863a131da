"""The third-party cases of WAVECORE_DATA/references in wavecore's frame. Each gives the misfit of a method.

Most of the stored traces have z up and the Ricker's peak at t = 0.
"""

import numpy as np
from scipy.interpolate import CubicSpline

import wavecore as wc
from wavecore.analytic import misfit

FREE_TOP = wc.Boundaries(top="free")


def _stored(data, name):
    return np.load(data / "references" / name / "traces.npz")


def _at(result, times, delay=0.0):
    return {name: CubicSpline(result.times, traces, axis=1)(times + delay) for name, traces in result.traces.items()}


def fullspace_acoustic(data, method, spacing):
    stored, speed, wavelet = _stored(data, "fullspace_2d_acoustic"), 3297.849, wc.Ricker(18.0)
    model = wc.LayeredModel(speed, rho=2000, size=(700, 700), origin=-100, spacing=spacing)
    # Their source term is not divided by c^2.
    source = wc.PressureSource((0, 0), wc.Ricker(18.0, amplitude=speed**-2))
    kept = stored["t_specfem"] < 0.5
    result = wc.simulate(model, source, [(500, 500)], 0.6, method=method)
    return misfit(_at(result, stored["t_specfem"][kept], wavelet.delay)["p"][0], stored["p_specfem"][kept])


def fullspace_force(data, method, spacing, boundaries=None):
    stored, wavelet = _stored(data, "fullspace_2d_elastic_force"), wc.Ricker(18.0)
    model = wc.LayeredModel(3297.849, 2222.536, 2000, size=(700, 700), origin=(-100, -600), spacing=spacing)
    result = wc.simulate(
        model,
        wc.Force((0, 0), wavelet, (0, -1)),
        [(500, -500)],
        0.7,
        method=method,
        boundaries=boundaries,
        record=["ux", "uz"],
    )
    kept = (stored["t_analytic"] < 0.6) & (stored["t_analytic"] > -wavelet.delay)
    u = _at(result, stored["t_analytic"][kept], wavelet.delay)
    return misfit([u["ux"][0], -u["uz"][0]], stored["u_analytic"][:, kept])


def viscoelastic_force(data, method):
    """Their three solids, as the constant Q and the phase speeds that they have at 18 Hz."""
    stored, wavelet = _stored(data, "fullspace_2d_viscoelastic_force"), wc.Ricker(18.0)
    stress_times, s = 8.841941282883e-2 / 10.0 ** np.arange(3), 2j * np.pi * 18
    strain_times = [
        [1.09527114743e-1, 1.07002870749e-2, 1.13251903429e-3],
        [1.12028084582e-1, 1.09388246293e-2, 1.16717342748e-3],
    ]
    shares = ((1 + s * np.array(strain_times)) / (1 + s * stress_times)).sum(axis=1) / (
        strain_times / stress_times
    ).sum(axis=1)
    bulk, shear = shares * [3297.849**2 - 2222.536**2, 2222.536**2]
    moduli = np.array([bulk + shear, shear])
    (vp, vs), (qp, qs) = 1 / (moduli**-0.5).real, moduli.real / moduli.imag
    model = wc.LayeredModel(vp, vs, 2000, size=(700, 700), origin=(-100, -600), qp=qp, qs=qs, reference_frequency=18.0)
    result = wc.simulate(
        model, wc.Force((0, 0), wavelet, (0, -1)), [(500, -500)], 0.7, method=method, record=["ux", "uz"]
    )
    kept = (stored["t_analytic"] < 0.6) & (stored["t_analytic"] > -wavelet.delay)
    u = _at(result, stored["t_analytic"][kept], wavelet.delay)
    return misfit([u["ux"][0], -u["uz"][0]], stored["u_analytic"][:, kept])


def lamb(data, method, spacing, slope=0.0):
    """With a slope in degrees, the ground is tilted as in the original."""
    stored, wavelet = _stored(data, "lamb_2d_tilted"), wc.Ricker(14.5)
    along = np.array([np.cos(np.radians(slope)), -np.sin(np.radians(slope))])
    inward = np.array([-along[1], along[0]])
    rise = -along[1] / along[0]
    shape = (round(1300 / spacing) + 1, round((350 + 1300 * rise) / spacing) + 1)
    ground = {"elevation": lambda x: rise * x} if slope else {}
    model = wc.Model(3200, 1847.5, 2200, shape=shape, spacing=spacing, origin=(-150, -1150 * rise), **ground)
    source = wc.Force((0, 0), wavelet, inward)
    result = wc.simulate(
        model, source, [990 * along], 0.8 + wavelet.delay, method=method, boundaries=FREE_TOP, record=["ux", "uz"]
    )
    kept = stored["t_specfem"] < 0.8
    u = np.concatenate(list(_at(result, stored["t_specfem"][kept], wavelet.delay).values()))
    return misfit([along @ u, -inward @ u], stored["u_specfem"][:, kept])


def fluid_solid(data, method, spacing):
    """The worst of the eleven near receivers."""
    stored, frequency = _stored(data, "fluid_solid_2d_flat"), 10.0
    model = wc.LayeredModel(
        [1500, 3400],
        [0, 1963],
        [1020, 2500],
        interfaces=[-2400],
        size=(500, 1400),
        origin=(1300, -3500),
        spacing=spacing,
    )
    source = wc.MomentTensor((1575, -2900), wavelet := wc.Ricker(frequency), 1e9 * np.eye(2))
    result = wc.simulate(model, source, stored["receivers_xz"] * (1, -1), 0.55, method=method, record=["ux", "uz"])
    u = _at(result, stored["t"], wavelet.delay)
    return max(misfit([ux, -uz], theirs) for ux, uz, theirs in zip(u["ux"], u["uz"], stored["u"], strict=True))


def zinc_layer(data, method):
    stored, wavelet = _stored(data, "anisotropic_layer_2d"), wc.Ricker(8.0)
    rock, zinc = wc.thomsen(3000, 1732.05, 2700), 1e9 * np.array([[165, 50, 0], [50, 62, 0], [0, 0, 39.6]])
    model = wc.LayeredModel.anisotropic(
        [rock, zinc, rock], [2700, 7100, 2700], interfaces=[800, 1000], size=(2000, 1500)
    )
    result = wc.simulate(
        model, wc.Force((1000, 400), wavelet, (0, -1e10)), [(1400, 800)], 0.7, method=method, record=["ux", "uz"]
    )
    kept = stored["t"] < 0.5
    u = _at(result, stored["t"][kept], wavelet.delay)
    return misfit([u["ux"][0], -u["uz"][0]], stored["u"][:, kept])


def hill(data, method, spacing, **options):
    """The worst station, and the result."""
    stored = np.load(data / "references/hill_3d/hill.npz")
    model = wc.Model(
        3464,
        2000,
        2500,
        shape=np.rint(np.array([3000, 3000, 1200]) / spacing).astype(int) + 1,
        spacing=spacing,
        elevation=lambda x, y: 400 * np.exp(-((x - 1500) ** 2 + (y - 1500) ** 2) / 600**2),
    )
    source = wc.MomentTensor((1200, 1350, 600), wc.Ricker(1.5, 0.8), stored["moment"])
    receivers = model.below_ground(stored["receivers_xyz"][:, :2])
    options |= {"method": method, "record": ["ux", "uy", "uz"], "sample_interval": 0.01}
    result = wc.simulate(model, source, receivers, stored["t"][-1], **options)
    found = np.stack(list(result.traces.values()), axis=1)
    return max(misfit(*pair) for pair in zip(found, stored["u"], strict=True)), result


def loh(data, number, method, spacing, cut_off=None, margin=1000.0, width=None):
    """Our misfits and SW4's: radial, transverse, vertical. `cut_off` widens the moment rate to that sigma."""
    stored, sigma = _stored(data, f"loh{number}_3d"), cut_off or {1: 0.06, 3: 0.05}[number]
    losses = {"qp": [120, 155.9], "qs": [40, 69.3], "reference_frequency": 2.5} if number == 3 else {}
    rows = np.ravel(spacing)[-1]
    size = (6000 + 2 * margin, 8000 + 2 * margin, rows * round((2000 + margin) / rows))
    model = wc.LayeredModel(
        [4000, 6000],
        [2000, 3464],
        [2600, 2700],
        interfaces=[1000],
        size=size,
        origin=(-margin, -margin, 0),
        spacing=spacing,
        **losses,
    )
    source = wc.MomentTensor((0, 0, 2000), wc.MomentStep(sigma), [[0, 1e18, 0], [1e18, 0, 0], [0, 0, 0]])
    result = wc.simulate(
        model, source, [(6000, 8000, 0)], 9.0, method=method, boundaries=wc.Boundaries(top="free", width=width)
    )
    times = stored["t"][stored["t"] < 9]
    rate = wc.Gaussian(sigma, amplitude=times[1] / sigma / np.sqrt(2 * np.pi))(times)
    exact = (
        stored["v_gauss"][:, : len(times)]
        if cut_off is None
        else [np.convolve(v, rate)[: len(times)] for v in stored["v_step"]]
    )
    ours = np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]]) @ np.concatenate(list(_at(result, times).values()))
    theirs = CubicSpline(stored["t_sw4"], stored["v_sw4"], axis=1)(times)
    if cut_off:
        # Accelerations: the stored radial trace has a slow swell, from before the P wave, that would dominate.
        ours, theirs, exact = np.diff([ours, theirs, exact])
    return [[misfit(*pair) for pair in zip(traces, exact, strict=True)] for traces in (ours, theirs)]
