"""Where a step lies in time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...memory.grids import margin


@dataclass(frozen=True)
class Interval:
    """From `position` to `position + width` of the stretch between `start` and `end`.

    Both are binary fractions. So steps take few lengths, they land on `end` exactly, and tiny ones
    after `start` lose no digits. `origin` is the latest time at which the solution may be singular:
    the start of the run or a break.
    """

    origin: float
    start: float
    end: float
    position: float
    width: float

    @property
    def length(self) -> float:
        return self.width * (self.end - self.start)

    @cached_property
    def time(self) -> float:
        return self.time_at(0.0)

    @property
    def age(self) -> float:
        """The time since the origin."""
        return self.start - self.origin + self.position * (self.end - self.start)

    def time_at(self, fraction: float) -> float:
        position = self.position + fraction * self.width
        return self.end if position == 1 else self.start + position * (self.end - self.start)

    def fraction_at(self, times: np.ndarray) -> np.ndarray:
        return ((times - self.start) / (self.end - self.start) - self.position) / self.width

    def data_times(self, fractions: np.ndarray | float, margins: float = 1.0) -> np.ndarray:
        """The times at these fractions, kept off the ends of the stretch so that either `t < 1` or
        `t <= 1` states a jump; at its start, by so many `margins`."""
        times = self.start + (self.position + fractions * self.width) * (self.end - self.start)
        most = (self.end - self.start) / 4
        first = self.start + min(margins * margin(self.start), most)
        return np.minimum(np.maximum(times, first), self.end - min(margin(self.end), most))

    def among(self, times: np.ndarray) -> np.ndarray:
        """Those of these increasing times that lie in it, its start left out."""
        return times[slice(*times.searchsorted([self.time, self.time_at(1.0)], side="right"))]

    def wait(self, times: np.ndarray) -> float:
        """From its end to the first of these times after its start, or 0 if that lies in it."""
        upcoming = times[min(int(times.searchsorted(self.time, side="right")), len(times) - 1)]
        return max(float(self.fraction_at(upcoming) - 1) * self.length, 0.0)
