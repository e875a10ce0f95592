"""All that drives a linear problem, as channels: numbers that depend on t, each times a vector."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from ....algebra import Vector, Vectors
from ....equation.task import Task
from .directions import Directions
from .fitting import Fitting
from .record import Record

# Numbers in one batch of responses. If one batch holds all times, it is kept for the next space.
_BATCH = 2**21
# The directions hold a sample this much better than the polynomials do, since what they leave out
# may be of a shape that the equation amplifies more. Rounding allows no less than that.
_DIRECTION_SHARE, _FINEST_DIRECTIONS = 1e-3, 4e-15


@dataclass(frozen=True, eq=False)
class Drive:
    """Channel c adds g_c(t) `loads[c]` to the load, or g_c(t) `values[c - first_value]` to u on the
    fixed unknowns. Channel 0 is 1: it carries the start and all that is constant."""

    records: tuple[Record, ...]
    loads: Vectors
    values: np.ndarray
    first_value: int
    _kept: dict[bytes, np.ndarray] = field(default_factory=dict)

    @property
    def channels(self) -> int:
        return sum(record.channels for record in self.records)

    @property
    def times(self) -> np.ndarray:
        return self.records[0].times

    @property
    def span(self) -> float:
        return float(np.ptp(self.records[0].edges))

    @property
    def value_channels(self) -> np.ndarray:
        return self.first_value + np.arange(len(self.values))

    @cached_property
    def derivatives(self) -> np.ndarray:
        return np.concatenate([record.derivatives for record in self.records], axis=2)

    @cached_property
    def peaks(self) -> np.ndarray:
        return np.hstack([record.peaks for record in self.records])

    @cached_property
    def doubt(self) -> "Drive":
        """The drive of the records' errors."""
        return replace(self, records=tuple(record.doubt() for record in self.records), _kept={})

    @cached_property
    def edges(self) -> np.ndarray:
        return np.unique(np.concatenate([record.edges for record in self.records]))

    @property
    def jumps(self) -> np.ndarray:
        return np.unique(np.concatenate([record.jumps for record in self.records]))

    def at(self, t: float, *, with_error: bool = False) -> np.ndarray:
        return np.concatenate([record.at(t, with_error=with_error) for record in self.records])

    def data_at(self, t: float) -> tuple[Vector, np.ndarray]:
        """The load, and the values on the fixed unknowns."""
        g = self.at(t)
        return g[: len(self.loads)] @ self.loads, g[self.value_channels] @ self.values

    def responses(self, exponents: np.ndarray) -> Iterator[np.ndarray]:
        """`Record.responses` of all channels, in batches of times: (times, exponents, channels)."""
        if (key := exponents.tobytes()) in self._kept:
            yield self._kept[key]
            return
        step = max(1, _BATCH // (len(exponents) * self.channels))
        streams = [record.responses(exponents) for record in self.records]
        for _ in range(0, len(self.times), step):
            batch = np.concatenate([list(islice(stream, step)) for stream in streams], axis=2)
            if step >= len(self.times) and len(self._kept) < 3:
                self._kept[key] = batch
            yield batch


def sample_drive(task: Task, units: Vector, *, most: int, accuracy: float, floor: float) -> Drive:
    """`units` are the sizes of the equation's rows, without which a penalty would hide all others.
    There may be `most` directions for each function; see `Fitting` for `accuracy` and `floor`."""
    forcing, unknowns = task.problem.forcing, task.problem.unknowns
    fixed, start = unknowns.fixed, float(task.times[0])
    settings = {"accuracy": max(_DIRECTION_SHARE * accuracy, _FINEST_DIRECTIONS), "floor": floor}
    records = [Record.constant(task.times)]

    def recorded(found: Directions) -> Record:
        record = Fitting(task, found, accuracy, floor).record()
        found.require_measured()
        return record

    if forcing.moving_load:
        # The load on the fixed rows is never used, so it must not count.
        scale = units.astype(unknowns.dtype)
        scale[fixed] = np.inf
        found = Directions(forcing.load, scale, unknowns.ranks, most=most, **settings)
        records.append(recorded(found))
        loads = np.zeros((1 + found.count, unknowns.size), unknowns.dtype)
        np.multiply(found.vectors, units, out=loads[1:])
    else:
        loads = np.array([forcing.load(start)], unknowns.dtype)
        loads[:, fixed] = 0
    if not forcing.moving_values:
        return Drive(tuple(records), loads, task.u0[None, fixed], 0)
    ones = np.ones(fixed.size, unknowns.dtype)
    found = Directions(forcing.values, ones, unknowns.ranks, most=most, **settings)
    records.append(recorded(found))
    return Drive(tuple(records), loads, found.vectors, len(loads))
