"""The time terms of an equation within Radau IIA steps; collocation.py has the formula."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..algebra import Vector, Vectors
from .collocation import ModeStep, Tableau
from .exponentials import ExponentialSum
from .kernel import Kernel, TermMemory


class Channel(NamedTuple):
    """(d/dt + tempering)^level u. Kernels that act on the same channel share their modes."""

    tempering: float
    level: int


@dataclass(frozen=True, eq=False)
class Past:
    """All that a step starts from. Its arrays are never written to."""

    u: Vector
    # u' + λu for each tempering λ that has a channel of level 2, in increasing order.
    velocities: tuple[Vector, ...]
    # For each channel that is remembered, in increasing order, a row for each exponential.
    modes: tuple[Vectors, ...]

    def carried(self, old: ExponentialSum, wider: ExponentialSum) -> "Past":
        return replace(self, modes=tuple(old.carry(modes, wider) for modes in self.modes))


class StageMemory:
    """Sorts the kernels of all terms by channel, and weighs them on one sum of exponentials."""

    def __init__(self, terms: Sequence[TermMemory], exponentials: ExponentialSum) -> None:
        self.terms = terms
        self.kernels: list[tuple[int, Channel, Kernel]] = [
            (k, Channel(kernel.tempering, kernel.level), kernel)
            for k, term in enumerate(terms)
            for kernel in term.kernels
        ]
        channels = {channel for _, channel, _ in self.kernels}
        self.temperings = sorted({channel.tempering for channel in channels})
        self.accelerated = sorted(channel.tempering for channel in channels if channel.level == 2)
        self.remembered = sorted({c for _, c, kernel in self.kernels if kernel.remembers})
        self.use(exponentials)

    @property
    def mode_count(self) -> int:
        return len(self.remembered) * len(self.exponentials.exponents)

    def use(self, exponentials: ExponentialSum) -> None:
        self.exponentials = exponentials
        self.weights = [
            (k, channel, kernel.weights(exponentials))
            for k, channel, kernel in self.kernels
            if kernel.remembers
        ]

    def start(self, u0: Vector, v0: Vector | None) -> Past:
        shape = len(self.exponentials.exponents), u0.size
        velocities = () if v0 is None else tuple(v0 + rate * u0 for rate in self.accelerated)
        return Past(u0, velocities, tuple(np.zeros(shape, u0.dtype) for _ in self.remembered))

    def velocity(self, past: Past) -> Vector | None:
        """u', if some term needs it."""
        return past.velocities[0] - self.accelerated[0] * past.u if self.accelerated else None


class StepRule:
    """The terms at the stages of steps of one length, given z, the stage values less `past.u`."""

    def __init__(self, memory: StageMemory, tableau: Tableau, step: float) -> None:
        self._memory, self._tableau, self.step = memory, tableau, step
        self._differentiate = tableau.inverse_a / step
        s = tableau.eigenvalues / step
        # Row i holds the coefficients of the terms' matrices for eigenvalue i of the stages.
        self.shifts = np.array([term.symbol(s) for term in memory.terms]).T
        self._local = [
            (k, channel, tableau.matrix_function(kernel.transform(s + kernel.tempering)))
            for k, channel, kernel in memory.kernels
        ]
        self._weigh_history()

    def terms_after(self, past: Past) -> Callable[[Vectors], list[Vectors]]:
        """The function from z to each term's stage values, before its matrix acts."""
        if self._exponentials is not self._memory.exponentials:
            self._weigh_history()
        recalled: list = [0.0] * len(self._memory.terms)
        for k, place, history in self._history:
            recalled[k] = recalled[k] + history @ past.modes[place]

        def terms(z: Vectors) -> list[Vectors]:
            rates, values = self._rates(past, z), list(recalled)
            for k, channel, local in self._local:
                values[k] = values[k] + local @ rates[channel]
            return values

        return terms

    def end(self, past: Past, z: Vectors) -> Past:
        """What the next step starts from."""
        memory, rates = self._memory, self._rates(past, z)
        velocities = (rates[tempering, 1][-1].copy() for tempering in memory.accelerated)
        modes = (
            self._mode_steps[channel.tempering].apply(old, rates[channel])
            for channel, old in zip(memory.remembered, past.modes, strict=True)
        )
        return Past(past.u + z[-1], tuple(velocities), tuple(modes))

    def _rates(self, past: Past, z: Vectors) -> dict[tuple[float, int], Vectors]:
        """The stage values of each channel."""
        memory, differentiate = self._memory, self._differentiate
        if (v := memory.velocity(past)) is None:
            slope = differentiate @ z
        else:
            # Rounding in A⁻¹ would otherwise change the velocity by the same factor at every step.
            slope = v + differentiate @ (z - np.outer(self.step * self._tableau.nodes[1:], v))
        rates = {
            (rate, 1): slope + rate * (past.u + z) if rate else slope for rate in memory.temperings
        }
        for rate, velocity in zip(memory.accelerated, past.velocities, strict=True):
            rates[rate, 2] = differentiate @ (rates[rate, 1] - velocity) + rate * rates[rate, 1]
        return rates

    def _weigh_history(self) -> None:
        memory = self._memory
        self._exponentials = memory.exponentials
        self._mode_steps = {
            tempering: ModeStep.of(
                self._tableau, self.step, memory.exponentials.exponents + tempering
            )
            for tempering in {channel.tempering for channel in memory.remembered}
        }
        self._history = [
            (k, memory.remembered.index(channel), self._mode_steps[channel.tempering].carried.T * w)
            for k, channel, w in memory.weights
        ]
