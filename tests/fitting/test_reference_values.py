"""The tables of Werner (1992), chapter 7, as recomputed in double precision."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from numopt_scipy import gauss_newton, least_squares, levenberg_marquardt, madsen
from numopt_scipy._fitting.madsen import Madsen

from .examples import (
    exact_jacobian,
    logistic,
    madsens_example,
    rational,
    square_system,
    two_exponentials,
)

INF = np.inf
STARTS = {
    logistic: [200, 30, -0.4],
    two_exponentials: [1.75, 1.2, -0.5, 0.8, -2],
    rational: [0.5, 0, 0, 0, 0],
}


def path(method, fun, x0, norm):
    points = [np.array(x0, float)]
    jac = exact_jacobian(fun)
    result = least_squares(fun, x0, jac, method=method, norm=norm, callback=points.append)
    assert result.success
    return np.array(points), np.array([np.linalg.norm(fun(x), norm) for x in points])


def test_damped_newton_on_a_square_system():
    points, _ = path(gauss_newton, square_system, [2, 0.5], INF)
    table = [
        [1.970033236872, 0.597367052512],
        [1.840722959221, 0.836502483149],
        [1.094807773338, 1.229836043366],
        [0.974993835850, 1.047391279158],
        [0.998684479869, 1.002595252477],
        [0.999995823913, 1.000008381805],
        [0.999999999956, 1.000000000088],
        [1, 1],
    ]
    assert_allclose(points[1:9], table, atol=1e-10, rtol=0)


def test_damped_newton_from_afar_finds_the_other_root():
    points, _ = path(gauss_newton, square_system, [-16, -16], INF)
    assert_allclose(points[15], [-0.713747411486, 1.220886822190], atol=1e-10, rtol=0)


def test_no_root_is_claimed_where_damped_newton_stalls():
    def system(x):
        a, b = x
        first = np.exp(b) * np.sin(a) + 3 * a * b + 3 * np.pi * b**2 * np.cos(a)
        return np.array([first, b**3 * np.cos(a) + a * b**3 + b - np.pi])

    with np.errstate(all="ignore"):
        result = gauss_newton(system, [10, 5], jac=exact_jacobian(system), norm=INF)
    assert not result.success
    assert result.cost > 1


def test_gauss_newton_on_logistic_growth():
    points, sizes = path(gauss_newton, logistic, STARTS[logistic], 2)
    table = [153.57848266, 18.10038874, 7.20040886, 1.62873785, 1.60851152, 1.60850160]
    assert_allclose(sizes[:6], table, atol=1e-8, rtol=0)
    assert_allclose(points[3], [195.25942267, 48.49540278, -0.31299184], atol=1e-8, rtol=0)


def test_gauss_newton_on_two_exponentials():
    points, sizes = path(gauss_newton, two_exponentials, STARTS[two_exponentials], 2)
    assert_allclose(sizes[:4], [0.131151, 0.118795, 0.077353, 0.077097], atol=1e-6)
    assert_allclose(points[2], [1.757621, 1.408975, -0.552848, 0.682683, -3.349923], atol=1e-6)


def test_gauss_newton_on_the_rational_approximation():
    points, sizes = path(gauss_newton, rational, [0.5] * 5, INF)
    table = [2.318282, 1.891197, 1.661910, 1.474334, 1.209851, 1.147024, 0.215880, 0.020716]
    assert_allclose(sizes[:11], [*table, 0.001174, 0.000123, 0.000122], atol=1e-6)
    assert_allclose(points[5], [1.000519, 0.667103, -0.535678, -0.262931, 0.230042], atol=1e-6)


def test_madsen_on_the_rational_approximation(monkeypatch):
    method = partial(madsen, textbook=True, initial_trust_radius=0.125)
    points, _ = path(method, rational, STARTS[rational], INF)
    assert_allclose(points[6], [1.000114, 0.270789, -0.728258, 0.227360, -0.031586], atol=1e-6)
    monkeypatch.setattr(
        Madsen, "rule", replace(Madsen.rule, grow=1.0)
    )  # the printed table never doubles the radius
    points, _ = path(method, rational, STARTS[rational], INF)
    table = [
        [0.625, 0.125, -0.125, -0.125, -0.125],
        [0.875, 0.375, -0.374079, -0.125, -0.125],
        [1.000315, 0.425272, -0.563373, 0.055038, 0.033347],
        [0.999897, 0.312307, -0.683809, 0.180038, -0.013358],
        [0.999878, 0.253591, -0.746605, 0.245199, -0.037490],
    ]
    assert_allclose(points[[1, 3, 5, 6, 8]], table, atol=1e-6)


def test_madsen_on_his_own_example(monkeypatch):
    monkeypatch.setattr(Madsen, "rule", replace(Madsen.rule, grow=1.0))
    method = partial(madsen, textbook=True, initial_trust_radius=1.2)
    points, _ = path(method, madsens_example, [3, 1], INF)
    # The third programme has many solutions, so the paths part there and meet again at the end.
    assert_allclose(points[1:3], [[1.902086, 0.182688], [1.481128, -0.363273]], atol=1e-6)
    assert_allclose(points[-1], [0.4532962370, -0.9065924741], atol=1e-6)


def test_textbook_levenberg_marquardt_avoids_the_pole():
    method = partial(levenberg_marquardt, textbook=True, initial_trust_radius=0.125)
    points, sizes = path(method, rational, STARTS[rational], 2)
    assert np.linalg.norm(points[1] - points[0]) == pytest.approx(0.125, rel=1e-2)
    assert sizes[-1] == pytest.approx(4.0974967516e-4, rel=1e-9)


# By function and norm: the least norm, x, and the active residuals counted from 1.
SOLUTIONS = {
    (logistic, 1): (3.6743926664, [194.496151, 49.515982, -0.31614011], [3, 9, 12]),
    (logistic, 2): (1.6085015994, [196.186262, 49.091639, -0.31356973], None),
    (logistic, INF): (0.8285206766, [204.660599, 47.632114, -0.30366571], [5, 7, 8, 12]),
    (two_exponentials, 1): (
        0.1558650267,
        [1.745222, 1.578363, -0.580020, 0.526415, -6.196359],
        [1, 2, 3, 5, 9],
    ),
    (two_exponentials, 2): (
        0.0770970852,
        [1.757739, 1.421016, -0.555250, 0.670664, -3.38358],
        None,
    ),
    (two_exponentials, INF): (
        0.0347623714,
        [1.781183, 1.402467, -0.597078, 0.631588, -2.707904],
        [1, 2, 3, 4, 6, 9],
    ),
    (rational, 1): (
        1.5625561999e-3,
        [0.99990382, 0.25684756, -0.74320215, 0.24192652, -0.03639138],
        [3, 8, 14, 18, 21],
    ),
    (rational, 2): (
        4.0974967516e-4,
        [0.99989763, 0.25461104, -0.74552383, 0.24418741, -0.03717220],
        None,
    ),
    (rational, INF): (
        1.2237125115e-4,
        [0.99987763, 0.25358844, -0.74660757, 0.24520150, -0.03749029],
        [1, 4, 11, 16, 20, 21],
    ),
}


@pytest.mark.parametrize("method", [None, madsen, gauss_newton])
@pytest.mark.parametrize(("fun", "norm"), SOLUTIONS)
def test_solutions_in_all_norms_without_a_jacobian(method, fun, norm):
    size, x, active = SOLUTIONS[fun, norm]
    is_unsafe = fun is rational and method is gauss_newton  # it would end at a pole
    start = [1, 0.3, -0.7, 0.2, 0] if is_unsafe else STARTS[fun]
    result = least_squares(fun, start, method=method, norm=norm)
    assert result.success
    assert np.linalg.norm(result.fun, norm) == pytest.approx(size, rel=1e-9)
    assert_allclose(result.x, x, rtol=2e-6)
    if active:
        assert (result.active_residuals + 1).tolist() == active


def test_a_minimax_solution_that_is_no_vertex():
    result = least_squares(madsens_example, [3, 1], norm=INF)
    assert result.success
    assert result.cost == pytest.approx(0.616432435561, abs=1e-11)
    assert_allclose(np.abs(result.x), [0.4532962370, 0.9065924741], atol=1e-6)
    assert result.active_residuals.tolist() == [0, 2]


def test_least_squares_with_a_large_residual():
    result = least_squares(madsens_example, [3, 1])
    assert np.linalg.norm(result.fun) == pytest.approx(0.8793173810, rel=1e-9)
    assert_allclose(np.abs(result.x), [0.15544, 0.69456], atol=1e-5)
