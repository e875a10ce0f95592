"""What a time term is to a method. A new kind of memory subclasses `Kernel`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .exponentials import ExponentialSum


class Kernel(ABC):
    """The function k in ∫_0^t exp(-λ(t - r)) k(t - r) (d/dr + λ)^level u(r) dr."""

    # 1 if k acts on the rate of u, and 2 if on its acceleration.
    level: int = 1
    tempering: float = 0.0

    @property
    @abstractmethod
    def order(self) -> float:
        """The power of s with which the symbol of the whole integral grows."""

    @property
    def remembers(self) -> bool:
        """False if k is a multiple of Dirac's δ, as for a classical derivative."""
        return True

    @property
    def power(self) -> tuple[float, float] | None:
        """(c, a) if the symbol is c (s + λ)^a, whose roots are known."""
        return None

    @abstractmethod
    def transform(self, s: np.ndarray) -> np.ndarray:
        """The Laplace transform of k. Within one step, methods need no more."""

    @abstractmethod
    def weights(self, exponentials: ExponentialSum) -> np.ndarray:
        """The w_j with k(t) ≈ Σ_j w_j exp(-s_j t), by which methods carry the past."""

    @property
    def grid_obstacle(self) -> str:
        """What keeps the grid methods from this kernel, in the user's words; empty if nothing."""
        return type(self).__name__

    def newest_mean(self, step: float) -> float:
        """The mean of k over (0, step), if there is no `grid_obstacle`."""
        raise NotImplementedError

    def means(self, since_end: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The means of k over (since_end, since_end + steps), likewise."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class TermMemory:
    """The sum of some kernels' integrals. `identity` tells it from others in a checkpoint."""

    kernels: tuple[Kernel, ...]
    identity: tuple[float, ...]

    @cached_property
    def order(self) -> float:
        return max(kernel.order for kernel in self.kernels)

    @cached_property
    def strength(self) -> float:
        """The c of the rough likeness c s^order of the symbol."""
        return float(sum(kernel.transform(np.ones(())) for kernel in self.kernels))

    def symbol(self, s: complex | np.ndarray) -> np.ndarray:
        """The factor of û in the Laplace transform, which is `symbol û - a u0 - b v0`."""
        total = np.zeros(())
        for kernel in self.kernels:
            moved = np.asarray(s) + kernel.tempering
            total = total + kernel.transform(moved) * moved**kernel.level
        return total

    def start_factors(self, s: complex | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The a and b of that transform."""
        a = b = np.zeros(np.shape(s))
        for kernel in self.kernels:
            moved = np.asarray(s) + kernel.tempering
            transform = kernel.transform(moved)
            if kernel.level == 1:
                a = a + transform
            else:
                a, b = a + transform * (moved + kernel.tempering), b + transform
        return a, b
