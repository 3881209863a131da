"""The `wavecore` command."""

import platform
import sys
import tempfile
import traceback
import warnings
from importlib import util
from pathlib import Path
from typing import Annotated, Any

import typer

from wavecore import _core, examples
from wavecore.case import Case, read_case, running
from wavecore.checks import format_bytes
from wavecore.errors import WavecoreError, WavecoreWarning
from wavecore.io import atomic
from wavecore.methods import METHODS
from wavecore.parallel import machine
from wavecore.parallel.team import Team, built_for, launched_rank, launched_world
from wavecore.recording import VERSION
from wavecore.result import load

app = typer.Typer(help="Seismic wave simulation.", no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

CaseFile = Annotated[Path, typer.Argument(help="A TOML case file.", metavar="CASE.toml")]


def _say(text: object) -> None:
    if launched_rank() == 0:
        print(text)


def _output(help: str) -> Any:
    return typer.Option("--output", "-o", help=help)


def _read(path: Path, comm: Any) -> Case:
    with Team(comm).together():
        case = read_case(path)
    return case


@app.command()
def run(case_file: CaseFile, output: Annotated[Path | None, _output("The result file, or a survey's folder.")] = None) -> None:
    """Run a case. Under mpirun the ranks share the work."""
    comm = launched_world()
    case = _read(case_file, comm)
    if case.survey is not None:
        folder = output or case.output or case_file.with_name(f"{case_file.stem}_shots")
        _say(f"{len(running.run_survey_case(case, folder, comm))} shots are in {folder}")
    else:
        output = output or case.output or case_file.with_suffix(".h5")
        _say(f"{running.run_case(case, output, comm).stats}\nwrote {output}")


@app.command()
def plan(case_file: CaseFile, ranks: Annotated[int | None, typer.Option("--ranks", "-n", help="Plan for this many ranks a shot.")] = None) -> None:
    """Show a case's grid, step, memory and warnings, and run nothing."""
    comm = launched_world()
    case = _read(case_file, comm)
    _say(running.plan_case(case, ranks, comm))
    if case.survey is not None:
        _say(f"{'shots':<14} {len(case.shots)}")


@app.command()
def plot(
    file: Annotated[Path, typer.Argument(help="A result file, or a case file to draw its model.", metavar="FILE")],
    output: Annotated[Path | None, _output("The picture; by default FILE as .png.")] = None,
    field: Annotated[str | None, typer.Option(help="The field to draw, such as p or vz.")] = None,
    snapshots: Annotated[bool, typer.Option("--snapshots", help="Draw the snapshots.")] = False,
) -> None:
    """Draw a result, or a case's model."""
    is_case = file.suffix.lower() == ".toml"
    output = output or file.with_name(f"{file.stem}{'_model' if is_case else '_snapshots' if snapshots else ''}.png")
    if is_case:
        read_case(file).options["model"].plot(output)
    else:
        result = load(file)
        (result.plot_snapshots if snapshots else result.plot)(output, field=field)
    _say(f"wrote {output}")


@app.command()
def example(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(examples.names())}.")] = "fault",
    write_case: Annotated[bool, typer.Option("--write-case", help="Write its case file here as a starting point, and run nothing.")] = False,
) -> None:
    """Run a built-in example, and leave NAME.h5 and NAME.png here."""
    comm = launched_world()
    if write_case:
        if launched_rank() == 0:
            _say(f"wrote {' and '.join(map(str, examples.write_example(name, Path())))}")
        return
    output, picture = Path(f"{name}.h5"), Path(f"{name}.png")
    with tempfile.TemporaryDirectory() as folder:
        case = read_case(examples.write_example(name, Path(folder))[0])
        atomic.check_writable(picture)
        result = running.run_case(case, output, comm)
    if launched_rank() == 0:
        result.plot(picture)
    _say(f"{result.stats}\nwrote {output} and {picture}")


@app.command()
def info() -> None:
    """Show what this installation can do."""
    family = built_for()
    mpi = "not built" if family is None else f"built for {family}" + ("" if util.find_spec("mpi4py") else ', but mpi4py is missing: pip install ".[mpi]"')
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
        "methods": ", ".join(method.__name__ for method in METHODS.values()),
    }
    _say("\n".join(f"{name:<16} {text}" for name, text in rows.items()))


def main() -> None:
    usual = warnings.formatwarning
    warnings.formatwarning = lambda message, category, *rest, **more: (  # type: ignore[assignment]
        f"warning: {message}\n" if issubclass(category, WavecoreWarning) else usual(message, category, *rest, **more)
    )
    try:
        app(prog_name="wavecore")
    except WavecoreError as error:
        # Every rank has the same error, and one copy is enough.
        if launched_rank() == 0:
            print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
    except Exception:
        if "mpi4py.MPI" in sys.modules and (world := launched_world()):
            traceback.print_exc()
            world.Abort(1)
        raise
