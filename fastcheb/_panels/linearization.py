"""A problem linearised at an iterate, and the steps that this gives."""

import math
from typing import NamedTuple

import numpy as np

from fastcheb_kernels.panels import steps
from fastcheb_kernels.panels.steps import CHANGE, MEASURES, NOISE, SIZE, STEP

from .._checks import EPS, Array
from .._errors import OVERFLOW, SINGULAR, SingularProblemError
from .factors import Factors, Lanes
from .mesh import Iterate, Samples
from .system import Breakdown, NotFinite, Residuals, System

#: The steps of differences on a smaller scale would underflow.
LEAST_SCALE = 1e-270

_NO_GROWTH, _NO_ERRORS = np.empty((0, 0)), np.empty((0, 0, 0))


class Step(NamedTuple):
    """The solution of a linearised problem for the residuals at `start`, which leads to `end`.

    `measures` has a row for each function and parameter, with the columns of the kernel `measure`.
    `relative` is the largest change, beyond rounding, relative to its unknown; NaN if the step is
    not finite. `gain` is the size of the homogeneous solutions for conditions of size 1. `noise` is
    the expected error of each equation on each panel.
    """

    start: Iterate
    end: Iterate
    samples: Samples
    residuals: Array
    lanes: Lanes
    measures: Array
    rows: list[list[float]]  # the same, as plain numbers
    relative: float
    gain: float
    noise: Array

    def scaled(self, factor: float) -> Iterate:
        """Return the iterate that a multiple of the step leads to."""
        if factor == 1:
            return self.end
        mesh, coef, parameters = self.start
        if len(parameters):
            parameters = parameters + factor * self.lanes.parameters(mesh.unknowns.states)[:, STEP]
        return Iterate(mesh, coef + factor * self.lanes.coef[STEP], parameters)


class Linearization:
    """The slopes and their factors at `u`, and the `first` step, from `u` itself.

    `growth` says how much larger than in the core each function is on each panel. It is empty
    unless some function grows without bound.
    """

    def __init__(self, system: System, u: Iterate) -> None:
        self.system, self.mesh = system, (mesh := u.mesh)
        samples = u.samples()
        self.equations = equations = system.equations.linearize(u, samples, system)
        self.conditions = conditions = system.conditions.linearize(u, system)
        self.scales = scales = system.scales
        self.factors = Factors(
            conditions.readings.on(mesh), equations.slopes, conditions.gradient, scales, system.span
        )
        self._right_hand_sides = self.factors.right_hand_sides()
        self._units = conditions.readings.units(mesh, scales, system.span)
        errors = _NO_ERRORS if equations.data_errors is None else equations.data_errors
        self._errors = self._with_noise(errors) if system.noise else errors, conditions.data_errors
        self.growth = self._growth(samples) if system.growing else _NO_GROWTH
        self.first = self.solve(
            u, samples, equations.residuals, conditions.residuals, *self._errors
        )
        if not (self.factors.regular and self.first.relative >= 0):
            raise self._breakdown(u)

    def _with_noise(self, errors: Array) -> Array:
        errors = errors if errors.size else np.zeros(self.equations.slope_errors.shape)
        for low, high, sizes in self.system.noise:
            first, last = self.mesh.edges.searchsorted([low, high])
            part = errors[:, -1, first:last]
            np.maximum(part, sizes[:, None], out=part)
        return errors

    def _growth(self, samples: Samples) -> Array:
        mesh, (low, high) = self.mesh, self.system.core
        growth = np.ones((mesh.count, mesh.unknowns.count))
        for f in self.system.growing:
            sizes = samples.peaks[:, mesh.unknowns.first_argument[f]]
            core = sizes[(mesh.edges[1:] > low) & (mesh.edges[:-1] < high)].max()
            growth[:, f] = np.maximum(sizes / (core or math.inf), 1)
        return growth

    def _breakdown(self, u: Iterate) -> Breakdown:
        """Say why the first step is not finite."""
        equations, conditions = self.equations, self.conditions
        finite = np.isfinite(equations.residuals).all(axis=0)
        finite &= np.isfinite(equations.slopes).all(axis=(0, 1))
        if not finite.all():
            return NotFinite(f"NaN or inf at x = {self.mesh.x[finite.argmin()]:.6g}", u)
        if not np.isfinite(conditions.gradient.sum() + conditions.residuals.values.sum()):
            return NotFinite("NaN or inf in the conditions", u)
        if self.factors.regular:
            return Breakdown(OVERFLOW, u)
        return Breakdown(SINGULAR, u, SingularProblemError)

    def step(self, u: Iterate) -> Step:
        """Return the step from `u` by these factors."""
        samples, system = u.samples(), self.system
        residuals = system.equations.residuals(u, samples)
        return self.solve(u, samples, residuals, system.conditions.residuals(u), *self._errors)

    def solve(
        self, u: Iterate, samples: Samples, residuals: Array, conditions: Residuals,
        errors: Array, condition_errors: Array,
    ) -> Step:  # fmt: skip
        """Solve for residuals, and for the perturbations that errors make in the terms of `u`."""
        (mesh, coef, parameters), (rhs, targets) = u, self._right_hand_sides
        unknowns, dtype = mesh.unknowns, mesh.dtype
        noise = np.empty((unknowns.count, mesh.count))
        steps.fill_panels(
            residuals, self.equations.slopes, errors, mesh.x, mesh.half, unknowns.orders,
            *samples, parameters, rhs, noise,
        )  # fmt: skip
        gradient = self.conditions.gradient
        steps.fill_conditions(
            conditions.values, gradient, condition_errors, conditions.sizes, self._units,
            mesh.rule.p, targets,
        )  # fmt: skip
        lanes = self.factors.solve(rhs, targets)
        end = Iterate(mesh, np.empty(coef.shape, dtype), np.empty(len(parameters), dtype))
        measures = np.empty((len(self.scales), MEASURES))
        relative, gain = steps.measure(
            coef, parameters, *lanes, self.growth, self.scales, end.coef, end.parameters, measures
        )
        rows = measures.tolist()
        return Step(u, end, samples, residuals, lanes, measures, rows, relative, gain, noise)


_NATURAL = 1 / (100 * EPS)  # the perturbations, times this, are a hundredth of the terms


def update_scales(system: System, step: Step, share: float = 1.0) -> None:
    """Take the scales from where a share of a step leads.

    An unknown that is small by cancellation keeps the size of what cancels, which its noise shows.
    """
    scales = system.scales.tolist()
    for index, row in enumerate(step.rows):
        size = row[SIZE] if share == 1 else max(abs(row[SIZE] - row[CHANGE]), share * row[CHANGE])
        if size := max(size, min(_NATURAL * row[NOISE], scales[index])):
            scales[index] = max(size, LEAST_SCALE)
    system.scales = np.array(scales)
