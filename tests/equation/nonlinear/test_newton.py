"""Newton's iteration on its own."""

import numpy as np
import pytest

from skfem_frac.equation.failures import StepFailure
from skfem_frac.equation.nonlinear.newton import Newton
from skfem_frac.linalg.ranks import Ranks


class Equation:
    """f(z) = 0 with a diagonal Jacobian, which is first taken at `held`."""

    def __init__(self, f, slope, held, tolerance=1e-10, floor=0.0, **limits):
        self.slopes, self.renewals, self.calls = slope(np.array(held, float)), 0, 0

        def residual(z):
            self.calls += 1
            with np.errstate(all="ignore"):
                return -f(z)

        def refresh(z):
            old, self.slopes = self.slopes, slope(z)
            self.renewals += (changed := not np.array_equal(old, self.slopes))
            return changed

        self.newton = Newton(
            residual=residual,
            correct=lambda r: r / self.slopes,
            refresh=refresh,
            norm=lambda z: float(np.abs(z).max()),
            tolerance=lambda z: tolerance,
            floor=lambda z: floor,
            ranks=Ranks(),
            **{"cost": 3, "iterations": 40, "refreshes": 2, "least_damping": 0.5} | limits,
        )

    def solve(self, *guess):
        return self.newton.solve(np.array(guess, float))


def cube_root(held, **options):
    return Equation(lambda z: z**3 - 8, lambda z: 3 * z**2, held, **options)


def test_a_linear_equation_takes_one_correction_and_one_check():
    equation = Equation(lambda z: 3 * z - 1, lambda z: 3 + 0 * z, [0])
    assert equation.solve(5) == pytest.approx(1 / 3, abs=1e-14)
    assert (equation.calls, equation.renewals) == (2, 0)
    assert equation.newton.extra_iterations <= 0


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7, 1e-12])
@pytest.mark.parametrize("held", [1.7, 2, 3])
def test_it_leaves_less_than_its_tolerance(tolerance, held):
    assert abs(cube_root([held], tolerance=tolerance).solve(2.2) - 2) <= tolerance


def test_an_old_jacobian_is_renewed_only_if_that_is_cheaper():
    cheap, dear = cube_root([4], cost=1), cube_root([4], cost=1000)
    assert cheap.solve(2.2) == pytest.approx(2) and dear.solve(2.2) == pytest.approx(2)
    assert cheap.renewals > dear.renewals == 0


def test_a_good_guess_does_not_renew_the_jacobian():
    equation = cube_root([2.2], tolerance=1e-3)
    assert equation.solve(2.0001) == pytest.approx(2, abs=1e-6)
    assert equation.renewals == 0


def test_small_corrections_from_a_huge_jacobian_are_not_convergence():
    equation = cube_root([2, 1e6], tolerance=1e-6)
    assert equation.solve(2.0001, 2.1) == pytest.approx(2, abs=2e-6)


def test_damping_finds_a_far_root_only_if_it_is_allowed():
    def equation(**limits):
        return Equation(np.arctan, lambda z: 1 / (1 + z**2), [20], **limits)

    with pytest.raises(StepFailure, match="does not converge"):
        equation().solve(20)
    assert equation(refreshes=40, least_damping=1e-6).solve(20) == pytest.approx(0, abs=1e-10)


def test_noise_is_accepted_down_to_the_floor_and_no_further():
    def equation(floor):
        def noisy(z):
            return z - 1 + 1e-8 * np.where(z > 1, 1, -1)

        return Equation(noisy, np.ones_like, [0], tolerance=1e-14, floor=floor)

    assert equation(1e-6).solve(0) == pytest.approx(1, abs=1e-6)
    with pytest.raises(StepFailure):
        equation(1e-12).solve(0)


def test_the_last_residual_is_not_the_probe_beyond_the_floor():
    def noisy(z):
        seen.append(z)
        return z - 1 + 1e-8 * np.where(z > 1, 1, -1)

    seen = []
    Equation(noisy, np.ones_like, [0], tolerance=1e-14, floor=1e-3).solve(0)
    assert np.abs(np.array(seen[1:]) - 1).max() > 1e-3
    assert seen[-1] == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("guess", [-1, 1e-9])
def test_nan_is_named(guess):
    with pytest.raises(StepFailure, match="NaN.*clip"):
        Equation(lambda z: 1 + np.sqrt(z), np.ones_like, [1]).solve(guess)
