"""Every example runs, and passes its own checks."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
# run.py only calls the other benchmarks, and tests/mpi has the distributed scripts.
SCRIPTS = [
    path
    for path in sorted(EXAMPLES.rglob("[!_]*.py"))
    if path.name != "run.py" and not path.name.startswith("distributed")
]
pytestmark = pytest.mark.slow


def run(script, folder, *arguments):
    command = [sys.executable, "-W", "error::UserWarning", script, *arguments]
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: str(path.relative_to(EXAMPLES)))
def test_example_at_a_small_size(script, tmp_path):
    assert run(script, tmp_path, "--quick")
    assert script.parent.name == "benchmarks" or list(tmp_path.glob("out/**/*.png"))


def test_multigrid_at_full_size(tmp_path):
    assert "274625 unknowns" in run(EXAMPLES / "multigrid_cube.py", tmp_path)
