"""One run at a time on a path.

Between processes that is a lock of the operating system, which ends with its owner, so a killed job
leaves nothing in the way. Within a thread the newer run takes over: the older one is a loop that
was left, as when a notebook cell is run again.
"""

import errno
import os
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_HELD: "weakref.WeakValueDictionary[Path, Claim]" = weakref.WeakValueDictionary()
# The descriptors of this process's lock files.
_OPEN: set[int] = set()


class Claim:
    """The right to write `path`. The bound method `save` is called before another run reads it."""

    def __init__(self, path: Path, save: Callable[[], None]) -> None:
        self._path = Path(os.path.realpath(path))
        self._save = weakref.WeakMethod(save)
        self._thread = threading.get_ident()
        self._lock: _Lock | None = None
        self.lost = False

    @contextmanager
    def taking(self) -> Iterator[None]:
        """Hold the path from now on, unless the block fails."""
        earlier = _HELD.get(self._path)
        if earlier is None:
            self._lock = _Lock(self._path)
        elif earlier._thread != self._thread:
            raise _in_use(self._path)
        elif (save := earlier._save()) is not None:
            save()
        try:
            yield
        except BaseException:
            self.release()
            raise
        if earlier is not None:
            self._lock, earlier._lock, earlier.lost = earlier._lock, None, True
        _HELD[self._path] = self

    def require(self) -> None:
        if self.lost:
            raise _in_use(self._path)

    def release(self) -> None:
        if _HELD.get(self._path) is self:
            del _HELD[self._path]
        if self._lock is not None:
            self._lock.release()


class _Lock:
    """A lock on `<path>.lock`. Where there can be none, as in a read-only folder, it is left
    out."""

    def __init__(self, path: Path) -> None:
        file = path.with_name(path.name + ".lock")
        self.release = weakref.finalize(self, _unlock, file, _locked(file, path), os.getpid())


def _locked(file: Path, path: Path) -> int | None:
    while True:
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError:
            return None
        _OPEN.add(descriptor)
        try:
            _lock_now(descriptor)
            # Its last owner may have removed the file in between.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), file.stat()):
                    return descriptor
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN):
                return descriptor
            _close(descriptor)
            raise _in_use(path) from None
        _close(descriptor)


def _lock_now(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        # A lock by lockf would end when this process closes the file anywhere, as a backup does.
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _close(descriptor: int) -> None:
    _OPEN.discard(descriptor)
    os.close(descriptor)


def _unlock(file: Path, descriptor: int | None, owner: int) -> None:
    if descriptor is None or os.getpid() != owner:
        return
    # Windows removes no open file; elsewhere the lock must last until the file is gone.
    steps = [file.unlink, lambda: _close(descriptor)]
    if os.fstat(descriptor).st_size:
        # Ours are empty, so this is a file of the user's.
        del steps[0]
    for step in steps[:: -1 if sys.platform == "win32" else 1]:
        with suppress(OSError):
            step()


def _in_use(path: Path) -> ValueError:
    return ValueError(
        f"checkpoint {str(path)!r} is in use by another run; give each run a path of its own, or "
        "wait until that one has ended."
    )


def _leave_to_parent() -> None:
    """A forked worker shares the locks, and would keep them after its parent was killed."""
    _HELD.clear()
    for descriptor in list(_OPEN):
        with suppress(OSError):
            _close(descriptor)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_to_parent)
