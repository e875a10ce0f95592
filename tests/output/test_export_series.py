"""Series survive kills, failures, reruns and moves."""

import io
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import skfem as fem
from skfem.models import mass

from skfem_frac import L1, Caputo, Solution, SolverError, export, iterate, source
from skfem_frac.output.index import Index
from skfem_frac.solution import Stats

BASIS = fem.Basis(fem.MeshTri(), fem.ElementTriP1())
ONES = BASIS.ones()


def run(times, scale=1.0):
    for t in times:
        yield t, scale * t * ONES


def contents(frames):
    return [(t, grid.on_points["u"].mean()) for t, grid in frames]


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_solution_in_a_new_folder_that_is_then_moved(series_path, read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    t = np.array([0, 1e-9, 1 / 3, 1e14])
    path = Path("a", "b", f"θ: 1 & 2{series_path.suffix}")
    assert export(str(path), BASIS, Solution(t, np.outer(t, ONES), Stats("L1"))) == path
    assert os.listdir() == ["a"]
    shutil.move("a/b", "moved")
    assert contents(read(tmp_path / "moved" / path.name)) == list(zip(t, t, strict=True))


def test_each_frame_is_readable_before_the_next_is_computed(series_path, read):
    def watched():
        for t, u in run(range(12)):
            yield t, u
            assert contents(read(series_path)) == [(i, i) for i in range(t + 1)]

    export(series_path, BASIS, watched())
    assert "<?room" not in series_path.read_text()


@pytest.mark.parametrize("problem", [SolverError("blew up"), KeyboardInterrupt()])
def test_a_failed_run_keeps_its_frames(series_path, read, problem):
    def failing():
        yield from run([1, 2])
        raise problem

    with pytest.raises(type(problem)):
        export(series_path, BASIS, failing())
    assert contents(read(series_path)) == [(1, 1), (2, 2)]


@pytest.mark.slow
def test_a_killed_run_opens_and_is_cleared_by_the_next(series_path, read):
    script = (
        "import itertools, sys, skfem, skfem_frac\n"
        "basis = skfem.Basis(skfem.MeshTri(), skfem.ElementTriP1())\n"
        "skfem_frac.export(sys.argv[1], basis, ((t, [t] * 4) for t in itertools.count()))"
    )
    process = subprocess.Popen([sys.executable, "-c", script, series_path])
    try:
        while process.poll() is None and len(list(series_path.parent.rglob("run*"))) < 30:
            time.sleep(0.01)
    finally:
        process.kill()
        process.wait()
    found = contents(read(series_path))
    assert len(found) >= 29 and found == [(i, i) for i in range(len(found))]
    export(series_path, BASIS, run([1]))
    assert len([path for path in files(series_path.parent) if "run" in path.name]) == 1


def test_a_shorter_rerun_leaves_no_stale_frames_and_spares_other_files(series_path, read):
    export(series_path, BASIS, run(range(5)))
    (folder,) = (path for path in series_path.parent.iterdir() if path.is_dir())
    theirs = [folder / name for name in ("notes.txt", "run1_000099.vtu", "run1_000001.vtu.bak")]
    for path in theirs:
        path.write_text("mine")
    export(series_path, BASIS, run([1, 2], scale=10))
    assert contents(read(series_path)) == [(1, 10), (2, 20)]
    assert all(path.exists() for path in theirs) and len(os.listdir(folder)) == 2 + len(theirs)


def test_a_renamed_index_keeps_its_frames(series_path, read):
    kept = export(series_path, BASIS, run([1, 2])).rename(series_path.with_stem("kept"))
    for _ in range(2):
        export(series_path, BASIS, run([5]))
    assert contents(read(kept)) == [(1, 1), (2, 2)]


@pytest.mark.parametrize("text", [b"\xff\x00<VTK", b'<DataSet timestep="0" file="theirs.vtu"/>'])
def test_a_damaged_or_foreign_index_is_only_replaced(series_path, read, text):
    series_path.parent.mkdir()
    series_path.write_bytes(text)
    theirs = series_path.with_name("theirs.vtu")
    theirs.touch()
    export(series_path, BASIS, run([1]))
    assert contents(read(series_path)) == [(1, 1)] and theirs.exists()


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ([(0, ONES), (1, ONES[1:])], "length 3.*4 unknowns"),
        ([(1, ONES), (1, ONES)], "must increase"),
        ([(np.nan, ONES)], "time of a frame"),
        (run([]), "only once"),
        (ONES, r"zip\(times"),
        (np.outer([1, 2], ONES), r"zip\(times"),
    ],
)
def test_bad_results_leave_the_earlier_series_whole(series_path, result, message):
    export(series_path, BASIS, run([1, 2]))
    before = files(series_path.parent)
    with pytest.raises(ValueError, match=message):
        export(series_path, BASIS, result)
    assert files(series_path.parent) == before


@pytest.mark.parametrize("name", ["u.vtu", "u.vtk", "u.pvd"])
def test_a_full_disk_leaves_the_earlier_file_whole(name, tmp_path, monkeypatch):
    def write_half(path, *args, **kwargs):
        Path(path).write_text("<VTK")
        raise OSError("No space left on device")

    result = list(run([1])) if name == "u.pvd" else ONES
    export(tmp_path / name, BASIS, result)
    before = files(tmp_path)
    monkeypatch.setattr(meshio, "write", write_half)
    with pytest.raises(OSError, match="No space"):
        export(tmp_path / name, BASIS, result)
    assert files(tmp_path) == before


@pytest.mark.parametrize(
    ("file", "name", "message"),
    [
        ("u.png", "u", r"\.vtu or \.vtk"),
        ("u.vtu", "u", r"sol\.u\[-1\]"),
        ("u.pvd", "a\nb", "printable"),
        ("u.pvd", 3, "name is 3"),
        ("u.pvd", ["a", "b"], "2 entries"),
    ],
)
def test_refusals_come_before_the_run_starts(file, name, message, tmp_path):
    result = run([1])
    with pytest.raises(ValueError, match=message):
        export(tmp_path / file, BASIS, result, name=name)
    assert next(result)[0] == 1 and not os.listdir(tmp_path)


def test_without_h5py_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[xdmf\]"'):
        export(tmp_path / "u.xdmf", BASIS, run([1]))


def test_meshio_reads_the_xdmf_series(tmp_path):
    pytest.importorskip("h5py")
    with meshio.xdmf.TimeSeriesReader(export(tmp_path / "u.xdmf", BASIS, run([1, 2]))) as reader:
        np.testing.assert_array_equal(reader.read_points_cells()[0][:, :2], BASIS.mesh.p.T)
        t, on_points, _ = reader.read_data(1)
    assert t == 2 and on_points["u"].tolist() == [2] * 4


def test_a_run_that_turns_complex_is_written_with_a_warning(tmp_path, read):
    with pytest.warns(UserWarning, match="turned complex"):
        path = export(tmp_path / "u.pvd", BASIS, [(0, ONES), (1, 1j * ONES), (2, ONES)])
    assert [grid.on_points["u_imag"][0] for _, grid in read(path)[1:]] == [1, 0]


def test_the_index_is_valid_after_every_write_and_grows_in_linear_work(tmp_path, monkeypatch):
    index, written = Index(tmp_path / "list.xml", "<list>", "</list>"), []

    class Watched(io.FileIO):
        def write(self, data):
            written.append(len(data))
            # Only the last, short write of an append is taken to be indivisible.
            for piece in [data[:5], data[5:]] if bytes(data).strip() else [data]:
                super().write(piece)
                if self.name == index.path and len(index.lines) < 400:
                    assert len(ElementTree.parse(index.path).getroot()) >= len(index.lines) - 1

    monkeypatch.setattr(Path, "open", lambda path, mode: Watched(path, mode))
    for i in range(5000):
        index.append(f'<item number="{i}"/>')
    assert [int(item.get("number")) for item in ElementTree.parse(index.path).getroot()] == list(
        range(5000)
    )
    assert sum(written) < 8 * sum(map(len, index.lines))


def test_a_source_that_turns_nan_ends_a_run_whose_frames_stay(series_path, read):
    load = source(BASIS, lambda x, t: 1 if t < 2.5 else np.nan)
    frames = iterate(Caputo(1, mass.assemble(BASIS)), load, u0=0 * ONES, t=range(5), method=L1())
    with pytest.raises(SolverError, match="t = "):
        export(series_path, BASIS, frames)
    np.testing.assert_allclose(contents(read(series_path)), [(0, 0), (1, 1), (2, 2)])


@pytest.mark.parametrize("stem", ["热" * 31, "热" * 82, "~u", "a" * 250], ids=len)
def test_long_names_and_a_leading_tilde(series_path, read, stem):
    path = series_path.with_stem(stem)
    for times in ([1, 2], [3]):
        export(path, BASIS, run(times))
    assert contents(read(path)) == [(3, 3)]
    assert len(files(path.parent)) == 2
    assert '"~' not in path.read_text() and ">~" not in path.read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_a_link_stays_a_link(tmp_path, read):
    (tmp_path / "u.vtu").symlink_to(tmp_path / "real.vtu")
    assert export(tmp_path / "u.vtu", BASIS, ONES).is_symlink()
    assert np.array_equal(read(tmp_path / "real.vtu").on_points["u"], ONES)


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_a_series_opens_through_its_link_and_without(series_path, read, tmp_path):
    export(series_path, BASIS, run([1]))
    link = tmp_path / f"link{series_path.suffix}"
    link.symlink_to(series_path)
    export(link, BASIS, run([2]))
    assert link.is_symlink()
    assert contents(read(link)) == contents(read(series_path)) == [(2, 2)]
