"""One Radau IIA step with memory."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..linalg.layouts import Solve
from ..memory.collocation import (
    EIGENVALUES,
    EIGENVECTORS,
    INVERSE_A,
    INVERSE_EIGENVECTORS,
    NODES,
    STAGES,
    ModeStep,
    matrix_function,
)
from ..memory.exponentials import ExponentialSum
from .newton import NEGLIGIBLE_CHANGE, Linearization, Newton
from .problem import Problem, StepFailure
from .start import State, Task

# The rate of a tempering, and 1 for the derivative of u or 2 for that of its velocity.
Channel = tuple[float, int]
_CACHED_ENTRIES = 2e7


@dataclass(frozen=True, eq=False)
class Part:
    """The orders of a time term that act on one channel."""

    term: int
    channel: Channel
    orders: np.ndarray
    factors: np.ndarray


@dataclass(eq=False)
class Tables:
    """All that depends on the step length alone."""

    step: float
    shifts: np.ndarray
    local: list[np.ndarray]
    history: list[np.ndarray] = field(default_factory=list)
    modes: dict[float, ModeStep] = field(default_factory=dict)
    solves: list[Solve] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Step:
    """The stage values less the start value, the data there, and the state at the end."""

    increments: np.ndarray
    loads: np.ndarray
    values: np.ndarray
    state: State


@dataclass(frozen=True, eq=False)
class Pair:
    """Two steps of equal length: `nodes` holds u at `PAIR_NODES` less u at the start."""

    u: np.ndarray
    nodes: np.ndarray
    first: Step
    second: Step


class StageSolver:
    """Takes steps from any state. A state is a dict of arrays that are never written to:

    "u", "velocity<i>" for the i-th tempering, and "modes<i>.<level>" for each channel with memory.
    """

    def __init__(self, task: Task, kernel: ExponentialSum) -> None:
        self._task, self._problem = task, task.problem
        self.linearization = Linearization(task.problem, task.solve_accuracy)
        self.linearized_at: tuple[float, np.ndarray] | None = None
        self._parts = _parts(task.problem)
        self._temperings = sorted({part.channel[0] for part in self._parts})
        self._second = {part.channel[0] for part in self._parts if part.channel[1] == 2}
        self._remembered = sorted({part.channel for part in self._parts if part.orders.min() < 1})
        # A real problem has conjugate solutions for conjugate eigenvalues.
        self._count = STAGES if task.problem.dtype.kind == "c" else STAGES // 2
        self._cache: list[Tables] = []
        self.use_kernel(kernel)

    @property
    def mode_count(self) -> int:
        return len(self._remembered) * len(self.kernel.exponents)

    def use_kernel(self, kernel: ExponentialSum) -> None:
        self.kernel = kernel
        self._weights = [kernel.weights(part.orders, part.factors) for part in self._parts]
        for tables in self._cache:
            tables.history = []

    def initial_state(self) -> State:
        task = self._task
        state = {"u": task.u0}
        for tempering in self._second:
            state[self._velocity_key(tempering)] = task.v0 + tempering * task.u0
        for channel in self._remembered:
            shape = len(self.kernel.exponents), task.u0.size
            state[self._modes_key(channel)] = np.zeros(shape, task.u0.dtype)
        return state

    def linearize(self, t: float, u: np.ndarray, slack: float = NEGLIGIBLE_CHANGE) -> bool:
        """Renew the Jacobian; tell whether it changed."""
        jacobian = self._problem.jacobian(t, u, self._problem.varying_matrices(t))
        if not self.linearization.update(jacobian, slack):
            return False
        self.linearized_at = t, u
        for tables in self._cache:
            tables.solves = []
        return True

    def shifted_solve(self, step: float) -> tuple[np.ndarray, Solve]:
        """One of the systems of this step length: the time terms' coefficients, and its solve."""
        tables = self._tables(step)
        return tables.shifts[STAGES // 2 - 1], self._solves(tables)[STAGES // 2 - 1]

    def step(
        self,
        state: State,
        times: np.ndarray,
        step: float,
        guess: np.ndarray | None,
        tightening: float,
        patient: bool,
    ) -> Step:
        """A step with these stage times. A `patient` Newton iteration can cross a jump."""
        problem, tables, u = self._problem, self._tables(step), state["u"]
        loads = np.array(
            [problem.load(t) for t in times] if problem.is_forced else [problem.load(0)]
        )
        values = np.array([problem.values(t) for t in times]) if problem.moving_values else None
        z = np.zeros((STAGES, u.size), u.dtype) if guess is None else guess.copy()
        if guess is None and self._second and not patient:
            z += np.outer(step * NODES[1:], self._velocity(state))
        z[:, problem.fixed] = 0 if values is None else values - u[problem.fixed]
        residual = self._residual(state, times, tables, loads)
        if problem.is_linear_constant:
            z += self._correct(tables, residual(z))
        else:
            z = self._newton(u, times, tables, residual, tightening, patient).solve(z)
        if not problem.ranks.all(np.isfinite(z)):
            raise StepFailure("the solution blows up; check the signs of the terms")
        values = z[:, :0] if values is None else values
        return Step(z, loads, values, self._end_state(state, tables, z))

    def _residual(
        self, state: State, times: np.ndarray, tables: Tables, loads: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        problem, u = self._problem, state["u"]
        varying = [problem.varying_matrices(t) for t in times] if problem.varying else []
        past: list[Any] = [0.0] * len(problem.terms)
        for part, history in zip(self._parts, tables.history, strict=True):
            if part.channel in self._remembered:
                past[part.term] = past[part.term] + history @ state[self._modes_key(part.channel)]

        def residual(z: np.ndarray) -> np.ndarray:
            rates, derivatives, stages = self._rates(state, tables.step, z), list(past), u + z
            for part, local in zip(self._parts, tables.local, strict=True):
                derivatives[part.term] = derivatives[part.term] + local @ rates[part.channel]
            r = loads
            for term, derivative in zip(problem.terms, derivatives, strict=True):
                r = r - (term.matrix @ derivative.T).T
            for matrix in problem.stiffness:
                r = r - (matrix @ stages.T).T
            for i, matrices in enumerate(varying):
                r[i] -= sum(matrix @ stages[i] for matrix in matrices)
            if problem.nonlinear:
                r -= [problem.residual(t, stage) for t, stage in zip(times, stages, strict=True)]
            r[:, problem.fixed] = 0
            return r

        return residual

    def _rates(self, state: State, step: float, z: np.ndarray) -> dict[Channel, np.ndarray]:
        """The stage values of (d/dt + λ)^level u."""
        if self._second:
            # Rounding in A⁻¹ would otherwise change the velocity by the same factor at every step.
            v = self._velocity(state)
            slope = v + (INVERSE_A / step) @ (z - np.outer(step * NODES[1:], v))
        else:
            slope = (INVERSE_A / step) @ z
        rates = {}
        for tempering in self._temperings:
            first = rates[tempering, 1] = (
                slope + tempering * (state["u"] + z) if tempering else slope
            )
            if tempering in self._second:
                change = first - state[self._velocity_key(tempering)]
                rates[tempering, 2] = (INVERSE_A / step) @ change + tempering * first
        return rates

    def _velocity(self, state: State) -> np.ndarray:
        tempering = min(self._second)
        return state[self._velocity_key(tempering)] - tempering * state["u"]

    def _end_state(self, state: State, tables: Tables, z: np.ndarray) -> State:
        rates = self._rates(state, tables.step, z)
        end = {"u": state["u"] + z[-1]}
        for tempering in self._second:
            end[self._velocity_key(tempering)] = rates[tempering, 1][-1].copy()
        for channel in self._remembered:
            key = self._modes_key(channel)
            end[key] = tables.modes[channel[0]].apply(state[key], rates[channel])
        return end

    def _correct(self, tables: Tables, r: np.ndarray) -> np.ndarray:
        parts = INVERSE_EIGENVECTORS[: self._count] @ r
        for i, solve in enumerate(self._solves(tables)):
            parts[i] = solve(parts[i])
        z = EIGENVECTORS[:, : self._count] @ parts
        return z if self._count == STAGES else 2 * z.real

    def _newton(
        self,
        u: np.ndarray,
        times: np.ndarray,
        tables: Tables,
        residual: Solve,
        tightening: float,
        patient: bool,
    ) -> Newton:
        norm, middle = self._problem.norm, STAGES // 2
        if self.linearized_at is None:
            self.linearize(times[middle], u)

        def allowed(z: np.ndarray) -> float:
            """Short steps get a smaller share, since what Newton leaves adds up over them."""
            size = norm(u + z)
            share = min(1.0, 100 * norm(z) / (size + 1e-300))
            return max(share * tightening * self._task.tolerance(size), 1e-12 * size)

        def floor(z: np.ndarray) -> float:
            noise = self.linearization.noise(self.shifted_solve(tables.step)[1], u + z[-1])
            return max(0.01 * allowed(z), 300 * noise)

        return Newton(
            residual,
            lambda r: self._correct(tables, r),
            refresh=lambda z: self.linearize(times[middle], u + z[middle]),
            norm=norm,
            tolerance=lambda z: 1e-3 * allowed(z),
            floor=floor,
            iterations=60 if patient else 30,
            refreshes=20 if patient else 2,
            least_damping=1e-3 if patient else 1.0,
        )

    def _solves(self, tables: Tables) -> list[Solve]:
        if not tables.solves:
            pencil = self.linearization.pencil
            # The step, its double and one neighbour stay; small problems keep many more.
            kept = int(np.clip(_CACHED_ENTRIES / (self._count * pencil.factor_entries), 3, 100))
            self._cache = self._cache[-kept:]
            tables.solves = [
                pencil.factorize(self._problem.coefficients(shifts))
                for shifts in tables.shifts[: self._count]
            ]
        return tables.solves

    def _tables(self, step: float) -> Tables:
        # Stretches between breaks that differ by rounding share their factorisations.
        known = (old for old in reversed(self._cache) if abs(old.step - step) <= 1e-14 * step)
        tables = next(known, None) or self._new_tables(step)
        if not self._cache or self._cache[-1] is not tables:
            self._cache = [old for old in self._cache if old is not tables] + [tables]
        if not tables.history:
            self._add_memory(tables)
        return tables

    def _new_tables(self, step: float) -> Tables:
        s = EIGENVALUES / step
        shifts = np.array([term.symbol(s) for term in self._problem.terms]).T
        local = [
            matrix_function((s[:, None] + part.channel[0]) ** (part.orders - 1) @ part.factors)
            for part in self._parts
        ]
        return Tables(step, shifts, local)

    def _add_memory(self, tables: Tables) -> None:
        tables.modes = {
            tempering: ModeStep.of(tables.step, self.kernel.exponents + tempering)
            for tempering in {channel[0] for channel in self._remembered}
        }
        tables.history = [
            tables.modes[part.channel[0]].carried.T * weights
            if part.channel in self._remembered
            else np.empty(0)
            for part, weights in zip(self._parts, self._weights, strict=True)
        ]

    def _velocity_key(self, tempering: float) -> str:
        return f"velocity{self._temperings.index(tempering)}"

    def _modes_key(self, channel: Channel) -> str:
        return f"modes{self._temperings.index(channel[0])}.{channel[1]}"


def _parts(problem: Problem) -> list[Part]:
    parts = []
    for k, term in enumerate(problem.terms):
        for level, chosen in ((1, term.orders <= 1), (2, term.orders > 1)):
            if chosen.any():
                orders = term.orders[chosen] - (level - 1)
                parts.append(Part(k, (term.tempering, level), orders, term.weights[chosen]))
    return parts
