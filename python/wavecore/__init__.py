"""A fast seismic wave simulator. The names in `__all__` are its whole public interface."""

from wavecore import analytic
from wavecore.driver.planning import Plan
from wavecore.errors import InputError, InstabilityError, WavecoreError, WavecoreWarning
from wavecore.io.cmt import read_cmtsolution
from wavecore.io.geometry import read_receivers, read_shots, read_wavelet
from wavecore.io.grids import read_grid
from wavecore.io.models import read_model
from wavecore.io.profiles import read_layers, read_radial
from wavecore.io.terrain import read_elevation
from wavecore.methods.curvilinear import Curvilinear
from wavecore.methods.dfdm import DFDM
from wavecore.methods.fd import FD
from wavecore.methods.sem import SEM
from wavecore.methods.spline import Spline
from wavecore.methods.spline.derivative import spline_derivative
from wavecore.problem.anisotropy import thomsen
from wavecore.problem.blocks import Block, BlockModel
from wavecore.problem.boundaries import Boundaries
from wavecore.problem.elevation import Elevation
from wavecore.problem.geometry import Receivers, Shot, fixed_spread, grid, line, moving_spread
from wavecore.problem.layered import LayeredModel
from wavecore.problem.model import Model
from wavecore.problem.outputs import Checkpoint, Snapshots
from wavecore.problem.radial import RadialModel
from wavecore.problem.sources import Force, MomentTensor, PressureSource
from wavecore.problem.wavelets import Gaussian, MomentStep, Ricker, Wavelet
from wavecore.recording import VERSION
from wavecore.result import Result, load
from wavecore.simulation import plan, simulate
from wavecore.surveys import survey

__version__ = VERSION
__all__ = [
    "DFDM",
    "FD",
    "SEM",
    "Block",
    "BlockModel",
    "Boundaries",
    "Checkpoint",
    "Curvilinear",
    "Elevation",
    "Force",
    "Gaussian",
    "InputError",
    "InstabilityError",
    "LayeredModel",
    "Model",
    "MomentStep",
    "MomentTensor",
    "Plan",
    "PressureSource",
    "RadialModel",
    "Receivers",
    "Result",
    "Ricker",
    "Shot",
    "Snapshots",
    "Spline",
    "WavecoreError",
    "WavecoreWarning",
    "Wavelet",
    "analytic",
    "fixed_spread",
    "grid",
    "line",
    "load",
    "moving_spread",
    "plan",
    "read_cmtsolution",
    "read_elevation",
    "read_grid",
    "read_layers",
    "read_model",
    "read_radial",
    "read_receivers",
    "read_shots",
    "read_wavelet",
    "simulate",
    "spline_derivative",
    "survey",
    "thomsen",
]
