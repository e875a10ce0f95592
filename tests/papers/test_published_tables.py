"""The quick rows of the papers' tables, computed by the scripts in examples/papers."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

from skfem_frac import L1BDF2, Convergence, error

pytest.importorskip("pymittagleffler", reason="the scripts need it, and it needs NumPy 2")
sys.path.insert(0, str(Path(__file__).parents[2] / "examples" / "papers"))
tables, zhang, wei, wang, qiu = map(
    importlib.import_module, ["_tables", "zhang2013", "wei", "wang2021", "qiu2017"]
)


def rows(name, wanted):
    chosen = [row for row in tables.read(name) if wanted(row)]
    assert chosen
    return pytest.mark.parametrize(
        "row", chosen, ids=lambda row: "-".join(map(str, list(row.values())[:6]))
    )


def last_rate(sizes, compute):
    return Convergence(sizes, [compute(size) for size in sizes]).rates[-1]


@rows("zhang2013", lambda r: r["steps"] <= 250 or (r["steps"] == 2000 and r["alpha"] >= 1.9))
def test_zhang(row):
    l2, largest = zhang.computed(row)
    assert l2 == pytest.approx(row["l2"], rel=2e-5 if row["table"] == 2 else 0.02)
    assert np.isnan(row["max"]) or largest == pytest.approx(row["max"], rel=0.05)


def test_zhang_example_2_has_rate_3_in_space():
    found = last_rate([5, 10], lambda cells: zhang.errors(2, 1.6, 2, cells, 2000)[0])
    assert found == pytest.approx(3, abs=0.15)


def test_zhang_example_3_tends_to_its_mittag_leffler_solution_at_rate_1():
    found = last_rate([200, 400], lambda steps: zhang.errors(3, 1.6, 4, 20, steps)[0])
    assert found == pytest.approx(1, abs=0.15)


@rows("wei", lambda r: r["table"] < 5 and r["cells"] == (5, 20, 40, 80)[r["table"] - 1])
def test_wei_in_space(row):
    for norm, found in wei.computed(row).items():
        assert found == pytest.approx(row[norm], rel=0.002)


@rows("wei", lambda r: r["table"] == 5 and r["dt"] >= 0.04)
def test_wei_in_time(row):
    for norm, found in wei.computed(row).items():
        assert found == pytest.approx(row[norm], rel=0.001 if row["alpha"] == 1.8 else 0.04)


@pytest.mark.parametrize("order", [1.1, 1.5, 1.8])
def test_wei_has_rate_3_minus_order_on_a_cubic(order):
    found = last_rate([80, 160], lambda steps: error(*wei.run(order, 6, 20, 1 / steps, power=3)))
    assert found == pytest.approx(3 - order, abs=0.15)


@rows(
    "wang2021",
    lambda r: r["steps"] <= 128 or r["table"] == 4 or (r["cells"], r["alpha"]) == (8, 0.6),
)
def test_wang(row):
    found = wang.computed(row)
    assert found == pytest.approx(row["l2_recomputed"], rel=0.01)
    misprinted = (row["alpha"], row["steps"]) == (0.8, 64)
    if row["table"] == 1 and not misprinted:
        assert found == pytest.approx(row["l2"], rel=0.003)


def test_wang_example_2_needs_its_point_source():
    assert wang.example_2(0.6, 32)[2] == pytest.approx(1.7e-4, rel=0.03)
    assert wang.example_2(0.6, 128)[2] == pytest.approx(1.4e-5, rel=0.04)
    assert wang.example_2(0.6, 128, point_source=False)[2] == pytest.approx(0.21, rel=0.03)


@rows("qiu2017_recomputed", lambda r: True)
def test_qiu_against_independent_errors(row):
    assert qiu.recomputed(row) == pytest.approx(row["l2_recomputed"], rel=0.02)


@pytest.mark.parametrize("problem", [(1, 0.5, 1.6), (2, 0.6, 1.5), (3, 1.5, 1.9)])
def test_qiu_has_rate_2_in_space(problem):
    found = last_rate([32, 64], lambda cells: qiu.space_error(*problem, cells))
    assert found == pytest.approx(2, abs=0.15)


def test_qiu_example_3_gains_from_l1bdf2():
    plain, better = (qiu.final_error(3, 1.6, 1.6, 128, 32, scheme) for scheme in (None, L1BDF2))
    assert better < plain / 100
