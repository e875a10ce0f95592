"""Choose a space for a linear problem, and find the solution there."""

from contextlib import suppress

from ..work import Work
from .dense_output import DenseOutput
from .error_control import converged
from .input.signal import Input
from .limits import NeedsSteps
from .reduced.modes import has_modes
from .spaces.eigenspace import Eigenspace
from .spaces.enrichment import KrylovSpace
from .spaces.trial_space import Trajectory
from .spaces.whole_space import WholeSpace
from .structure import Structure

# No subspace is cheaper than the whole space of so few unknowns, or of that many with real modes.
_FEW, _FEW_MODES = 32, 128
# Up to so many, the whole space is tried if a subspace of that size fails.
_DENSE = 1000
_MOST_VECTORS = 300


def projected(structure: Structure, input: Input) -> Work[Trajectory]:
    """In the first space that will do."""
    output, unknowns = DenseOutput(input), structure.problem.unknowns
    free = unknowns.size - unknowns.fixed.size
    if commuting := structure.commuting:
        return (yield from converged(Eigenspace(structure, commuting, output.input), output))
    if unknowns.ranks.distributed or not 0 < free * unknowns.size <= _DENSE**2:
        return (yield from converged(KrylovSpace(structure, _MOST_VECTORS, output.input), output))
    has_real_modes = has_modes(structure.memories) and all(structure.hermitian)
    if structure.has_multipliers or free > (_FEW_MODES if has_real_modes else _FEW):
        with suppress(NeedsSteps):
            return (yield from converged(KrylovSpace(structure, _FEW_MODES, output.input), output))
    return (yield from converged(WholeSpace(structure, output.input), output))
