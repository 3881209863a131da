"""The `wavecore` command."""

import platform
import sys
import tempfile
import traceback
import warnings
from importlib import util
from pathlib import Path
from typing import Annotated

import typer

from wavecore import _core, examples
from wavecore.case import Case, read_case, running
from wavecore.case.gradients import gradient_case
from wavecore.driver.result import load
from wavecore.io import export, reports
from wavecore.methods import METHODS
from wavecore.parallel import machine
from wavecore.parallel.launchers import all_arrive, launched_world
from wavecore.parallel.mpi import built_for
from wavecore.parallel.team import Team
from wavecore.support import atomic
from wavecore.support.checks import format_bytes
from wavecore.support.errors import InputError, WavecoreError, WavecoreWarning
from wavecore.support.types import Communicator
from wavecore.support.version import VERSION

app = typer.Typer(
    help="Seismic wave simulation.", no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)

CaseFile = Annotated[Path, typer.Argument(help="A TOML case file.", metavar="CASE.toml")]
Field = Annotated[str | None, typer.Option(help="One field, such as p or vz.")]
_SUFFIXES = " ".join(export.FORMATS)


class _Job:
    """The ranks that share the command's work, if it is one that they can share."""

    team = Team()
    meeting: Communicator | None = None  # where they find out whether all of them have failed

    @classmethod
    def join(cls) -> Team:
        if world := launched_world():
            cls.meeting = world.Dup()  # type: ignore[attr-defined]
            cls.team = Team(world)
        return cls.team


def _say(text: object) -> None:
    if _Job.team.is_root:
        print(text)


def _output(help: str) -> object:
    return typer.Option("--output", "-o", help=help)


def _read(path: Path, team: Team) -> Case:
    with team.together():
        case = read_case(path)
    return case


@app.command()
def run(
    case_file: CaseFile,
    outputs: Annotated[list[Path] | None, _output(f"A file, or several: {_SUFFIXES}. For a survey, a folder.")] = None,
) -> None:
    """Run a case. Under mpirun the ranks share the work."""
    team = _Job.join()
    case = _read(case_file, team)
    outputs = outputs or case.outputs
    if case.survey is None:
        outputs = outputs or [case_file.with_suffix(".h5")]
        _say(f"{running.run_case(case, outputs, team).stats}\nwrote {', '.join(map(str, outputs))}")
        return
    if len(outputs) > 1 or any(path.suffix.lower() in export.FORMATS for path in outputs):
        raise InputError(
            "a survey's output is one folder, which gets a .h5 file a shot; "
            "wavecore convert turns those into other formats"
        )
    folder = outputs[0] if outputs else case_file.with_name(f"{case_file.stem}_shots")
    _say(f"{len(running.run_survey_case(case, folder, team))} shots are in {folder}")


@app.command()
def plan(
    case_file: CaseFile,
    ranks: Annotated[int | None, typer.Option("--ranks", "-n", help="Plan for this many ranks a shot.")] = None,
    mesh: Annotated[Path | None, typer.Option(help="Draw the mesh into this picture.")] = None,
) -> None:
    """Show a case's grid, step, memory and warnings, and run nothing."""
    team = _Job.join()
    case = _read(case_file, team)
    planned = running.plan_case(case, ranks, team)
    readings = reports.as_texts(case.readings) if team.is_root else []
    rows = [("shots", len(case.shots))] * (case.survey is not None) + [("read", text) for text in readings]
    _say("\n".join([str(planned), *(f"{name:<14} {text}" for name, text in rows)]))
    if mesh and team.is_root:
        planned.plot(mesh)


@app.command()
def check(
    case_file: CaseFile,
    output: Annotated[Path | None, _output("The picture; by default CASE_check.png.")] = None,
    shot: Annotated[int, typer.Option(help="Which shot of a survey, counted from 0.")] = 0,
) -> None:
    """Estimate each trace's error, by running the shot again finer, with wider layers and by a second method."""
    team = _Job.join()
    case, output = _read(case_file, team), output or case_file.with_name(f"{case_file.stem}_check.png")
    atomic.check_writable(output)
    found = running.check_case(case, shot, team)
    _say(found)
    if team.is_root:
        found.plot(output)
    _say(f"wrote {output}")


@app.command()
def gradient(
    case_file: CaseFile,
    observed: Annotated[
        list[Path] | None, typer.Option(help="A SEG-Y or .h5 file, or a folder of them; it may be repeated.")
    ] = None,
    output: Annotated[Path | None, _output("The .h5 file; by default CASE_gradient.h5.")] = None,
) -> None:
    """Write the gradient of the least-squares misfit to observed gathers, with a picture."""
    team = _Job.join()
    found, output, picture = gradient_case(_read(case_file, team), observed or [], output, team)
    _say(f"misfit {found.misfit:.6g}\nwrote {output} and {picture}")


@app.command()
def plot(
    file: Annotated[Path, typer.Argument(help="A result file, or a case file to draw its model.", metavar="FILE")],
    output: Annotated[Path | None, _output("The picture; by default FILE as .png.")] = None,
    field: Field = None,
    style: Annotated[str | None, typer.Option(help="How to draw traces: lines, wiggle or image.")] = None,
    snapshots: Annotated[bool, typer.Option("--snapshots", help="Draw the snapshots alone.")] = False,
) -> None:
    """Draw a result, or a case's model."""
    is_case = file.suffix.lower() == ".toml"
    output = output or file.with_name(f"{file.stem}{'_model' if is_case else '_snapshots' if snapshots else ''}.png")
    if is_case:
        read_case(file).model.plot(output)
    elif snapshots:
        load(file).plot_snapshots(output, field=field)
    else:
        load(file).plot(output, field=field, style=style)
    _say(f"wrote {output}")


@app.command()
def convert(
    file: Annotated[Path, typer.Argument(help="A result file.", metavar="FILE.h5")],
    output: Annotated[Path, typer.Argument(help=f"Its suffix names the format: {_SUFFIXES}.")],
    field: Field = None,
    sample_interval: Annotated[float | None, typer.Option(help="Resample the traces to this many seconds.")] = None,
) -> None:
    """Write a result in another format."""
    result = load(file)
    (result if sample_interval is None else result.resample(sample_interval)).save(output, field=field)
    _say(f"wrote {output}")


@app.command()
def example(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(examples.names())}.")] = "fault",
    write_case: Annotated[
        bool, typer.Option("--write-case", help="Write its case file here as a starting point, and run nothing.")
    ] = False,
) -> None:
    """Run a built-in example, and leave NAME.h5 and NAME.png here."""
    team = _Job.join()
    if write_case:
        if team.is_root:
            _say(f"wrote {' and '.join(map(str, examples.write_example(name, Path())))}")
        return
    output, picture = Path(f"{name}.h5"), Path(f"{name}.png")
    with tempfile.TemporaryDirectory() as folder:
        case = read_case(examples.write_example(name, Path(folder))[0])
        atomic.check_writable(picture)
        result = running.run_case(case, [output], team)
    if team.is_root:
        result.plot(picture)
    _say(f"{result.stats}\nwrote {output} and {picture}")


@app.command()
def info() -> None:
    """Show what this installation can do."""
    family = built_for()
    mpi = (
        "not built"
        if family is None
        else f"built for {family}"
        + ("" if util.find_spec("mpi4py") else ', but mpi4py is missing: pip install ".[mpi]"')
    )
    try:
        isa = _core.selected_isa()
    except ValueError as error:
        raise WavecoreError(str(error)) from None
    rows = {
        "wavecore": f"{VERSION} on Python {platform.python_version()}, {platform.machine()}",
        "instruction set": f"{isa} (available: {', '.join(_core.available_isas())})",
        "OpenMP": f"on, {machine.default_threads()} threads" if _core.HAS_OPENMP else "off",
        "MPI": mpi,
        "free memory": format_bytes(machine.available_memory()),
        "extras": ", ".join(
            f"{name} {'on' if util.find_spec(module) else 'off'}"
            for name, module in (("obspy", "obspy"), ("xarray", "xarray"), ("geotiff", "rasterio"), ("torch", "torch"))
        ),
        "methods": ", ".join(method.__name__ for method in METHODS.values()),
    }
    _say("\n".join(f"{name:<16} {text}" for name, text in rows.items()))


def main() -> None:
    usual = warnings.formatwarning
    warnings.formatwarning = lambda message, category, *rest, **more: (
        f"warning: {message}\n" if issubclass(category, WavecoreWarning) else usual(message, category, *rest, **more)
    )
    try:
        app(prog_name="wavecore")
    except WavecoreError as error:
        # If every rank has the error, one copy is enough.
        is_alone = _Job.meeting is not None and not all_arrive(_Job.meeting)
        if is_alone or _Job.team.is_root:
            print(f"error: {error}", file=sys.stderr, flush=True)
        if is_alone and _Job.meeting:
            _Job.meeting.Abort(1)
        sys.exit(1)
    except Exception:
        if _Job.meeting:
            traceback.print_exc()
            _Job.meeting.Abort(1)
        raise
