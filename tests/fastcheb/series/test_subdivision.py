from itertools import pairwise

import numpy as np
import pytest

from fastcheb._series.subdivision import graded_cuts, profile

TERMS = 16


def decay_on(a, b, pole):
    """Return the rate at which the Chebyshev terms of 1/(x − pole) fall on [a, b]."""
    return np.arccosh((2 * pole - a - b) / (b - a) + 0j).real


@pytest.mark.parametrize("pole", [0.5 + 0.6j, 0.9 + 0.5j, -0.8 + 0.4j, 1.2 + 0.3j])
def test_graded_cuts_give_the_faster_decay_that_was_asked_for(pole):
    series = np.polynomial.chebyshev.chebinterpolate(lambda x: (1 / (x - pole)).real, TERMS - 1)
    (decay,), (place,) = profile(series[None], np.array([TERMS]))
    edges = [-1, *graded_cuts(-1, 1, decay, place, 1.0, 1e-12), 1]
    assert (np.diff(edges) > 0).all()
    assert min(decay_on(a, b, pole) for a, b in pairwise(edges)) >= decay_on(-1, 1, pole) + 0.7
