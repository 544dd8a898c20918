"""`stationary_point`."""

import numpy as np
import pytest
from scipy.optimize import rosen

from numopt_scipy._adapter.divided_differences import stationary_point
from numopt_scipy._derivative_free.schmidt_vetters.schemes import SCHEMES

from ..methods import Recorded
from .examples import three_humps


def sombrero(x):
    return x[0] / 4 + (x[0] ** 2 - 2 * x[0] + x[1] ** 2) ** 2


@pytest.mark.parametrize("textbook", [False, True])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("root", [1, 5**0.5])
def test_the_papers_maxima(scheme, textbook, root):
    start = root + np.array([0.05, -0.05, 0.02])
    result = stationary_point(three_humps, start, scheme=scheme, textbook=textbook)
    assert result.success and result.kind == "maximum"
    assert result.x == pytest.approx(root, abs=1e-6) and result.fun == pytest.approx(3, abs=1e-11)


@pytest.mark.parametrize(
    ("f", "start", "point", "kind"),
    [
        (rosen, [-1.2, 1], [1, 1], "minimum"),
        (sombrero, [1.9, 0.1], [1.967149, 0], "saddle"),
        (lambda x: np.sin(x[0]), [100], [31.5 * np.pi], "minimum"),
        (lambda x: x[0] * x[1] + 1e6, [1, 2], [0, 0], "saddle"),
        (lambda x: x[0] ** 3, [1], [0], "degenerate"),
        (lambda x: x[0] ** 3 + 1, [1], [0], "degenerate"),
        (lambda x: x[0] ** 4 + x[1] ** 2, [1, 1], [0, 0], "degenerate"),
        (lambda x: x[0] ** 3 - 3 * x[0] * x[1] ** 2, [0.3, 0.2], [0, 0], "degenerate"),
        (lambda x: x[0] ** 2 - x[1] ** 2 + x[2] ** 4, [1, 1, 1], [0, 0, 0], "saddle"),
        (lambda x: 7.0, [1, 2], [1, 2], "degenerate"),
    ],
)
def test_kinds(f, start, point, kind):
    result = stationary_point(f, start)
    assert result.success and result.kind == kind
    assert result.x == pytest.approx(point, abs=1e-4) and result.fun == f(result.x)
    assert result.jac == pytest.approx(0, abs=1e-4)


def test_a_trough_is_degenerate():
    result = stationary_point(lambda x: (x.sum() - 1) ** 2, [1, 3])
    assert result.success and result.kind == "degenerate" and result.fun < 1e-14


@pytest.mark.parametrize("unit", [1e-9, 1e9, np.array([1e-6, 1e6])], ids=str)
@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_units_do_not_matter(unit, factor):
    result = stationary_point(lambda x: factor * sombrero(x / unit), np.array([1.9, 0.1]) * unit)
    assert result.success and result.kind == "saddle"
    assert result.x / unit == pytest.approx([1.967149, 0], abs=1e-5)


@pytest.mark.parametrize("f", [np.sum, lambda x: x[0] ** 3 + x[0]])
def test_no_stationary_point_is_no_success(f):
    result = stationary_point(f, [1.0])
    assert result.status == 2 and result.nfev < 600


def test_a_variable_of_far_larger_size_than_its_start_is_found():
    result = stationary_point(lambda x: (x[0] - 1) ** 2 - (x[1] / 1e9 - 1) ** 2, [0, 0])
    assert result.success and result.x == pytest.approx([1, 1e9], rel=1e-4)


def test_bounds_fixed_variables_and_args():
    f = Recorded(lambda x, a: (x[0] - a) ** 2 - (x[1] - x[2]) ** 2)
    result = stationary_point(f, [0, 0, 0], (1,), bounds=[(0, 2), (0, 3), (2, 2)])
    assert result.kind == "saddle" and result.x == pytest.approx([1, 2, 2], abs=1e-6)
    assert np.min(f.points) >= 0
    assert stationary_point(f, [0, 0, 0], (5,), bounds=[(0, 2), (0, 3), (2, 2)]).status == 2


@pytest.mark.parametrize("textbook", [False, True])
def test_a_limit_returns_the_last_iterate_not_the_lowest_point(textbook):
    start = np.array([1.05, 0.95, 1.02])
    result = stationary_point(three_humps, start, maxfev=30, textbook=textbook)
    assert (result.status, result.nfev) == (1, 30)
    assert result.fun == three_humps(result.x) > three_humps(start)


@pytest.mark.parametrize("name", ["f_target", "constraints"])
def test_options_of_minimisation_are_refused(name):
    with pytest.raises(ValueError, match=name):
        stationary_point(pytest.fail, [1.0], **{name: 0.0})


def test_the_size_refusal_names_it():
    with pytest.raises(ValueError, match=r"`stationary_point`.*at most 200"):
        stationary_point(pytest.fail, np.ones(201))
