"""Each rule returns a step that meets its defining inequalities."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from numopt_scipy import line_search

RULES = pytest.mark.parametrize(
    "rule", [getattr(line_search, name) for name in line_search.__all__]
)


@st.composite
def lines(draw):
    """A valley with ripples, of any length and depth, undefined some way beyond its bottom."""
    length, depth = 10 ** draw(st.floats(-6, 6)), 10 ** draw(st.floats(-8, 8))
    ripple, power = draw(st.floats(0, 0.2)), draw(st.sampled_from([2, 4]))
    edge = draw(st.sampled_from([3, math.inf])) * length

    def phi(t):
        u = t / length
        return depth * ((u - 1) ** power + ripple * math.sin(7 * u)) if t < edge else math.nan

    def slope(t):
        u = t / length
        return depth / length * (power * (u - 1) ** (power - 1) + 7 * ripple * math.cos(7 * u))

    return phi, slope


def falls(phi, slope, t, share):
    return phi(t) < phi(0) and phi(t) <= phi(0) + share * t * slope(0)


@given(lines())
def test_armijo(line):
    t = line_search.armijo(*line)
    assert 0 < t <= 1
    assert falls(*line, t, 1e-4)


@given(lines(), st.booleans())
def test_powell(line, textbook):
    phi, slope = line
    t = line_search.powell(phi, slope, textbook=textbook)
    assert falls(phi, slope, t, 1e-4)
    assert slope(t) >= 0.9 * slope(0)


@given(lines(), st.sampled_from([0.01, 0.4, 0.9]))
def test_strong_wolfe(line, c2):
    phi, slope = line
    t = line_search.strong_wolfe(phi, slope, c2=c2)
    assert falls(phi, slope, t, 1e-4)
    assert abs(slope(t)) <= -c2 * slope(0)


@given(lines())
def test_goldstein(line):
    t = line_search.goldstein(*line)
    assert falls(*line, t, 0.1)
    assert not falls(*line, t, 0.9)


@given(lines())
def test_exact(line):
    phi, slope = line
    t = line_search.exact(phi, slope)
    assert phi(t) < phi(0)
    assert abs(slope(t)) <= -1e-8 * slope(0)


@given(lines())
def test_zettl_finds_a_decrease(line):
    phi, slope = line
    assert phi(line_search.zettl(phi, slope)) < phi(0)


def test_zettl_widens_by_the_golden_ratio_and_is_exact_on_a_cubic():
    tried = []

    def phi(t):
        tried.append(t)
        return t**3 / 3 - 9 * t

    assert line_search.zettl(phi, lambda t: t**2 - 9) == pytest.approx(3)
    golden = (1 + 5**0.5) / 2
    assert tried[:-1] == pytest.approx([(golden**n - 1) / golden for n in range(6)])


def test_hans_rule_takes_the_minimum_of_the_parabola():
    assert line_search.armijo(lambda t: (t - 0.3) ** 2, lambda t: 2 * (t - 0.3)) == pytest.approx(
        0.3
    )


@RULES
def test_no_step_is_longer_than_allowed(rule):
    assert rule(lambda t: -t if t <= 0.25 else 1 / 0, lambda t: -1, longest=0.25) == 0.25


@RULES
def test_a_slope_that_lies_gives_no_step(rule):
    assert rule(lambda t: 1 + t, lambda t: -1) == 0


@RULES
def test_an_uphill_line_is_refused(rule):
    with pytest.raises(ValueError, match=r"slope\(0\) must be negative"):
        rule(lambda t: t, lambda t: 1)


@pytest.mark.parametrize("rule", [line_search.powell, line_search.strong_wolfe])
def test_the_edge_of_the_domain_is_approached_by_values_alone(rule):
    asked = []
    t = rule(lambda t: -t if t < 0.7 else math.nan, lambda t: asked.append(t) or -1.0)
    assert t == pytest.approx(0.7, rel=1e-12) and len(asked) <= 3
