"""The norms of Newton steps on panels, against those of one Chebyshev series from NumPy."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev

from fastcheb._panels.mesh import Mesh, Unknowns
from fastcheb_kernels.panels.damping import compare
from fastcheb_kernels.panels.steps import MEASURES, SIZE
from fastcheb_kernels.simd import LANES

DOMAIN, UNIT = (2.0, 5.0), 100.0


def as_step(mesh, series):
    coef = np.zeros((LANES, *mesh.zeros().shape))
    coef[0, :, 0, : mesh.rule.p] = mesh.interpolant(series(mesh.x))
    measures = np.zeros((1, MEASURES))
    measures[0, SIZE] = UNIT
    return coef, np.zeros((mesh.count + 1, 1, LANES)), measures


@pytest.mark.parametrize("damping", [1, 0.5])
@pytest.mark.parametrize("cuts", [[3.5], [2.1, 2.5, 4], np.linspace(*DOMAIN, 30)[1:-1]], ids=len)
def test_the_norms_do_not_depend_on_the_mesh(cuts, damping):
    mesh = Mesh(Unknowns({"u": 1}), np.r_[DOMAIN[0], cuts, DOMAIN[1]], 16, float)
    old, new = (Chebyshev(c, DOMAIN) for c in np.random.default_rng(0).normal(size=(2, 6)))
    norms = compare(
        *as_step(mesh, old), *as_step(mesh, new), damping, np.empty((0, 0)),
        mesh.rule.basis, mesh.rule.weights, mesh.half, mesh.x, *DOMAIN,
    )  # fmt: skip
    deviation = (new - (1 - damping) * old).coef
    expected = [np.linalg.norm(c) / UNIT for c in (old.coef, new.coef, deviation)]
    np.testing.assert_allclose(norms, [*expected, old.coef @ deviation / UNIT**2], rtol=0.01)
