"""Facet forms and facet bases for building DG schemes on a line.

    sides = forms.interior_bases(basis)
    skfem.asm(forms.upwind, sides, sides, velocity=1.0)

Each form is a numerical flux times the jump `v(left) - v(right)` of the test function.
"""

from .dg.facet_forms import alternating_left, alternating_right, upwind
from .dg.traces import end_bases, interior_bases

__all__ = ["alternating_left", "alternating_right", "end_bases", "interior_bases", "upwind"]
