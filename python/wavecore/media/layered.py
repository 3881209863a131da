"""Uniform layers between sharp interfaces."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wavecore.media import anisotropy
from wavecore.media.medium import DEFAULT_DENSITY, Extremes, Material, Medium, Quantity, Shift, Summary, check_material
from wavecore.media.surface import Surface
from wavecore.numerics.grid import Box, Grid, box_shape
from wavecore.support import checks
from wavecore.support.checks import format_point
from wavecore.support.errors import InputError
from wavecore.support.types import Array


class LayeredModel(Medium):
    """Uniform layers, listed from the top, in a box of `size` metres from `origin`.

    `interfaces` holds one depth fewer than there are layers. Each is a number, a function of x (and
    y), or an array of depths spread evenly from side to side; so is `elevation`, the
    height of a free ground above z = 0. Grid methods use `spacing` if given,
    and else size their grid from the wavelet.
    """

    def __init__(
        self,
        vp: Any,
        vs: Any = None,
        rho: Any = None,
        *,
        interfaces: Sequence[Any] = (),
        size: Sequence[float],
        spacing: Any = None,
        origin: Any = 0,
        elevation: Any = None,
    ) -> None:
        extent = np.array([checks.positive(length, "size") for length in checks.point(size, "size")])
        self._lower = np.array(checks.per_axis(origin, "origin", len(extent)))
        self._upper = self._lower + extent
        if spacing is not None:
            steps = [checks.positive(step, "spacing") for step in checks.per_axis(spacing, "spacing", self.ndim)]
            self._grid = Grid.spanning(self._lower, self._upper, np.array(steps))
        self._interfaces = [
            Surface(depth, self._lower[:-1], self._upper[:-1], f"interfaces[{index}]")
            for index, depth in enumerate(checks.items(interfaces, "interfaces"))
        ]
        count = len(self._interfaces) + 1
        given = {"vp": vp, "vs": 0.0 if vs is None else vs, "rho": DEFAULT_DENSITY if rho is None else rho}
        self._values = {}
        for name, value in given.items():
            values = checks.real_array(value, name).astype(np.float64)
            if values.shape not in ((), (count,)):
                raise InputError(f"{count - 1} interfaces make {count} layers, but {name} has shape {values.shape}")
            self._values[name] = np.broadcast_to(values, count)
        self._density_given = rho is not None
        check_material(self._layers(slice(None)), lambda index: f"in layer {index[0]}")
        self._set_elevation(elevation)
        self._summarise()

    @classmethod
    def anisotropic(cls, stiffness: Any, rho: Any, **geometry: Any) -> "LayeredModel":
        """A 2D model from a Voigt matrix for each layer, as in `Model.anisotropic`."""
        matrices = anisotropy.checked_stiffness(
            stiffness, lambda index: f"in layer {index[0] if index else 0}"
        ).reshape(-1, 3, 3)
        density = checks.finite_array(rho, "rho")
        if density.shape not in ((), (len(matrices),)):
            raise InputError(f"there are {len(matrices)} stiffness matrices, but rho has shape {density.shape}")
        model = cls(*anisotropy.speed_range(matrices, np.where(density > 0, density, 1)), density, **geometry)
        if model.ndim != 2:
            raise InputError("an anisotropic model must be 2D")
        model._values["stiffness"], model._features = matrices, model._features | {"anisotropy"}
        return model

    def __repr__(self) -> str:
        return f"LayeredModel({len(self._interfaces) + 1} layers, size={format_point(self._upper - self._lower)})"

    @property
    def _is_flat(self) -> bool:
        return all(interface.is_flat for interface in self._interfaces)

    def _layers(self, which: Any) -> Material:
        return Material(lambda name: self._values[name][which], "stiffness" in self._values)

    def _in_layer(self, layer: int, points: Array) -> Material:
        return self._layers(np.full(points.shape[:-1], layer))

    def _depths(self, horizontal: Array) -> Array:
        """The layers' limits along a first axis, from minus to plus infinity."""
        far = np.full(horizontal.shape[:-1], np.inf)
        return np.stack([-far, *(interface(horizontal) for interface in self._interfaces), far])

    def _contents(self, part: int = 0, parts: int = 1) -> Iterator[Any]:
        if part == 0:
            horizontal = Surface.survey_points(self._lower[:-1], self._upper[:-1])
            yield self._lower, self._upper, self._grid, self._values, self._depths(horizontal), self._ground(horizontal)

    def _summarise(self, part: int = 0, parts: int = 1) -> Summary:
        horizontal = Surface.survey_points(self._lower[:-1], self._upper[:-1])
        depths = self._depths(horizontal)
        if (crossed := np.diff(depths, axis=0) < -self._tolerance[-1]).any():
            layer, *where = np.argwhere(crossed)[0]
            raise InputError(
                f"interfaces[{layer}] lies above interfaces[{layer - 1}] at {format_point(horizontal[tuple(where)])}; "
                "list them from the top down (z is depth)"
            )

        def extremes(present: Array) -> Extremes:
            return Extremes.of(self._layers(present.reshape(len(present), -1).any(axis=1)))

        top, bottom = self._ground(horizontal), self._upper[-1]
        present = (depths[1:] > top) & (depths[:-1] <= bottom)
        faces = [
            (extremes(present.take(0, 1 + axis)), extremes(present.take(-1, 1 + axis))) for axis in range(self.ndim - 1)
        ]
        faces.append((extremes(present & (depths[:-1] <= top)), extremes(present & (depths[1:] >= bottom))))
        return Summary(extremes(present), tuple(faces))

    def _layer_index(self, points: Array) -> Array:
        return (self._depths(points[..., :-1])[1:] <= np.clip(points[..., -1], self._lower[-1], self._upper[-1])).sum(
            axis=0
        )

    def _at(self, points: Array) -> Material:
        return self._layers(self._layer_index(points))

    def _cell_means(self, quantity: Quantity, grid: Grid, box: Box, shifts: Sequence[Shift], dtype: Any) -> list[Array]:
        values = quantity(self._layers(slice(None)))
        columns = (range(1),) * (self.ndim - 1) if self._is_flat else box[:-1]
        step = grid.spacing[-1]
        means = []
        for shift in shifts:
            axes = [grid.coordinates(axis, part, shift[axis]) for axis, part in enumerate(columns)]
            depths = self._depths(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))[..., None]
            depths = np.where(depths <= self._lower[-1], -np.inf, np.where(depths > self._upper[-1], np.inf, depths))
            above = np.clip((depths - grid.coordinates(-1, box[-1], shift[-1])) / step + 0.5, 0, 1).round(6)
            mean = np.tensordot(values, np.maximum(np.diff(above, axis=0), 0), axes=1)
            means.append(np.broadcast_to(mean.astype(dtype), box_shape(box)))
        return means

    def _phase_span(self, points: Array, reach: float) -> tuple[Array, Array]:
        fluid = self._values["vs"] == 0
        contacts = self._depths(points[:, :-1])[np.r_[True, fluid[1:] != fluid[:-1], True]]
        above = contacts <= points[:, -1]
        return np.where(above, contacts, -np.inf).max(axis=0), np.where(above, np.inf, contacts).min(axis=0)
