"""What the driver asks of a method."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from ..algebra import Vector
from ..equation.crossing import End
from ..equation.task import Task
from ..solution import Stats


class Stepper(Protocol):
    """A method at work on a task."""

    @property
    def resumes(self) -> Mapping[str, type]:
        """The methods whose checkpoints it can go on from, with the types of their states."""

    @property
    def settings(self) -> Mapping[str, np.ndarray]:
        """Numbers that a checkpoint must agree on, by the words for them in a message."""

    @property
    def stays_on_grid(self) -> bool:
        """Whether functions of t may be called at its own times only; such a method keeps no
        tolerance."""

    @property
    def time(self) -> float:
        """How far it has come."""

    @property
    def reach(self) -> float:
        """How far it has read the functions of t."""

    @property
    def edges(self) -> np.ndarray:
        """The increasing times at which it knows the functions to begin something new."""

    @property
    def end(self) -> End | None:
        """Where `until` ends the run, once that is known. `state` must not lie beyond it."""

    @property
    def fraction_done(self) -> float: ...

    @property
    def stats(self) -> Stats: ...

    @property
    def current(self) -> Vector:
        """The solution at `time`."""

    def advance(self, index: int) -> Vector | None:
        """Return the solution at times[index], or get a little closer to it."""

    def forget_data_after(self, t: float) -> bool:
        """The functions have changed, at the reported time t. Go on with them and never read their
        past again, or return False."""

    def state(self) -> Any:
        """A dataclass of numbers, arrays, tuples and other such classes, which later steps leave
        as it is. It is asked for after every step, so it must be cheap."""

    def restore(self, state: Any) -> None: ...


class Method(ABC):
    """What users pass as `method`."""

    @abstractmethod
    def _stepper(self, task: Task) -> Stepper:
        """Begin this task, or refuse it with a message that names a method which can take it."""

    def _first_data_time(self, times: np.ndarray) -> float:
        """An early time at which the method could call the functions of t."""
        return float(times[0] + (times[1] - times[0]) / 1024)
