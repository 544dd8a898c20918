"""`batch_size` fills each round; `workers` alone changes nothing."""

import numpy as np
import pytest
from scipy.optimize import rosen

from tests.methods import Rounds

from .helpers import assert_right, solve

X0 = np.array([0.2, -1.0, 2.0, -0.5])


def valley(x):
    return rosen(x) + np.sum((x - 1) ** 2)


def test_workers_alone_do_not_change_a_single_call():
    assert np.array_equal(solve(valley, X0, workers=Rounds()).calls, solve(valley, X0).calls)


@pytest.mark.parametrize(("batch_size", "share"), [(2, 0.9), (8, 0.4), (32, 0.3)])
def test_a_batch_saves_rounds(batch_size, share):
    rounds = Rounds()
    result = solve(valley, X0, workers=rounds, batch_size=batch_size)
    assert_right(result, np.ones(4))
    assert max(rounds.sizes) == np.median(rounds.sizes) == batch_size
    lone_calls = result.nfev - sum(rounds.sizes)
    assert len(rounds.sizes) + lone_calls < share * solve(valley, X0).nfev


def test_a_round_in_a_corner_of_the_box_repeats_no_point():
    result = solve(np.sum, [0.5, 0.5], [(0, 1)] * 2, batch_size=8)
    assert_right(result, [0, 0])
    assert len(np.unique(result.calls, axis=0)) > 0.9 * result.nfev


def test_noise_with_a_batch():
    generator = np.random.default_rng(0)
    result = solve(lambda x: rosen(x) + 1e-4 * generator.standard_normal(), X0[:2], batch_size=8)
    assert result.success
    assert rosen(result.x) < 1e-3
