"""Let a step finish before Ctrl-C ends the run, so that there is a whole state to save."""

import signal
import threading
from collections.abc import Callable
from typing import Any

from ..linalg.ranks import Ranks

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class HeldInterrupt:
    """Holds SIGINT and SIGTERM back until the block ends; a second one acts at once."""

    def __init__(self, ranks: Ranks, on_second: Callable[[], None]) -> None:
        self._ranks, self._on_second = ranks, on_second
        self._caught = 0
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> None:
        if threading.current_thread() is not threading.main_thread():
            return
        for number in _SIGNALS:
            # Handlers of the user's own, or of PETSc, are not ours to replace.
            if signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
                self._handlers[number] = signal.signal(number, self._catch)

    def __exit__(self, kind: type | None, *details: Any) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if kind is None and (number := int(self._ranks.max(self._caught))):
            raise _exception_for(number)

    def _catch(self, number: int, frame: Any) -> None:
        if self._caught:
            self._on_second()
            raise _exception_for(number)
        self._caught = number


def _exception_for(number: int) -> BaseException:
    return KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number)
