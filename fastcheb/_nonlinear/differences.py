"""Derivatives by differences with nearly all their digits, for problems close to singular."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._checks import Array

#: The shares of the short and of the long step that the kernels take.
BOTH_STEPS, SHORT_STEPS = np.array([1.0, 1.0]), np.array([1.0, 0.0])

_RATIO = 8.0
_FACTORS = 4 * _RATIO ** np.arange(1, 7)  # times the short step, so up to 1/64 of the argument


def sharpened(quotients: Callable[[float], Array], slopes: Array, errors: Array) -> None:
    """Improve `slopes` and their `errors` in place, by Richardson's extrapolation.

    `quotients` takes a factor for the short step. The last axis of `slopes` shares one error.
    """
    central = [(quotients(factor) + quotients(-factor)) / 2 for factor in _FACTORS]
    extrapolated = [near + (near - far) / (_RATIO**2 - 1) for near, far in pairwise(central)]
    rough = errors.copy()
    for factor, near, far in zip(_FACTORS, extrapolated, extrapolated[1:], strict=False):
        # The truncation falls with the fourth power of the step; allow for the square.
        error = np.abs(near - far).max(axis=-1) / _RATIO**2 + rough / (4 * factor)
        better = error < errors
        slopes[better], errors[better] = near[better], error[better]
