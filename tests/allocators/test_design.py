import math
from fractions import Fraction

import numpy as np
import pytest

import allocators
from tests.support import GAINS


@pytest.mark.parametrize("blocks", [1, 3, 4, 10, 30, 100])
def test_singleton_bound_in_exact_arithmetic(blocks):
    for tenths in range(1, 20):
        exact = blocks * (1 - Fraction(tenths, 20))
        link = {"blocks": blocks, "rate": tenths / 10}
        assert allocators.singleton_bound(**link) == 1 + math.floor(exact)
        beta = allocators.beta_r(**link)
        assert (beta == math.inf) == (exact.denominator == 1)
        if beta < math.inf:
            assert allocators.d_beta(**link, beta=beta) == 1 + math.floor(exact)
            assert allocators.d_beta(**link, beta=0.999 * beta) == math.floor(exact)


def test_gaussian_inputs_have_full_diversity():
    assert allocators.singleton_bound(blocks=4, rate=9, constellation="gaussian") == 4


@pytest.mark.parametrize(("name", "rho0"), [("qpsk", 3), ("16qam", 14), ("1024qam", 1500)])
def test_the_tangent_touches_and_alpha_is_the_upper_crossing(name, rho0):
    kappa, a, alpha = allocators.tangent(constellation=name, rho0=rho0)
    near = rho0 * np.array([0.999, 1, 1.001])
    np.testing.assert_allclose(
        kappa * np.log2(near) + a,
        allocators.constellation(name).mutual_information(near),
        atol=1e-6,
    )
    assert kappa * np.log2(alpha) + a == pytest.approx(np.log2(1 + alpha), abs=1e-12)
    assert kappa < alpha / (1 + alpha)


def test_qpsk_defaults_are_the_papers():
    result = allocators.short_term(GAINS, scheme="refined")
    assert (result.kappa, result.alpha) == (0.3528, 1.585)
    assert allocators.short_term(GAINS, scheme="refined", rho0=3).kappa == pytest.approx(
        0.37295, abs=1e-5
    )
