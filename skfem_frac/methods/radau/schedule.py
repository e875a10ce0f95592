"""Where an adaptive run stands, and the arithmetic of its steps."""

from dataclasses import dataclass, replace
from math import floor, log2

import numpy as np

from ...memory.grids import margin

# The error over the gap: if all is smooth, after kinks and a singular start, and after a load that
# is infinite, where errors fall slowly with the step.
SMOOTH, ROUGH, SINGULAR = 0.1, 1.0, 5.0


@dataclass(frozen=True)
class Schedule:
    """The next pair of steps covers `position` to `position + width` of the stretch `start`..`end`.

    Both are dyadic fractions and `position` is a multiple of `width`. So steps take few lengths,
    they land on `end` exactly, and tiny ones after `start` lose no digits.
    """

    # The latest time at which the solution may be singular: the start of the run or a jump.
    origin: float
    start: float
    end: float
    position: float
    width: float
    # How often the run has begun again, and the factor on the tolerance that this has led to.
    attempt: int = 0
    tightening: float = 1.0
    # The estimate over the tolerance that ended the last attempt, and its time.
    last_excess: float = np.inf
    last_miss: float = -np.inf
    # The factor on the tolerance between reports, which follows from the error carried so far.
    slack: float = 1.0
    # That error over the tolerance: its least since the origin, and its greatest of late.
    least_gap: float = np.inf
    peak_gap: float = 0.0
    # The error of the solution over its gap to the second one, as the roughest pair so far has it.
    error_per_gap: float = SMOOTH
    # The first pair after a singular point, over the time to the next report: the most that this
    # attempt allows, and the least that it has taken.
    opening_limit: float = 1.0
    opening: float = 1.0
    # The worst estimate over the tolerance that was let pass, its time, and the last one warned of.
    worst: float = 0.0
    worst_time: float = 0.0
    told: float = 0.0
    # What rounding does to a step, relative to the solution, and the length it was seen at.
    noise: float = 0.0
    noise_length: float = 0.0
    # The speed of the modes that last: in the latest error, and the most since the origin, which is
    # infinite once no error may be counted on to fade.
    fastest_mode: float = 0.0
    fastest_seen: float = 0.0
    # The effect of what a singular load does closer to its origin than t can tell.
    lost: float = 0.0
    # Reported times before this index are checked and lie in the last pair of steps or before.
    ready: int = 1
    steps: int = 0
    rejected: int = 0
    # Rejections and failures since the last accepted step, and accepted steps that got nowhere.
    misses: int = 0
    failures: int = 0
    crawl: int = 0
    # Failures in the whole run, and whether it has been found to be very long.
    setbacks: int = 0
    is_long: bool = False

    @property
    def length(self) -> float:
        """The time that the next pair of steps covers."""
        return self.width * (self.end - self.start)

    @property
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

    def data_times(self, fractions: np.ndarray) -> np.ndarray:
        """Stage times, kept off the ends so that either `t < 1` or `t <= 1` states a jump."""
        times = self.start + (self.position + fractions * self.width) * (self.end - self.start)
        return np.clip(
            times, self.start + self.margin(self.start), self.end - self.margin(self.end)
        )

    def is_instant(self, share: float) -> bool:
        """Whether the pair is at the origin, and within this share of the stretch or the rounding
        of t."""
        return self.age == 0 and (self.width < share or self.length < 1e-12 * abs(self.start))

    def margin(self, t: float) -> float:
        return min(float(margin(t)), (self.end - self.start) / 4)

    def stretch(self, end: float, longest: float) -> "Schedule":
        """A new stretch from here to `end`, with pairs of steps no longer than `longest`."""
        width = 2.0 ** min(0, floor(log2(longest / (end - self.time)) + 1e-9))
        return replace(self, start=self.time, end=end, position=0.0, width=width)


class Reports:
    """The reported times, and the one at which the run is expected to end by `until`."""

    def __init__(self, times: np.ndarray) -> None:
        self._given = self.times = times

    def expect_end(self, t: float | None) -> None:
        self.times = self._given if t is None else np.union1d(self._given, t)

    def within(self, schedule: Schedule) -> np.ndarray:
        """Those in the next pair of steps."""
        return self.times[self._after(schedule.time) : self._after(schedule.time_at(1.0))]

    def wait(self, schedule: Schedule) -> float:
        """The time from the end of the pair to the first report after its start."""
        upcoming = self.times[min(self._after(schedule.time), len(self.times) - 1)]
        return float(schedule.fraction_at(upcoming) - 1) * schedule.length

    def first_wait(self, schedule: Schedule) -> float:
        """The time from the last singular point to the next report."""
        return float(self.times[self._after(schedule.origin)] - schedule.origin)

    def _after(self, t: float) -> int:
        return int(self.times.searchsorted(t, side="right"))
