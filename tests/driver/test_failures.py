"""A run that cannot go on says when and why, and keeps its results."""

import pickle
import re

import numpy as np
import pytest
from references import square, velocity_for
from scipy import sparse
from scipy.special import erfcx, gamma
from skfem import Basis, ElementLineP1, MeshLine
from skfem.models import laplace, mass

from skfem_frac import L1, Caputo, Krylov, Nonlinear, Radau, SolverError, evolve, iterate, steady

pytestmark = pytest.mark.usefixtures("either_default")
ONE = [[1.0]]
SQUARE = Nonlinear(lambda t, u: -(u**2), lambda t, u: np.diag(-2 * u))
every_method = pytest.mark.parametrize("method", [None, Radau(), Krylov(), L1()], ids=repr)


def stop_time(error):
    return float(re.search(r"stopped at t = (\S+):", str(error.value))[1])


def test_blow_up_in_finite_time():
    t = np.array([0, 0.5, 0.9, 0.99, 1.5])
    with pytest.raises(SolverError, match="blows up") as error:
        evolve(Caputo(1, ONE) + SQUARE, u0=[1], t=t)
    assert stop_time(error) == pytest.approx(1, abs=1e-5)
    assert np.allclose(error.value.solution.u[:, 0], 1 / (1 - t[:4]), rtol=1e-6)
    assert error.value.solution.stats.steps < 1000


@pytest.mark.parametrize("method", [Radau(), L1(np.linspace(0, 1, 1001))], ids=repr)
def test_fractional_blow_up(method):
    with pytest.raises(SolverError, match="blows? up") as error:
        evolve(Caputo(0.5, ONE) + SQUARE, u0=[1], t=[0, 0.1, 1], method=method)
    assert 0.1 < stop_time(error) < 0.2
    assert list(error.value.solution.t) == [0, 0.1]


@pytest.mark.parametrize(("order", "rate"), [(1, 1e6), (0.5, 1e3), (0.1, 5), (1.5, 1e9)])
def test_fast_growth_is_not_mistaken_for_decay(order, rate):
    with pytest.raises(SolverError, match="blows up"):
        evolve(Caputo(order, ONE) + [[-rate]], u0=[1], v0=velocity_for(order), t=[0, 1])


@pytest.mark.slow
def test_a_wrong_sign_of_the_laplacian():
    case = square()
    with pytest.raises(SolverError, match="blows up"):
        evolve(Caputo(0.6, case.M) - case.K, u0=case.u0, t=[0, 1], D=case.D, rtol=1e-3)


@pytest.mark.parametrize("method", [Radau(), L1(np.linspace(0, 1, 2001))], ids=repr)
def test_load_that_turns_nan(method):
    t = np.linspace(0, 1, 11)
    with pytest.raises(SolverError, match=r"the load is NaN or infinite at t = 0\.7") as error:
        evolve(
            Caputo(0.5, ONE) + ONE, lambda t: [0 * np.sqrt(0.7001 - t)], u0=[1], t=t, method=method
        )
    kept = pickle.loads(pickle.dumps(error.value)).solution
    assert np.array_equal(kept.t, t[:8])
    assert np.allclose(kept.u[:, 0], erfcx(np.sqrt(t[:8])), atol=1e-3)


def test_iterate_raises_after_the_last_good_time():
    seen = []
    lhs = Caputo(0.5, ONE) + ONE
    with pytest.raises(SolverError) as error:
        for t, _ in iterate(lhs, lambda t: [np.inf if t > 2 else 0], u0=[1], t=[0, 1, 2, 3]):
            seen.append(t)
    assert seen == [0, 1, 2]
    assert list(error.value.solution.t) == [2]


def test_residual_that_leaves_its_domain():
    term = Nonlinear(lambda t, u: 1 + 0 * np.sqrt(u), lambda t, u: [[0]])
    with pytest.raises(SolverError, match="residual|Newton") as error:
        evolve(Caputo(1, ONE) + term, u0=[1], t=[0, 0.5, 2])
    assert stop_time(error) == pytest.approx(1, abs=1e-3)


@every_method
@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
@pytest.mark.parametrize("matrix", [np.diag([1.0, 0]), np.outer([0.1, 0.7], [0.3, 1.1])])
def test_singular_system(method, kind, matrix):
    with pytest.raises(SolverError, match="t = 0: .*singular") as error:
        evolve(Caputo(0.5, kind(matrix)) + kind(matrix / 3), u0=[1, 1], t=[0, 1], method=method)
    assert np.array_equal(error.value.solution.u, [[1, 1]])


@pytest.mark.parametrize("refinements", [2, 4])
def test_steady_without_a_constraint_is_singular(refinements):
    case = square(refinements)
    with pytest.raises(SolverError, match="singular.*constrain"):
        steady(case.K, case.M @ (case.u0 - case.u0.mean()))


@every_method
@pytest.mark.parametrize("tolerance", [{}, {"atol": 0}])
@pytest.mark.filterwarnings("ignore:L1 has no error control")
def test_zero_throughout_is_no_error(method, tolerance):
    case = square()
    sol = evolve(
        Caputo(0.5, case.M) + case.K, u0=0 * case.u0, t=[0, 1, 2], method=method, **tolerance
    )
    assert not sol.u.any()


def test_zero_throughout_with_a_nonlinear_term():
    assert not evolve(Caputo(1.5, ONE) + SQUARE, u0=[0], v0=[0], t=[0, 1], atol=0).u.any()


def test_noisy_load_ends_with_advice():
    noise = np.random.default_rng(0)
    with pytest.raises(SolverError, match="rough"):
        evolve(Caputo(0.5, ONE) + ONE, lambda t: noise.normal(size=1), u0=[1], t=[0, 1])


def test_blow_up_from_zero():
    with pytest.raises(SolverError, match="solution blows up") as error:
        evolve(Caputo(1, ONE) + SQUARE, [1], u0=[0], t=[0, 2])
    assert stop_time(error) == pytest.approx(np.pi / 2, abs=1e-5)


@pytest.mark.parametrize(("rate", "slope"), [(1, 3e7), (1e4, 1e4)])
def test_a_wrong_jacobian_that_the_iteration_makes_up_for_changes_no_answer(rate, slope):
    term = Nonlinear(lambda t, u: rate * u**3, lambda t, u: np.diag(slope * u**2))

    def load(t):
        return [gamma(1.5) + rate * (1 + t**0.5) ** 3]

    sol = evolve(Caputo(0.5, ONE) + term, load, u0=[1], t=[0, 1], rtol=1e-4)
    assert sol.u[-1, 0] == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize("slope", [3e7, -3e4])
def test_a_wrong_jacobian_is_named(slope):
    rates = np.geomspace(1, 1e8, 40)
    term = Nonlinear(lambda t, u: rates * u**3, lambda t, u: np.diag(slope * u**2))
    with pytest.raises(SolverError, match="derivative of residual"):
        evolve(Caputo(0.5, np.eye(40)) + term, rates / 2, u0=np.ones(40), t=[0, 1], rtol=1e-4)


@pytest.mark.parametrize(("start", "order", "power"), [(1e6, 1, 0.5), (0.3, 0.9, 0.3)])
def test_a_singular_load_that_t_cannot_resolve_gives_a_warning(start, order, power):
    def load(t):
        return [(t - start) ** (power - 1)]

    with pytest.warns(UserWarning, match="count time from"):
        sol = evolve(Caputo(order, ONE), load, u0=[0], t=[start, start + 1])
    assert sol.u[-1, 0] == pytest.approx(gamma(power) / gamma(power + order), rel=1e-3)
    assert sol.stats.steps < 500


def test_rounding_of_a_late_time_costs_no_steps():
    with pytest.warns(UserWarning, match="may miss the tolerance"):
        sol = evolve(
            Caputo(1, ONE), lambda t: [t - 1.7e9], u0=[0], t=[1.7e9, 1.7e9 + 1], rtol=1e-10, atol=0
        )
    assert sol.u[-1, 0] == pytest.approx(0.5, rel=1e-5)
    assert sol.stats.steps < 500


def test_rounding_in_a_long_run_without_flux_gives_a_warning():
    basis = Basis(MeshLine(np.linspace(0, 1, 301) ** 1.1), ElementLineP1())
    lhs = Caputo(1, mass.assemble(basis)) + laplace.assemble(basis)
    with pytest.warns(UserWarning, match="may miss the tolerance"):
        evolve(lhs, u0=basis.doflocs[0], t=[0, 1e5], rtol=1e-10, atol=0)


def test_a_time_scale_beyond_all_steps_is_an_error():
    term = Nonlinear(lambda t, u: 1e4 * (u**3 - u), lambda t, u: np.diag(1e4 * (3 * u**2 - 1)))
    with pytest.raises(SolverError, match="step has shrunk"):
        evolve(Caputo(0.02, ONE) + term, u0=[0.3], t=[0, 1])
