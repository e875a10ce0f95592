"""Fractional PDEs for scikit-fem.

The names in ``__all__`` here, in ``skfem_frac.forms`` and in ``skfem_frac.plot`` are the public
interface. Every other module is private.
"""

from .solution import Solution, SolverError
from .terms.kinds import Caputo, DistributedCaputo, Nonlinear, TimeDependent

__all__ = [
    "Caputo",
    "DistributedCaputo",
    "Nonlinear",
    "Solution",
    "SolverError",
    "TimeDependent",
]
