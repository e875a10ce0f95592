"""The numbers that several parts of `Krylov` share."""

import numpy as np

from ...equation.failures import Unresolved

EPSILON = float(np.finfo(float).eps)
# A result of some operations is not known better than this, relative to their operands.
ROUNDING = 32 * EPSILON
# The share of the tolerance for each estimate of an error. Those of the projection and the
# inversion are the errors of the reference solution, which is much the worse.
SHARE = 0.4
# One size is clearly above another by this factor.
SAFETY = 2


class NeedsSteps(Unresolved):
    """The reduced model cannot be inverted, a penalty is no constraint, or u jumps at an event."""


class NoConvergence(NeedsSteps):
    """The solution needs more vectors than a space may have, or outgrows all numbers."""
