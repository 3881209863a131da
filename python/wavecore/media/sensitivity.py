"""The derivatives of one number by a gridded medium's values on its nodes, as they are added up."""

from collections.abc import Iterable, Mapping

import numpy as np

from wavecore.media.gridded import GriddedMedium
from wavecore.media.properties import Quantity
from wavecore.numerics.grid import Box, as_slices
from wavecore.support.types import Array

PARAMETERS = ("vp", "vs", "rho")
# Each quantity that is averaged over cells is a product of such powers, whatever Q makes of it.
Powers = Mapping[str, float]
DENSITY: Powers = {"rho": 1}
P_COMPLIANCE: Powers = {"vp": -2, "rho": -1}
SHEAR_COMPLIANCE: Powers = {"vs": -2, "rho": -1}


class Sensitivity:
    def __init__(self, model: GriddedMedium, names: Iterable[str]) -> None:
        self._model = model
        self.by = {name: np.zeros(model.grid.shape) for name in names}

    def taken(self) -> dict[str, Array]:
        """The sums so far, which then start anew."""
        found, self.by = self.by, {name: np.zeros(self._model.grid.shape) for name in self.by}
        return found

    def feels(self, powers: Powers) -> bool:
        return not self.by.keys().isdisjoint(powers)

    def add(self, quantity: Quantity, powers: Powers, box: Box, values: Array) -> None:
        """Takes the derivatives by a quantity on a box of nodes."""
        material = self._model.on_nodes(box)
        by_logarithm = values * quantity(material)
        for name in self.by.keys() & powers.keys():
            self.by[name][as_slices(box)] += by_logarithm * (powers[name] * reciprocal(getattr(material, name)))

    def add_local(self, powers: Powers, points: Array, by_logarithm: Array) -> None:
        """Takes those by the logarithm of a product of powers, in what sources or receivers lie in."""
        material = self._model.local(points)
        for name in self.by.keys() & powers.keys():
            nodes, weights = self._model.local_weights(name, points)
            # A fluid's node stays one, as its vs cannot change a little.
            weights = weights * (getattr(self._model.sample(self._model.grid.position(nodes)), name) > 0)
            values = powers[name] * by_logarithm * reciprocal(getattr(material, name))
            np.add.at(self.by[name], tuple(np.moveaxis(nodes, -1, 0)), weights * values)


def reciprocal(values: Array) -> Array:
    """Zero for a zero."""
    return np.divide(1.0, values, out=np.zeros(np.shape(values)), where=values != 0, dtype=np.float64)
