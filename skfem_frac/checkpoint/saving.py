"""When a run is saved, and whether a saved run is this one."""

import os
import tempfile
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from ..equation.failures import StepFailure
from ..equation.task import Task
from ..inputs import brief, warn
from ..methods.protocol import Stepper
from . import archive
from .encoding import Arrays, below, decode, encode
from .identity import Digest, agree, signature

# Saves are at least this many seconds apart, and take at most a twentieth of the run.
_INTERVAL = 1.0
_SHARE = 20
# Functions are sampled this often for each doubling of the steps, and at as many fixed times.
_SAMPLES = 32


class Checkpoint:
    """Restores the stepper on creation, and saves it as the run goes and when its block ends.

    The values reported so far wait in an unnamed file, so that `iterate` keeps none in memory.
    """

    def __init__(self, path: Any, task: Task, stepper: Stepper) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint is {brief(path)}; pass the path of a file.")
        self._task, self._problem, self._stepper = task, task.problem, stepper
        self._ranks = task.problem.ranks
        self._files = archive.Files(Path(path).expanduser().absolute(), self._ranks)
        with self._ranks.together():
            if self._files.path.is_dir():
                raise ValueError(f"checkpoint is the folder {str(path)!r}; pass a file in it.")
        self._digest = Digest(task.problem)
        self._signature = signature(task, self._digest) | dict(stepper.settings)
        self._samples: Arrays = {}
        self._rows = self._calls = self._generation = 0
        self._unsaved = False
        found = self._files.newest()
        self._source: Path | None = None
        if found is not None:
            self._source, arrays = found
            self._resume(self._source, arrays)

    def __enter__(self) -> None:
        with self._ranks.together():
            folder = self._files.path.parent
            folder.mkdir(parents=True, exist_ok=True)
            self._spool = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
            for row in archive.reported_rows(self._source) if self._source else ():
                self._spool.write(row)
        self._due = monotonic()

    def __exit__(self, kind: type | None, cause: BaseException | None, trace: Any) -> None:
        with self._spool:
            try:
                if self._unsaved:
                    self._save()
                if cause is not None and self._generation:
                    cause.add_note(f"The same call resumes from {self._files.path}.")
            except OSError as error:
                if kind is None:
                    warn(f"The last checkpoint could not be saved: {error}.")
                else:
                    warn(f"The checkpoint could not be saved after the error below: {error}.")

    def reported(self) -> Iterator[np.ndarray]:
        """The values at t[1], t[2], ... that the saved run had reported."""
        return (np.frombuffer(row, self._task.u0.dtype) for row in self._spooled())

    def record(self, found: np.ndarray | None) -> None:
        """Take note of one call of the stepper, and save if it is time."""
        if found is not None:
            with self._ranks.together():
                self._unsaved = False
                self._spool.seek(self._rows * found.nbytes)
                self._spool.write(found.tobytes())
                self._rows += 1
        self._unsaved = True
        self._calls += 1
        self._sample_functions()
        if not self._ranks.all(monotonic() < self._due):
            self._save_or_warn()

    def abandon(self) -> None:
        """The stepper was cut off in mid-step, so keep the last save."""
        self._unsaved = False

    def _save_or_warn(self) -> None:
        """A full disk must not cost the run itself, but a path that never works is an error."""
        try:
            self._save()
        except OSError as error:
            if self._generation == 0:
                self._unsaved = False
                raise
            self._due = monotonic() + 60 * _INTERVAL
            warn(f"The checkpoint could not be saved, and the run goes on: {error}.")

    def _save(self) -> None:
        began, u0 = monotonic(), self._task.u0
        arrays = {"generation": np.array(self._generation + 1), "calls": np.array(self._calls)}
        groups = {"problem": self._signature, "samples": self._samples}
        for prefix, group in groups.items():
            arrays |= {f"{prefix}.{key}": value for key, value in group.items()}
        arrays |= encode("method", self._stepper.stats.method) | encode(
            "state", self._stepper.state()
        )
        header = {"descr": u0.dtype.str, "fortran_order": False, "shape": (self._rows, u0.size)}
        with self._ranks.together():
            archive.write(self._files.target(self._generation + 1), arrays, self._spooled(), header)
        self._generation += 1
        self._unsaved = False
        self._due = monotonic() + max(_INTERVAL, _SHARE * (monotonic() - began))

    def _spooled(self) -> Iterator[bytes]:
        size = self._task.u0.nbytes
        for i in range(self._rows):
            self._spool.seek(i * size)
            yield self._spool.read(size)

    def _sample_times(self) -> list[float]:
        """Where to sample the functions now: some steps' ends, and marks that were just passed."""
        t, times = self._stepper.time, self._task.times
        latest = np.max(self._samples.get("t", times[0]))
        stride = max(self._calls // _SAMPLES, 8 if self._stepper.stays_on_grid else 1)
        if t <= latest or not (self._calls % stride == 0 or t == times[-1] or not self._samples):
            return []
        marks = times[0] + (times[-1] - times[0]) * (np.arange(_SAMPLES) + 0.382) / _SAMPLES
        passed = [] if self._stepper.stays_on_grid else marks[(latest < marks) & (marks < t)]
        return [*passed, t]

    def _sample_functions(self) -> None:
        """Functions can only be known by their values, and only at times already reached."""
        if not (new := self._sample_times()):
            return
        # Nonlinear terms are sampled at one early solution throughout, and at the latest.
        u = self._stepper.current if self._problem.varying.nonlinear else np.empty(0)
        first = self._samples.get("first", u)
        try:
            with np.errstate(all="ignore"):
                data = [self._digest.of_functions(t, first) for t in new]
                latest = self._digest.of_functions(new[-1], u) if u.size else data[-1]
        except StepFailure:
            return
        times, data = [*self._samples.get("t", ()), *new], [*self._samples.get("data", ()), *data]
        self._samples = {"t": np.array(times), "data": np.array(data), "first": first}
        self._samples |= {"last": u, "at_last": latest}

    def _resume(self, path: Path, arrays: Arrays) -> None:
        stored, samples = below("problem", arrays), below("samples", arrays)
        with self._ranks.together():
            if (kind := self._stepper.resumes.get(str(arrays["method"]))) is None:
                raise archive.refusal(path, "is from another problem, which differs in the method")
            for name, value in self._signature.items():
                if name not in stored or not agree(stored[name], value):
                    raise archive.refusal(path, f"is from another problem, which differs in {name}")
        with np.errstate(all="ignore"):
            name = self._changed_function(samples)
        with self._ranks.together():
            if name:
                raise archive.refusal(path, f"is from another problem, which differs in {name}")
            try:
                self._stepper.restore(decode("state", kind, arrays))
                self._generation, self._calls = int(arrays["generation"]), int(arrays["calls"])
            except (KeyError, ValueError, IndexError) as error:
                raise archive.refusal(path, f"is damaged ({error!r})") from None
            self._rows = sum(1 for _ in archive.reported_rows(path))
        self._samples = samples

    def _changed_function(self, samples: Arrays) -> str:
        """What differs, if anything. Every rank makes every call, since they may be collective."""
        if not samples:
            return ""
        checks = list(zip(samples["t"], repeat(samples["first"]), samples["data"], strict=False))
        if self._problem.varying.nonlinear:
            checks.append((samples["t"][-1], samples["last"], samples["at_last"]))
        name = ""
        for t, u, stored in checks:
            try:
                same = agree(stored, self._digest.of_functions(float(t), u))
            except StepFailure:
                same = False
            if not same:
                name = name or f"the load, x, TimeDependent or Nonlinear at t = {t:g}"
        return name
