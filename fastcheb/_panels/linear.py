"""A linear scalar equation, and linear constraints, as the panel engine takes them."""

import math
from collections.abc import Mapping, Sequence
from itertools import count

import numpy as np

from .._checks import Array
from .._problem.constraints import BOUNDED
from .._problem.datum import Datum
from .._problem.forms import Form
from .._problem.options import Options
from .bounded import bounded_terms
from .linearization import Linearization, Step, update_scales
from .mesh import Iterate, Mesh, Samples, Unknowns, merged_edges
from .readings import Integral, Readings, Value
from .refinement import MAX_ROUNDS, Refiner
from .system import Equations, Gradient, Residuals, Slopes, System

_REFINEMENTS = 5
_FIRST_SLACK = 1e-8  # tails over this share of the solution are not rounding, whatever that is


class LinearEquation:
    """Σ ``coeffs[k]`` u⁽ᵏ⁾ = `rhs`, of this order."""

    may_hide_features = False

    def __init__(self, coeffs: Mapping[int, Datum], rhs: Datum, order: int) -> None:
        self._data, self._order = {**coeffs, order + 1: rhs}, order
        self._sampled: tuple[Mesh, Array, Array] | None = None

    def _on(self, mesh: Mesh) -> tuple[Array, Array]:
        """Return a row for each coefficient and for the right-hand side, and their errors."""
        if self._sampled is None or self._sampled[0] is not mesh:
            values = np.zeros((self._order + 2, len(mesh.x)), mesh.dtype)
            errors = np.zeros((1, self._order + 2, mesh.count))
            for k, datum in self._data.items():
                if (constant := datum.constant()) is not None:
                    values[k] = constant
                else:
                    values[k] = datum.at(mesh.x)
                    errors[0, k] = datum.errors_at(mesh.x[mesh.rule.p // 2 :: mesh.rule.p])
            self._sampled = mesh, values, errors
        return self._sampled[1:]

    def residuals(self, u: Iterate, samples: Samples) -> Array:
        """Return the residual at the nodes."""
        values = self._on(u.mesh)[0]
        return np.einsum("kj,kj->j", values[:-1], samples.values)[None] - values[-1]

    def linearize(self, u: Iterate, samples: Samples, system: System) -> Slopes:
        """Return it with the coefficients."""
        values, errors = self._on(u.mesh)
        slope_errors = errors.copy()
        slope_errors[0, -1] = 0
        return Slopes(self.residuals(u, samples), values[None, :-1], slope_errors, errors, True)

    def at(self, x: Array, arguments: Array, parameters: Array) -> Array:
        """Return the residual at any points."""
        terms = [
            -datum.at(x) if k > self._order else datum.at(x) * arguments[k]
            for k, datum in self._data.items()
        ]
        return sum(terms[1:], terms[0])[None]


class LinearConditions:
    """The constraints of a scalar problem. `prepared` must be called first."""

    def __init__(self, forms: Sequence[Form], values: Sequence[complex]) -> None:
        self._forms, self._values = forms, np.array(values)

    def is_complex(self) -> bool:
        """Tell whether a value, a factor or a weight has an imaginary part."""
        return self._values.dtype.kind == "c" or any(
            [isinstance(term.factor, complex) for form in self._forms for term in form.points]
            + [weight.is_complex() for form in self._forms for weight in form.weights]
        )

    def prepared(self, u: Iterate, system: System) -> Iterate:
        """Settle what the constraints read, and return `u` on a mesh that they can be read on."""
        hints = system.hints
        values, integrals, rows, factors = [], [], [], []
        for row, form in enumerate(self._forms):
            for given in form.points:
                for x, deriv, factor, side in (
                    bounded_terms(given, u, system) if given.deriv == BOUNDED else [given]
                ):
                    values.append(Value(0, x, deriv, side))
                    rows.append(row)
                    factors.append(factor)
        for row, form in enumerate(self._forms):
            for weight in form.weights:
                integrals.append(Integral(0, weight.at))
                rows.append(row)
                factors.append(1.0)
        self._gradient = np.zeros((len(self._forms), len(rows)), u.mesh.dtype)
        for place, factor in zip(zip(rows, count()), factors, strict=True):
            self._gradient[place] = factor
        self._exact = np.zeros((len(self._forms), len(rows) + 1))
        self.readings = Readings(values, integrals, system.unknowns, system.ends)
        return u if system.hints is hints else u.on(merged_edges(u.mesh.edges, system.hints))

    def residuals(self, u: Iterate) -> Residuals:
        """Return the residuals."""
        values, sizes = self.readings.on(u.mesh).read(u)
        return Residuals(self._gradient.dot(values) - self._values, sizes)

    def linearize(self, u: Iterate, system: System) -> Gradient:
        """Return them with their gradient."""
        readings, errors = self.readings, self._exact
        if self._gradient.dtype != u.coef.dtype:
            self._gradient = self._gradient.astype(u.coef.dtype)
        if readings.integrals:
            errors = errors.copy()
            errors[:, -1] = [form.error * system.scales[0] for form in self._forms]
        return Gradient(self.residuals(u), readings, self._gradient, self._exact, errors)


def scalar_system(
    equation: Equations, conditions: LinearConditions, order: int, domain: Sequence[float],
    data: Sequence[Datum], forms: Sequence[Form],
) -> System:  # fmt: skip
    """Return the system of one function u, whose mesh must resolve these data and the weights."""
    weights = [weight for form in forms for weight in form.weights]
    edges = [datum.edges() for datum in data] + [weight.edges(whole=True) for weight in weights]
    edges = [part for part in edges if len(part)]
    low = max([datum.reach[0] for datum in (*data, *weights)], default=-math.inf)
    high = min([datum.reach[1] for datum in (*data, *weights)], default=math.inf)
    hints = (
        np.unique(np.concatenate(edges)) if len(edges) > 1 else edges[0] if edges else np.empty(0)
    )
    return System(Unknowns({"u": order}), equation, conditions, domain, hints, (low, high))


def _refined(linearization: Linearization, step: Step) -> Step:
    """Take steps of iterative refinement, which also show the rounding.

    Beside a very thin layer, it takes several until the derivative has its own digits.
    """
    for _ in range(_REFINEMENTS):
        step = linearization.step(step.end)
        if not step.relative > _FIRST_SLACK:
            break
    return step


class LinearSolver:
    """Solves a linear system, on one mesh after another until the solution is resolved."""

    def __init__(self, system: System, options: Options) -> None:
        self.system, self.refiner = system, Refiner(system, options.tol, options.max_n)
        self._report = options.report

    def linearized(self, u: Iterate) -> Linearization:
        """Linearise at `u`."""
        return Linearization(self.system, u)

    def keep_edges(self) -> None:
        """It merges no panels anyway."""

    def converge(self, u: Iterate) -> Step:
        """Return the last step to the solution, from zero unless `u` must show how that grows."""
        mesh, refiner = u.mesh, self.refiner
        for turn in range(MAX_ROUNDS + 1):
            self._report("panels", len(mesh.x))
            coef = mesh.project(u.arguments) if self.system.growing else mesh.zeros()
            linearization = self.linearized(Iterate(mesh, coef, u.parameters))
            step, edges = linearization.first, None
            if not turn and refiner.passes(linearization, step):
                return step  # the step with more nodes is its refinement
            if not turn:
                edges = refiner.finer_edges(
                    linearization, step, max(_FIRST_SLACK, refiner.tol), 0.0, True
                )
            if edges is None:
                step = _refined(linearization, step)
                edges = refiner.finer_edges(linearization, step, 0.0, 0.0, turn > 0)
            if edges is None:
                return step
            update_scales(self.system, step)
            mesh = mesh.with_edges(edges)
        raise AssertionError("the rounds of refinement are bounded")
