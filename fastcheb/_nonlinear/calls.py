"""Calling the user's equations as they are written, and saying what is wrong with them."""

from collections.abc import Callable
from itertools import islice
from typing import Any, NoReturn

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._panels.mesh import Unknowns

_DOUBLES = (np.dtype(float), np.dtype(complex))


class _Caller:
    """Calls a function on arrays, or on one point at a time if it takes only single numbers."""

    def __init__(self, function: Callable[..., Any], name: str, count: int) -> None:
        self._function, self._name, self._count = function, name, count
        self._takes_arrays: bool | None = None

    def _call(self, x: Any, arguments: Any, parameters: Array) -> Any:
        raise NotImplementedError

    def _rows(self, result: Any, shape: tuple[int, ...]) -> Array:
        raise NotImplementedError

    def _on_numbers(self, x: Array, arguments: Array, parameters: Array) -> Array:
        columns = []
        for point, column in zip(x, arguments.T, strict=True):
            try:
                result = self._call(point, column, parameters)
            except (OverflowError, ValueError) as error:
                # Where NumPy returns NaN or inf, `math` raises.
                if not str(error).startswith(("math ", "expected a")):
                    raise
                columns.append(np.full(self._count, np.nan))
            else:
                columns.append(self._rows(result, ()))
        return np.array(columns).T.copy()

    def __call__(self, x: Array, arguments: Array, parameters: Array) -> Array:
        """Return a row of residuals for each equation."""
        if self._takes_arrays is False:
            return self._on_numbers(x, arguments, parameters)
        try:
            result = self._call(x, arguments, parameters)
        except (TypeError, ValueError) as error:
            if self._takes_arrays or not self._takes_numbers(x, arguments, parameters):
                self._explain(error)
                raise
            self._takes_arrays = False
            return self._on_numbers(x, arguments, parameters)
        self._takes_arrays = True
        return self._rows(result, x.shape)

    def _takes_numbers(self, x: Array, arguments: Array, parameters: Array) -> bool:
        try:
            self._on_numbers(x[:1], arguments[:, :1], parameters)
        except Exception:
            return False
        return True

    def _explain(self, error: Exception) -> None:
        """Add a note to an error that came from the call itself, and not from the function."""
        raise NotImplementedError


def _is_from_the_call(error: Exception) -> bool:
    return isinstance(error, TypeError) and " argument" in str(error)


class ScalarEquation(_Caller):
    """The `equation` of `solve_nonlinear`."""

    def __init__(self, function: Callable[..., Any], order: int) -> None:
        super().__init__(function, "equation", 1)
        self._order = order

    def _call(self, x: Any, arguments: Any, parameters: Array) -> Any:
        # To unpack an array to its end raises inside, slowly.
        return self._function(x, *islice(arguments, self._order + 1))

    def _rows(self, result: Any, shape: tuple[int, ...]) -> Array:
        result = checks.doubles(result, "the result of equation")
        if result.shape != shape:
            raise ValueError(
                f"equation must return one residual for each point, got shape {result.shape} for "
                f"{shape}"
            )
        return result[None]

    def _explain(self, error: Exception) -> None:
        if _is_from_the_call(error):
            count = self._order + 2
            error.add_note(
                f"equation must take {count} NumPy arrays: x, u and each derivative of u"
            )


class Derivatives(tuple[Any, ...]):
    """A function's derivatives at some points. It refuses arithmetic, which would be a tuple's."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "in equations, an unknown function is a tuple of its derivatives: write f[0] for its "
            "values and f[k] for the k-th derivative. A [0] is missing"
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = __abs__ = _refuse
    __truediv__ = __rtruediv__ = __pow__ = __rpow__ = __array_ufunc__ = __call__ = _refuse
    __lt__ = __le__ = __gt__ = __ge__ = __float__ = _refuse


class SystemEquations(_Caller):
    """The `equations` of `solve_system`."""

    def __init__(self, function: Callable[..., Any], unknowns: Unknowns) -> None:
        super().__init__(function, "equations", unknowns.count)
        self._unknowns = unknowns
        self._orders = list(zip(unknowns.names, unknowns.order_list, strict=True))

    def _call(self, x: Any, arguments: Any, parameters: Array) -> Any:
        rows = iter(arguments)
        named = {name: Derivatives(islice(rows, m + 1)) for name, m in self._orders}
        for index, name in enumerate(self._unknowns.parameters):
            named[name] = parameters[index]
        try:
            return self._function(x, **named)
        except IndexError as error:
            if "tuple index" in str(error):
                error.add_note("a function of order m in orders has the derivatives f[0] to f[m]")
            raise

    def _rows(self, result: Any, shape: tuple[int, ...]) -> Array:
        try:
            rows = np.array(result)
        except ValueError:
            rows = np.empty(0)
        if rows.shape == (self._count, *shape) and rows.dtype in _DOUBLES:
            return rows if rows.flags.c_contiguous else rows.copy()
        is_list = isinstance(result, (list, tuple)) and not isinstance(result, Derivatives)
        if not (is_list or rows.ndim > len(shape)):
            if rows.dtype.kind not in "biufc":
                raise TypeError(
                    checks.mismatch("the result of equations", "a list of residuals", result)
                )
            result = [result]
        if len(result) != self._count:
            raise ValueError(
                f"equations must return {self._count} residuals, one for each function in orders, "
                f"got {len(result)}"
            )
        parts = [
            checks.doubles(part, f"residual {index} of equations")
            for index, part in enumerate(result)
        ]
        for index, part in enumerate(parts):
            if part.shape != shape:
                hint = "; is a [0] missing after a function?" if part.ndim > len(shape) else ""
                raise ValueError(
                    f"residual {index} of equations must have one value for each point, got shape "
                    f"{part.shape} for {shape}{hint}"
                )
        return np.array(parts)

    def _explain(self, error: Exception) -> None:
        if _is_from_the_call(error):
            names = ", ".join(self._unknowns.names + self._unknowns.parameters)
            error.add_note(f"equations must take x, and then by name: {names}")
