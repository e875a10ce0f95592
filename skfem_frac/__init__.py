"""Fractional PDEs for scikit-fem.

The names in ``__all__`` here, in ``skfem_frac.forms`` and in ``skfem_frac.plot`` are the public
interface. Every other module is private.
"""

from .dg.boundary import Dirichlet, Neumann, Robin
from .dg.convection import convection
from .dg.diffusion import diffusion
from .dg.elements import dg_basis
from .fields.evaluation import evaluate
from .fields.loads import source
from .fields.norms import error
from .fields.projection import project
from .output.convergence import Convergence
from .solution import Solution, SolverError
from .terms.kinds import Caputo, DistributedCaputo, Nonlinear, TimeDependent

__all__ = [
    "Caputo",
    "Convergence",
    "Dirichlet",
    "DistributedCaputo",
    "Neumann",
    "Nonlinear",
    "Robin",
    "Solution",
    "SolverError",
    "TimeDependent",
    "convection",
    "dg_basis",
    "diffusion",
    "error",
    "evaluate",
    "project",
    "source",
]
