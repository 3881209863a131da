"""What `gradient` and `survey_gradient` return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from wavecore.driver.plan import Plan
from wavecore.driver.result import Result
from wavecore.io import gradients
from wavecore.media.model import Model
from wavecore.support import checks
from wavecore.support.types import Array, PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Gradient:
    """A misfit and its derivatives, in float64.

    Attributes:
        misfit: its value, summed over the shots.
        gradients: by name. For vp, vs and rho, the derivative by each node's value, in the model's shape. For
            "wavelets", a list with an array for each source, of all shots in turn: by the samples of a `Wavelet`, or by
            the values of any other time function every `plan.dt` from t = 0.
        result: the shot's own; None for a survey.
        illumination: if it was asked for: on each node, the time integral of the squared strain rate, in 1 / s.
        misfits: each shot's.
        plan: the one that was used. Pass it on to the next iteration.
    """

    misfit: float
    gradients: dict[str, Any] = field(repr=False)
    result: Result | None
    illumination: Array | None = field(repr=False)
    misfits: Array = field(repr=False)
    plan: Plan = field(repr=False)
    _model: Model = field(repr=False)

    def _on_nodes(self) -> dict[str, Array]:
        found = {name: values for name, values in self.gradients.items() if isinstance(values, np.ndarray)}
        return found if self.illumination is None else found | {"illumination": self.illumination}

    def save(self, path: PathLike) -> None:
        """Writes the misfit, the gradients and the illumination.

        Args:
            path: a .h5 file. `read_grid` reads each array back by its name.

        Raises:
            InputError: for another suffix, or if the file cannot be written.

        Example:
            >>> wc.gradient(model, source, receivers, 0.4, result).save("gradient.h5")
        """
        wavelets = self.gradients.get("wavelets", ())
        gradients.write(checks.file_path(path, "path"), self._model.grid, self._on_nodes(), wavelets, self.misfits)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draws each gradient, and the illumination; in 3D, on the x-z section where the first is strongest.

        Args:
            path: a picture file, such as "gradient.png". Without one the figure is pyplot's.

        Returns:
            The matplotlib figure.

        Raises:
            InputError: if the file cannot be written.

        Example:
            >>> figure = wc.gradient(model, source, receivers, 0.4, result).plot("gradient.png")
        """
        from wavecore.plot.gradients import plot_gradients

        return plot_gradients(self._model, self._on_nodes(), self.gradients.get("wavelets", ()), self.misfit, path)
