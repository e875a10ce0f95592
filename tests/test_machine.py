"""Memory is judged by what this process may have."""

import subprocess
import sys

import pytest
from references import square

from skfem_frac import machine, steady


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        ("4:cpu,memory:/slurm/job_7/step_0", "memory/slurm/job_7/step_0/memory.limit_in_bytes"),
        ("0::/", "memory.max"),
    ],
)
def test_the_limit_of_a_job(tmp_path, monkeypatch, line, file):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("123456789\n")
    (tmp_path / "own").write_text(f"1:pids:/other\n{line}\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    assert machine.machine_memory() == 123456789


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_ulimit():
    script = (
        "import resource, numpy as np, scipy.sparse as s, skfem_frac as sf\n"
        "resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, -1))\n"
        "sf.evolve(sf.Caputo(0.5, s.identity(10**5)), u0=0, t=np.arange(3000))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "2.4 GB of memory" in done.stderr and "call iterate" in done.stderr


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails for buf")])
def test_superlu_out_of_memory(monkeypatch, error):
    def failing(*args, **options):
        raise error

    monkeypatch.setattr("skfem_frac.linalg.layouts.splu", failing)
    monkeypatch.setattr("skfem_frac.linalg.layouts._WIDEST_BAND", 0)
    with pytest.raises(MemoryError, match="SuperLU ran out of memory.*iterative solver="):
        case = square(5)
        steady(case.K, D=case.D)
