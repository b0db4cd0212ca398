"""The gradient of conditions by differences, with all its digits where they are linear."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastcheb_kernels.panels import differences
from fastcheb_kernels.panels.differences import SHORT

from .._checks import Array
from .._panels.mesh import Mesh
from .._panels.readings import Readings
from .._panels.system import Gradient, Residuals, System
from .differences import SHORT_STEPS, sharpened
from .equations import OUT_OF_RANGE, BecomesComplex

_SHOWN = 16  # a long step has all its digits if a residual is at most so many times its effect
_LEAST_SHARE = 1e-4  # of a reading's natural size, for the short step from a value of 0
_ONE_POINT = np.zeros(1)  # to the kernels, conditions are equations on a panel with one node


class _Linear(NamedTuple):
    """The `gradient` of linear conditions, and their `residuals` at some `inputs`."""

    gradient: Array
    inputs: Array
    residuals: Array


class Differenced:
    """Conditions that are a function of some `readings` and the parameters, its *inputs*."""

    readings: Readings

    def __init__(self) -> None:
        self._linear: _Linear | None = None
        self._is_curved = False

    def evaluate(self, inputs: Array) -> Array:
        """Return the residuals."""
        raise NotImplementedError

    def _quotients(self, inputs: Array, base: Array, steps: Array) -> tuple[Array, Array]:
        """Return the gradient from one step of each input, and its errors if those are short."""
        count, dtype = len(inputs), base.dtype
        values, steps = inputs[:, None], steps[None, None]
        moved = np.empty((count + 1, count + 1), dtype)
        differences.spread(_ONE_POINT, values, steps, 0, 1, SHORT_STEPS, moved)
        results = np.array([base, *map(self.evaluate, moved.T[1:, 1:])], dtype).T.copy()
        slopes, errors = np.empty((len(base), count, 1), dtype), np.zeros((len(base), count + 1, 1))
        differences.quotients(
            results, values, np.abs(inputs)[None], steps, 0, SHORT_STEPS, base[:, None],
            slopes, errors, np.empty(count, bool),
        )  # fmt: skip
        return slopes[:, :, 0], errors[:, :, 0]

    def _tolerant_quotients(self, inputs: Array, base: Array, steps: Array) -> Array:
        try:
            return self._quotients(inputs, base, steps)[0]
        except (*OUT_OF_RANGE, BecomesComplex):
            return np.full((len(base), len(inputs)), np.nan, base.dtype)

    def _by_long_steps(
        self, inputs: Array, base: Array, long: Array, short: Array
    ) -> tuple[Array, Array]:
        """Return a gradient with all digits in the linear conditions, and which are curved."""
        linear = _Linear(self._tolerant_quotients(inputs, base, long), inputs, base)
        # One short step of all inputs, each by another share, tests it.
        moved = inputs + np.copysign(short, inputs.real) * _shares(len(inputs))
        curved = np.empty(len(base), bool)
        self._is_curved = differences.departures(*linear, moved, self.evaluate(moved), curved)
        # Beside a far larger residual, a long step may have been too short to show.
        is_shown = all((np.abs(base) <= _SHOWN * np.abs(linear.gradient).dot(long)).tolist())
        self._linear = linear if is_shown and not self._is_curved else None
        return linear.gradient, curved

    def _differentiate(
        self, inputs: Array, base: Array, units: Array, sharp: bool
    ) -> tuple[Array, Array | None]:
        """Return the gradient and any errors of it, at inputs of these natural sizes."""
        sizes, exact = np.abs(inputs), None
        short = SHORT * np.maximum(sizes, _LEAST_SHARE * units)
        if sharp or not self._is_curved:  # else half the digits of every row will do
            exact, curved = self._by_long_steps(inputs, base, np.maximum(sizes, units), short)
            if not self._is_curved:
                return exact, None
        gradient, errors = self._quotients(inputs, base, short)
        if sharp:
            sharpened(
                lambda factor: self._tolerant_quotients(inputs, base, factor * short)[..., None],
                gradient[..., None],
                errors[:, :-1],
            )
        if exact is not None:
            gradient[~curved], errors[~curved] = exact[~curved], 0
        return gradient, errors

    def gradient_at(
        self, inputs: Array, residuals: Residuals, mesh: Mesh, system: System
    ) -> Gradient:
        """Return the `residuals` at some `inputs` with their gradient."""
        base, linear, errors = residuals.values, self._linear, None
        if linear and linear.inputs.dtype != inputs.dtype:
            linear = None
        if linear and not differences.departures(*linear, inputs, base, np.empty(len(base), bool)):
            gradient = linear.gradient
        else:
            units = self.readings.units(mesh, system.scales, system.span) + 1e-300
            gradient, errors = self._differentiate(inputs, base, units, system.sharp)
        exact = _no_errors(len(base), len(inputs))
        return Gradient(
            residuals, self.readings, gradient, exact if errors is None else errors, exact
        )


@lru_cache(8)
def _no_errors(conditions: int, inputs: int) -> Array:
    return np.zeros((conditions, inputs + 1))


@lru_cache(8)
def _shares(count: int) -> Array:
    return 1.5 + np.sin(np.arange(count)) / 2
