import numpy as np
import pytest
from _random_equations import Equation
from _random_references import checked_rows, exact
from references import excess, inverse_laplace, relaxation, square, velocity_for
from scipy import sparse
from scipy.linalg import expm

from skfem_frac import Caputo, FractionalPower, Krylov, Radau, SolverError, TimeDependent, evolve

TIMES = {"even": np.linspace(0, 1, 21), "early": np.r_[0, np.geomspace(1e-6, 1, 7)]}


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("rtol", [1e-3, 1e-7, 1e-11])
@pytest.mark.parametrize("order", [0.02, 0.5, 1, 1.2])
def test_default_keeps_the_tolerance(order, rtol, times):
    case, t = square(), TIMES[times]
    v0 = case.u0 if order > 1 else None
    lhs = Caputo(order, case.M) + case.K
    call = {"u0": case.u0, "v0": v0, "t": t, "D": case.D, "rtol": rtol, "atol": 1e-3 * rtol}
    exact = case.exact(order, t, v0=v0)
    for method in [None, Krylov()] if order <= 1 else [None]:
        assert excess(evolve(lhs, method=method, **call).u, exact, rtol, 1e-3 * rtol) <= 1


@pytest.mark.parametrize("scale", [1e-10, 1e10])
@pytest.mark.parametrize("T", [1e-9, 1e14])
def test_stiff_and_badly_scaled(T, scale):
    rates = np.geomspace(1, 1e10, 300) / T**0.6
    lhs = Caputo(0.6, scale * sparse.identity(300)) + scale * sparse.diags(rates)
    sol = evolve(lhs, u0=np.ones(300), t=T * TIMES["early"], method=Krylov(), rtol=1e-9, atol=0)
    assert excess(sol.u, relaxation(0.6, rates, sol.t), 1e-9, 0) <= 1


def test_load_and_dirichlet_values():
    case, t = square(), TIMES["even"]
    final = np.cos(3 * case.basis.doflocs).sum(axis=0)
    call = {"u0": case.u0, "t": t, "D": case.D, "x": final, "rtol": 1e-9, "method": Krylov()}
    sol = evolve(Caputo(0.7, case.M) + case.K, case.K @ final, **call)
    assert sol.stats.factorizations == 1
    assert excess(sol.u, final + case.exact(0.7, t, case.u0 - final), 1e-9, 1e-9) <= 1


def test_non_symmetric_matrix():
    n, t = 200, np.linspace(0, 0.5, 6)
    K = sparse.diags([-1.3, 2.3, -1], [-1, 0, 1], (n, n)) * 800
    u0 = 1.0 * (np.arange(n) < 50)
    sol = evolve(Caputo(1, sparse.identity(n)) + K, u0=u0, t=t, method=Krylov(), rtol=1e-8)
    assert excess(sol.u, [expm(-x * K.toarray()) @ u0 for x in t], 1e-8, 1e-9) <= 1


def test_terms_with_independent_matrices():
    rates, capacity = np.geomspace(1, 1e4, 150), 1.5 + np.sin(np.arange(150))
    lhs = (
        Caputo(1, sparse.identity(150)) + Caputo(0.4, sparse.diags(capacity)) + sparse.diags(rates)
    )
    sol = evolve(lhs, u0=np.ones(150), t=[0, 0.1, 1], method=Krylov(), rtol=1e-7)
    for i in (0, 11, 60, 149):
        c, k = float(capacity[i]), float(rates[i])
        exact = inverse_laplace(
            lambda s, c=c, k=k: (1 + c * s**-0.6) / (s + c * s**0.4 + k), sol.t[1:]
        )
        assert np.all(np.abs(sol.u[1:, i] - exact) <= 1e-7 * sol.u[1:].max(axis=1))


def test_tempering_with_dirichlet_values():
    case = square()
    lhs = Caputo(0.5, case.M, tempering=3) + case.K
    options = {"u0": case.u0, "t": TIMES["even"], "D": case.D, "x": 2.0}
    reference = evolve(lhs, method=Radau(), rtol=1e-10, **options)
    assert excess(evolve(lhs, method=Krylov(), **options).u, reference.u, 1e-6, 1e-9) <= 1


def test_faint_fast_waves_do_not_hide_from_the_estimate():
    speeds = np.r_[np.arange(1.0, 101), np.linspace(3000, 3020, 50)]
    u0 = np.r_[4.0 ** -np.arange(100), np.full(50, 1e-3)]
    lhs = Caputo(2, sparse.identity(150)) + sparse.diags(speeds**2)
    sol = evolve(lhs, u0=u0, v0=0 * u0, t=[0, 0.3], method=Krylov(), rtol=1e-5)
    assert excess(sol.u, u0 * np.cos(np.outer(sol.t, speeds)), 1e-5, 1e-9) <= 1


@pytest.mark.slow
@pytest.mark.parametrize(("n", "method"), [(400, Krylov()), (1000, None)])
def test_rough_waves_go_to_their_modes_or_to_radau(n, method):
    shift = sparse.diags([1.0, 1.0], [1, 1 - n], (n, n))
    K, u0 = 200 * (shift - shift.T), np.random.default_rng(0).normal(size=n)
    sol = evolve(Caputo(1, sparse.identity(n)) + K, u0=u0, t=[0, 1], rtol=1e-4, method=method)
    assert sol.stats.method == ("Krylov" if method else "Radau")
    exact = np.fft.ifft(np.exp(-np.fft.fft(K.toarray()[:, 0])) * np.fft.fft(u0)).real
    assert excess(sol.u[1:], [exact], 1e-4, 1e-9) <= 1


@pytest.mark.parametrize(("n", "is_power"), [(2000, False), (30, True)])
def test_krylov_by_name_warns_and_takes_steps_once_its_space_is_full(monkeypatch, n, is_power):
    monkeypatch.setattr("skfem_frac.methods.krylov.projector._MOST_VECTORS", 20)
    monkeypatch.setattr("skfem_frac.methods.krylov.spaces.eigenspace._MOST_VECTORS", 0)
    speeds, one = np.linspace(1, n / 30 + 3, n), sparse.identity(n)
    K = FractionalPower(0.5, sparse.diags(speeds**4), one) if is_power else sparse.diags(speeds**2)
    with pytest.warns(UserWarning, match="does not converge.*steps of Radau"):
        sol = evolve(Caputo(2, one) + K, u0=np.ones(n), v0=0, t=[0, 1], rtol=1e-4, method=Krylov())
    assert sol.stats.steps > 0
    assert excess(sol.u[1:], [np.cos(speeds)], 1e-4, 0) <= 1


@pytest.mark.parametrize("order", [0.5, 1.5])
def test_an_eigenvector_needs_no_more(order):
    case, t = square(), TIMES["even"]
    u0 = np.zeros(case.basis.N)
    u0[case.free] = case.modes[:, 0]
    v0 = velocity_for(order, len(u0))
    sol = evolve(Caputo(order, case.M) + case.K, u0=u0, v0=v0, t=t, D=case.D, method=Krylov())
    assert excess(sol.u, case.exact(order, t, u0), 1e-6, 1e-9) <= 1


def test_what_it_cannot_take_is_refused():
    options = {"u0": [1], "t": [0, 1], "method": Krylov()}
    with pytest.raises(ValueError, match="TimeDependent.*Radau"):
        evolve(Caputo(0.5, [[1]]) + TimeDependent(lambda t: [[t]]), **options)


@pytest.mark.parametrize("turn", [0, 1e-7, 3])
def test_large_matrices_with_and_without_symmetry(turn):
    rates, t = np.geomspace(1, 1e4, 3000), np.array([0, 0.1, 1])
    K = sparse.kron(sparse.diags(rates), np.eye(2)) + sparse.kron(
        sparse.identity(3000), [[0, turn], [-turn, 0]]
    )
    call = {"u0": np.tile([1, 0], 3000), "t": t, "rtol": 1e-9, "atol": 0, "method": Krylov()}
    sol = evolve(Caputo(1, sparse.identity(6000)) + K, **call)
    assert excess(sol.u, np.exp(np.outer(t, 1j * turn - rates)).view(float), 1e-9, 0) <= 1


@pytest.mark.parametrize(("order", "rtol"), [(0.85, 3e-3), (0.9, 1e-3), (0.9, 3e-4)])
def test_every_shift_is_checked_over_many_decades(order, rtol):
    rates, t = np.geomspace(1, 1e10, 200), np.r_[0, np.geomspace(1e-6, 1, 13)]
    lhs = Caputo(order, np.eye(200)) + np.diag(rates)
    sol = evolve(lhs, u0=np.ones(200), t=t, rtol=rtol, atol=0)
    assert excess(sol.u, relaxation(order, rates, t), rtol, 0) <= 1


@pytest.mark.parametrize(("order", "rate", "width"), [(0.6, 9, 100), (0.6, 9, 200), (0.8, 15, 100)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_local_instability_with_a_faint_seed(order, rate, width, sign):
    """The reference is by steps, since dense modes would lose the seed in their rounding."""
    x, n = np.linspace(0, 1, 302)[1:-1], 300
    K = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (n, n)) * (1e-3 * 301**2)
    K -= sparse.diags(rate * np.exp(-400 * (x - 0.85) ** 2))
    lhs = Caputo(order, sign * sparse.identity(n)) + sign * K
    call = {"u0": np.exp(-width * (x - 0.25) ** 2), "t": np.linspace(0, 1, 11)}
    reference = evolve(lhs, method=Radau(), rtol=1e-8, **call).u
    assert excess(evolve(lhs, **call).u, reference, 1e-6, 1e-9) <= 1
    assert excess(evolve(lhs, method=Krylov(), **call).u, reference, 1e-6, 1e-9) <= 1


@pytest.mark.parametrize(("first", "second_term"), [(0.3, 0), (1e-4, 0), (0.3, 0.1)])
@pytest.mark.parametrize(("order", "rate"), [(0.5, 5.5), (0.7, 11), (1, 32)])
@pytest.mark.parametrize("T", [1e-3, 1e3])
def test_a_seed_far_below_the_tolerance_is_not_lost(order, rate, first, second_term, T):
    x, n = np.linspace(0, 1, 302)[1:-1], 300
    K = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (n, n)) * (1e-3 * 301**2)
    K -= sparse.diags(rate * np.exp(-400 * (x - 0.85) ** 2))
    lhs = Caputo(order, T**order * sparse.identity(n)) + K
    lhs = lhs + Caputo(0.3, second_term * T**0.3 * sparse.identity(n)) if second_term else lhs
    call = {"u0": np.exp(-100 * (x - 0.25) ** 2), "t": [0, first * T, T]}
    reference = evolve(lhs, method=Radau(), rtol=1e-8, **call).u
    assert excess(evolve(lhs, **call).u, reference, 1e-6, 1e-9) <= 1


def test_a_jordan_block():
    K, t = np.eye(8) - 10 * np.eye(8, k=1), np.linspace(0, 10, 11)
    sol = evolve(Caputo(1, np.eye(8)) + K, u0=np.ones(8), t=t, method=Krylov())
    assert excess(sol.u, [expm(-x * K).sum(axis=1) for x in t], 1e-6, 1e-9) <= 1


def test_a_start_whose_square_overflows():
    sol = evolve(Caputo(1, [[1]]) + [[1]], u0=[1e160], t=[0, 1])
    assert sol.u[1, 0] == pytest.approx(1e160 / np.e, rel=1e-6)


def test_a_space_that_converges_slowly_gets_well_ahead_of_its_reference():
    # Slow decay inside, under boundary values that call for a fast shift.
    equation = Equation(9)
    rows = checked_rows(equation)
    sol, reference = equation.solve(method=Krylov()), exact(equation, equation.t[rows])
    assert not sol.stats.steps
    assert excess(sol.u[rows], reference, equation.rtol, equation.atol) <= 1


@pytest.mark.parametrize("unit", [1, 1e-5])
@pytest.mark.parametrize("rtol", [1e-3, 1e-4, 3e-6])
@pytest.mark.parametrize("order", [0.85, 0.9])
def test_the_shift_for_early_times_does_not_crowd_out_that_for_late_ones(order, rtol, unit):
    rates, t = np.geomspace(1, 1e10, 200), np.r_[0, np.geomspace(1e-6, 1, 13)]
    lhs = Caputo(order, unit**order * sparse.eye(200)) + sparse.diags(rates)
    sol = evolve(lhs, u0=np.ones(200), t=unit * t, rtol=rtol, atol=0, method=Krylov())
    assert excess(sol.u, relaxation(order, rates, t), rtol, 0) <= 1


@pytest.mark.parametrize(("start", "scale", "unit"), [(0, 1, 1), (-3, 1e3, 1e-7)])
def test_no_luck_with_the_random_points_ends_the_enrichment(monkeypatch, start, scale, unit):
    case, generator, t = square(5), np.random.default_rng, np.r_[0, np.geomspace(4e-4, 1, 12)]
    x, y = case.basis.doflocs
    u0 = unit * np.exp(-27 * ((x - 0.28) ** 2 + (y - 0.5) ** 2))
    u0[case.D] = 0
    lhs = Caputo(1.38, scale**1.38 * case.M) + 0.031 * case.K
    reference = case.exact(1.38, t, u0, factor=0.031)
    call = {"u0": u0, "v0": 0, "D": case.D, "rtol": 1e-8, "atol": 0, "method": Krylov()}
    for seed in range(40, 80):
        monkeypatch.setattr(np.random, "default_rng", lambda _, seed=seed: generator(seed))
        sol = evolve(lhs, t=start + scale * t, **call)
        assert excess(sol.u[1:], reference[1:], 1e-8, 0) <= 1


def test_steps_name_a_growth_beyond_all_numbers():
    lhs = Caputo(2, [[1]]) + Caputo(0.5, [[1]]) + [[-1e6]]
    with pytest.raises(SolverError, match="Krylov stopped.*blows up"):
        evolve(lhs, u0=1, v0=0, t=[0, 1], rtol=1e-3, method=Krylov())


def test_a_solution_that_lives_on_one_of_many_unknowns():
    u0, t = 1.0 * (np.arange(5000) == 2501), TIMES["even"]
    lhs = Caputo(0.5, sparse.eye(5000)) + sparse.eye(5000)
    sol = evolve(lhs, u0=u0, t=t, atol=0, method=Krylov())
    assert excess(sol.u, relaxation(0.5, np.ones(1), t) * u0, 1e-6, 0) <= 1
