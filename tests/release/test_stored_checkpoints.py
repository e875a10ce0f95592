"""What users stored with a release opens, whole, and runs to its end."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from stored_runs import RUNS, TIMES

from skfem_frac import evolve

FOLDER = Path(__file__).with_name("checkpoints")


@pytest.mark.parametrize("stored", sorted(FOLDER.iterdir()), ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore:L.* has no error control")
def test_a_stored_run_finishes(tmp_path, stored):
    (call, exact), method, allowed = RUNS[stored.stem]
    path = shutil.copy(stored, tmp_path)
    with np.load(stored) as arrays:
        saved, steps = arrays["reported"], arrays.get("state.work", [0])[0]
        steps = arrays.get("state.schedule.steps", arrays.get("state.steps", steps))
    # The second call opens what the first has saved.
    for _ in range(2):
        sol = evolve(**({"t": TIMES} | call), checkpoint=path)
        assert np.array_equal(sol.u[1:2], saved)
        assert np.allclose(sol.u, exact(sol.t), rtol=0, atol=allowed)
        assert sol.t[-1] == 1 or call["until"](sol.t[-1], sol.u[-1]) == pytest.approx(0)
        assert sol.stats.method == method
        assert sol.stats.steps >= steps


def test_every_run_has_its_file():
    assert {path.stem for path in FOLDER.iterdir()} == set(RUNS)
