"""Let SIGTERM end a run as an exception does, so that its checkpoint is saved.

A step commits at once, so on one process a signal may strike at any line. On several, a rank that
left in mid-step would leave the others waiting in MPI, where they can save nothing. There the
signal is held until the step is done.
"""

import ctypes
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..linalg.ranks import Ranks


class _Terminator:
    """Our handler of SIGTERM, in place while any run needs it."""

    def __init__(self) -> None:
        self._runs = 0
        self._native = 0
        self._fork = threading.local()

    def __enter__(self) -> None:
        self._runs += 1
        # A handler of the user's own, or one set from C, is not ours to replace.
        if _in_main_thread() and _is_default(signal.SIGTERM):
            signal.signal(signal.SIGTERM, _leave)
            self._native = _native_handler(signal.SIGTERM)

    def __exit__(self, *details: Any) -> None:
        self._runs -= 1
        if not self._runs:
            self._remove()

    @property
    def is_set(self) -> bool:
        ours = signal.getsignal(signal.SIGTERM) is _leave
        return ours and _native_handler(signal.SIGTERM) == self._native

    def _remove(self) -> None:
        if _in_main_thread() and self.is_set:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def before_fork(self) -> None:
        """A pool ends its workers by SIGTERM, which a child must not meet with our handler."""
        blocked = {signal.SIGTERM} if self._runs else set()
        self._fork.unblock = blocked - signal.pthread_sigmask(signal.SIG_BLOCK, blocked)

    def after_fork(self) -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, self._fork.unblock)

    def in_child(self) -> None:
        self._remove()
        self.after_fork()


exit_on_sigterm = _Terminator()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=exit_on_sigterm.before_fork,
        after_in_parent=exit_on_sigterm.after_fork,
        after_in_child=exit_on_sigterm.in_child,
    )


@contextmanager
def held_together(ranks: Ranks) -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM until the block ends on all ranks; a second one acts at once."""
    caught: list[int] = []
    owner = os.getpid()

    def hold(number: int, frame: Any) -> None:
        if caught or os.getpid() != owner:
            _leave(number, frame)
        caught.append(number)

    numbers = [signal.SIGTERM] if exit_on_sigterm.is_set else []
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler and _is_pythons(signal.SIGINT):
        numbers.append(signal.SIGINT)
    before = {number: signal.signal(number, hold) for number in numbers if _in_main_thread()}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if first := int(ranks.max(max(caught, default=0))):
        _leave(first, None)


def _leave(number: int, frame: Any) -> None:
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _is_default(number: int) -> bool:
    return signal.getsignal(number) == signal.SIG_DFL and not _native_handler(number)


def _is_pythons(number: int) -> bool:
    """All handlers set from Python share one in C, which ours for SIGTERM shows."""
    return exit_on_sigterm.is_set and _native_handler(number) == _native_handler(signal.SIGTERM)


def _native_handler(number: int) -> int:
    """The address of the handler in force, or 0. `signal.getsignal` misses those set from C."""
    with suppress(AttributeError):
        prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)
        return prototype(("PyOS_getsig", ctypes.pythonapi))(number) or 0
    return 0
