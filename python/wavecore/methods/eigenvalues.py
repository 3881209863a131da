"""A two-level stepper as the operator whose largest eigenvalue sets its step."""

import numpy as np

from wavecore.methods.base import Stepper
from wavecore.support.types import Array


def apply_operator(stepper: Stepper, values: Array) -> Array:
    """dt^2 mass^-1 stiffness, on the whole state. Collective."""
    now, before = stepper.state()[:2]
    now[:], before[:] = values, 2 * values
    stepper.advance(np.zeros((1, 0)))
    return -stepper.state()[0]
