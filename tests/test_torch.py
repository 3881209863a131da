"""`wavecore.torch`. The torch stage of .ci/run installs what it needs."""

import numpy as np
import pytest

import wavecore as wc
from adjoints import INTERVAL, Problem
from support import RICKER, quietly

torch = pytest.importorskip("torch", reason='PyTorch is not installed: pip install ".[torch]"')
from wavecore.torch import simulate  # noqa: E402

MODEL = wc.Model(2000, shape=(61, 31), spacing=10)
SHOT = wc.PressureSource((300, 100), RICKER), wc.line((100, 20), (500, 20), 5), 0.4


@pytest.mark.parametrize("words", ["free", "density", "elastic hills Q", "3D"])
@pytest.mark.parametrize("memory", [None, 1e6])
def test_gradcheck(words, memory):
    problem = Problem(words, (6, 6, 7) if "3D" in words else (9, 11), order=4)
    wavelets = np.array([source.wavelet.samples for source in problem.sources])
    names, sizes = [*problem.values, "wavelets"], [*problem.values.values(), np.ones(wavelets.shape)]
    scales = {name: 1 / np.abs(values).max() for name, values in problem.traces().items()}

    def traces(*inputs):
        tensors = {name: values * torch.tensor(size) for name, values, size in zip(names, inputs, sizes, strict=True)}
        shot = problem.sources, problem.receivers, problem.duration
        found = simulate(
            problem.model(),
            *shot,
            **tensors,
            wavelet_interval=INTERVAL,
            plan=problem.plan,
            memory=memory and memory * problem.plan.memory / 3e5,
        )
        return tuple(values * scales[name] for name, values in found.items())

    inputs = [torch.ones(problem.shape, dtype=torch.float64) for _ in problem.values] + [torch.tensor(wavelets)]
    with quietly():
        assert torch.autograd.gradcheck(
            traces, [values.requires_grad_() for values in inputs], fast_mode=True, nondet_tol=1e-10
        )


def test_any_loss_gives_what_gradient_does():
    vp = torch.full(MODEL.shape, 2000.0, requires_grad=True)
    traces = simulate(MODEL, *SHOT, vp=vp)["p"]
    traces.abs().sum().backward()
    expected = wc.gradient(MODEL, *SHOT, lambda own: (np.abs(own["p"]).sum(), {"p": np.sign(own["p"])}))
    assert traces.dtype == vp.grad.dtype == torch.float32
    assert wc.analytic.misfit(vp.grad.numpy(), expected.gradients["vp"]) < 1e-6
    with torch.no_grad():
        assert torch.equal(simulate(MODEL, *SHOT, vp=vp)["p"], traces)


def test_an_optimiser_finds_a_speed():
    plan, speed = wc.plan(MODEL, *SHOT, max_speed=2500), torch.tensor(2.0, requires_grad=True)
    observed = simulate(MODEL, *SHOT, vp=torch.tensor(2080.0), plan=plan)["p"]
    optimiser = torch.optim.LBFGS([speed], lr=0.3, max_iter=30)

    def loss():
        optimiser.zero_grad()
        value = (
            simulate(MODEL, *SHOT, vp=1000 * speed, plan=plan)["p"] - observed
        ).square().sum() / observed.square().sum()
        value.backward()
        return value

    optimiser.step(loss)
    assert speed.item() == pytest.approx(2.08, abs=1e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "at least one"),
        ({"vp": np.ones(3)}, "vp must be something like"),
        ({"vp": torch.ones(31, 61)}, "does not broadcast"),
        ({"vp": torch.tensor(2000)}, "floating-point"),
        ({"wavelets": torch.ones(9)}, "wavelet_interval"),
        ({"vp": torch.tensor(2000.0), "method": wc.SEM()}, "use FD"),
        ({"vp": torch.tensor(2000.0), "snapshots": 0.1}, "has no key 'snapshots'"),
    ],
)
def test_bad_input_is_refused_by_name(given, message):
    with pytest.raises(wc.InputError, match=message):
        simulate(MODEL, *SHOT, **given)
