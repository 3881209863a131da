from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]
_Taps = Sequence[Sequence[float]]

HAS_OPENMP: bool

def bound_cores() -> list[int]: ...
def unbind(threads: int, /) -> None: ...
def selected_isa() -> str: ...
def available_isas() -> list[str]: ...

class Block:
    def __init__(
        self, dimensions: int, shape: Sequence[int], neighbours: Sequence[int], transport: object, threads: int, /
    ) -> None: ...

class Filter:
    def __init__(
        self, gain: Sequence[float], decay: Sequence[float], feed: Sequence[float], friction: Sequence[float], /
    ) -> None: ...

class Axis:
    def __init__(
        self,
        layer: Sequence[int] = ...,
        parity: Sequence[int] = ...,
        nodes: Filter = ...,
        halves: Filter = ...,
        dissipation: _Taps = ...,
        /,
    ) -> None: ...

class VelocityStressSpec:
    def __init__(
        self,
        axes: Sequence[Axis],
        elastic: bool,
        displacement: bool,
        backus: bool,
        supergrid: bool,
        mechanisms: _Taps,
        anisotropic: bool,
        tilted: bool,
        layered: bool,
        /,
    ) -> None: ...

class HorizontalSpec:
    def __init__(
        self,
        pairs: Sequence[float],
        closure: Sequence[int],
        derivative: Sequence[Table],
        interpolation: Sequence[Table],
        /,
    ) -> None: ...

class BandSpec:
    def __init__(self, taps: Table, plain: Sequence[bool], /) -> None: ...

_Bands = Sequence[Sequence[BandSpec]]

class VerticalSpec:
    def __init__(
        self, pairs: Sequence[float], gain: _Taps, derivative: _Bands, interfaces: Sequence[int], /
    ) -> None: ...

class ReliefSpec:
    def __init__(
        self,
        pairs: Sequence[float] = ...,
        collocated: _Bands = ...,
        profiles: Sequence[_Taps] = ...,
        stretches: Sequence[_Taps] = ...,
        /,
    ) -> None: ...

class TiltedSpec:
    def __init__(self, horizontal: Sequence[Sequence[Table]] = ..., vertical: Sequence[BandSpec] = ..., /) -> None: ...

class StaggeredSpec:
    def __init__(
        self,
        horizontal: Sequence[HorizontalSpec],
        vertical: VerticalSpec,
        relief: ReliefSpec,
        tracked_steps: int,
        to_ground: Sequence[float],
        tilted: TiltedSpec,
        depth: int,
        nodal: bool,
        /,
    ) -> None: ...

class _Stepper:
    @property
    def threads(self) -> int: ...
    @property
    def isa(self) -> str: ...
    def field(self, index: int, margin: int = 0) -> _Array: ...
    def coefficients(self, margin: int = 0) -> dict[str, _Array]: ...
    def state(self) -> list[_Array]: ...
    def named_state(self) -> list[tuple[str, list[int] | None, _Array]]: ...
    def set_sources(self, places: _Array, weights: _Array, channels: int, /) -> None: ...
    def set_receivers(self, stencils: Sequence[tuple[int, _Array, _Array, Sequence[_Array]]], rows: int, /) -> None: ...
    def add_source_stencils(self, stencils: Sequence[tuple[int, _Array, _Array, Sequence[_Array]]], /) -> None: ...
    def advance(self, signals: _Array, /) -> _Array: ...
    def set_adjoint(self, adjoint: bool, /) -> None: ...
    def narrow_to(self, lower: Sequence[int], upper: Sequence[int], /) -> None: ...
    def follow_arrivals(self, squares: str, scales: Sequence[float], /) -> None: ...
    def narrow_in_time(self, last_step: int, steps_left: int, /) -> None: ...
    def reset(self) -> None: ...
    def refresh_halos(self) -> None: ...
    def kinetic_energy(self, field: int, buoyancy: str, /) -> tuple[float, float, list[int]]: ...
    def peak(self) -> tuple[float, int, list[int]]: ...

class Stepper32(_Stepper): ...
class Stepper64(_Stepper): ...

class ComponentSpec:
    def __init__(
        self,
        terms: Sequence[tuple[int, float]],
        half: Sequence[bool],
        velocity: int,
        decays: Sequence[float],
        squares: bool,
        /,
    ) -> None: ...

class CorrelationSpec:
    def __init__(self, components: Sequence[ComponentSpec], axes: Sequence[Axis], differenced: bool, /) -> None: ...

_Corners = tuple[Sequence[int], Sequence[int]]

class _Correlation:
    def __init__(self, stepper: Stepper32 | Stepper64, spec: CorrelationSpec, /) -> None: ...
    def frame_size(self, box: _Corners, /) -> int: ...
    def sums(self, component: int, /) -> list[_Array]: ...
    def squares(self, component: int, /) -> _Array | None: ...
    def remember(self) -> None: ...
    def record(self, frame: _Array, weight: float, /) -> _Corners: ...
    def reset_filters(self) -> None: ...
    def advance(self, signals: _Array, frame: _Array, box: _Corners, weight: float, /) -> _Array: ...

class Correlation32(_Correlation): ...
class Correlation64(_Correlation): ...

def conventional(
    dtype: np.dtype[Any], block: Block, axes: Sequence[Axis], second: _Taps, staggered: _Taps, depth: int, /
) -> Stepper32 | Stepper64: ...
def staggered(
    dtype: np.dtype[Any], block: Block, physics: VelocityStressSpec, spec: StaggeredSpec, /
) -> Stepper32 | Stepper64: ...
def set_coupling(stepper: Stepper32 | Stepper64, places: _Array, weights: _Array, /) -> None: ...
def set_laminates(stepper: Stepper32 | Stepper64, nodes: _Array, matrices: _Array, /) -> None: ...
def set_cut_cells(stepper: Stepper32 | Stepper64, corners: _Array, matrices: _Array, /) -> None: ...

class SplineEnd:
    def __init__(self, inflow: Sequence[float], extra: Sequence[float], /) -> None: ...

def spline(
    dtype: np.dtype[Any],
    block: Block,
    physics: VelocityStressSpec,
    scales: Sequence[float],
    junction: Sequence[float],
    ends: Sequence[Sequence[Sequence[Sequence[SplineEnd]]]],
    /,
) -> Stepper32 | Stepper64: ...
def spline_derivatives(
    values: _Array, cuts: Sequence[int], junction: Sequence[float], end: Sequence[float], /
) -> _Array: ...

class Table:
    def __init__(self, matrix: _Array, /) -> None: ...

class BasisSpec:
    def __init__(self, degree: int, banded: bool, derivative: Sequence[Table], ends: Sequence[Table], /) -> None: ...

class FaceSpec:
    def __init__(
        self,
        alpha: float,
        penalty: float,
        viscosity: float,
        neighbour: int,
        neighbour_size: int,
        matrices: Sequence[int],
        /,
    ) -> None: ...

class ElementSpec:
    def __init__(
        self,
        bases: Sequence[int],
        faces: Sequence[FaceSpec],
        absorbs: Sequence[bool],
        filters: Sequence[Sequence[Filter]],
        dissipation: Sequence[Sequence[int]],
        cost: float,
        /,
    ) -> None: ...

class RemoteFace:
    def __init__(self, peer: int, slot: int, /) -> None: ...

def dfdm(
    dtype: np.dtype[Any],
    components: int,
    threads: int,
    transport: object,
    bases: Sequence[BasisSpec],
    matrices: Sequence[Table],
    elements: Sequence[ElementSpec],
    remote: Sequence[RemoteFace],
    mechanisms: _Taps,
    /,
) -> Stepper32 | Stepper64: ...
def curvilinear(
    dtype: np.dtype[Any], block: Block, layers: Sequence[Sequence[int]], curved_levels: int, tracked_steps: int, /
) -> Stepper32 | Stepper64: ...
def sem(
    dtype: np.dtype[Any],
    block: Block,
    degree: int,
    scales_mass: bool,
    layers: Sequence[Sequence[int]],
    filters: Sequence[Filter],
    /,
) -> Stepper32 | Stepper64: ...
def modal(dtype: np.dtype[Any], modes: int, /) -> Stepper32 | Stepper64: ...
