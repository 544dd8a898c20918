"""Noise brings neither a false success nor a false failure."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize, rosen

import numopt_scipy as no
from benchmarks.trust.noise import with_noise
from tests.methods import CENTRE, START, bowl, every_method

from .examples import DIRECT, INTERPOLATING, example, on_every_method


def noisy(each, **levels):
    return replace(each, case=with_noise(each.case, **levels))


EXAMPLES = {
    "noisy_valley": noisy(example(rosen, [-12, 10], 1, solved_by=()), relative=1e-3),
    "valley_with_added_noise": noisy(example(rosen, [-1.2, 1], 1, solved_by=()), absolute=1e-2),
    "noisy_bowl": noisy(example(bowl(constant=1).fun, START, CENTRE, DIRECT, 0.1), relative=1e-4),
    "noise_that_vanishes_with_f": noisy(
        example(bowl().fun, START, CENTRE, INTERPOLATING, 1e-4), relative=1e-2
    ),
    **{
        f"noise_from_{start:g}": noisy(
            example(bowl().fun, [start] * 3, CENTRE, DIRECT, 1e-2), absolute=1e-8
        )
        for start in (0, 1e-10, 1e-200)
    },
}


@on_every_method(EXAMPLES)
def test_the_verdict_is_true(name, solver):
    EXAMPLES[name].check(solver)


@every_method
def test_noise_is_not_taken_for_curvature(solve):
    noise = np.random.default_rng(1)
    result = solve(lambda x: rosen(x) * (1 + 1e-3 * noise.normal()), [-12, 10], {"maxfev": 600})
    assert rosen(result.x) < 1e-2 or not result.success, result.message


@pytest.mark.parametrize("method", [no.sqp])
def test_noisy_constraints(method):
    for seed in range(8):
        noise = np.random.default_rng(seed)

        def rows(x, noise=noise):
            return [x @ x, x[0] * x[1] - x[2]] + 1e-6 * noise.normal(size=2)

        constraints = NonlinearConstraint(rows, [4, 0], [4, 0])
        result = minimize(lambda x: -x.sum(), [1, 0.5, 0.2], method=method, constraints=constraints)
        assert result.success, (seed, result.message)
        assert result.fun == pytest.approx(-3.45964, abs=1e-4)
