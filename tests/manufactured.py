"""Seeded systems that are built around a known solution, to test the error estimates.

They are linear or not, real or complex, stiff, badly scaled and of mixed orders, with breakpoints,
parameters and integral conditions. Their data are computed in extended precision and then rounded.
For a long run: ``python -m tests.manufactured FIRST_SEED STOP``.
"""

import math
import sys
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

import fastcheb as fc

LONG = np.longdouble
PROMISE = 10  # the true error is at most so many times its estimate


class Shape:
    """A function on [0, 1]: a wave, and perhaps a layer, a nearby pole and a break."""

    def __init__(self, rng, order, stiffness, cut, is_complex):
        def weight():
            return complex(*rng.uniform(-1, 1, 2))

        wave = complex(rng.uniform(-1, 1), 10 ** rng.uniform(0, 1.7))
        self.exponentials = [(weight(), wave, 0.0), (weight(), rng.uniform(0.1, 1), 0.0)]
        if order and stiffness < 0.1 and rng.random() < 0.6:
            end = float(rng.integers(2)) if order > 1 else 0.0
            rate = min(stiffness ** (-1 / order), 1e5)
            self.exponentials.append((weight(), rate if end else -rate, end))
        self.pole = complex(rng.random(), 10 ** rng.uniform(-2.3, 0))
        self.residue = weight() * self.pole.imag * (rng.random() < 0.4)
        self.cut, self.power = cut, order + int(rng.integers(2))
        self.step = rng.uniform(-1, 1) * (cut is not None)
        self.is_complex = is_complex

    def derivatives(self, t, order):
        """Return the values and the derivatives up to `order`."""
        rows = [0] * (order + 1)
        for weight, rate, centre in self.exponentials:
            term = weight * np.exp(rate * (t - centre))
            for k in range(order + 1):
                rows[k], term = rows[k] + term, term * rate
        if self.residue:
            inverse = 1 / (t - self.pole)
            term = self.residue * inverse
            for k in range(order + 1):
                rows[k], term = rows[k] + term, -(k + 1) * term * inverse
        if self.step:
            term = LONG(self.step) * (t > self.cut)
            for k in range(self.power, -1, -1):
                if k <= order:
                    rows[k] = rows[k] + math.perm(self.power, k) * term
                term = term * (t - self.cut)
        return [row if self.is_complex else row.real for row in rows]

    def __call__(self, t, k=0):
        return self.derivatives(t, k)[k]

    def integral(self):
        t = np.array([0, 1], LONG)
        total = self.residue * np.log(t - self.pole)
        for weight, rate, centre in self.exponentials:
            total += weight * np.exp(rate * (t - centre)) / rate
        total = total[1] - total[0]
        if self.step:
            total += self.step * (t[1] - self.cut) ** (self.power + 1) / (self.power + 1)
        return total if self.is_complex else total.real


class Manufactured:
    """A system in x, which is a well-posed one in t on [0, 1] with other units."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        count = int(rng.integers(1, 5))
        self.orders = rng.choice(5, count, p=[0.1, 0.35, 0.35, 0.08, 0.12]).tolist()
        self.orders[0] = self.orders[0] or 2
        self.names = [f"u{f}" for f in range(count)]
        self.is_linear, is_complex = rng.random() < 0.4, rng.random() < 0.15
        decades = rng.choice([0, 3, 12])
        self.units, self.row_units = 10 ** rng.uniform(-decades, decades, (2, count))
        # A power of two, so that the ends and the breakpoint are exact in both variables.
        self.length = 2.0 ** int(rng.integers(-10, 11) * (decades > 0))
        self.start = self.length * float(rng.choice([0, 0, -0.5, 3]))
        self.cut = int(rng.integers(100, 900)) / 1024 if rng.random() < 0.35 else None
        self.gives_cut = self.cut is not None and rng.random() < 0.7
        self.stiffness = 10 ** (-rng.uniform(0, 7, count) * (rng.random(count) < 0.4))
        self.stiffness[np.equal(self.orders, 0)] = 1
        self.shapes = [
            Shape(rng, m, eps, self.cut, is_complex)
            for m, eps in zip(self.orders, self.stiffness, strict=True)
        ]
        self.drift = rng.uniform(-2, 2, count) * (rng.random(count) < 0.5)
        self.coupling = rng.uniform(-0.5, 0.5, (count, count)) / count
        self.cubic = rng.uniform(0, 1, count) * (0.02 if is_complex else 1)
        self.bend = 0.2 * rng.random() * (not is_complex)
        self.parameter = rng.uniform(0.5, 2) if rng.random() < 0.35 else None
        self.parameter_unit = 10 ** rng.uniform(-decades, decades)
        self._known = {}
        self.readings = [
            (f, t, k) for f, m in enumerate(self.orders) for t, k in self._ends(m, rng.random())
        ]
        if self.parameter:
            self.readings.append((0, None if rng.random() < 0.5 else 0.4375, 0))

    @staticmethod
    def _ends(order, draw):
        """Return the points and derivatives of conditions that suit an order."""
        if order == 2:
            return [(0, int(draw < 0.2)), (1, int(draw > 0.8))]
        return [(0, 0), (1, 0), (0, 1), (1, 1)][:order]

    def x(self, t):
        return self.start + self.length * t

    def _operator(self, t, v, parameter):
        """Apply the equations to derivatives by t, in the precision of the arguments."""
        rows = []
        for f, m in enumerate(self.orders):
            own, other = v[f], v[f - 1]
            row = (2 + t * t) * own[0] + sum(
                c * w[0] for c, w in zip(self.coupling[f], v, strict=True)
            )
            if m:
                row = row + (-1) ** (m // 2) * self.stiffness[f] * own[m] * (1 + t / 2)
            if m == 2:
                row = row + self.drift[f] * own[1]
            if not self.is_linear:
                row = row + self.cubic[f] * own[0] * own[0] * own[0] + self.bend * np.sin(other[0])
            if self.parameter and f == 0:
                row = row + (1 + t) * (parameter + parameter**3 * (not self.is_linear))
            rows.append(row)
        return rows

    def _sources(self, x):
        """Return what the equations make of the solution. The same points come many times."""
        if (key := x.tobytes()) not in self._known:
            t = (x.astype(LONG) - self.start) / self.length
            exact = [u.derivatives(t, m) for u, m in zip(self.shapes, self.orders, strict=True)]
            rows = self._operator(t, exact, LONG(self.parameter or 0))
            self._known[key] = [_rounded(row) for row in rows]
        return self._known[key]

    def _guess(self):
        """Return a start near the solution where there may be others: complex, and nonlinear."""
        if self.is_linear or not self.shapes[0].is_complex:
            return None
        return {
            name: lambda x, u=u, unit=unit: 1.05 * unit * u((x - self.start) / self.length)
            for name, u, unit in zip(self.names, self.shapes, self.units, strict=True)
        }

    def equations(self, x, p=0.0, **functions):
        points, back = np.unique(x, return_inverse=True)
        sources = self._sources(points)
        v = [
            [part * self.length**k / unit for k, part in enumerate(functions[name])]
            for name, unit in zip(self.names, self.units, strict=True)
        ]
        rows = self._operator((x - self.start) / self.length, v, p / self.parameter_unit)
        return [
            unit * (row - source[back])
            for unit, row, source in zip(self.row_units, rows, sources, strict=True)
        ]

    def solve(self):
        targets = []
        for f, t, k in self.readings:
            shape = self.shapes[f]
            if t is None:
                value = shape.integral() * self.length
            else:
                value = shape(LONG(t), k) / self.length**k
            targets.append(_rounded(value * self.units[f]))

        def conditions(p=None, **functions):
            return [
                (u.integral() if t is None else u(self.x(t), k)) - target
                for (f, t, k), target in zip(self.readings, targets, strict=True)
                for u in [functions[self.names[f]]]
            ]

        guess = self._guess()
        # In a complex problem, p + p³ has three roots.
        first = 1.05 * self.parameter if self.parameter and guess else 1.0
        return fc.solve_system(
            self.equations,
            dict(zip(self.names, self.orders, strict=True)),
            conditions,
            [self.x(t) for t in ([0, self.cut, 1] if self.gives_cut else [0, 1])],
            parameters={"p": first * self.parameter_unit} if self.parameter else None,
            guess=guess,
        )

    def errors(self, solution):
        """Return the true error and the size of each unknown, by name."""
        near = np.geomspace(1e-9, 0.1, 40)
        x = self.x(np.r_[np.linspace(0, 1, 202), near, 1 - near])
        t, found = (x.astype(LONG) - self.start) / self.length, {}
        for name, shape, unit in zip(self.names, self.shapes, self.units, strict=True):
            exact = shape(t) * unit
            found[name] = float(abs(solution[name](x) - exact).max()), float(abs(exact).max())
        if self.parameter:
            exact = LONG(self.parameter) * self.parameter_unit
            found["p"] = float(abs(solution.parameters["p"] - exact)), float(exact)
        return found


def _rounded(values):
    return values.astype(complex if np.iscomplexobj(values) else float)


class Verdict(NamedTuple):
    """What came of a seed, with the worst error over its estimate and estimate over its size."""

    outcome: str
    shortfall: float = math.nan
    estimate: float = math.nan
    message: str = ""


def verdict(seed):
    problem = Manufactured(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            solution = problem.solve()
        except (fc.FastchebError, ValueError) as error:
            return Verdict("refused", message=str(error))
    errors, estimates = problem.errors(solution), solution.error_estimates
    shortfall = max(error / estimates[name] for name, (error, _) in errors.items())
    estimate = max(estimates[name] / size for name, (_, size) in errors.items())
    outcome = "under-estimated" if not shortfall <= PROMISE else "warned" if caught else "right"
    return Verdict(outcome, shortfall, estimate, str(caught[0].message) if caught else "")


def main(first, stop):
    counts, worst = Counter(), 0.0
    for seed in range(first, stop):
        found = verdict(seed)
        counts[found.outcome] += 1
        worst = max(worst, found.shortfall)
        if found.outcome != "right":
            print(seed, *found, flush=True)
    print(dict(counts), f"errors up to {worst:.2g} times their estimates")
    return int("under-estimated" in counts)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
