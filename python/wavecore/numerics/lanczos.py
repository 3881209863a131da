"""The stable step of a stepper, from its operator's largest eigenvalue."""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from wavecore.support.types import Array

_MOST_ITERATIONS = 150
# The estimate rises towards the truth and stops once eight iterations gain under 3e-4, so the step is set ten
# times that much lower.
_MARGIN = 0.997


def stable_step(
    apply: Callable[[Array], Array],
    weigh: Callable[[Array], Array],
    start: Array,
    allgather: Callable[[float], list[float]],
) -> float:
    """Collective. `apply` is mass^-1 stiffness on this rank's unknowns, and is symmetric under x . weigh(y)."""

    def product(a: Array, b: Array) -> float:
        return math.fsum(allgather(float(np.einsum("i,i->", a, b))))

    weighed = weigh(start)
    size = math.sqrt(product(start, weighed))
    vector, weighed, previous = start / size, weighed / size, np.zeros_like(start)
    diagonal: list[float] = []
    beside: list[float] = []
    estimates: list[float] = []
    for iteration in range(_MOST_ITERATIONS):
        image = apply(vector) - (beside[-1] * previous if beside else 0)
        diagonal.append(product(image, weighed))
        estimates.append(float(linalg.eigvalsh_tridiagonal(diagonal, beside)[-1]))
        image -= diagonal[-1] * vector
        weighed = weigh(image)
        size = math.sqrt(max(product(image, weighed), 0))
        if size < 1e-7 * estimates[-1] or (iteration >= 24 and estimates[-1] < estimates[-9] * (1 + 3e-4)):
            break
        beside.append(size)
        previous, vector, weighed = vector, image / size, weighed / size
    return _MARGIN * 2 / math.sqrt(estimates[-1])
