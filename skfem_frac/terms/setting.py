"""What a space operator was made on, so that a sum can tell when its operators disagree."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inputs import ANY_TIMES, brief, warn

EndValue = complex | Callable[[float], complex] | None
_ENDS = ("left", "right")


@dataclass(frozen=True, eq=False)
class Setting:
    """The basis and the ends of an operator."""

    name: str
    # Numbers that are equal for bases whose coefficients mean the same.
    basis: np.ndarray
    periodic: bool
    # At each end, the data of the condition that the user gave; None where bc was left out.
    given: tuple[EndValue, ...]
    # At each end, the Dirichlet value that the operator uses, or None.
    dirichlet: tuple[EndValue, ...]

    def check_against(self, other: "Setting") -> None:
        both = f"{self.name} and {other.name}"
        if self.periodic != other.periodic:
            raise ValueError(f"Only one of {both} is periodic; pass the same bc to both.")
        if np.abs(self.basis - other.basis).max() > 1e-6 * np.abs(self.basis).max():
            raise ValueError(f"{both} are on different bases; pass the same basis to both.")
        for end, a, b in zip(_ENDS, self.dirichlet, other.dirichlet, strict=True):
            if a is not None and b is not None and _differ(a, b):
                warn(
                    f"{both} use different Dirichlet values at the {end} end "
                    f"({brief(a)} and {brief(b)}); pass the same bc to both."
                )
                return
        self._check_forgotten(other)
        other._check_forgotten(self)

    def _check_forgotten(self, other: "Setting") -> None:
        """Warn if this operator's default of zero works against the other's condition."""
        # No inflow by convection and no flux by diffusion make a closed wall, which is meant.
        zero_suits = any(name.endswith("convection") for name in (self.name, other.name))
        for i, end in enumerate(_ENDS):
            defaults = self.given[i] is None and self.dirichlet[i] is not None
            contested = other.given[i] is not None and other.dirichlet[i] is None
            if defaults and contested and (not zero_suits or _differ(other.given[i], 0.0)):
                warn(
                    f"{self.name} has no bc, so it takes Dirichlet(0) at the {end} end, where "
                    f"{other.name} has another condition; pass the same bc to both."
                )
                return


def _differ(a: Any, b: Any) -> bool:
    """Two functions written alike are different objects, so compare what they return."""
    if a is b:
        return False
    ours, theirs = _samples(a, 1.0), _samples(b, 1.0)
    # Where they swing fast, the rounding of t shows.
    noise = np.abs(_samples(a, 1 + 1e-12) - ours)
    allowed = np.where(noise <= 1e-6 * np.abs(ours), 1e-12 * np.abs(ours) + noise, np.inf)
    undefined = np.isnan(ours)
    is_known = not undefined.all() and np.array_equal(undefined, np.isnan(theirs))
    return not is_known or bool((np.abs(ours - theirs) > allowed).any())


def _samples(end: Any, stretch: float) -> np.ndarray:
    """NaN where it has no finite value."""
    values = np.full(len(ANY_TIMES), np.nan, complex)
    for i, t in enumerate(ANY_TIMES):
        with suppress(ArithmeticError, ValueError, LookupError), np.errstate(all="ignore"):
            values[i] = end(stretch * t) if callable(end) else end
    return np.where(np.isfinite(values), values, np.nan)
