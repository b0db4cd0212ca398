"""The user's conditions: what they read of the functions, and their gradient by differences.

They are called with stand-ins for the functions, which return plain numbers and note what is asked
of them. To differentiate, they are called again with one of those numbers changed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from .. import _checks as checks
from .._checks import Array
from .._limits import MAX_ONE_SIDED, MAX_ORDER
from .._panels.mesh import Iterate, Unknowns, merged_edges
from .._panels.readings import Integral, Readings, Value
from .._panels.system import Gradient, Residuals, System
from .._problem.constraints import check_side, placed
from .._problem.data import to_datum
from .._series.sampling import Function
from .equations import BecomesComplex
from .gradient import Differenced

_PLAIN, _TRUTHS = {np.float64}, {bool, np.bool_}


@dataclass(frozen=True)
class _Constant:
    """A weight that is one number."""

    value: complex

    def __call__(self, x: Array) -> Array:
        return np.full(len(x), self.value)


class Reader:
    """An unknown function in `conditions`, which is called as a solution is."""

    __slots__ = ("_conditions", "_index")

    def __init__(self, conditions: "UserConditions", index: int) -> None:
        self._conditions, self._index = conditions, index

    def __call__(self, x: float, deriv: int = 0, *, side: str | None = None) -> Any:
        """Return a derivative at a point of the domain, from a `side` if that is a breakpoint."""
        conditions = self._conditions
        try:
            return conditions.values[conditions.places[self._index, x, deriv, side]]
        except (KeyError, TypeError):
            return conditions.read_value(self._index, x, deriv, side)

    def integral(self, weight: Any = 1) -> Any:
        """Return the integral of `weight`, a number or a function of x, times the function."""
        return self._conditions.read_integral(self._index, weight)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "in conditions, an unknown function is called as a solution is: write f(x), "
            "f(x, deriv=k) or f.integral()"
        )

    __getitem__ = __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _refuse


def to_residuals(result: Any, name: str, dtype: Any) -> Array:
    """Return what conditions returned as a vector of the problem's type."""
    if type(result) is list and set(map(type, result)) == _PLAIN:
        return np.array(result, dtype)
    if isinstance(result, list | tuple) and not _TRUTHS.isdisjoint(map(type, result)):
        raise TypeError(f"{name} must return residuals, such as u(0) - 1, and not u(0) == 1")
    values = checks.doubles(result, f"the result of {name}")
    if values.ndim > 1:
        raise ValueError(f"{name} must return a list of numbers, got shape {values.shape}")
    if values.dtype != dtype and values.dtype.kind == "c":
        raise BecomesComplex
    return np.array(values, dtype, ndmin=1)


class UserConditions(Differenced):
    """The `conditions` of `solve_system`.

    Attributes
    ----------
    places : dict
        For each call of a `Reader` that has been made, its place among the inputs.
    values : ndarray
        The inputs of the call under way.
    """

    def __init__(
        self, function: Callable[..., Any], unknowns: Unknowns, points: Sequence[float]
    ) -> None:
        super().__init__()
        self._function, self._unknowns, self._points = function, unknowns, points
        self._readers = {name: Reader(self, index) for index, name in enumerate(unknowns.names)}
        self.places: dict[tuple[Any, ...], int] = {}
        self.values: Array = np.empty(0)
        self._ends = points[0], points[-1]
        self.readings = Readings([], [], unknowns, self._ends)
        self._u: Iterate
        self._new: dict[tuple[Any, ...], Value] = {}  # what the latest calls read besides
        self._arguments_at: dict[float, Array] = {}  # of the iterate, at such points
        self._integrals: list[Integral] = []  # of the call under way
        self._weights_may_differ = True
        self._in_weight = False

    def _alone(self, values: list[Value], integrals: list[Integral]) -> Any:
        readings = Readings(values, integrals, self._unknowns, self._ends)
        return readings.on(self._u.mesh).read(self._u)[0][0]

    def read_value(self, function: int, x: Any, deriv: Any, side: Any) -> Any:
        """Answer a call that has not been made before."""
        name = f"the point of {self._unknowns.names[function]} in conditions"
        if self._in_weight:
            raise TypeError(
                "the weight of an integral must not depend on the unknown functions; for ∫u², add "
                "a function q with q' = u²"
            )
        point = checks.extended_real(x, name)
        check_side(side)
        order = checks.integer(deriv, "deriv", 0, MAX_ORDER)
        value = Value(function, placed(point, side, self._points, name), order, side)
        self._new[function, point, order, side] = value
        unknowns, edges = self._unknowns, self._u.mesh.edges
        if side or order > unknowns.order_list[function]:
            return self._alone([value], [])
        if value.x not in self._arguments_at:
            inside = np.array([min(max(value.x, edges[0]), edges[-1])])
            self._arguments_at[value.x] = self._u.arguments(inside)
        return self._arguments_at[value.x][unknowns.first_argument[function] + order, 0]

    def read_integral(self, function: int, weight: Any) -> Any:
        """Answer a call of `integral`. Weights are told apart by the order of the calls."""
        index, known = len(self._integrals), self.readings.integrals
        is_known = index < len(known) and known[index].function == function
        place = len(self.readings.values) + index
        if is_known and (not self._weights_may_differ or known[index].weight == _Constant(weight)):
            self._integrals.append(known[index])
            return self.values[place]
        self._integrals.append(integral := Integral(function, self._weight(weight)))
        return self._alone([], [integral])

    def _weight(self, weight: Any) -> Callable[[Array], Array]:
        if not callable(weight):
            constant = _Constant(checks.number(weight, "weight"))
            if isinstance(constant.value, complex) and self._u.mesh.dtype is not complex:
                raise BecomesComplex
            return constant
        function = Function(weight, "the weight of an integral in conditions")

        def sample(x: Array) -> Array:
            self._in_weight, places, self.places = True, self.places, {}
            try:
                values = function.unchecked(x)
            finally:
                self._in_weight, self.places = False, places
            if values.dtype.kind == "c" and self._u.mesh.dtype is not complex:
                raise BecomesComplex
            return values

        return sample

    def evaluate(self, inputs: Array) -> Array:
        """Return the residuals for these readings, followed by the parameters."""
        names = self._unknowns.parameters
        self.values, self._integrals, named = inputs, [], self._readers
        if names:
            named = named.copy()
            for place, name in enumerate(names, -len(names)):
                named[name] = inputs[place]
            if self.readings.integrals:  # a weight may depend on the parameters
                self._weights_may_differ |= (
                    inputs[-len(names) :].tolist() != self._u.parameters.tolist()
                )
        try:
            result = self._function(**named)
        except TypeError as error:
            if (
                " argument" in str(error)
                and error.__traceback__
                and not error.__traceback__.tb_next
            ):
                error.add_note(f"conditions must take by name: {', '.join(named)}")
            raise
        finally:
            self._weights_may_differ = False
        return to_residuals(result, "conditions", inputs.dtype)

    def _inputs(self, u: Iterate) -> tuple[Array, Array]:
        """Return the readings and the parameters, and their sizes."""
        self._u, self._weights_may_differ = u, len(u.parameters) > 0
        self._arguments_at.clear()
        return self.readings.on(u.mesh).read(u)

    def residuals(self, u: Iterate) -> Residuals:
        """Return the residuals."""
        inputs, sizes = self._inputs(u)
        return Residuals(self.evaluate(inputs), sizes)

    def discover(self, u: Iterate) -> tuple[Array, Residuals]:
        """Bring `readings` up to date with what is read at `u`. Return the inputs and residuals."""
        self._new.clear()
        (inputs, sizes), known = self._inputs(u), self.readings
        residuals = self.evaluate(inputs)
        if self._new or self._integrals != known.integrals:
            if self._new and known.values:  # the points depend on the iterate, so begin anew
                self.places, self.readings = {}, Readings([], [], self._unknowns, self._ends)
                return self.discover(u)
            values = [*known.values, *self._new.values()]
            self.places |= {key: len(known.values) + index for index, key in enumerate(self._new)}
            self.readings = Readings(values, self._integrals, self._unknowns, self._ends)
            (inputs, sizes), self._linear = self._inputs(u), None
        if len(residuals) != self._due():
            raise self._wrong_count(len(residuals))
        return inputs, Residuals(residuals, sizes)

    def prepared(self, u: Iterate, system: System) -> Iterate:
        """Learn what is read, and return `u` on a mesh that resolves the weights."""
        self.discover(u)
        for _, weight in self.readings.integrals:
            if isinstance(weight, _Constant):
                continue
            datum = to_datum(weight, "the weight of an integral in conditions", system.points)
            system.hints = np.union1d(system.hints, datum.edges(whole=True))
            system.reach = (
                max(system.reach[0], datum.reach[0]),
                min(system.reach[1], datum.reach[1]),
            )
        return u.on(merged_edges(u.mesh.edges, system.hints)) if len(system.hints) else u

    def _due(self) -> int:
        """Return how many conditions there must be."""
        if released := len(self.readings.released):
            name = "the number of derivatives that are read from one side"
            checks.integer(released, name, 0, MAX_ONE_SIDED)
        return len(self._unknowns.owners) + released

    def _wrong_count(self, count: int) -> ValueError:
        unknowns, released = self._unknowns, len(self.readings.released)
        parts = [f"{unknowns.states} for the orders"]
        parts += [f"{len(unknowns.parameters)} for the parameters"] * bool(unknowns.parameters)
        parts += [f"{released} for what is read from one side of a breakpoint"] * bool(released)
        return ValueError(
            f"conditions must return {self._due()} residuals ({', '.join(parts)}), got {count}"
        )

    def linearize(self, u: Iterate, system: System) -> Gradient:
        """Return the residuals with their gradient."""
        return self.gradient_at(*self.discover(u), u.mesh, system)
