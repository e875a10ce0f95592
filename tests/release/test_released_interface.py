"""A program written against a release keeps working: arguments may be added, and nothing else.

interfaces/ holds `describe` of every public name, in a file for each released commit.
"""

import json
from inspect import Parameter, isclass, isroutine, signature
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from skfem import BilinearForm, MeshLine

import skfem_frac as sf

RELEASED = {
    (path.stem, name): released
    for path in sorted(Path(__file__).with_name("interfaces").iterdir())
    for name, released in json.loads(path.read_text(encoding="utf-8")).items()
}


def describe(thing):
    """Name, kind and default of each argument."""
    return [
        [p.name, p.kind.name, None if p.default is Parameter.empty else repr(p.default)]
        for p in signature(thing).parameters.values()
    ]


@pytest.mark.parametrize(("commit", "name"), RELEASED)
def test_released_calls_mean_the_same(commit, name):
    thing, released = attrgetter(name)(sf), RELEASED[commit, name]
    module, _, last = name.rpartition(".")
    if module in ("", "forms", "plot"):
        assert last in (getattr(sf, module) if module else sf).__all__
    if released == "form":
        assert isinstance(thing, BilinearForm)
    elif released != "module":
        assert isclass(thing) or isroutine(thing)
        assert broken_by(released, describe(thing)) == []


def broken_by(released, present):
    """The arguments that an old call would now miss, misplace or get another default for."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(present)}
    broken = []
    for place, (name, kind, default) in enumerate(released):
        new_place, new_kind, new_default = now.pop(name, (None, None, None))
        if kind == "POSITIONAL_OR_KEYWORD":
            fits = (new_place, new_kind) == (place, kind)
        else:
            fits = new_kind == kind or (kind, new_kind) == ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD")
        if not fits or default not in (None, new_default):
            broken.append(name)
    required = [name for name, (_, kind, default) in now.items() if default is None]
    return broken + [name for name in required if not now[name][1].startswith("VAR")]


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: 0, []),
        (lambda a=0, b=1, c=2: 0, []),
        (lambda a, b=1: 0, ["c"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b"]),
        (lambda z, b=1, *, c=2: 0, ["a", "z"]),
        (lambda a, b=3, *, c=2, d: 0, ["b", "d"]),
    ],
)
def test_the_comparison_knows_a_break(changed, broken):
    assert broken_by(describe(lambda a, b=1, *, c=2: 0), describe(changed)) == broken


def test_released_attributes():
    basis = sf.dg_basis(MeshLine(np.linspace(0, 1, 3)), 1)
    call = {"lhs": sf.Caputo(0.5, [[1]]), "u0": [1], "t": [0, 1]}
    sol = sf.evolve(**call)
    members = [
        (sol, "t u stats"),
        (sol.stats, "method steps rejected factorizations"),
        (sf.iterate(**call), "__iter__ __next__ close"),
        (sf.SolverError("cause"), "solution"),
        (sf.Memory(0.5, 0, [0, 1]), "weight past push"),
        (sf.Convergence([1, 2], [2, 1]), "sizes errors rates"),
        (sf.FractionalIntegralForm(0.5), "order side"),
        (sf.Dirichlet(0), "value"),
        (sf.Neumann(0), "flux"),
        (sf.Robin(1, 0), "coefficient value"),
        *((method(), "grid history") for method in (sf.L1, sf.L2, sf.L1BDF2)),
        *((method(), "grid history") for method in (sf.L21Sigma, sf.Lubich)),
        (sf, "__version__"),
        *((op(basis, 1.5), "matrix load") for op in (sf.convection, sf.diffusion, sf.riesz)),
    ]
    missing = [(x, name) for x, names in members for name in names.split() if not hasattr(x, name)]
    assert missing == []
    assert issubclass(sf.SolverError, RuntimeError)
