"""When a run is saved, and whether a saved run is this one."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from ..algebra import Vector
from ..equation.digest import Digest
from ..equation.task import Task
from ..inputs import brief, warn
from ..methods.protocol import Stepper
from . import archive
from .claim import Claim
from .encoding import Arrays, below, decode, encode
from .identity import Sampler, Samples, changed_constant, signature, tolerance_for
from .spool import Spool

# Saves are at least this many seconds apart, and take at most a twentieth of the run.
_INTERVAL = 1.0
_SHARE = 20
# After a save has failed, the next is tried this many intervals later.
_RETRY = 60


@dataclass(frozen=True, eq=False)
class _Commit:
    """The run after a whole call of the stepper. Only this is ever saved, and it is replaced by one
    assignment, so an exception at any line leaves a file that is right."""

    method: str = ""
    state: Any = None
    rows: int = 0
    calls: int = 0
    samples: Samples | None = None
    # A forked child inherits the run, and must not save what its parent has done.
    process: int = field(default_factory=os.getpid)


class Checkpoint:
    """Restores the stepper on creation, and saves it as the run goes and when its block ends."""

    def __init__(self, path: Any, task: Task, stepper: Stepper) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint is {brief(path)}; pass the path of a file.")
        self._task, self._stepper, self._ranks = task, stepper, task.problem.ranks
        self._files = archive.Files(Path(path).expanduser().absolute(), self._ranks)
        digest = Digest(task.problem)
        self._signature = signature(task, digest) | dict(stepper.settings)
        self._sampler = Sampler(task, stepper, digest)
        self._commit = self._saved = _Commit()
        self._generation, self._due, self._given_up = 0, 0.0, False
        own_file = self._files.target(0)
        self._spool = Spool(Path(os.path.realpath(own_file)).parent, task.u0.nbytes)
        self._claim = Claim(own_file, self._save_the_last)
        self._source: Path | None = None
        with ExitStack() as stack:
            with self._ranks.together():
                if os.path.isdir(self._files.path):
                    raise ValueError(f"checkpoint is the folder {str(path)!r}; pass a file in it.")
                stack.enter_context(self._claim.taking())
            if (found := self._files.newest()) is not None:
                self._source = found[0]
                self._resume(*found)

    def __enter__(self) -> None:
        self._claim.require()

    def __exit__(self, kind: type | None, cause: BaseException | None, trace: Any) -> None:
        try:
            self._save_the_last()
            if cause is not None and self._generation and not self._claim.lost:
                cause.add_note(f"The same call resumes from {self._files.path}.")
        finally:
            self._spool.close()
            self._claim.release()

    def reported(self) -> Iterator[Vector]:
        """The values at t[1], t[2], ... that the saved run had reported."""
        finished = self._commit.rows == len(self._task.times) - 1
        for number, row in enumerate(archive.reported_rows(self._source) if self._source else ()):
            if not finished:
                self._keep(number, row)
            yield np.frombuffer(row, self._task.u0.dtype)

    def record(self, found: Vector | None) -> None:
        """Take note of one call of the stepper, and save if it is time."""
        self._claim.require()
        old, stepper = self._commit, self._stepper
        if found is not None:
            self._keep(old.rows, found.tobytes())
        if self._given_up:
            return
        samples = self._sampler.extended(old.samples, old.calls + 1)
        rows = old.rows + (found is not None)
        self._commit = _Commit(stepper.stats.method, stepper.state(), rows, old.calls + 1, samples)
        if not self._ranks.all(monotonic() < self._due):
            self._save_and_go_on()

    def _keep(self, number: int, row: bytes) -> None:
        if self._given_up:
            return
        try:
            with self._ranks.together():
                self._spool.put(number, row)
        except OSError as error:
            self._given_up = True
            self._spool.close()
            warn(f"{self._not_saved(error)} The run goes on with no more saves.")

    def _save_and_go_on(self) -> None:
        """A full disk must not cost the run itself, but a path that never works is an error."""
        began, generation = monotonic(), self._generation
        try:
            with self._ranks.together():
                self._save()
            self._due = monotonic() + max(_INTERVAL, _SHARE * (monotonic() - began))
        except OSError as error:
            # Some ranks may have succeeded, and all must write the same generation next.
            self._generation, self._saved = generation, _Commit()
            if generation == 0:
                self._given_up = True
                message = f"{self._not_saved(error)} Or pass another path."
                raise (
                    type(error)(error.errno, message) if error.errno else OSError(message)
                ) from None
            self._due = monotonic() + _RETRY * _INTERVAL
            warn(f"{self._not_saved(error)} The run goes on, and will try again.")

    def _save_the_last(self) -> None:
        """Not collective: an exception may have reached this rank alone."""
        try:
            is_new = self._commit is not self._saved and self._commit.process == os.getpid()
            if is_new and not (self._given_up or self._claim.lost):
                self._save()
        except OSError as error:
            warn(f"{self._not_saved(error)} The earlier save, if there is one, is whole.")

    def _not_saved(self, error: OSError) -> str:
        return (
            f"The checkpoint {str(self._files.path)!r} could not be saved "
            f"({error.strerror or error}); see that its folder has room and can be written to."
        )

    def _save(self) -> None:
        commit, generation, u0 = self._commit, self._generation + 1, self._task.u0
        arrays = {f"problem.{name}": value for name, value in self._signature.items()}
        arrays |= encode("generation", generation)
        for name in ("method", "state", "calls", "samples"):
            arrays |= encode(name, getattr(commit, name))
        header = {"descr": u0.dtype.str, "fortran_order": False, "shape": (commit.rows, u0.size)}
        archive.write(self._files.target(generation), arrays, self._spool.rows(commit.rows), header)
        self._generation, self._saved = generation, commit

    def _resume(self, path: Path, arrays: Arrays) -> None:
        tolerance, changed = tolerance_for(self._task, int(arrays["version"])), ""
        with self._ranks.together():
            self._refuse_if(path, self._changed_constant(arrays, tolerance))
            try:
                method = str(arrays["method"])
                state = decode("state", self._stepper.resumes[method], arrays)
                samples = decode("samples", Samples | None, arrays)
                generation, calls = int(arrays["generation"]), int(arrays["calls"])
            except (KeyError, ValueError, TypeError) as error:
                raise archive.refusal(path, f"is damaged ({error!r})") from None
        if samples:
            samples, changed = self._sampler.retaken(samples, tolerance)
        with self._ranks.together():
            self._refuse_if(path, changed)
            try:
                self._stepper.restore(state)
            except (ValueError, IndexError, TypeError) as error:
                raise archive.refusal(path, f"is damaged ({error!r})") from None
            rows = archive.reported_count(path)
        self._commit = self._saved = _Commit(method, state, rows, calls, samples)
        self._generation = generation

    def _changed_constant(self, arrays: Arrays, tolerance: float) -> str:
        stored = below("problem", arrays)
        if str(arrays.get("method")) not in self._stepper.resumes:
            return "the method"
        return changed_constant(stored, self._signature, self._task, tolerance)

    def _refuse_if(self, path: Path, changed: str) -> None:
        if changed:
            raise archive.refusal(path, f"is from another problem, which differs in {changed}")
