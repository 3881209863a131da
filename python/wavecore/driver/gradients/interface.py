"""`gradient` and `survey_gradient`."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from numpy.typing import ArrayLike, DTypeLike

from wavecore.driver.gradients.misfits import Observed, Weights, opened
from wavecore.driver.gradients.request import wanted_of
from wavecore.driver.gradients.result import Gradient
from wavecore.driver.gradients.shots import Sum, prepared, with_implied
from wavecore.driver.options import Options
from wavecore.driver.plan import Plan
from wavecore.driver.surveys import checked_shots
from wavecore.media.medium import Medium
from wavecore.methods.base import Method
from wavecore.parallel.team import team_of
from wavecore.problem.boundaries import Boundaries
from wavecore.problem.geometry import ReceiversLike, Shot, SourcesLike
from wavecore.problem.outputs import Snapshots
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import Communicator, Progress


@checks.suggesting
def gradient(
    model: Medium,
    sources: SourcesLike,
    receivers: ReceiversLike,
    duration: float,
    observed: Observed,
    *,
    wrt: str | Iterable[str] = ("vp",),
    weights: Weights | None = None,
    illumination: bool = False,
    memory: float | None = None,
    store_every: int | None = None,
    plan: Plan | None = None,
    method: Method | None = None,
    boundaries: Boundaries | None = None,
    record: str | Iterable[str] | None = None,
    dt: float | None = None,
    sample_interval: float | None = None,
    dtype: DTypeLike | None = None,
    correct_dispersion: bool | None = None,
    snapshots: Snapshots | ArrayLike | None = None,
    initial: None = None,
    checkpoint: None = None,
    comm: Communicator | None = None,
    progress: bool | Progress | None = None,
) -> Gradient:
    """Runs one shot, and gives its misfit with the exact derivatives of that by the model and the wavelets.

    Args:
        model: an isotropic `Model`.
        sources: one source, or several that fire together.
        receivers: positions in metres, a row of (x, z) or (x, y, z) each; or `Receivers`.
        duration: of the traces, in seconds.
        observed: by field, arrays of (receivers, samples); or a `Result`, or its file. The misfit is half the sum of
            the squared differences. For any other misfit, a function that takes the traces by field and returns its
            value and, by field, its derivatives by them.
        weights: multiply the squared differences: an array that broadcasts to the traces, or one by field.
        wrt: what to take the derivatives by, among "vp", "vs", "rho" and "wavelets".
        illumination: whether to add up the sources' illumination too.
        memory: the most bytes a rank for the forward field that is kept; by default 60% of what is free. With less
            than all of it needs, the rest is worked out again from checkpoints.
        store_every: keeps the forward field every so many steps; by default as seldom as the sources' band allows.
            With 1 the gradient is exact to round-off.
        plan: what `plan` returned, or an earlier gradient's. The derivatives are those on a fixed grid, step and
            absorbing layers, so an inversion should pass one.
        method: an `FD`.
        boundaries: a `Boundaries`; by default every face absorbs.
        record: the fields of the traces; by default those of `observed`.
        dt: the time step in seconds; by default just under the stable limit.
        sample_interval: of the traces, in seconds; by default that of an observed `Result`, or else the time step.
        dtype: "float32", the default, or "float64".
        correct_dispersion: whether the time stepping's error is removed from the traces; it is by default.
        snapshots: of the forward field, as for `simulate`.
        initial: must be None, for the shot starts from rest.
        checkpoint: must be None; `memory` governs the checkpoints that a gradient takes.
        comm: an mpi4py communicator to split the domain over. Every rank gets the whole gradient.
        progress: True or False for the bar, or a function of (steps done, steps in all).

    Returns:
        A `Gradient`, whose `gradients["vp"]` has the model's shape.

    Raises:
        InputError: before the run, for anything that cannot be used as given, such as data of another shape.
        InstabilityError: if the field grows without bound.

    Example:
        >>> start, true = (wc.Model(vp, shape=(61, 41), spacing=10) for vp in (2000, 2050))
        >>> observed = wc.simulate(true, source, receivers, 0.4, sample_interval=0.004)
        >>> wc.gradient(start, source, receivers, 0.4, observed).gradients["vp"].shape
        (61, 41)
    """
    options = Options.among(locals())
    with team_of(comm) as team:
        wanted, data = wanted_of(wrt, illumination), opened(observed)
        if checkpoint is not None:
            raise InputError("a gradient writes no checkpoint file; memory= governs those that it holds")
        options = with_implied(options, data)
        job, setup, whole = prepared(team, model, [Shot(sources, receivers)], duration, options, wanted, plan)
        return Sum(setup, wanted, lambda _: (data, weights)).over(team, job, whole, 1, progress, is_survey=False)


@checks.suggesting
def survey_gradient(
    model: Medium,
    shots: Iterable[Shot],
    duration: float,
    observed: Sequence[Observed],
    *,
    wrt: str | Iterable[str] = ("vp",),
    weights: Weights | Callable[[int], Weights] | None = None,
    illumination: bool = False,
    memory: float | None = None,
    store_every: int | None = None,
    plan: Plan | None = None,
    method: Method | None = None,
    boundaries: Boundaries | None = None,
    record: str | Iterable[str] | None = None,
    dt: float | None = None,
    sample_interval: float | None = None,
    dtype: DTypeLike | None = None,
    correct_dispersion: bool | None = None,
    comm: Communicator | None = None,
    ranks_per_shot: int = 1,
    workers: int | None = None,
    progress: bool | Progress | None = None,
) -> Gradient:
    """The sum of `gradient` over many shots. Each worker sets up its solver once.

    Args:
        model: an isotropic `Model`.
        shots: a list of `Shot`s, such as `fixed_spread` and `moving_spread` make.
        duration: of each shot's traces, in seconds.
        observed: for each shot, what `gradient` takes; the files that `survey` returns will do.
        weights: as for `gradient`, or a function that gives them for a shot's number.
        wrt: what to take the derivatives by, among "vp", "vs", "rho" and "wavelets".
        illumination: whether to add up the sources' illumination too.
        memory: the most bytes a rank for the forward field that is kept; by default 60% of what is free. With less
            than all of it needs, the rest is worked out again from checkpoints.
        store_every: keeps the forward field every so many steps; by default as seldom as the sources' band allows.
            With 1 the gradient is exact to round-off.
        plan: what `plan` returned, or an earlier gradient's. The derivatives are those on a fixed grid, step and
            absorbing layers, so an inversion should pass one.
        method: an `FD`.
        boundaries: a `Boundaries`; by default every face absorbs.
        record: the fields of the traces; by default those of `observed`.
        dt: the time step in seconds; by default just under the stable limit.
        sample_interval: of the traces, in seconds; by default that of an observed `Result`, or else the time step.
        dtype: "float32", the default, or "float64".
        correct_dispersion: whether the time stepping's error is removed from the traces; it is by default.
        comm: an mpi4py communicator, whose groups of ranks take the shots in turn. Every rank gets the whole sum.
        ranks_per_shot: the size of those groups.
        workers: without MPI, the shots run at once; by default as many as the cores and the memory allow.
        progress: True or False for the bar, or a function of (shots done, shots in all).

    Returns:
        A `Gradient`, with each shot's misfit in `misfits`.

    Raises:
        InputError: before any shot runs, for a bad shot or data that do not fit it.
        InstabilityError: if a field grows without bound.

    Example:
        >>> start, true = (wc.Model(vp, shape=(61, 41), spacing=10) for vp in (2000, 2050))
        >>> shots = wc.fixed_spread(source, wc.line((100, 80), (500, 80), 3), receivers)
        >>> files = wc.survey(true, shots, 0.4, "observed", sample_interval=0.004)
        >>> len(wc.survey_gradient(start, shots, 0.4, files).misfits)
        3
    """
    options = Options.among(locals())
    with team_of(comm) as world:
        wanted, listed = wanted_of(wrt, illumination), checked_shots(shots, ranks_per_shot, world)
        if isinstance(observed, Mapping):
            raise InputError("observed must be a list, with the data of each shot")
        # A sequence may read each shot's data only when it is asked for.
        data = observed if isinstance(observed, Sequence) else checks.items(observed, "observed")
        if isinstance(data, str) or len(data) != len(listed):
            raise InputError(
                f"there are {len(listed)} shots, but observed has data for {1 if isinstance(data, str) else len(data)}"
            )
        options = with_implied(options, data[0])
        job, setup, whole = prepared(world, model, listed, duration, options, wanted, plan, ranks_per_shot, False)
        total = Sum(setup, wanted, lambda n: (data[n], weights(n) if callable(weights) else weights))
        return total.over(world, job, whole, workers, progress, is_survey=True)
