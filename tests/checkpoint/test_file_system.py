"""Checkpoints on disks that are full, shared, read-only or linked."""

import errno
import os
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from skfem_frac import L1, Caputo, evolve, iterate
from skfem_frac.checkpoint import saving, spool

CALL = {"lhs": Caputo(0.5, np.eye(2)) + np.eye(2), "u0": [1, 2], "t": np.arange(9.0)}
CALL |= {"method": L1()}
EXPECTED = evolve(**CALL).u


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


def failing(code):
    def fail(*args, **options):
        raise OSError(code, os.strerror(code))

    return fail


def started(path):
    frames = iterate(**CALL, checkpoint=path)
    for _ in range(4):
        next(frames)
    return frames


def fill_disk(patch):
    patch.setattr(spool.Spool, "_write", failing(errno.ENOSPC))
    patch.setattr("os.fsync", failing(errno.ENOSPC))


@pytest.mark.parametrize("room_in_memory", [2**20, 20])
@pytest.mark.parametrize("resumed", [False, True])
def test_a_full_disk_does_not_end_the_run(path, monkeypatch, room_in_memory, resumed):
    monkeypatch.setattr(spool, "_MOST_WAITING", room_in_memory)
    frames = started(path)
    if resumed:
        frames = iterate(**CALL, checkpoint=path)
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="No space.*has room"):
        fill_disk(patch)
        rest = [u for _, u in frames]
    assert np.array_equal(rest, EXPECTED[0 if resumed else 4 :])
    assert np.array_equal(evolve(**CALL, checkpoint=path).u, EXPECTED)


def test_saving_goes_on_when_the_disk_has_room_again(path, monkeypatch):
    monkeypatch.setattr(saving, "_INTERVAL", 0)
    monkeypatch.setattr(saving, "_SHARE", 0)
    frames = started(path)
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="try again"):
        fill_disk(patch)
        next(frames), next(frames)
    list(frames)
    assert np.array_equal(np.load(path)["reported"], EXPECTED[1:])


def test_a_path_that_never_works_is_an_error_with_a_remedy(path, monkeypatch):
    fill_disk(monkeypatch)
    with pytest.raises(OSError, match="run.npz.*No space.*another path"):
        evolve(**CALL, checkpoint=path)
    assert list(path.parent.iterdir()) == []


@pytest.mark.parametrize("code", [errno.EACCES, errno.EIO])
def test_an_unreadable_file_is_not_called_damaged(path, monkeypatch, code):
    evolve(**CALL, checkpoint=path)
    monkeypatch.setattr(zipfile, "ZipFile", failing(code))
    with pytest.raises(OSError, match="cannot be read.*permissions") as error:
        evolve(**CALL, checkpoint=path)
    assert "delete" not in str(error.value) and "damaged" not in str(error.value)


def test_a_read_only_folder(path, monkeypatch):
    unfinished = path.with_name("unfinished.npz")
    started(unfinished).close()
    evolve(**CALL, checkpoint=path)
    # Permissions do not bind the superuser, so each way to make a file is closed instead.
    for creator in ("os.open", "tempfile.TemporaryFile", "skfem_frac.checkpoint.archive.replacing"):
        monkeypatch.setattr(creator, failing(errno.EROFS))
    assert np.array_equal(evolve(**CALL, checkpoint=path).u, EXPECTED)
    with pytest.warns(UserWarning, match="Read-only"):
        assert np.array_equal(evolve(**CALL, checkpoint=unfinished).u, EXPECTED)


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_a_link_stays_a_link(path, tmp_path):
    target = tmp_path / "scratch" / "real.npz"
    path.symlink_to(target)
    started(path).close()
    evolve(**CALL, checkpoint=path)
    assert path.is_symlink()
    assert np.array_equal(np.load(target)["reported"], EXPECTED[1:])


def test_a_refused_rename_is_tried_again(path, monkeypatch):
    replace, refusals = os.replace, [PermissionError(errno.EACCES, "in use")] * 3

    def held_by_a_reader(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(os, "replace", held_by_a_reader)
    evolve(**CALL, checkpoint=path)
    assert np.array_equal(np.load(path)["reported"], EXPECTED[1:])


@contextmanager
def other_process(path, action="pass"):
    """A run that does `action` at t = 3, and then waits. It is killed at the end of the block."""
    script = (
        "import os, shutil, sys, skfem_frac as sf, numpy as np\n"
        "lhs, path = sf.Caputo(0.5, np.eye(2)) + np.eye(2), sys.argv[1]\n"
        "for t, u in sf.iterate(lhs, u0=[1, 2], t=range(9), method=sf.L1(), checkpoint=path):\n"
        f"    if t == 3:\n        {action}\n        input('waiting\\n')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", script, path], **pipes) as other:
        try:
            assert other.stdout.readline().strip() == b"waiting"
            yield other
        finally:
            other.kill()


POSIX = pytest.mark.skipif(sys.platform == "win32", reason="no fork, and locks forbid reading")
ACTIONS = {
    "backup": "shutil.copytree(os.path.dirname(path), os.path.dirname(path) + '-copy')",
    "worker that ends": "os.wait() if os.fork() else sys.exit()",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "action",
    ["pass", *(pytest.param(code, id=name, marks=POSIX) for name, code in ACTIONS.items())],
)
def test_another_process_is_refused_until_it_dies(tmp_path, action):
    path = tmp_path / "job" / "run.npz"
    refusal = pytest.raises(ValueError, match="in use by another run; give each run a path")
    with other_process(path, action), refusal:
        evolve(**CALL, checkpoint=path)
    assert np.array_equal(evolve(**CALL, checkpoint=path).u, EXPECTED)


@POSIX
@pytest.mark.slow
def test_a_worker_that_outlives_a_killed_job_holds_no_lock(path):
    # The worker is the one to report, and lives until its input is closed.
    with other_process(
        path, "os.wait() if os.fork() else (print('waiting'), os.read(0, 1), os._exit(0))"
    ) as job:
        job.kill()
        job.wait()
        assert np.array_equal(evolve(**CALL, checkpoint=path).u, EXPECTED)


@POSIX
@pytest.mark.slow
def test_a_copied_lock_does_not_block_the_copy(tmp_path):
    with other_process(tmp_path / "job" / "run.npz"):
        copy = shutil.copytree(tmp_path / "job", tmp_path / "copy")
        assert (copy / "run.npz.lock").exists()
        assert np.array_equal(evolve(**CALL, checkpoint=copy / "run.npz").u, EXPECTED)


def test_another_thread_is_refused(path):
    frames = started(path)
    with ThreadPoolExecutor() as pool, pytest.raises(ValueError, match="in use by another run"):
        pool.submit(evolve, **CALL, checkpoint=path).result()
    assert np.array_equal([u for _, u in frames], EXPECTED[4:])


def test_a_loop_that_was_left_hands_the_path_over(path):
    left = started(path)
    with pytest.raises(ValueError, match="another problem"):
        evolve(**(CALL | {"u0": [3, 3]}), checkpoint=path)
    assert np.array_equal(next(left)[1], EXPECTED[4])
    assert np.array_equal(evolve(**CALL, checkpoint=path).u, EXPECTED)
    with pytest.raises(ValueError, match="in use by another run"):
        next(left)
    assert np.array_equal(np.load(path)["reported"], EXPECTED[1:])
    assert list(path.parent.iterdir()) == [path]


def test_a_file_with_the_name_of_the_lock_is_kept(path):
    path.with_name("run.npz.lock").write_text("mine")
    evolve(**CALL, checkpoint=path)
    assert path.with_name("run.npz.lock").read_text() == "mine"
