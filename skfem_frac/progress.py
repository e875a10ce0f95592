"""A progress bar that stays out of pipes, logs and short runs.

It is one line of stderr, redrawn after a carriage return. So it needs no widgets in a notebook, and
a run that is never finished leaves the cursor and `sys.stdout` as they were.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

import numpy as np

from .inputs import brief

_PATIENCE = 2.0
_REFRESH = 0.1


def check_progress(progress: Any) -> None:
    if progress is not None and not isinstance(progress, bool | np.bool_):
        raise TypeError(f"progress is {brief(progress)}; pass None, True or False.")


class ProgressBar:
    """Shown at once for True, never for False, and for None when someone waits and watches."""

    def __init__(self, wanted: bool | None) -> None:
        self._stream = sys.stderr
        self._terminal = bool(getattr(self._stream, "isatty", bool)())
        self._live = self._terminal or _in_notebook()
        shown = self._stream is not None and (self._live if wanted is None else wanted)
        self._due = monotonic() + (0 if wanted else _PATIENCE) if shown else None
        self._bar: Any = None
        self._line, self._width, self._furthest = "", 0, 0.0

    @property
    def is_due(self) -> bool:
        return self._due is not None and monotonic() >= self._due

    def show(self, description: str, fraction: float) -> None:
        if self._bar is None:
            self._open()
        self._furthest = max(self._furthest, fraction)
        again = ", again with shorter steps" if fraction < self._furthest else ""
        self._bar.update(self._task, description=description + again, completed=fraction)
        self._line = self._rendered()
        if self._live:
            self._write(f"\r{self._line}")
        self._due = monotonic() + _REFRESH

    @contextmanager
    def out_of_the_way(self) -> Iterator[None]:
        """Take the bar off a terminal while users' code may print. It stays off if they leave."""
        line, erases = self._line, self._terminal and self._line
        if erases:
            self._write("\r\x1b[K")
        self._line = ""
        yield
        self._line = line
        if erases:
            self._write(line)

    @contextmanager
    def following(self, description: str) -> Iterator[Callable[[float], None]]:
        """Gives a function that takes the fraction done, and closes the bar after the block."""
        done = 0.0

        def report(fraction: float) -> None:
            nonlocal done
            done = fraction
            if self.is_due:
                self.show(description, done)

        try:
            yield report
        finally:
            self.close(description, done)

    def close(self, description: str, fraction: float) -> None:
        if self._line:
            self.show(description, fraction)
            self._write("\n" if self._live else f"{self._line}\n")

    def _open(self) -> None:
        from rich.console import Console
        from rich.progress import Progress

        console = Console(file=self._stream, force_jupyter=False, force_terminal=self._live)
        self._bar = Progress(console=console, auto_refresh=False)
        self._task = self._bar.add_task("", total=1.0)

    def _rendered(self) -> str:
        """One line, padded to cover the one before, and too short to wrap."""
        console = self._bar.console
        with console.capture() as captured:
            console.print(self._bar.get_renderable(), width=console.width - 1)
        line = captured.get().partition("\n")[0]
        if self._terminal:
            return f"{line}\x1b[K"
        self._width = max(self._width, len(line))
        return line.ljust(self._width)

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")
