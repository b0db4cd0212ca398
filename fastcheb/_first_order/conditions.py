"""The conditions bc(y(a), y(b), p) = 0."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array
from .._nonlinear.gradient import Differenced
from .._panels.mesh import Iterate, Unknowns
from .._panels.readings import Readings, Value
from .._panels.system import Gradient, Residuals, System
from .equations import shaped

_REMEMBERED = 16  # iterates; the last steps of an iteration visit fewer


class TwoPointConditions(Differenced):
    """Conditions whose inputs are y(a), y(b) and p, one after another.

    `visited` holds the latest iterates, if there are parameters.
    """

    def __init__(
        self,
        bc: Callable[..., Any],
        jac: Callable[..., Any] | None,
        unknowns: Unknowns,
        ends: tuple[float, float],
    ) -> None:
        super().__init__()
        self._bc, self._jac = bc, jac
        self._n, self._k = unknowns.count, len(unknowns.parameters)
        values = [Value(f, x, 0) for x in ends for f in range(unknowns.count)]
        self.readings = Readings(values, [], unknowns, ends)
        self.visited: deque[Iterate] = deque(maxlen=_REMEMBERED if self._k else 0)

    def _call(self, function: Callable[..., Any], inputs: Array) -> Any:
        n, inputs = self._n, inputs.copy()
        if self._k:
            return function(inputs[:n], inputs[n : 2 * n], inputs[2 * n :])
        return function(inputs[:n], inputs[n:])

    def checked(self, inputs: Array, dtype: Any) -> Array:
        """Return the residuals, after a look at their number."""
        return shaped(self._call(self._bc, inputs), "the result of bc", (self._n + self._k,), dtype)

    def evaluate(self, inputs: Array) -> Array:
        """Return the residuals."""
        return np.array(self._call(self._bc, inputs), inputs.dtype)

    def _inputs(self, u: Iterate) -> tuple[Array, Residuals]:
        """Return the inputs at an iterate, and the residuals."""
        self.visited.append(u)
        inputs, sizes = self.readings.on(u.mesh).read(u)
        return inputs, Residuals(self.evaluate(inputs), sizes)

    def residuals(self, u: Iterate) -> Residuals:
        """Return the residuals at an iterate."""
        return self._inputs(u)[1]

    def _given_gradient(self, inputs: Array) -> Array:
        assert self._jac is not None
        n, k, parts = self._n, self._k, self._call(self._jac, inputs)
        widths = {"dbc_dya": n, "dbc_dyb": n} | ({"dbc_dp": k} if k else {})
        if len(parts) != len(widths):
            raise ValueError(f"bc_jac must return {', '.join(widths)}, got {len(parts)} items")
        blocks = [
            shaped(part, f"{name} in the result of bc_jac", (n + k, width), inputs.dtype)
            for part, (name, width) in zip(parts, widths.items(), strict=True)
        ]
        return np.ascontiguousarray(np.hstack(blocks))

    def linearize(self, u: Iterate, system: System) -> Gradient:
        """Return the residuals with their gradient."""
        inputs, residuals = self._inputs(u)
        if self._jac is None:
            return self.gradient_at(inputs, residuals, u.mesh, system)
        exact = np.zeros((len(residuals.values), len(inputs) + 1))
        return Gradient(residuals, self.readings, self._given_gradient(inputs), exact, exact)
