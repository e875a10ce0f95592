"""Operators that do not belong in one sum."""

import numpy as np
import pytest
from skfem import Basis, ElementLineP0, MeshLine

from skfem_frac import Dirichlet, Neumann, Robin, convection, dg_basis, diffusion, riesz

MESH = MeshLine(np.linspace(0, 1, 5))
BASIS = dg_basis(MESH, 2)
INLET, WALLS = (Robin(1, 1), Neumann(0)), (Neumann(0), Neumann(0))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (convection(BASIS, 1), diffusion(BASIS, bc=INLET)),
        (convection(BASIS, 1, bc=INLET), diffusion(BASIS)),
        (convection(BASIS, 1, bc=(Dirichlet(0), Dirichlet(1))), diffusion(BASIS)),
        (diffusion(BASIS, bc=WALLS), riesz(BASIS, 1.5)),
    ],
)
def test_a_forgotten_bc_gives_a_warning(first, second):
    with pytest.warns(UserWarning, match="has no bc"):
        first + second


def test_a_closed_wall_is_no_mistake():
    assert "diffusion" in repr(convection(BASIS, 1) + diffusion(BASIS, bc=WALLS))


@pytest.mark.parametrize("other", [dg_basis(MESH, 2, "lagrange"), dg_basis(MESH.scaled(2.0), 2)])
def test_different_bases_of_one_size_are_refused(other):
    with pytest.raises(ValueError, match="different bases"):
        convection(BASIS, 1) + diffusion(other)


def test_equal_bases_by_other_names_add():
    lhs = convection(dg_basis(MESH, 0), 1) + diffusion(Basis(MESH, ElementLineP0()))
    assert "convection" in repr(lhs)


def test_subtracting_diffusion_explains_the_sign():
    with pytest.raises(TypeError, match="minus sign built in"):
        convection(BASIS, 1) - diffusion(BASIS)
