"""A progress bar that stays out of pipes, logs and short runs."""

import sys
from time import monotonic
from typing import Any

_PATIENCE = 2.0
_REFRESH = 0.1


class ProgressBar:
    """Shown at once for True, never for False, and for None when someone waits and watches."""

    def __init__(self, wanted: bool | None) -> None:
        shown = _someone_watches() if wanted is None else wanted
        self._due = monotonic() + (0 if wanted else _PATIENCE) if shown else None
        self._bar: Any = None
        self._furthest = 0.0

    @property
    def is_due(self) -> bool:
        return self._due is not None and monotonic() >= self._due

    def show(self, method: str, time: float, fraction: float) -> None:
        if self._bar is None:
            self._open()
        self._furthest = max(self._furthest, fraction)
        again = ", again with shorter steps" if fraction < self._furthest else ""
        self._bar.update(
            self._task, description=f"{method} t = {time:.4g}{again}", completed=fraction
        )
        self._bar.refresh()
        self._due = monotonic() + _REFRESH

    def close(self, method: str, time: float, fraction: float) -> None:
        if self._bar is not None:
            self.show(method, time, fraction)
            self._bar.stop()

    def _open(self) -> None:
        from rich.console import Console
        from rich.progress import Progress

        # Output that goes to a file must not be drawn onto the terminal with the bar.
        self._bar = Progress(
            console=Console(stderr=True), auto_refresh=False, redirect_stdout=_is_tty(sys.stdout)
        )
        self._task = self._bar.add_task("", total=1.0)
        self._bar.start()


def _is_tty(stream: Any) -> bool:
    return bool(getattr(stream, "isatty", bool)())


def _someone_watches() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return _is_tty(sys.stderr) or hasattr(shell, "kernel")
