"""The first try for a real problem whose solution looks short: one call of one kernel.

It declines whatever is not plainly well-conditioned and resolved, so every hard decision stays with
the general driver.
"""

from collections.abc import Sequence

import numpy as np

from fastcheb_kernels import short

from .._checks import EPS
from .._linalg.almost_banded import dense_scales
from .._methods.us import US
from .._problem.pieces import Equation, LocalForm
from .._series.evaluation import sup_norm
from .._series.sampling import Fit
from .adaptive import PROBE_TOL, first_goal, strictness
from .estimate import ROUNDING, SOURCE, Outcome, evaluation_error, term_weights, trimmed
from .factors import PROBE_SOURCE, PROBE_VALUES

_MOST_COLUMNS = 320
_MOST_UNREST = 1e-12


def solve_short(
    equation: Equation, forms: Sequence[LocalForm], f: Fit, values: Sequence[complex], max_n: int
) -> Outcome | None:
    """Solve by the US method, or return None."""
    method, m, lead = US(equation, forms), equation.order, equation.least_leading
    columns = first_goal(method, len(f.coef) + m) + int(min(1.2 * equation.stiffness, 1e6))
    if columns > min(_MOST_COLUMNS, max_n) or method.lower > _MOST_COLUMNS // 4 or not lead:
        return None
    if method.growth > m:
        return None
    b = np.concatenate([values, f.coef * equation.rhs_scale])
    if "c" in (b.dtype.kind, method.dtype.kind):
        return None
    dense, out = method.dense(columns + 2 * method.lower + 1), np.empty((3, columns))
    n, unit, unrest = short.solve(
        equation.coefs,
        equation.lengths,
        method.lower,
        dense,
        dense_scales(dense, method.head),
        b,
        np.concatenate([PROBE_VALUES[:m], PROBE_SOURCE]),
        (EPS * lead, PROBE_TOL * lead, strictness(method)),
        (ROUNDING, term_weights(equation), SOURCE, f.noise * equation.rhs_scale),
        out,
    )
    if not (n and unrest < _MOST_UNREST and unit < 1e290):
        return None
    rows = out.reshape(-1)
    coef = trimmed(rows[:n], m)
    error = max(sup_norm(rows[n : 2 * n]), sup_norm(rows[2 * n : 3 * n]))
    error += evaluation_error(coef, equation.a, equation.b)
    return Outcome([coef * unit], error * unit, unrest)
