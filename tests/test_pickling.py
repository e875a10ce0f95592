"""What a parameter sweep sends to its workers arrives there and works."""

import copy
import pickle

import numpy as np
import pytest
from skfem import BilinearForm, MeshLine, asm
from skfem.models import mass

import skfem_frac as sf
from skfem_frac import forms

BASIS = sf.dg_basis(MeshLine(np.linspace(0, 1, 5)), 2)
copies = pytest.mark.parametrize("copied", [lambda x: pickle.loads(pickle.dumps(x)), copy.deepcopy])


def heat(x, t):
    return t * x[0]


@copies
def test_an_equation_with_moving_boundary_data(copied):
    bc = (sf.Dirichlet(np.sin), sf.Robin(1, np.cos))
    lhs = sf.Caputo(0.5, mass.assemble(BASIS)) + sf.convection(BASIS, 1, bc=bc)
    call = {"lhs": lhs + sf.diffusion(BASIS, bc=bc), "load": sf.source(BASIS, heat), "u0": 0}
    call |= {"t": [0, 1, 2], "method": sf.L1()}
    assert np.array_equal(copied(sf.evolve(**copied(call))).u, sf.evolve(**call).u)


@copies
@pytest.mark.parametrize("form", [forms.upwind, forms.alternating_left, forms.alternating_right])
def test_facet_forms_and_bases(copied, form):
    sides = forms.interior_bases(BASIS)
    found = asm(copied(form), copied(sides), copied(sides), velocity=-2.0)
    assert np.array_equal(found.toarray(), asm(form, sides, sides, velocity=-2.0).toarray())


@copies
def test_end_bases(copied):
    form = BilinearForm(lambda u, v, w: w.n[0] * w.x[0] * w.h * u.grad[0] * v)
    for end in forms.end_bases(BASIS):
        assert np.array_equal(form.assemble(copied(end)).toarray(), form.assemble(end).toarray())
        assert np.array_equal(
            *(forms.upwind.assemble(x, velocity=1.0).data for x in (copied(end), end))
        )
