"""The local and the global error estimate, on single steps whose errors are known."""

from dataclasses import replace

import numpy as np
import pytest

from skfem_frac import Caputo, Nonlinear, Radau, iterate
from skfem_frac.methods.radau.doubling import Doubling
from skfem_frac.methods.radau.global_error import GapReader, GlobalError
from skfem_frac.methods.radau.interval import Interval
from skfem_frac.methods.radau.local_error import LocalError
from skfem_frac.methods.radau.pace import Pace
from skfem_frac.methods.radau.state import Hints, RadauState

ONE, RTOL = np.eye(1), 1e-6


class OneStep:
    """From t = 0 to `length`, as if in mid-run unless `origin` is 0."""

    def __init__(self, lhs, length, load=None, *, stages=4, u0=(1,), origin=-1e9, reports=(0, 1)):
        class Capture(Radau):
            def _stepper(_, task):
                self.task = task
                return super()._stepper(task)

        iterate(lhs, load, u0=u0, t=reports, rtol=RTOL, atol=0, method=Capture())
        self.doubling, self.step = Doubling(self.task, stages), Interval(origin, 0, 1, 0, length)
        with np.errstate(all="ignore"):
            self.trial = self.doubling.trial(self.step, *self.doubling.start(), None)
            self.local = local = LocalError(self.task, self.doubling)
            self.estimate = local.estimate(self.trial, self.task.times, Hints())
            self.left = local.left(self.estimate, self.step, self.task.times)

    def error(self, exact):
        """The worst within the step, in tolerances."""
        times = np.linspace(0, self.step.length, 101)
        values = np.array([self.trial.output.at(self.task.problem, t) for t in times])
        return np.abs(values[:, 0] - exact(times)).max() / (RTOL * np.abs(exact(times)).max())


@pytest.mark.parametrize("stages", [4, 6])
def test_the_local_error_has_its_rate_and_bounds_the_true_one(stages):
    long, short = (OneStep(Caputo(1, ONE) + 2 * ONE, h, stages=stages) for h in (0.25, 0.125))
    assert np.log2(long.left / short.left) == pytest.approx(stages + 1, abs=0.25)
    for step in (long, short):
        assert 2 ** (stages - 2) < step.left / step.error(lambda t: np.exp(-2 * t)) < 2**stages


@pytest.mark.parametrize("stages", [4, 6])
@pytest.mark.parametrize("power", [0, 1, 2])
def test_a_load_that_sets_in_anywhere_in_the_step_is_seen(stages, power):
    for start in np.linspace(0.001, 0.499, 84):

        def load(t, start=start):
            return [(t > start) * (t - start) ** power]

        def exact(t, start=start):
            return 1 + np.maximum(t - start, 0) ** (power + 1) / (power + 1)

        step = OneStep(Caputo(1, ONE), 0.5, load, stages=stages)
        assert step.error(exact) <= 3 * step.left


@pytest.mark.parametrize("stages", [4, 6])
def test_a_kink_in_u_before_the_first_stage_is_seen(stages):
    term = Nonlinear(lambda t, u: 1 + 100 * np.maximum(u - 0.995, 0))
    step = OneStep(Caputo(1, ONE) + term, 0.5, stages=stages)
    error = abs(step.trial.solution.past.u[0] - (0.495 + np.log(1.5) / 100)) / RTOL
    assert step.trial.gaps.max() < RTOL and 100 < error <= step.left


@pytest.mark.parametrize(("speed", "fades"), [(1e4, True), (1e4j, False), (-1e4, False)])
def test_only_a_mode_that_decays_may_be_passed_over(speed, fades):
    step = OneStep(Caputo(1, ONE) + speed * ONE, 2.0**-7, origin=0)
    assert step.estimate.fading > 1e4
    assert (step.left < 1) == fades


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
@pytest.mark.parametrize(
    ("coupling", "is_hermitian"),
    [((1, 1), True), ((1j, -1j), True), ((1j, 1j), False), ((1, 1 + 1e-9), False)],
)
@pytest.mark.parametrize(
    "term", [np.asarray, lambda K: Nonlinear(lambda t, u: K @ u, lambda t, u: K)]
)
def test_hermitian_matrices_are_told_from_others(term, coupling, is_hermitian, scale):
    K = scale * np.array([[3, coupling[0]], [coupling[1], 2]])
    step = OneStep(Caputo(1, scale * np.eye(2)) + term(K), 0.5, u0=np.ones(2, K.dtype))
    assert step.doubling.systems.linearization.is_hermitian == is_hermitian


def test_a_penalty_does_not_hide_a_skew_part():
    step = OneStep(Caputo(1, np.eye(3)) + [[1e30, 0, 0], [0, 0, 1], [0, -1, 0]], 0.5, u0=(0, 1, 1))
    assert not step.doubling.systems.linearization.is_hermitian


def test_rounding_is_no_reason_to_shorten_a_step():
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    lhs = Caputo(1, np.eye(2)) + turn @ np.diag([1e-3, 1e15]) @ turn.T
    step = OneStep(lhs, 0.5, u0=turn[:, 0])
    assert step.estimate.rounding > RTOL
    assert step.left == 0


def test_the_two_solutions_have_their_own_samples_and_kernels():
    times = []
    step = OneStep(Caputo(0.5, ONE), 0.5, lambda t: times.append(t) or [1])
    times.clear()
    trial = step.doubling.trial(step.step, *step.doubling.start(), None)
    assert len(times) == 12 and len(set(times)) == 11
    own, other = (x.exponentials for x in (trial.solution, trial.reference))
    assert own.spacing < other.spacing


@pytest.mark.parametrize("stages", [4, 6])
def test_the_gap_bounds_the_error(stages):
    step = OneStep(Caputo(1, ONE) + Nonlinear(lambda t, u: u**2), 1.0, stages=stages)
    now, reader = RadauState(step.step, None, None, None), GapReader(step.task, step.local)
    whole, _ = reader.read(now, step.trial, step.estimate, step.task.times)
    assert step.error(lambda t: 1 / (1 + t)) < whole.estimate
    assert whole.is_too_large


def test_when_a_restart_is_no_use():
    now, miss = RadauState(None, None, None, None, steps=100), GlobalError(0.5, 50, 1e-6)
    assert not miss.obstacle(now)
    assert "Rounding" in replace(miss, rounding=1).obstacle(now)
    assert "30100 steps" in miss.obstacle(replace(now, rejected=30_000))
    assert not miss.obstacle(now.hinted(restarts=4))
    assert "5 restarts" in miss.obstacle(now.hinted(restarts=4).restarting())


def test_the_first_miss_and_the_worst_are_told():
    step, told = OneStep(Caputo(1, ONE) + ONE, 0.5), []
    now = RadauState(step.step, *step.doubling.start(), None)
    for estimate, is_last in [(1, False), (5, False), (70, False), (1, True)]:
        now = GlobalError(0.5, estimate, 1).noted(step.task, now, is_last, told.append)
    assert len(told) == 2 and "estimated at 5 times" in told[0] and "at 70 times" in told[1]


@pytest.mark.parametrize("rows", [[0, 1], [1, 0]])
@pytest.mark.parametrize(("u", "words"), [([1e9, 1], "blows up"), ([1, 1e9], "too fast to follow")])
def test_only_an_unknown_with_inertia_blows_up(u, words, rows):
    M, K, load = np.diag([1, 0])[rows], np.array([[1, 1], [1, 0]])[rows], np.arange(2)[rows]
    step = OneStep(Caputo(1, M) + K, 0.5, load, u0=(1, -1))
    start = step.doubling.start()[0]
    grown = replace(start, past=replace(start.past, u=np.array(u)))
    now = RadauState(Interval(0, 0, 1, 0.5, 1e-16), grown, grown, None)
    assert words in str(Pace(step.task, None, print).stall(now))
