"""Counting calls and rounds, and adding noise."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from benchmarks.harness.contest import Contest
from benchmarks.harness.meter import Meter

from .cases import bowl, bowl_in_box, bowl_on_half_plane


def test_values_and_gradients_cost_a_call_each():
    meter = Meter(bowl(), Contest(gradient=True))
    assert meter.fun([3, 4]) == 25
    assert list(meter.gradient([3, 4])) == [6, 8]
    meter.fun([5, 5])
    meter.fun([1, 0])
    assert meter.progress == [(1, 1, 25), (4, 4, 1)]


def test_a_bound_is_left_by_any_amount_and_a_linear_row_by_more_than_rounding():
    boxed, planar = Meter(bowl_in_box(), Contest()), Meter(bowl_on_half_plane(), Contest())
    for shortfall in (0, 1e-12, 1e-3):
        boxed.fun([1 - shortfall, 0])
        planar.fun([1 - shortfall, 1])
    assert (boxed.outside_bounds, boxed.outside_linear) == (2, 0)
    assert (planar.outside_bounds, planar.outside_linear) == (0, 1)
    assert [step.calls for step in planar.progress] == [1, 2]


@pytest.mark.parametrize(("size", "rounds"), [(0, 0), (1, 1), (8, 1), (9, 2), (17, 3)])
def test_a_batch_takes_as_many_rounds_as_a_pool_would(size, rounds):
    meter = Meter(bowl(), Contest(workers=8))
    assert meter.map(meter.fun, [[k, 0] for k in range(size)]) == [k * k for k in range(size)]
    meter.fun([1, 1])
    assert (meter.calls, meter.rounds) == (size + 1, rounds + 1)


def test_noise_is_relative_and_seeded_and_progress_is_judged_without_it():
    meters = [Meter(bowl(), Contest(noise=1e-3, seed=seed)) for seed in (0, 0, 1)]
    first, again, other = ([meter.fun([3, 4]) for _ in range(300)] for meter in meters)
    assert first == again != other
    assert np.std(first) == pytest.approx(25e-3, rel=0.2)
    assert meters[0].progress == [(1, 1, 25)]


def test_calls_of_nonlinear_constraints_are_counted_apart():
    disc = NonlinearConstraint(lambda x: x @ x, 0, 1, jac=lambda x: 2 * x)
    problem = SimpleNamespace(name="disc", n=2, x0=np.ones(2), constraints=lambda: [disc])
    meter = Meter(problem, Contest(gradient=True))
    (seen,) = meter.constraints()
    assert (seen.fun(problem.x0), list(seen.jac(problem.x0))) == (2, [2, 2])
    assert (meter.constraint_calls, meter.calls) == (2, 0)
