"""Linear functionals, and the usual lists of constraints."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from .. import _checks as checks
from .._limits import MAX_ORDER

# As points, these stand for the ends of whichever domain the functional is used on.
LEFT, RIGHT = -math.inf, math.inf


class Point(NamedTuple):
    """The term ``factor · u⁽ᵈᵉʳⁱᵛ⁾(x + rest)``, where `rest` is what rounding took from `x`."""

    x: float
    deriv: int
    factor: complex
    rest: float = 0.0


@dataclass(frozen=True, repr=False)
class Functional:
    """A sum of point values and weighted integrals, made by `at` and `integral`."""

    points: tuple[Point, ...] = ()
    integrals: tuple[tuple[Any, complex], ...] = ()  # the weight, and a factor

    __array_ufunc__ = None  # so that NumPy's scalars defer to these methods

    def __add__(self, other: "Functional") -> "Functional":
        if isinstance(other, int) and other == 0:  # where `sum` starts
            return self
        if not isinstance(other, Functional):
            return NotImplemented
        return Functional(self.points + other.points, self.integrals + other.integrals)

    def __mul__(self, other: complex) -> "Functional":
        if not checks.is_number(other):
            return NotImplemented
        scale = checks.number(other, "the factor of a functional")
        return Functional(
            tuple(Point(x, deriv, scale * factor) for x, deriv, factor, _ in self.points),
            tuple((weight, scale * factor) for weight, factor in self.integrals),
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Functional":
        return self * -1

    def __sub__(self, other: "Functional") -> "Functional":
        return self + -other if isinstance(other, Functional) else NotImplemented

    def __truediv__(self, other: complex) -> "Functional":
        return self * (1 / checks.number(other, "the divisor of a functional"))

    def __repr__(self) -> str:
        names = {LEFT: "left", RIGHT: "right"}
        terms = [
            (f"at({names.get(x, x)}{f', deriv={deriv}' if deriv else ''})", factor)
            for x, deriv, factor, _ in self.points
        ] + [("integral(…)", factor) for _, factor in self.integrals]
        return " + ".join(text if factor == 1 else f"{factor:g} * {text}" for text, factor in terms)


Constraint: TypeAlias = tuple[Functional, complex]


def _value_at(x: float, deriv: int) -> Functional:
    return Functional((Point(x, deriv, 1.0),))


def at(x: float, deriv: int = 0) -> Functional:
    """Return the functional u ↦ u⁽ᵈᵉʳⁱᵛ⁾(x).

    Functionals add, subtract and scale: ``2 * at(0) - at(1, deriv=1)``.

    Parameters
    ----------
    x : float
        Any point of the domain.
    deriv : int, optional
        The order of the derivative.

    Returns
    -------
    Functional
    """
    return _value_at(checks.real(x, "x"), checks.integer(deriv, "deriv", 0, MAX_ORDER))


def integral(weight: Any = 1) -> Functional:
    """Return the functional u ↦ ∫ weight(x) u(x) dx over the whole domain.

    Parameters
    ----------
    weight : number, callable, Series or numpy.polynomial object, optional

    Returns
    -------
    Functional
    """
    if not callable(weight):
        weight = checks.number(weight, "weight")
    return Functional(integrals=((weight, 1.0),))


_ENDS = [(_value_at(LEFT, deriv), _value_at(RIGHT, deriv)) for deriv in (0, 1)]


def _at_both_ends(deriv: int, left: complex, right: complex) -> list[Constraint]:
    at_left, at_right = _ENDS[deriv]
    return [(at_left, checks.number(left, "left")), (at_right, checks.number(right, "right"))]


def dirichlet(left: complex, right: complex) -> list[Constraint]:
    """Return the two constraints that fix u at the ends of the domain.

    Parameters
    ----------
    left, right : number

    Returns
    -------
    list of (Functional, number)
    """
    return _at_both_ends(0, left, right)


def neumann(left: complex, right: complex) -> list[Constraint]:
    """Return the two constraints that fix u' at the ends of the domain.

    Parameters
    ----------
    left, right : number

    Returns
    -------
    list of (Functional, number)
    """
    return _at_both_ends(1, left, right)


def periodic(order: int) -> list[Constraint]:
    """Return the constraints that u, u', … agree at the two ends of the domain.

    Parameters
    ----------
    order : int
        How many constraints, as a rule the order of the equation.

    Returns
    -------
    list of (Functional, number)
    """
    count = checks.integer(order, "order", 1, MAX_ORDER)
    return [(_value_at(LEFT, k) - _value_at(RIGHT, k), 0.0) for k in range(count)]


def check_constraints(constraints: Iterable[Any], order: int) -> list[Constraint]:
    """Return `order` sound (functional, value) pairs."""
    expected = "a list of (functional, value) pairs, such as [(at(0), 1)]"
    try:
        pairs = [(functional, value) for functional, value in constraints]
    except (TypeError, ValueError):
        raise TypeError(checks.mismatch("constraints", expected, constraints)) from None
    for functional, _ in pairs:
        if not isinstance(functional, Functional):
            raise TypeError(checks.mismatch("constraints", expected, constraints))
    if len(pairs) != order:
        raise ValueError(
            f"constraints must number {order} for an equation of order {order}, got {len(pairs)}"
            + ("" if pairs else "; pass them as constraints=[...]")
        )
    return [
        (functional, checks.number(value, f"the value of constraints[{index}]"))
        for index, (functional, value) in enumerate(pairs)
    ]
