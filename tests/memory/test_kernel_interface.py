"""A kernel that no method has heard of runs under all of them."""

from math import gamma

import numpy as np
import pytest
from references import excess, inverse_laplace

from skfem_frac import L1, Krylov, Radau, evolve, graded
from skfem_frac.memory.kernel import Kernel, TermMemory
from skfem_frac.terms.kinds import Derivative


class TwoPowers(Kernel):
    """k(t) = t^-0.3 / Γ(0.7) + t^-0.6 / Γ(0.4)."""

    order = 0.6
    grid_obstacle = ""

    def transform(self, s):
        return s**-0.7 + s**-0.4

    def weights(self, exponentials):
        return exponentials.weights(np.array([0.3, 0.6]), np.ones(2))

    def newest_mean(self, step):
        return self.means(0, step)

    def means(self, since_end, steps):
        def integral(t):
            return t**0.7 / gamma(1.7) + t**0.4 / gamma(1.4)

        return (integral(since_end + steps) - integral(since_end)) / steps


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"method": Radau(), "rtol": 1e-9, "atol": 0}, 1e-9),
        ({"method": Krylov(), "rtol": 1e-9, "atol": 0}, 1e-9),
        ({"method": L1(graded(1, 1000, 2))}, 1e-4),
    ],
)
def test_a_new_kernel(options, error):
    term = Derivative(TermMemory((TwoPowers(),), identity=()), [[1]])
    sol = evolve(term + [[2]], u0=[1], t=[0, 0.25, 1], **options)
    exact = inverse_laplace(lambda s: (s**-0.7 + s**-0.4) / (s**0.3 + s**0.6 + 2), sol.t[1:])
    assert excess(sol.u[1:], exact, error, 0) <= 1
