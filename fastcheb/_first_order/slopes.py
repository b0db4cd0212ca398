"""The slopes of f by y and p, from differences.

Code for SciPy may count on an increasing x, so each block of points has a call of its own. The
kernels see y and p alike as *inputs* of order 0, with a parameter repeated to fill its row.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastcheb_kernels.panels import differences

from .._checks import Array
from .._nonlinear.differences import BOTH_STEPS, SHORT_STEPS, sharpened
from .._nonlinear.equations import OUT_OF_RANGE
from .._panels.mesh import Iterate
from .._panels.system import System

_LINEAR = 1e-5  # f is linear if its slopes predict a long step to this share of its terms


class Differences:
    """Steps of `fun` from `y` at the nodes of `u`, where it has the values `f`."""

    def __init__(
        self, fun: Callable[..., Any], u: Iterate, y: Array, peaks: Array, f: Array, system: System
    ) -> None:
        mesh, n, count = u.mesh, len(f), len(system.scales)
        self._fun, self._mesh, self._f = fun, mesh, f
        self._inputs = inputs = np.empty((count, len(mesh.x)), f.dtype)
        self._peaks = np.empty((mesh.count, count))
        inputs[:n], self._peaks[:, :n] = y, peaks
        if count > n:
            inputs[n:], self._peaks[:, n:] = u.parameters[:, None], abs(u.parameters)
        self._steps, orders = np.empty((2, mesh.count, count)), np.zeros(count, np.int64)
        differences.choose_steps(
            inputs, self._peaks, mesh.half, orders, system.scales, system.span,
            np.zeros(count, bool), self._steps,
        )  # fmt: skip

    def _call(self, x: Array, inputs: Array) -> Any:
        n = len(self._f)
        return self._fun(x, inputs) if len(inputs) == n else self._fun(x, inputs[:n], inputs[n:, 0])

    def quotients(self, factors: Array = SHORT_STEPS) -> tuple[Array, Array]:
        """Return the slopes, and their errors on each panel, for these shares of the two steps."""
        mesh, f, inputs = self._mesh, self._f, self._inputs
        (n, m), count = f.shape, len(inputs)
        blocks = (2 if factors[1] else 1) * count + 1
        moved, results = (
            np.empty((count + 1, blocks, m), f.dtype),
            np.empty((n, blocks, m), f.dtype),
        )
        differences.spread(
            mesh.x, inputs, self._steps, 0, mesh.count, factors, moved.reshape(count + 1, -1)
        )
        x, results[:, 0] = moved[0].real, f
        for block in range(1, blocks):
            results[:, block] = self._call(x[block], moved[1:, block])
        slopes, errors = np.empty((n, count, m), f.dtype), np.empty((n, count + 1, mesh.count))
        differences.quotients(
            results.reshape(n, -1), inputs, self._peaks, self._steps, 0, factors, f, slopes, errors,
            np.empty(count, bool),
        )  # fmt: skip
        return slopes, errors[:, :-1]

    def with_long_steps(self) -> tuple[Array, Array]:
        """Return the same, with all digits of the slopes by inputs in which f is linear."""
        try:
            return self.quotients(BOTH_STEPS)
        except OUT_OF_RANGE:
            return self.quotients()

    def sharpen(self, slopes: Array, errors: Array) -> None:
        """Improve the slopes of a nonlinear f in place, at many times the cost."""
        by_panel = slopes.reshape(*errors.shape, -1)

        def quotients(factor: float) -> Array:
            try:
                return self.quotients(factor * SHORT_STEPS)[0].reshape(by_panel.shape)
            except OUT_OF_RANGE:
                return np.full(by_panel.shape, np.nan)

        sharpened(quotients, by_panel, errors)

    def is_linear(self, slopes: Array) -> bool:
        """Tell whether `slopes` predict a long step of all inputs, each by another share."""
        shares = 0.75 + np.sin(np.arange(len(self._inputs))) / 4
        steps = (self._steps[1] * shares).T.repeat(self._mesh.rule.p, axis=1)
        steps, f = np.copysign(steps, self._inputs.real), self._f
        try:
            far = np.asarray(self._call(self._mesh.x.copy(), self._inputs + steps))
        except OUT_OF_RANGE:
            return False
        terms = slopes * steps
        allowed = _LINEAR * (abs(terms).sum(axis=1) + abs(f))
        return bool((abs(far - f - terms.sum(axis=1)) <= allowed).all())
