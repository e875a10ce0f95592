"""An exception or a signal at any moment leaves a checkpoint that resumes to the right result."""

import signal
import subprocess
import sys
import textwrap
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import skfem_frac
from skfem_frac import L1, L1BDF2, L2, Caputo, Krylov, Nonlinear, Radau, evolve, iterate
from skfem_frac.checkpoint import saving

PACKAGE = str(Path(skfem_frac.__file__).parent)
K = np.array([[2.0, -1], [-1, 3]])
CUBE = Nonlinear(lambda t, u: u**3, lambda t, u: np.diag(3 * u**2))
# Step 32 closes a block of the fast history.
GRID = np.linspace(0, 1, 37)
TIMES = GRID[[0, 31, 32, 36]]
CASES = {
    "l1-direct": (0.5, K, L1(GRID, history="direct")),
    "l1-fast": (0.5, CUBE, L1(GRID, history="fast")),
    "l2": (1.5, K, L2(GRID, history="direct")),
    "l1bdf2-fast": (1.5, K, L1BDF2(GRID, history="fast")),
    "l1bdf2-order-2": (2, K, L1BDF2(GRID)),
    "radau": (1.5, CUBE, Radau()),
    "krylov": (0.5, K, Krylov()),
}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


class Injected(BaseException):
    pass


@contextmanager
def striking_at(number, seen):
    """Raise at the `number`-th distinct line of the package that runs."""

    def on_line(frame, event, argument):
        if event == "line" and (line := (frame.f_code, frame.f_lineno)) not in seen:
            seen.add(line)
            if len(seen) == number:
                raise Injected
        return on_line

    before = sys.gettrace()
    sys.settrace(
        lambda frame, *_: on_line if frame.f_code.co_filename.startswith(PACKAGE) else None
    )
    try:
        yield
    finally:
        sys.settrace(before)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_an_exception_at_every_line_of_a_step(name, tmp_path, monkeypatch):
    order, extra, method = CASES[name]
    call = {"lhs": Caputo(order, np.eye(2)) + Caputo(0.3, K) + extra, "load": [1, 0], "u0": [1, 2]}
    call |= {"v0": [0, 1] if order > 1 else None, "t": TIMES, "method": method}
    if name == "radau":
        call |= {"t": [0, 0.01, 0.02], "rtol": 1e-2}
    expected, path = evolve(**call).u, tmp_path / "run.npz"
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    monkeypatch.setattr(saving, "_INTERVAL", 1e9)
    for number in count(1):
        path.unlink(missing_ok=True)
        frames, seen = iterate(**call, checkpoint=path), set()
        next(frames), next(frames)
        with suppress(Injected), striking_at(number, seen):
            next(frames)
        frames.close()
        assert np.allclose(evolve(**call, checkpoint=path).u, expected, rtol=0, atol=1e-11)
        if len(seen) < number:
            break
    assert number > 40


PRELUDE = """
import os, signal, sys
import numpy as np
from skfem_frac import *
from skfem_frac.checkpoint import saving
saving._INTERVAL = 1e9
call = dict(lhs=Caputo(0.5, np.eye(2)) + np.eye(2), u0=[1, 1], t=np.arange(9.0), method=L1())
call["checkpoint"] = "run.npz"
"""


def run_script(folder, text):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(text)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)


@posix
@pytest.mark.slow
@pytest.mark.parametrize("own_handler", [False, True])
def test_sigterm_while_export_writes_a_frame(tmp_path, own_handler):
    script = f"""
        import meshio, skfem
        if {own_handler}:
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
        write = meshio.write
        def struck(path, *args, **options):
            if "000005" in str(path):
                os.kill(os.getpid(), signal.SIGTERM)
            write(path, *args, **options)
        meshio.write = struck
        frames = iterate(**call)
        export("u.pvd", skfem.Basis(skfem.MeshLine(), skfem.ElementLineP1()), frames)
    """
    done = run_script(tmp_path, script)
    assert (done.returncode, done.stderr) == (128 + signal.SIGTERM, "")
    assert len(np.load(tmp_path / "run.npz")["reported"]) == 5


@posix
@pytest.mark.slow
def test_a_pool_inside_a_load_ends(tmp_path):
    script = """
        import multiprocessing, time
        def load(t):
            with multiprocessing.get_context("fork").Pool(2) as pool:
                pool.apply_async(time.sleep, [1000])
                assert pool.apply(signal.getsignal, [signal.SIGTERM]) == signal.SIG_DFL
                return [t, pool.apply(abs, [t])]
        evolve(load=load, **call)
        assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    """
    done = run_script(tmp_path, script)
    assert done.returncode == 0, done.stderr


@posix
@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
@pytest.mark.parametrize("when", ["before", "during"])
def test_a_handler_set_from_c_stays(tmp_path, name, when):
    script = f"""
        import faulthandler
        if "{when}" == "before":
            faulthandler.register(signal.{name})
        for t, u in iterate(**call):
            if "{when}" == "during" and t == 3:
                faulthandler.register(signal.{name})
        os.kill(os.getpid(), signal.{name})
    """
    done = run_script(tmp_path, script)
    assert done.returncode == 0
    assert "most recent call first" in done.stderr
