import math

import pytest

from numopt_scipy._steps.radius import RadiusRule, reduction_ratio


@pytest.mark.parametrize(
    ("length", "ratio", "expected"),
    [(1.0, 0.1, 0.25), (1.0, 0.5, 1.0), (1.0, 0.9, 2.0), (0.1, 0.9, 1.0), (1.0, math.nan, 0.25)],
)
def test_the_default_is_algorithm_4_1_of_nocedal_and_wright(length, ratio, expected):
    assert RadiusRule().next(1.0, length, ratio) == expected


@pytest.mark.parametrize(
    ("actual", "predicted", "accepted"),
    [
        (1.0, 2.0, True),
        (math.nan, 1.0, False),
        (-math.inf, 1.0, False),
        (1.0, 0.0, True),
        (0, 0, False),
    ],
)
def test_only_a_decrease_is_accepted(actual, predicted, accepted):
    assert RadiusRule().accepts(reduction_ratio(actual, predicted)) == accepted
