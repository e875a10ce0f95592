"""Imports run one way, and the public names are the documented ones."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import skfem_frac
from skfem_frac import forms, plot

PACKAGE = Path(skfem_frac.__file__).parent
DOCS = Path(__file__).parents[1] / "docs"
# Every part may also import itself, inputs.py, NumPy, SciPy and the standard library.
MAY_IMPORT = {
    "plot": {"output", "fields", "solution", "skfem", "matplotlib"},
    "output": {"fields", "solution", "skfem", "meshio", "h5py", "matplotlib"},
    "forms": {"dg"},
    "dg": {"fractional", "fields", "terms", "skfem"},
    "stepping": {"memory", "linalg", "terms", "solution", "rich"},
    "fractional": {"memory", "fields", "skfem"},
    "fields": {"skfem"},
    "memory": set(),
    "linalg": {"petsc4py", "mpi4py"},
    "terms": set(),
    "solution": set(),
    "inputs": set(),
}
MODULES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"})


def imported_parts(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        yield from (name.removeprefix("skfem_frac.").split(".")[0] for name in names)


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(PACKAGE)))
def test_imports_run_downward(path):
    part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
    allowed = MAY_IMPORT[part] | {part, "inputs", "numpy", "scipy"} | sys.stdlib_module_names
    assert set(imported_parts(path)) - allowed == set()


def test_optional_packages_are_not_imported():
    optional = "{'matplotlib', 'h5py', 'pyamg', 'petsc4py', 'mpi4py'}"
    code = f"import sys, skfem_frac; print(sorted({optional} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("name", [*skfem_frac.__all__, *forms.__all__, *plot.__all__])
def test_every_public_name_is_in_the_reference(name):
    pages = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("reference/*.md"))
    assert any(f"{before}{name}{after}" in pages for before in "`." for after in "`(")
