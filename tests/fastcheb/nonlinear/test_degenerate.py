"""Ends at which the factor of the highest derivative vanishes with the solution."""

import numpy as np
import pytest

import fastcheb as fc

TOWARDS_THE_END = np.r_[0, np.logspace(-60, 0, 3000)]


def porous(power, **options):
    """Solve (u**power u')' = 0, whose solution is x**(1 / (1 + power))."""
    return fc.solve_nonlinear(
        lambda x, u, du, d2u: u * d2u + power * du**2, 2, fc.dirichlet(0, 1), (0, 1), **options
    )


@pytest.mark.filterwarnings("ignore::fastcheb.AccuracyWarning")
@pytest.mark.parametrize("tol", [None, 1e-6])
@pytest.mark.parametrize("power", [0.1, 0.25, 0.4, 0.5, 0.6, 0.75])
def test_a_solution_that_rises_late_is_never_past_its_estimate(power, tol):
    try:
        u = porous(power, tol=tol)
    except fc.ConvergenceError:
        assert power > 0.25  # rounding decides the path of the steeper ones
    else:
        error = np.abs(u(TOWARDS_THE_END) - TOWARDS_THE_END ** (1 / (1 + power))).max()
        assert error <= 10 * u.error_estimate


def test_a_mesh_that_follows_a_stray_is_stopped_with_the_cause():
    sizes = []
    with pytest.raises(fc.ConvergenceError, match=r"at x = 0, .* factor of a highest derivative"):
        porous(1, callback=lambda progress: sizes.append(progress.n))
    assert max(sizes) < 100_000
