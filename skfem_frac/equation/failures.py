"""Why a method cannot go on. The driver turns these into `SolverError`."""

from collections.abc import Callable


class StepFailure(Exception):
    """A step cannot be taken; the text is the cause and the remedy."""


class BadData(StepFailure):
    """A function of t returned NaN or infinity at `time`."""

    def __init__(self, name: str, time: float) -> None:
        super().__init__(f"{name} is NaN or infinite at t = {time:.6g}; mend that function")
        self.name, self.time = name, time

    def __reduce__(self) -> tuple:
        return BadData, (self.name, self.time)


class Unresolved(StepFailure):
    """The method does not reach the tolerance, and knows of no fault in the user's functions."""


class RoughData(StepFailure):
    """No step, however short, can follow the data."""


def fails_again(call: Callable[[], object], error: Exception) -> bool:
    """Whether this error belongs to the call, and did not just strike during it, as a timeout
    does."""
    try:
        call()
    except Exception as again:
        return type(again) is type(error)
    return False
