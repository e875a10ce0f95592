"""The artists of each picture hold the right numbers."""

import subprocess
import sys

import numpy as np
import pytest
import skfem as fem

from skfem_frac import Convergence, Solution, dg_basis, plot, project
from skfem_frac.solution import Stats

matplotlib = pytest.importorskip("matplotlib")
matplotlib.use("Agg")
plt = pytest.importorskip("matplotlib.pyplot")

LINE = dg_basis(fem.MeshLine([1, 0.5, 0]), 3)
PLANE = fem.Basis(fem.MeshQuad().refined(), fem.ElementQuad2())
TIMES = np.linspace(0, 1, 11)


def step(x):
    return x**3 + (x > 0.5)


def growing(basis, f):
    return Solution(TIMES, np.outer(TIMES, project(basis, f)), Stats("L1"))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_snapshot_shows_degree_and_jump():
    ax = plt.subplots()[1]
    assert plot.snapshots(LINE, project(LINE, step), ax=ax, color="red") is ax
    x, y = ax.lines[0].get_data()
    (gap,) = np.flatnonzero(np.isnan(y))
    assert gap > 20
    np.testing.assert_allclose(y[:gap], x[:gap] ** 3, atol=1e-13)
    np.testing.assert_allclose(y[gap + 1 :], x[gap + 1 :] ** 3 + 1, atol=1e-13)


def test_times_are_spread_or_chosen():
    solution = growing(LINE, 1)
    labels = [line.get_label() for line in plot.snapshots(LINE, solution).lines]
    assert labels == [f"t = {t:g}" for t in TIMES[::2]]
    (line,) = plot.snapshots(LINE, solution, times=0.3).lines
    assert line.get_ydata()[0] == pytest.approx(0.3)


def test_an_iterator_may_reuse_its_array():
    def run(u):
        for t in (1, 2):
            yield t, u
            u *= 5

    lines = plot.snapshots(LINE, run(project(LINE, 1))).lines
    assert [line.get_ydata()[0] for line in lines] == pytest.approx([1, 5])


def test_magnitudes_and_components():
    basis = fem.Basis(fem.MeshLine(), fem.ElementVector(fem.ElementLineP1(), 2))
    u = project(basis, (3, -4))
    for field, component, label, value in [(1j * u, None, "|u|", 5), (u, 1, "u[1]", -4)]:
        ax = plot.snapshots(basis, field, component=component)
        assert ax.get_ylabel() == label
        np.testing.assert_allclose(ax.lines[0].get_ydata(), value)


def test_panels_share_a_colour_scale():
    axes = plot.snapshots(PLANE, growing(PLANE, lambda x: x[0] ** 2), times=[0.5, 1])
    assert [ax.collections[0].get_array().max() for ax in axes] == pytest.approx([0.5, 1])
    assert axes[0].collections[0].get_clim() == pytest.approx((0, 1))


def test_constants_on_quadrilaterals():
    basis = PLANE.with_element(fem.ElementQuad0())
    (patches,) = plot.snapshots(basis, project(basis, lambda x: x[0] > 0.5)).collections
    right = [path.vertices[:3, 0].mean() > 0.5 for path in patches.get_paths()]
    np.testing.assert_allclose(patches.get_array(), right, atol=1e-14)


def test_spacetime():
    (image,) = plot.spacetime(LINE, growing(LINE, step)).collections
    edges = image.get_coordinates()[0, :, 0]
    expected = np.outer(TIMES, step((edges[1:] + edges[:-1]) / 2))
    assert abs(image.get_array().reshape(expected.shape) - expected).max() < 1e-4


@pytest.mark.parametrize(("sizes", "sign"), [([4, 8, 16], -1), ([0.4, 0.2, 0.1], 1)])
def test_reference_slopes(sizes, sign):
    table = Convergence(sizes, [16, 4, 1])
    for rates, expected in [(None, [2]), (3, [3]), ((1, 1.5), [1, 1.5]), ([], [])]:
        lines = plot.convergence(table, rates=rates).lines[1:]
        slopes = [np.polyfit(*np.log(line.get_data()), 1)[0] for line in lines]
        assert slopes == pytest.approx([sign * rate for rate in expected])


@pytest.mark.parametrize("basis", [LINE, PLANE], ids=["1D", "2D"])
def test_animation(basis, tmp_path):
    from PIL import Image

    ax = plt.subplots(figsize=(2, 2))[1]
    movie = plot.animate(basis, [(t, project(basis, t)) for t in (1, 2, 3)], ax=ax)
    movie.save(tmp_path / "u.gif", writer="pillow", dpi=30)
    with Image.open(tmp_path / "u.gif") as image:
        assert image.n_frames == 3
    last = ax.lines[0].get_ydata() if basis is LINE else ax.collections[0].get_array()
    assert np.nanmean(last) == pytest.approx(3) and ax.get_title() == "t = 3"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.snapshots(LINE, growing(LINE, 1), times=[0.52]), "nearest is 0.5"),
        (lambda: plot.snapshots(LINE, LINE.ones(), times=[0]), "one vector"),
        (lambda: plot.snapshots(LINE, LINE.ones(), component=1), "from 0 to 0"),
        (lambda: plot.snapshots(fem.Basis(fem.MeshTet(), fem.ElementTetP1()), [0]), "export"),
        (lambda: plot.spacetime(PLANE, growing(PLANE, 1)), "1D"),
        (lambda: plot.animate(LINE, LINE.ones()), "Solution"),
        (lambda: plot.convergence([1, 2]), "Convergence"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
    assert not plt.get_fignums()


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        plot.snapshots(LINE, LINE.ones())


@pytest.mark.slow
def test_importing_the_package_loads_no_extra():
    script = (
        "import sys, skfem_frac; skfem_frac.plot.snapshots; "
        "assert not {'matplotlib', 'h5py'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("style", "limits"),
    [
        (lambda: {"norm": "log"}, (0.1, 2)),
        (lambda: {"norm": matplotlib.colors.LogNorm()}, (0.1, 2)),
        (lambda: {"norm": matplotlib.colors.PowerNorm(2, vmin=0)}, (0, 2)),
        (lambda: {"norm": matplotlib.colors.CenteredNorm()}, (-2, 2)),
        (lambda: {"norm": "log", "vmax": 5}, (0.1, 5)),
        (lambda: {"norm": "log", "clim": (0.5, 7)}, (0.5, 7)),
        (lambda: {"clim": (-1, 7)}, (-1, 7)),
        (lambda: {"clim": (None, 7)}, (0.1, 7)),
        (lambda: {"norm": None, "vmin": 0}, (0, 2)),
    ],
)
def test_all_panels_share_one_scale(style, limits):
    axes = plot.snapshots(PLANE, growing(PLANE, lambda x: 1 + x[0]), times=[0.1, 0.5, 1], **style())
    axes[0].figure.canvas.draw()
    for ax in axes:
        assert ax.collections[-1].get_clim() == pytest.approx(limits)
        assert ax.collections[-1].norm is axes[0].collections[-1].norm


@pytest.mark.parametrize("basis", [LINE, PLANE])
def test_animation_in_a_subfigure(basis, tmp_path):
    ax = plt.figure().subfigures(1, 2)[1].subplots()
    frames = [(t, t * basis.ones()) for t in (1, 2)]
    plot.animate(basis, frames, ax=ax).save(tmp_path / "u.gif", writer="pillow", dpi=30)
    assert ax.get_title() == "t = 2"
