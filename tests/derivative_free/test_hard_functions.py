"""Batches, and the messages under noise and failures, for the three `minimize` methods alike."""

import numpy as np
import pytest
from scipy.optimize import minimize, rosen

from numopt_scipy._adapter.direct_search import coordinate_search, hooke_jeeves
from numopt_scipy._adapter.divided_differences import divided_difference_newton
from tests.methods import Rounds

from ..methods import CENTRE, COUPLING, START, bowl
from .examples import largest

every = pytest.mark.parametrize(
    "method", [coordinate_search, hooke_jeeves, divided_difference_newton]
)

KINKED = {
    "six equal largest": (largest, [-0.5] * 6, 0),
    "minimax fit": (lambda x: 1 + largest(COUPLING @ (x - CENTRE)), START, CENTRE),
}


@every
def test_a_lone_defined_point_is_no_success(method):
    result = minimize(lambda x: 1.0 if (x == 1).all() else np.nan, [1, 1], method=method)
    assert result.status == 2 and "not finite" in result.message


@every
@pytest.mark.parametrize("seed", range(3))
def test_heavy_noise_in_a_valley_is_no_false_success(method, seed):
    random = np.random.default_rng(seed)
    result = minimize(lambda x: rosen(x) * (1 + 1e-3 * random.normal()), [-12, 10], method=method)
    assert rosen(result.x) < 1e-2 or (result.status == 2 and "noise" in result.message)


@pytest.mark.parametrize("name", ["six equal largest", "minimax fit"])
def test_a_kink_does_not_make_a_batched_run_crawl(name):
    f, start, solution = KINKED[name]
    options = {"batch_size": 8, "maxfev": 10_000}
    result = minimize(f, start, method=divided_difference_newton, options=options)
    assert result.success and result.x == pytest.approx(solution, abs=1e-3)


def test_noise_does_not_make_a_batched_run_crawl():
    random, options = np.random.default_rng(1), {"batch_size": 8}
    result = minimize(
        lambda x: rosen(x) + 1e-8 * random.normal(),
        [-1.2, 1],
        method=divided_difference_newton,
        options=options,
    )
    assert result.x == pytest.approx(1, abs=1e-2) and result.nfev < 2000


@every
@pytest.mark.parametrize(("width", "share"), [(2, 1.2), (8, 0.6), (32, 0.6)])
def test_a_batch_size_saves_rounds(method, width, share):
    rounds = Rounds()
    serial = minimize(bowl(), START, method=method)
    result = minimize(
        bowl(), START, method=method, options={"batch_size": width, "workers": rounds}
    )
    assert result.success and result.x == pytest.approx(CENTRE, abs=1e-6)
    assert rounds.count(result.nfev, width) < share * serial.nfev


@every
def test_rounds_are_fuller_than_with_workers_alone(method):
    alone, filled = Rounds(), Rounds()
    serial = minimize(bowl(), START, method=method)
    spread = minimize(bowl(), START, method=method, options={"workers": alone})
    result = minimize(bowl(), START, method=method, options={"batch_size": 8, "workers": filled})
    assert (spread.x.tolist(), spread.nfev) == (serial.x.tolist(), serial.nfev)
    assert filled.count(result.nfev, 8) < alone.count(spread.nfev, 8)


@every
def test_batches_keep_the_bounds_and_the_budget(method):
    f, options = bowl(), {"batch_size": 8, "maxfev": 29}
    result = minimize(f, START, method=method, bounds=[(1.5, 3), (-1, 1), (-1, 0)], options=options)
    assert result.nfev == len(f.points) == 29 and result.fun == min(f.values)
    assert (np.array(f.points) >= [1.5, -1, -1]).all() and (np.array(f.points) <= [3, 1, 0]).all()
