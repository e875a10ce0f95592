import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from references import excess, square
from scipy.integrate import quad

from skfem_frac import (
    L1,
    L1BDF2,
    L2,
    Caputo,
    Krylov,
    Nonlinear,
    Radau,
    SolverError,
    evolve,
    graded,
    iterate,
)

TIMES = np.linspace(0, 1, 5)
K = np.array([[2.0, -1], [-1, 30]])
CUBE = Nonlinear(lambda t, u: u**3, lambda t, u: np.diag(3 * u**2))
GRID = np.linspace(0, 1, 201)
METHODS = {
    "radau": (0.5, Radau()),
    "radau-wave": (1.5, Radau()),
    "l1-fast": (0.5, L1(np.union1d(graded(1, 200, 2), TIMES), history="fast")),
    "l2-direct": (1.5, L2(GRID, history="direct")),
    "l1bdf2-fast": (1.5, L1BDF2(GRID, history="fast")),
}


class Load:
    """Counts its calls, and raises once time passes `limit`."""

    def __init__(self, limit=np.inf, error=KeyboardInterrupt):
        self.limit, self.error, self.calls = limit, error, 0

    def __call__(self, t):
        self.calls += 1
        if t > self.limit:
            raise self.error
        return [np.cos(9 * t), t]


def arguments(name="radau", extra=K, **changes):
    order, method = METHODS[name]
    lhs = Caputo(order, np.eye(2)) + K + extra
    v0 = [0, 1] if order > 1 else None
    return {
        "lhs": lhs,
        "load": Load(),
        "u0": [1, 2],
        "v0": v0,
        "t": TIMES,
        "method": method,
    } | changes


@pytest.fixture
def path(tmp_path):
    return tmp_path / "new folder" / "run.npz"


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("extra", [K, CUBE], ids=["linear", "nonlinear"])
def test_a_resumed_run_equals_the_straight_one(path, name, extra):
    for limit, error in ((0.1, KeyboardInterrupt), (0.8, OSError)):
        with pytest.raises(error):
            evolve(**arguments(name, extra, load=Load(limit, error), checkpoint=path))
    straight, resumed = arguments(name, extra), arguments(name, extra, checkpoint=str(path))
    expected, found = evolve(**straight), evolve(**resumed)
    assert np.allclose(found.u, expected.u, rtol=0, atol=1e-11 if extra is CUBE else 1e-15)
    assert found.stats.steps == expected.stats.steps
    assert resumed["load"].calls < 0.6 * straight["load"].calls
    assert [file.name for file in path.parent.iterdir()] == [path.name]


@pytest.mark.parametrize("method", [None, Radau(), Krylov(), L1()], ids=repr)
def test_iterate_replays_what_it_had_reported(path, method):
    case = square()
    options = {"lhs": Caputo(0.5, case.M) + case.K, "u0": case.u0, "t": np.linspace(0, 1, 40)}
    options |= {"D": case.D, "method": method}
    for t, _ in iterate(**options, checkpoint=path):
        if t > 0.6:
            break
    assert len(np.load(path)["reported"]) == 24
    for _ in range(2):
        found = [u for _, u in iterate(**options, checkpoint=path)]
        assert np.allclose(found, evolve(**options).u, rtol=0, atol=1e-15)


@pytest.mark.parametrize("name", ["radau", "radau-wave"])
@pytest.mark.parametrize("dropped", ["state.hints.", "state.hints.rejections"])
def test_a_run_goes_on_without_its_hints(path, name, dropped):
    with pytest.raises(KeyboardInterrupt):
        evolve(**arguments(name, CUBE, load=Load(0.8), checkpoint=path))
    arrays = dict(np.load(path))
    kept = {key: array for key, array in arrays.items() if not key.startswith(dropped)}
    assert arrays["version"] == 3 and len(kept) < len(arrays)
    np.savez(path, **kept)
    straight, resumed = arguments(name, CUBE, rtol=1e-10), arguments(name, CUBE, checkpoint=path)
    assert excess(evolve(**resumed).u, evolve(**straight).u, 1e-6, 1e-9) <= 1
    assert resumed["load"].calls < 0.5 * straight["load"].calls


def test_a_damped_wave_is_remembered_without_the_hints(path):
    """The vibration is damped away under the load, and matters only once that has gone."""

    def load(t):
        return [1e6 * t * max(1 - t, 0) ** 4]

    call = {"u0": 0, "v0": 0, "t": [0, 0.3, 1.5], "breaks": [1], "rtol": 3e-2, "method": Radau()}
    call |= {"lhs": Caputo(2, [[1]]) + [[1e6]], "load": load, "checkpoint": path}
    for t, _ in iterate(**call):
        if t == 0.3:
            break
    arrays = dict(np.load(path))
    assert 0.3 <= arrays["state.step.position"] < 1 and arrays["state.hints.restarts"] == 0
    np.savez(path, **{key: x for key, x in arrays.items() if not key.startswith("state.hints.")})
    exact = quad(lambda age: load(1.5 - age)[0] / 1e3, 0.5, 1.5, weight="sin", wvar=1e3)[0]
    assert list(iterate(**call))[-1][1] == pytest.approx([exact], rel=3e-2)


def test_a_restarted_run_resumes_at_its_tighter_tolerance(path):
    def load(t):
        if np.any(np.array(seen[-1:]) > t + 0.5) and not restarts:
            restarts.append(len(seen))
        seen.append(t)
        if restarts and len(seen) == restarts[0] + 300:
            raise KeyboardInterrupt
        return [9 * np.cos(9 * t)]

    unstable = Nonlinear(lambda t, u: -15 * (u - np.sin(9 * t)))
    call = {"lhs": Caputo(1, [[1]]) + unstable, "load": load, "u0": 0, "t": TIMES, "rtol": 1e-4}
    seen, restarts = [], []
    with pytest.raises(KeyboardInterrupt):
        evolve(**call, checkpoint=path)
    assert np.load(path)["state.hints.restarts"] == 1
    resumed = evolve(**call, checkpoint=path)
    assert excess(resumed.u, np.sin(9 * TIMES), 1e-4, 1e-9) <= 1
    assert resumed.stats.steps == evolve(**call).stats.steps


def test_a_mended_load_goes_on_from_the_solver_error(path):
    with pytest.raises(SolverError):
        evolve(**arguments(load=lambda t: Load()(t) if t < 0.6 else [np.nan, 0], checkpoint=path))
    assert np.allclose(evolve(**arguments(checkpoint=path)).u, evolve(**arguments()).u, atol=1e-6)


def test_a_warning_is_given_again_on_resuming(path):
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    stiff = arguments(extra=turn @ np.diag([1, 1e12]) @ turn.T, rtol=1e-11, atol=0, checkpoint=path)
    for _ in range(2):
        with pytest.warns(UserWarning, match="may miss the tolerance"):
            evolve(**stiff)


KILLED = """
import os, signal, sys
# A background job inherits SIGINT as ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.path.append("..")
from skfem_frac import evolve
from skfem_frac.checkpoint import saving
from test_checkpoints import Load, arguments
saving._INTERVAL = saving._SHARE = 0
def load(t):
    if t > 0.6 and not sent:
        sent.append(t)
        os.kill(os.getpid(), int(sys.argv[3]))
    return Load()(t)
sent = []
evolve(**arguments(sys.argv[1], load=load, checkpoint=sys.argv[2]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("name", "signame"),
    [("radau", "SIGKILL"), ("l1-fast", "SIGKILL"), ("l2-direct", "SIGINT"), ("radau", "SIGTERM")],
)
def test_resuming_after_a_signal(path, name, signame):
    command = [sys.executable, "-c", KILLED, name, path, str(int(getattr(signal, signame)))]
    assert subprocess.run(command, cwd=Path(__file__).parent, capture_output=True).returncode
    assert len(np.load(path)["reported"]) in (1, 2)
    found = evolve(**arguments(name, checkpoint=path))
    assert np.allclose(found.u, evolve(**arguments(name)).u, rtol=0, atol=1e-15)


def assert_refused(path, message, **changes):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        evolve(**arguments(checkpoint=path, **changes))
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("changes", "differs"),
    [
        ({"u0": [2, 1]}, "u0"),
        ({"t": 2 * TIMES}, "t"),
        ({"rtol": 1e-7}, "rtol"),
        ({"D": [0]}, "D"),
        ({"breaks": [0.3]}, "breaks"),
        ({"method": L1()}, "the method"),
        ({"load": lambda t: [np.cos(9 * t), t if t < 0.4 else 0]}, "the load"),
        ({"load": lambda t: [np.cos(9 * t), t + (0.55 < t < 0.6)]}, "the load"),
        ({"lhs": Caputo(0.6, np.eye(2)) + K + CUBE}, "the order"),
        ({"lhs": Caputo(0.5, 2 * np.eye(2)) + K + CUBE}, "the matrices"),
        ({"lhs": Caputo(0.5, np.eye(2)) + 1.000001 * K + CUBE}, "the matrices"),
        (
            {"extra": Nonlinear(lambda t, u: u**5, lambda t, u: np.diag(5 * u**4))},
            "the load, x, TimeDependent or Nonlinear",
        ),
    ],
)
def test_another_problem_is_refused(path, changes, differs):
    evolve(**arguments(extra=CUBE, checkpoint=path))
    assert_refused(
        path, f"another problem, which differs in {differs}", **({"extra": CUBE} | changes)
    )


def test_a_penalty_does_not_hide_another_problem(path):
    def penalized(rate, load):
        return {"extra": np.diag([1e20, rate]), "load": [1e20, load]}

    evolve(**arguments(checkpoint=path, **penalized(1, 1)))
    assert_refused(path, "the matrices", **penalized(5, 1))
    assert_refused(path, "the load", **penalized(1, 5))


def test_a_settled_run_still_knows_its_nonlinear_term(path):
    def settling(rate):
        term = Nonlinear(
            lambda t, u: rate * (u**3 - u), lambda t, u: np.diag(rate * (3 * u**2 - 1))
        )
        return {"lhs": Caputo(1, np.eye(2)) + term, "load": None, "t": [0, 1, 100]}

    evolve(**arguments(checkpoint=path, **settling(1)))
    assert_refused(path, "Nonlinear", **settling(5))


def test_another_grid_is_refused(path):
    evolve(**arguments(method=L1([0, 0.1, *TIMES[1:]]), checkpoint=path))
    assert_refused(path, "the grid", method=L1([0, 0.11, *TIMES[1:]]))


def test_damaged_and_foreign_files_are_refused(path):
    evolve(**arguments(checkpoint=path))
    whole, arrays = path.read_bytes(), dict(np.load(path))
    place = whole.index(arrays["state.solution.past.u"].tobytes())
    flipped = whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]
    for content in (b"", b"my notes", whole[: len(whole) // 2], flipped):
        path.write_bytes(content)
        assert_refused(path, "damaged or is no checkpoint")
    for content in ({"a": [1]}, arrays | {"state.last.values": np.array([print])}):
        np.savez(path, **content)
        assert_refused(path, "damaged or is no checkpoint")
    np.savez(path, **(arrays | {"version": 4}))
    assert_refused(path, "version 4.*upgrade")


def test_a_failed_save_keeps_the_earlier_file_and_the_run(path, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        evolve(**arguments(load=Load(0.5), checkpoint=path))
    before = path.read_bytes()

    def full_disk(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.warns(UserWarning, match="could not be saved"):
        assert len(evolve(**arguments(checkpoint=path)).t) == len(TIMES)
    assert path.read_bytes() == before
