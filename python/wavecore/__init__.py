"""A fast seismic wave simulator. The names in `__all__` are its whole public interface."""

from wavecore import analytic
from wavecore.driver.check import Check
from wavecore.driver.checking import check
from wavecore.driver.gradients.interface import gradient, survey_gradient
from wavecore.driver.gradients.result import Gradient
from wavecore.driver.plan import Plan
from wavecore.driver.result import Result, load
from wavecore.driver.simulation import plan, simulate
from wavecore.driver.surveys import survey
from wavecore.io.grids import read_grid
from wavecore.io.grids.stored import StoredGrid
from wavecore.io.models import read_model
from wavecore.io.profiles import read_layers, read_radial
from wavecore.io.receivers import read_receivers
from wavecore.io.shots import read_shots
from wavecore.io.sources import read_cmtsolution, read_sources
from wavecore.io.terrain import read_elevation
from wavecore.io.wavelets import read_wavelet
from wavecore.media.blocks import Block, BlockModel
from wavecore.media.elevation import Elevation
from wavecore.media.layered import LayeredModel
from wavecore.media.medium import Medium
from wavecore.media.model import Model
from wavecore.media.properties import Material
from wavecore.media.radial import RadialModel
from wavecore.media.thomsen import thomsen
from wavecore.methods.base import Method
from wavecore.methods.curvilinear import Curvilinear
from wavecore.methods.dfdm import DFDM
from wavecore.methods.fd import FD
from wavecore.methods.sem import SEM
from wavecore.methods.spline import Spline
from wavecore.methods.spline.derivative import spline_derivative
from wavecore.problem.boundaries import Boundaries
from wavecore.problem.geometry import Receivers, Shot, fixed_spread, grid, line, moving_spread
from wavecore.problem.outputs import Checkpoint, Snapshots
from wavecore.problem.sources import Force, MomentTensor, PressureSource, Source
from wavecore.problem.wavelets import Gaussian, MomentStep, Ricker, TimeFunction, Wavelet
from wavecore.results.recording import VERSION, Stats
from wavecore.support.errors import InputError, InstabilityError, WavecoreError, WavecoreWarning

__version__ = VERSION
__all__ = [
    "DFDM",
    "FD",
    "SEM",
    "Block",
    "BlockModel",
    "Boundaries",
    "Check",
    "Checkpoint",
    "Curvilinear",
    "Elevation",
    "Force",
    "Gaussian",
    "Gradient",
    "InputError",
    "InstabilityError",
    "LayeredModel",
    "Material",
    "Medium",
    "Method",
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
    "Source",
    "Spline",
    "Stats",
    "StoredGrid",
    "TimeFunction",
    "WavecoreError",
    "WavecoreWarning",
    "Wavelet",
    "analytic",
    "check",
    "fixed_spread",
    "gradient",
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
    "read_sources",
    "read_wavelet",
    "simulate",
    "spline_derivative",
    "survey",
    "survey_gradient",
    "thomsen",
]
