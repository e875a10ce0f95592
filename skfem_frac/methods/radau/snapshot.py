"""The state of `Radau`."""

from dataclasses import dataclass, replace

import numpy as np

from ...algebra import Vectors
from ...memory.exponentials import ExponentialSum
from ...memory.stage_memory import Past, StageMemory
from .schedule import Schedule
from .systems import Held


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that a run goes on from. It is replaced whole, so an exception cannot tear it."""

    schedule: Schedule
    exponentials: ExponentialSum
    # The jumps in the data, given and found.
    breaks: np.ndarray
    solution: Past
    # The second solution, which takes each pair of steps as one.
    shadow: Past
    # The last accepted pair and u at its nodes, from which reported times are read.
    covered: Schedule
    nodes: Vectors
    jacobian: Held | None = None
    factorizations: int = 0

    def resolving_step(self, memory: StageMemory) -> "Snapshot":
        """With more exponentials, if the next step is too short for the present ones."""
        old, wider = self.exponentials, self.exponentials.reaching(self.schedule.length / 2)
        if wider is old:
            return self
        solution, shadow = (
            memory.carried(past, old, wider) for past in (self.solution, self.shadow)
        )
        return replace(self, exponentials=wider, solution=solution, shadow=shadow)
