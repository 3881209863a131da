"""Time functions from text."""

import re

import numpy as np

from wavecore.io import reports
from wavecore.io.grids.axes import even_steps
from wavecore.io.tables import read_table
from wavecore.problem.wavelets import Wavelet
from wavecore.support import checks
from wavecore.support.errors import InputError
from wavecore.support.types import PathLike

_TIME, _AMPLITUDE = ("time", "t", "seconds"), ("amplitude", "amp", "value", "wavelet", "signal")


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
    if (
        dt is not None
        and decimal is None
        and table.width == 2
        and table.find(*_TIME) is None
        and not any("." in row[-1] for row in table.rows)
    ):
        table = read_table(file, _TIME + _AMPLITUDE, encoding=encoding, decimal=",")
    table.require_even_rows()
    time, amplitude = table.find(*_TIME), table.find(*_AMPLITUDE)
    if table.width == 1:
        if dt is None:
            raise InputError(f"{file} has one column, so it needs dt, in seconds")
        samples = table.numbers(0, role="amplitude")
        table.report()
        return Wavelet(samples, dt)
    if table.width > 2 and None in (time, amplitude):
        raise InputError(f"{file} has {table.width} columns; head two of them time and amplitude")
    time = int(amplitude == 0) if time is None else time
    amplitude = 1 - time if amplitude is None else amplitude
    times, samples = table.numbers(time, "time", role="time"), table.numbers(amplitude, role="amplitude")
    table.report(("sample",))
    if (units := table.heading(amplitude).units) and re.fullmatch(
        r"[kMGmµu](?:Pa|N ?\*?m?)|m?bar.*|psi|dyne?.*", units
    ):
        reports.doubt(file, f"the amplitudes are taken as they stand, but are in {units}; sources are in SI units")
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
