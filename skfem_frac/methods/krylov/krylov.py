"""Rational Krylov projection."""

from dataclasses import dataclass, replace
from math import ceil, log10
from typing import NoReturn

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import block_diag

from ...algebra import Solve
from ...equation.failures import StepFailure
from ...equation.problem import Problem
from ...equation.reading import Statement, read_problem, settle_dtype
from ...equation.task import Task
from ...linalg.layouts import SINGULAR
from ...linalg.ranks import Ranks
from ...machine import require_memory
from ...solution import Stats
from ...terms.kinds import Derivative
from ..protocol import Method
from ..radau.lasting_modes import only_decays
from ..radau.radau import RadauStepper
from .subspace import Subspace

_MOST_VECTORS = 150
_MOST_CHECKS = 4
# The decades of t^order that one factorisation serves.
_DECADES = 3.0
# The shares of the tolerance for the projection and for the small problem.
_PROJECTION_SHARE = 0.5
_STEPPING_SHARE = 0.3


@dataclass(frozen=True)
class Krylov(Method):
    """No steps: for linear problems with constant matrices, load and constrained values.

    Solves with a real shifted matrix σ^a M + K build a space of some tens of vectors that holds the
    whole trajectory, and `Radau` solves the Galerkin equations there. It solves them in a smaller
    space as well, and the result stands only if the two agree at every reported time.
    """

    def _stepper(self, task: Task) -> "KrylovStepper":
        if reason := obstacle(task.problem):
            raise ValueError(f"Krylov cannot take {reason}; use method=Radau().")
        return KrylovStepper(task)


def obstacle(problem: Problem) -> str:
    """What keeps Krylov from this problem; empty if nothing."""
    if problem.varying:
        return "TimeDependent or Nonlinear terms"
    return "a load or boundary values that are functions of t" if problem.forcing.moves else ""


@dataclass
class Sample:
    """A point s of the Laplace domain that stands for some of the reported times."""

    s: complex
    solve: Solve
    # The correction over the tolerance when last seen, and over the residual when last solved for.
    error: float = np.inf
    gain: float | None = None


@dataclass(frozen=True)
class KrylovState:
    """The last reported time. A resumed run builds its space anew."""

    index: int


class KrylovStepper:
    """Does all its work at the first call, and then reads off the reported times."""

    resumes = {"Krylov": KrylovState}
    stays_on_grid = False
    settings: dict[str, np.ndarray] = {}

    def __init__(self, task: Task) -> None:
        self._task, self._problem = task, task.problem
        self._pencil = task.problem.pencil(task.solve_accuracy)
        self._coordinates: np.ndarray | None = None
        self._index = 0
        self._block = 0, np.empty((0, 0))
        self.current = task.u0

    @property
    def time(self) -> float:
        return float(self._task.times[self._index])

    reach = time

    @property
    def fraction_done(self) -> float:
        return self._index / (len(self._task.times) - 1)

    @property
    def stats(self) -> Stats:
        return Stats("Krylov", factorizations=self._pencil.factorizations)

    def advance(self, index: int) -> np.ndarray:
        if self._coordinates is None:
            try:
                self._coordinates = self._project()
            except (StepFailure, LinAlgError) as error:
                cause = str(error).split(";")[0].replace("Singular matrix", SINGULAR)
                raise StepFailure(f"{cause}; use method=Radau(), or method=None") from None
        first, values = self._block
        if not first <= index < first + len(values):
            first, values = self._block = index, self._space.expand(self._coordinates[index:][:16])
        self._index, self.current = index, values[index - first]
        self.current[self._problem.unknowns.fixed] = self._problem.forcing.values(0.0)
        return self.current

    def forget_data_after(self, t: float) -> bool:
        return False

    def state(self) -> KrylovState:
        return KrylovState(self._index)

    def restore(self, state: KrylovState) -> None:
        self._index = state.index

    def _project(self) -> np.ndarray:
        problem, samples = self._problem, self._samples()
        space = self._space
        target, stepping = _PROJECTION_SHARE, _STEPPING_SHARE
        for _ in range(_MOST_CHECKS):
            smaller = self._grow(samples, target)
            size = space.size
            # Fast modes hide from shifted solves, but not from products.
            for probe in self._forward_probes():
                probe[problem.unknowns.fixed] = 0
                space.add(probe)
            fine, coarse = self._solve_small(space.size, smaller, stepping)
            gap, cancellation = self._compare(fine, coarse)
            if gap <= _PROJECTION_SHARE and cancellation * stepping <= 1:
                self._check_rounding(fine[-1])
                return fine
            space.size = size
            target *= min(1.0, 0.03 / (gap + 1e-300))
            stepping = min(stepping, _STEPPING_SHARE / cancellation)
        raise StepFailure("the projection does not converge")

    def _check_rounding(self, last: np.ndarray) -> None:
        """Both spaces share their rounding, so their gap does not show it."""
        times, u = self._task.times, self._space.expand(last)
        rounding = self._space.rounding(u, 1 / (times[-1] - times[0]))
        if rounding > self._task.tolerance(self._problem.unknowns.norm(u)):
            raise StepFailure("rounding keeps the projection from the tolerance")

    def _samples(self) -> list[Sample]:
        """Factorise, start the space, and pair points s with the solve of the nearest shift."""
        problem, times = self._problem, self._task.times
        first, last = times[1] - times[0], times[-1] - times[0]
        order = problem.highest_order
        count = max(1, ceil(order * log10(last / first) / _DECADES - 1e-9))
        marks = np.geomspace(last, first, 2 * count + 1)
        # The early times of a range are the hard ones, so its shift leans towards them.
        served = np.sqrt(marks[1::2] * marks[2::2])
        shifts = [[float(term.memory.symbol(2 / t)) for term in problem.terms] for t in served]
        with problem.ranks.together():
            require_memory(
                f"A Krylov basis for {problem.unknowns.size} unknowns",
                2.0 * _MOST_VECTORS * self._task.u0.nbytes,
                "use a grid method, or spread the unknowns over several machines with PETSc",
            )
        solves = [self._pencil.factorize(problem.coefficients(shift)) for shift in shifts]
        self._first_solve = solves[0]
        self._space = Subspace(self._task, shifts[0], _MOST_VECTORS + 8)
        # The more the solution swings, the higher the frequencies that matter.
        earliest = first / (1 + order**2)
        # With one time term the residuals at all points are parallel, so few points are needed.
        density = 3 if len(problem.terms) == 1 else 8
        moments = np.geomspace(last, earliest, 1 + ceil(density * order * log10(last / earliest)))
        nearest = np.abs(np.log(moments[:, None] / marks[1::2])).argmin(axis=1)
        return [Sample((3 + 6j) / t, solves[i]) for t, i in zip(moments, nearest, strict=True)]

    def _grow(self, samples: list[Sample], target: float) -> int:
        """Add vectors until a run of them hardly matters; return the size before that run.

        Each is a shifted solve with the residual at the worst sample. For one time term that builds
        the rational Krylov space; for several it takes only the directions that the solution needs.
        """
        space = self._space
        settled = None
        for _ in range(2 * _MOST_VECTORS):
            if space.size >= _MOST_VECTORS:
                break
            before = space.size
            sample = self._correct_worst(samples)
            error = max(other.error for other in samples)
            if not error <= target:
                settled = None
            elif settled is None:
                settled = before
            # The faster the errors fall, the shorter the run that shows it.
            elif space.size - settled >= settled // 4 or error <= target / 20:
                return settled
            # With one time term, M times the last vector is as good as a residual, and cheaper.
            unchecked = 4 if error > 1e4 * target else 2
            for _ in range(unchecked if len(self._problem.terms) == 1 and space.size > 10 else 0):
                self._add_solution(sample, space.last_image)
        raise StepFailure(f"the projection does not converge with {_MOST_VECTORS} vectors")

    def _correct_worst(self, samples: list[Sample]) -> Sample:
        sample, residual, allowed = self._worst(samples)
        size = self._problem.unknowns.norm(self._add_solution(sample, residual))
        sample.error = size / allowed
        gain = size / (self._problem.unknowns.norm(residual) or 1.0)
        for other in samples:
            if other is sample or (other.gain is None and other.solve is sample.solve):
                other.gain = gain
        return sample

    def _add_solution(self, sample: Sample, b: np.ndarray) -> np.ndarray:
        w = sample.solve(b)
        self._space.add(w, image=b if sample.solve is self._first_solve else None)
        return w

    def _worst(self, samples: list[Sample]) -> tuple[Sample, np.ndarray, float]:
        """Errors only fall, mostly, so few are looked at anew. A residual that is small already
        is mostly rounding, and would spoil the space."""
        for _ in range(len(samples) + 1):
            sample = max(samples, key=lambda sample: sample.error)
            residual, size = self._space.residual(sample.s)
            allowed = self._task.tolerance(size)
            if sample.gain is None:
                break
            sample.error = sample.gain * self._problem.unknowns.norm(residual) / allowed
            if sample.error >= 0.02 * max(other.error for other in samples):
                break
        return sample, residual, allowed

    def _forward_probes(self) -> list[np.ndarray]:
        problem, task = self._problem, self._task
        pushing = problem.stiffness or problem.matrices[-1:]
        starts = [task.u0] if task.v0 is None else [task.u0, task.v0]
        probes = [problem.forcing.load(0.0), *(sum(K @ start for K in pushing) for start in starts)]
        return [np.array(probe, problem.unknowns.dtype) for probe in probes]

    def _solve_small(self, large: int, small: int, share: float) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates at the reported times in both spaces, from one run."""
        space, task, terms = self._space, self._task, self._problem.terms
        both = list(map(block_diag, space.matrices(large), space.matrices(small)))
        lhs = sum(both[len(terms) :], np.zeros_like(both[0]))
        for term, matrix in zip(terms, both, strict=False):
            lhs = lhs + Derivative(term.memory, matrix)

        def twice(vector: np.ndarray) -> np.ndarray:
            return np.concatenate([vector[:large], vector[:small]])

        u0, v0 = twice(space.u0), None if space.v0 is None else twice(space.v0)
        load = twice(space.load(large))
        given = Statement(lhs=lhs, load=load, D=[0, large], x=u0, solver=None)
        problem = read_problem(given, Ranks(), like=u0, trial_time=task.times[1])
        settle_dtype(problem, task.times[1], u0)
        decays = only_decays(problem.highest_order, space.matrices(large)[:, 1:, 1:])
        problem = replace(problem, only_decays=decays)
        tolerances = max(share * task.rtol, min(task.rtol, 1e-13)), share * task.atol
        stepper = RadauStepper(
            Task(problem, task.times, u0, v0, *tolerances, np.empty(0)), _give_up
        )
        values = [u0]
        with self._problem.ranks.together():
            while len(values) < len(task.times):
                if (found := stepper.advance(len(values))) is not None:
                    values.append(found)
        z = np.array(values)
        return z[:, :large], z[:, large:]

    def _compare(self, fine: np.ndarray, coarse: np.ndarray) -> tuple[float, float]:
        """The worst gap over the tolerance, and how much the coordinates outweigh the solution."""
        norms, expand = self._problem.unknowns.row_norms, self._space.expand
        difference = fine.copy()
        difference[:, : coarse.shape[1]] -= coarse
        gap = cancellation = 0.0
        for first in range(1, len(fine), 16):
            rows = slice(first, first + 16)
            allowed = self._task.tolerance(norms(expand(fine[rows])))
            gap = max(gap, np.max(norms(expand(difference[rows])) / allowed))
            nominal = self._task.tolerance(np.abs(fine[rows]).max(axis=1))
            cancellation = max(cancellation, np.max(nominal / allowed))
        return float(self._problem.ranks.max(gap)), float(self._problem.ranks.max(cancellation))


def _give_up(message: str) -> NoReturn:
    raise StepFailure("rounding keeps the projected problem from the tolerance")
