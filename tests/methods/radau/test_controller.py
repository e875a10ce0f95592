"""The step size controller, on made-up errors."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from skfem_frac.methods.radau.controller import Controller
from skfem_frac.methods.radau.interval import Interval

LATE = Interval(origin=-1e9, start=0.0, end=1.0, position=0.5, width=2.0**-10)


def controller(*, keeps_factors=False, is_driven=False, times=(0, 1), rtol=1e-5):
    problem = SimpleNamespace(is_driven=is_driven)
    task = SimpleNamespace(problem=problem, times=np.array(times, float), rtol=rtol)
    return Controller(task, 4, lambda: keeps_factors)


def walk(control, error, start=0.0, end=1.0):
    """The accepted steps for an error that is a function of the step, and the count of the rest."""
    step = control.first(start, end, np.array([start, end]))
    taken, rejected, in_a_row = [], 0, 0
    while step.position < 1:
        if error(step) > 1:
            rejected, in_a_row = rejected + 1, in_a_row + 1
            step = control.after_rejection(step, error(step), in_a_row)
        else:
            taken.append(step)
            step = control.after_acceptance(step, error(step), may_grow=not in_a_row)
            in_a_row = 0
    return taken, rejected


@pytest.mark.parametrize("error", [1e-3, 0.1, 0.9])
def test_the_textbook_formula_rounded_down(error):
    ideal = 0.75 * error ** (-1 / 5) * LATE.length
    step = controller().after_acceptance(LATE, error, may_grow=True)
    assert 0.8 * ideal <= step.length <= ideal
    assert step.time == LATE.time_at(1.0)


def test_the_change_is_limited():
    control = controller()
    assert control.after_acceptance(LATE, 0.0, may_grow=True).width == 8 * LATE.width
    assert control.after_acceptance(LATE, 0.0, may_grow=False).width == LATE.width
    assert control.after_rejection(LATE, np.inf, 1).width == LATE.width / 8
    assert control.after_rejection(LATE, None, 5).width == LATE.width / 2


@pytest.mark.parametrize("keeps_factors", [False, True])
@pytest.mark.parametrize(("start", "end"), [(0, 1), (0.1, 0.7), (-3e9, 1e-7), (1e6, 1e6 + 1 / 3)])
def test_steps_tile_the_stretch_and_settle_without_rejections(keeps_factors, start, end):
    best = (end - start) / 300
    control = controller(keeps_factors=keeps_factors, times=(start, end))
    taken, rejected = walk(control, lambda step: (step.length / best) ** 5, start, end)
    assert taken[0].time == start and taken[-1].time_at(1.0) == end
    assert [step.time for step in taken[1:]] == [step.time_at(1.0) for step in taken[:-1]]
    assert 300 <= len(taken) <= 600 and rejected <= 4


def test_kept_factorisations_serve_few_lengths_even_at_the_end():
    taken, _ = walk(controller(keeps_factors=True), lambda step: (step.length / 0.007) ** 5)
    assert {step.width for step in taken[8:]} == {2.0**-8}


@pytest.mark.parametrize("keeps_factors", [False, True])
def test_a_singular_start_takes_geometric_steps(keeps_factors):
    def error(step):
        reach = step.age + step.length
        return 1e3 * reach**0.1 * (step.length / reach) ** 5 / (1 if step.age == 0 else 100)

    taken, rejected = walk(controller(keeps_factors=keeps_factors), error)
    assert taken[0].length <= 1e-30
    assert len(taken) < 250 and rejected < 30


def test_data_are_sampled_while_nothing_happens():
    taken, _ = walk(controller(is_driven=True), lambda step: 0.0)
    assert max(step.length for step in taken) == 1 / 16


def test_a_new_stretch_keeps_the_origin_and_about_the_length():
    step = controller().towards(replace(LATE, width=0.01), 0.77)
    assert (step.origin, step.time, step.end) == (LATE.origin, 0.5, 0.77)
    assert 0.008 <= step.length <= 0.01
