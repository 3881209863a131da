"""Time functions from text."""

import re

import numpy as np

from wavecore.io import reports
from wavecore.io.grids.axes import even_steps
from wavecore.io.tables import COUNTERS, TextTable, read_table
from wavecore.problem.wavelets import Wavelet
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import PathLike

_TIME, _AMPLITUDE = ("time", "t", "seconds"), ("amplitude", "amp", "value", "wavelet", "signal")
_COUNTS = (*COUNTERS, "sample", "samples")
_NOT_SI = r"[kMGmµu](?:Pa|N ?\*?m?)|m?bar.*|psi|dyne?.*"


def _may_have_decimal_commas(table: TextTable, dt: float) -> bool:
    """Two columns of whole numbers are one of decimals, unless the first holds the times."""
    if table.width != 2 or table.header or any("." in row[-1] for row in table.rows):
        return False
    return len(table.rows) < 4 or [row[0] for row in table.rows] != [f"{n * dt:g}" for n in range(len(table.rows))]


def _columns(table: TextTable) -> tuple[int | None, int]:
    """Of the times, if there are any, and of the amplitudes."""
    time, amplitude = table.find(*_TIME), table.find(*_AMPLITUDE)
    others = [n for n in range(table.width) if n not in (time, amplitude) and table.heading(n).name not in _COUNTS]
    if table.width == 1:
        return None, 0
    if amplitude is None and 0 < len(others) <= 2 - (time is not None):
        amplitude = others.pop()
    if amplitude is None or (time is None and len(others) > 1):
        raise InputError(f"{table.path} has {table.width} columns; head two of them time and amplitude")
    if time is None and others:
        time = others[0]
        if table.header and not table.heading(time).units:
            reports.doubt(table.path, f"its column {table.heading(time).written} is taken as times in seconds")
    return time, amplitude


def read_wavelet(
    path: PathLike, dt: float | None = None, *, encoding: str | None = None, decimal: str | None = None
) -> Wavelet:
    """A time function from columns of time and amplitude, or of amplitude alone.

    Args:
        path: the text file. A negative first time becomes t = 0.
        dt: the interval in seconds, for a file without times.
        encoding: of the text, where it cannot be told.
        decimal: "." or ",", where the numbers are ambiguous.

    Returns:
        A `Wavelet`.

    Raises:
        InputError: if the times are uneven, or differ from `dt`.

    Example:
        >>> np.savetxt("wavelet.txt", np.hanning(51))
        >>> wc.read_wavelet("wavelet.txt", dt=0.002)
        Wavelet(51 samples, dt=0.002)
    """
    file = checks.file_path(path, "path")
    table = read_table(file, _TIME + _AMPLITUDE, encoding=encoding, decimal=decimal)
    if dt is not None and decimal is None and _may_have_decimal_commas(table, checks.positive(dt, "dt")):
        table = read_table(file, _TIME + _AMPLITUDE, encoding=encoding, decimal=",")
    table.require_even_rows()
    time, amplitude = _columns(table)
    samples = table.numbers(amplitude, role="amplitude")
    times = None if time is None else table.numbers(time, "time", role="time")
    table.report(_COUNTS)
    if said := re.fullmatch(_NOT_SI, table.heading(amplitude).units or ""):
        reports.doubt(file, f"the amplitudes are taken as they stand, but are in {said[0]}; sources are in SI units")
    if times is None:
        if dt is None:
            raise InputError(
                f"{file} has {'one column' if table.width == 1 else 'no times'}, so it needs dt, in seconds"
            )
        return Wavelet(samples, dt)
    step = even_steps(file, "time", times)
    if dt is not None and abs(checks.positive(dt, "dt") / step - 1) > 1e-3:
        raise InputError(f"{file} is sampled at {step:g} s, not at dt = {dt:g} s")
    if (lead := times[0] / step) < 0.01:
        if lead < -0.01:
            reports.note(file, f"its first time, {times[0]:g} s, becomes t = 0")
        return Wavelet(samples, step)
    if lead > 1e7:
        raise InputError(f"{file} starts at {times[0]:g} s, which is {lead:.3g} samples after t = 0")
    return Wavelet(Wavelet(np.r_[0, samples], step)((np.arange(len(samples) + int(lead) + 2) - lead + 1) * step), step)
