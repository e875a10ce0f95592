"""The bar shows to someone who waits, and leaves nothing behind."""

import io
import os
import subprocess
import sys
from contextlib import suppress

import pytest

from skfem_frac import Caputo, evolve, progress


def run(**options):
    evolve(Caputo(0.5, [[1]]) + [[1]], u0=[1], t=[0, 1, 2], **options)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("wanted", "stream", "patience", "shown"),
    [
        (None, Terminal, 0, True),
        (None, Terminal, 1000, False),
        (None, io.StringIO, 0, False),
        (True, io.StringIO, 1000, True),
        (False, Terminal, 0, False),
    ],
)
def test_progress(monkeypatch, wanted, stream, patience, shown):
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    monkeypatch.setattr(sys, "stderr", stream())
    run(progress=wanted)
    text = sys.stderr.getvalue()
    assert ("100%" in text and "0:00:00" in text) if shown else text == ""


@pytest.mark.slow
def test_progress_in_a_notebook_without_widgets():
    manager = pytest.importorskip("jupyter_client.manager")
    pytest.importorskip("ipykernel")
    cell = (
        "import sys; sys.modules['ipywidgets'] = None\n"
        "import skfem_frac as sf\n"
        "sf.progress._PATIENCE = sf.progress._REFRESH = 0\n"
        "sol = sf.evolve(sf.Caputo(0.5, [[1]]), u0=[1], t=[0, 1, 2], method=sf.L1())"
    )
    messages = []
    with manager.run_kernel() as client:
        reply = client.execute_interactive(cell, output_hook=messages.append, timeout=60)
    text = "".join(message["content"].get("text", "") for message in messages)
    assert reply["content"]["status"] == "ok"
    assert "50%" in text and "100%" in text.split("\r")[-1]
    assert "Warning" not in text and text.count("\n") == 1


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_leaving_a_loop_leaves_the_terminal_as_it_was(tmp_path):
    script = (
        "import sys, skfem_frac as sf\n"
        "frames = sf.iterate(sf.Caputo(0.5, [[1]]), u0=[1], t=range(9), progress=True, "
        "checkpoint='run.npz')\n"
        "for t, u in frames:\n"
        "    if t == 3: break\n"
        "print('kept', sys.stdout is sys.__stdout__, sys.stderr is sys.__stderr__)"
    )
    ours, theirs = os.openpty()
    subprocess.run([sys.executable, "-c", script], stdout=theirs, stderr=theirs, cwd=tmp_path)
    os.close(theirs)
    shown = b""
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while piece := terminal.read(4096):
            shown += piece
    assert b"%" in shown and b"\x1b[?25l" not in shown
    assert shown.endswith(b"\r\x1b[Kkept True True\r\n")
