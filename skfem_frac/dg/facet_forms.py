"""Numerical fluxes as bilinear forms: each is `flux * [v]`, with `[v] = v(left) - v(right)`."""

from typing import Any

import numpy as np
from skfem import BilinearForm

from .traces import Trace


def _outward(field: Any) -> int:
    if not isinstance(field, Trace):
        raise TypeError(
            "This form must know which cell is left of a facet, and scikit-fem's facet bases do "
            "not say; assemble it with sides = forms.interior_bases(basis) and "
            "skfem.asm(form, sides, sides)."
        )
    return field.outward


def _jump(v: Trace) -> np.ndarray:
    return np.multiply(v, _outward(v))


def _upwind(u: Trace, v: Trace, w: Any) -> np.ndarray:
    """`max(a, 0) u` from the left plus `min(a, 0) u` from the right, where a is `w.velocity`.

    A velocity that jumps at facets is given as a tuple `(from the left, from the right)`.
    """
    from_left, velocity = _outward(u) > 0, w.velocity
    if isinstance(velocity, tuple):
        velocity = np.reshape(velocity[0 if from_left else 1], (-1, 1))
    return (np.maximum if from_left else np.minimum)(velocity, 0.0) * u * _jump(v)


def _alternating_left(u: Trace, v: Trace, w: Any) -> np.ndarray:
    """The trace of u from the left."""
    return (_outward(u) > 0) * u * _jump(v)


def _alternating_right(u: Trace, v: Trace, w: Any) -> np.ndarray:
    """The trace of u from the right."""
    return (_outward(u) < 0) * u * _jump(v)


def _jumps(u: Trace, v: Trace, w: Any) -> np.ndarray:
    """The jump of u, times `w.weight`."""
    return w.weight * _jump(u) * _jump(v)


# Not decorators: pickle finds a form's function by its name, which the form would take from it.
upwind, jumps = BilinearForm(_upwind), BilinearForm(_jumps)
alternating_left, alternating_right = map(BilinearForm, (_alternating_left, _alternating_right))
