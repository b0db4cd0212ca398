"""The user's equations: their values at any points, and their slopes by differences."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from fastcheb_kernels.panels import differences
from fastcheb_kernels.panels.differences import SHORT

from .._checks import Array
from .._panels.mesh import Iterate, Samples
from .._panels.system import Slopes, System
from .differences import BOTH_STEPS, SHORT_STEPS, sharpened
from .index import require_index_one

#: Takes points, a row for each argument, and the parameters; returns a row for each equation.
Residual = Callable[[Array, Array, Array], Array]

_MOST_ENTRIES = 2**21  # of the arguments of one call, so that they stay in the cache
#: What a function may raise at an argument far outside its range, as a table with bounds does.
OUT_OF_RANGE = (ValueError, ArithmeticError, AssertionError)


class BecomesComplex(Exception):
    """A problem that was taken for real has returned a complex number."""


class PointwiseEquations:
    """Equations in which each residual depends on the arguments at its own point.

    Attributes
    ----------
    weight : float
        The highest derivatives count for 1 / `weight` times as much.
    uncertain : list of (int, float)
        Arguments whose sign is not known under some size. Where a negative one gives NaN, as in
        the decayed tail of u**1.5, its absolute value is taken.
    rough_p : int
        On panels with so many nodes, the slopes of curved equations take one step for each
        argument, and so have only half their digits.
    """

    may_hide_features = True

    def __init__(self, residual: Residual, highest: list[int]) -> None:
        self._residual, self._highest = residual, highest
        self._factors = BOTH_STEPS
        self._is_first, self._is_curved = True, False
        # The highest derivatives that have so far entered linearly, perhaps with a tiny factor.
        self._none, self._linear_highest = np.zeros((2, highest[-1] + 1), bool)
        for before, place in pairwise([-1, *highest]):
            self._linear_highest[place] = place > before + 1
        self.rough_p = 0
        self.weight = 1.0
        self.uncertain: list[tuple[int, float]] = []

    def _call(self, x: Array, arguments: Array, parameters: Array) -> Array:
        """Return the residuals, with the arguments' type. The function may change its arguments."""
        if self.weight != 1:
            arguments[self._highest] /= self.weight
        if self.uncertain:
            result = self._with_reflection(x, arguments, parameters)
        else:
            result = self._residual(x, arguments, parameters)
        if result.dtype != arguments.dtype:
            if result.dtype.kind == "c":
                raise BecomesComplex
            return result.astype(complex)
        return result

    def _with_reflection(self, x: Array, arguments: Array, parameters: Array) -> Array:
        result = self._residual(x.copy(), arguments.copy(), parameters)
        if (undefined := np.isnan(result).any(axis=0)).any():
            for row, size in self.uncertain:
                values = arguments[row]
                values[undefined & (values.real < 0) & (values.real > -size)] *= -1
            result = self._residual(x, arguments, parameters)
        return result

    def at(self, x: Array, arguments: Array, parameters: Array) -> Array:
        """Return the residuals at any points. It may spoil `arguments`."""
        return self._call(x.copy(), arguments, parameters)

    def residuals(self, u: Iterate, samples: Samples) -> Array:
        """Return them at the nodes."""
        # A copy, in case the function returns the same array each time.
        return self._call(u.mesh.x.copy(), samples.values.copy(), u.parameters).copy()

    def _quotients(
        self, u: Iterate, samples: Samples, steps: Array, factors: Array
    ) -> tuple[Slopes, list[bool]]:
        """Return the slopes by the arguments, and in which of those the equations are curved."""
        mesh, (values, peaks, _) = u.mesh, samples
        count, arguments, p = mesh.unknowns.count, len(values), mesh.rule.p
        inputs, marks = arguments + len(u.parameters), np.zeros(arguments, bool)
        blocks = (2 if factors[1] else 1) * arguments + 1
        residuals = np.empty((count, len(mesh.x)), mesh.dtype)
        slopes = np.empty((count, inputs, len(mesh.x)), mesh.dtype)
        errors = np.zeros((count, inputs + 1, mesh.count))
        chunk = max(_MOST_ENTRIES // (arguments * blocks * p), 1)
        for start in range(0, mesh.count, chunk):
            stop = min(start + chunk, mesh.count)
            moved = np.empty((arguments + 1, blocks * (stop - start) * p), mesh.dtype)
            differences.spread(mesh.x, values, steps, start, stop, factors, moved)
            results = self._call(moved[0].real, moved[1:], u.parameters)
            differences.quotients(
                results, values, peaks, steps, start, factors, residuals, slopes, errors, marks
            )
        curved = marks.tolist()
        return Slopes(
            residuals, slopes, errors, None, inputs == arguments and not any(curved)
        ), curved

    def _by_parameters(
        self, u: Iterate, samples: Samples, found: Slopes, scales: Array, factor: float
    ) -> None:
        """Fill in the slopes by the parameters, which the function takes as single numbers."""
        first, sizes = len(samples.values), scales.tolist()[u.mesh.unknowns.count :]
        for index, (value, size) in enumerate(zip(u.parameters.tolist(), sizes, strict=True)):
            moved = u.parameters.copy()
            ahead = value + factor * math.copysign(SHORT * max(abs(value), size), value.real)
            moved[index] = ahead
            results = self._call(u.mesh.x.copy(), samples.values.copy(), moved)
            differences.parameter_quotients(
                results, found.residuals, (ahead - value).real, first + index, *found[1:3]
            )

    def linearize(self, u: Iterate, samples: Samples, system: System) -> Slopes:
        """Return the residuals at the nodes, with their slopes."""
        mesh, scales, (values, peaks, _) = u.mesh, system.scales, samples
        factors, only_long = self._factors, self._none
        if self._is_curved and mesh.rule.p == self.rough_p and not system.sharp:
            factors, only_long = SHORT_STEPS, self._linear_highest
        steps = np.empty((2, mesh.count, len(values)))
        differences.choose_steps(
            values, peaks, mesh.half, mesh.unknowns.orders, scales, system.span, only_long, steps
        )
        try:
            found, curved = self._quotients(u, samples, steps, factors)
        except OUT_OF_RANGE:
            if factors is SHORT_STEPS:
                raise
            self._factors = SHORT_STEPS  # if the long steps were not to blame, it raises again
        else:
            if len(u.parameters):
                self._by_parameters(u, samples, found, scales, 1.0)
            if self._is_first:
                self._is_first = False
                require_index_one(system, u, found.slopes)
            if only_long is self._none:
                self._is_curved = any(curved)
                for place in filter(curved.__getitem__, self._highest):
                    self._linear_highest[place] = False
            if system.sharp and not found.is_linear:
                self._sharpen(u, samples, steps, found, scales)
            return found
        return self.linearize(u, samples, system)

    def _sharpen(
        self, u: Iterate, samples: Samples, steps: Array, found: Slopes, scales: Array
    ) -> None:
        shape = (*found.slopes.shape[:2], u.mesh.count, -1)

        def quotients(factor: float) -> Array:
            try:
                moved, _ = self._quotients(u, samples, steps, factor * SHORT_STEPS)
                self._by_parameters(u, samples, moved, scales, factor)
            except OUT_OF_RANGE:
                return np.full(found.slopes.shape, np.nan).reshape(shape)
            return moved.slopes.reshape(shape)

        sharpened(quotients, found.slopes.reshape(shape), found.slope_errors[:, :-1])
