"""The nonsmooth checks, against answers that are planted or come from a linear programme."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, minimize
from scipy.stats import uniform

import numopt_scipy as no
from numopt_scipy._adapter.options import CommonOptions
from numopt_scipy._adapter.recipe import Recipe
from numopt_scipy._termination.candidate import Candidate
from numopt_scipy._termination.nonsmooth import nonsmooth_minimum
from numopt_scipy._termination.nonsmooth.neighbourhood import Neighbourhood
from numopt_scipy._termination.tolerances import StoppingTest

from ..methods import Recorded


def lasso(n):
    """A quadratic plus |x|, with a planted minimum that is mostly zero."""
    random = np.random.default_rng(n)
    matrix = random.normal(size=(2 * n, n)) / np.sqrt(n)
    answer = random.normal(size=n) * (np.arange(n) % 4 == 0)
    signs = np.where(answer, np.sign(answer), random.uniform(-0.9, 0.9, n))

    def f(x):
        return np.sum((matrix @ (x - answer)) ** 2) - signs @ x + np.abs(x).sum() + 1

    def jac(x):
        return 2 * matrix.T @ (matrix @ (x - answer)) - signs + np.sign(x)

    return f, jac, answer


@pytest.mark.parametrize("method", [no.bfgs, no.lbfgs])
@pytest.mark.parametrize("bounds", [None, [(-9, 9)] * 320])
def test_hundreds_of_variables_end_exactly_on_their_kinks(method, bounds):
    f, jac, answer = lasso(320)
    result = minimize(f, np.ones(320), jac=jac, method=method, bounds=bounds)
    assert result.success and result.x == pytest.approx(answer, abs=1e-4)
    assert result.njev < 1500 and np.abs(result.x[answer == 0]).max() < 1e-12


def test_kinks_that_couple_their_variables_are_not_taken_for_an_l1_penalty():
    """No axis leads down from zero, but the diagonal does."""

    def f(x):
        return 3 * abs(x[0] - x[1]) + np.sum((x - 1) ** 2)

    def jac(x):
        return 3 * np.sign(x[0] - x[1]) * np.array([1, -1]) + 2 * (x - 1)

    result = minimize(f, [1e-9, -1e-9], jac=jac, method=no.lbfgs)
    assert result.success and result.x == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("method", [no.conjugate_gradient, no.trust_region])
def test_the_jump_of_a_gradient_is_not_taken_for_curvature(method):
    random = np.random.default_rng(0)
    matrix = random.normal(size=(50, 10))
    data = matrix @ random.normal(size=10) + random.normal(size=50)
    least = -linprog(data, A_eq=matrix.T, b_eq=np.zeros(10), bounds=(-1, 1)).fun
    result = minimize(
        lambda x: np.abs(matrix @ x - data).sum(),
        np.zeros(10),
        jac=lambda x: matrix.T @ np.sign(matrix @ x - data),
        method=method,
    )
    assert result.success and result.fun == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize("method", [no.bfgs, no.hooke_jeeves, no.divided_difference_newton])
def test_a_gentle_ridge_between_steep_walls_is_followed_to_its_end(method):
    def f(x):
        return 1 + 100 * abs(x[0] - x[1]) + 0.01 * (x.sum() - 5) ** 2

    result = minimize(f, [1, 0.5], method=method)
    assert result.success and result.fun == pytest.approx(1, abs=1e-6)


def test_a_concave_piece_gives_no_false_certificate():
    result = minimize(
        lambda x: 8 * abs(x[0] ** 2 - x[1]) + (1 - x[0]) ** 2, [-1.2, 1], method=no.bfgs
    )
    assert result.success and result.fun < 1e-6


def test_a_corner_of_the_domain_is_found():
    def f(x):
        return np.sum((x - [2, 3, 1]) ** 2) if x[:2].max() <= 1 else np.nan

    result = minimize(f, [0, 0, 0], method=no.hooke_jeeves)
    assert result.success and "edge" in result.message
    assert result.x == pytest.approx(1, abs=1e-3)


def test_the_differences_at_a_kink_keep_the_linear_constraints():
    f = Recorded(lambda x: 1 + 3 * abs(x[0] - x[1]) + np.sum((x - [1, 0.5, 0, 3]) ** 2))
    rows = LinearConstraint([[1, 1, 1, 1], [0, 0, -1, 1]], [4, -np.inf], [4, 1])
    result = minimize(f, [2, 0, 1, 1], method=no.divided_difference_newton, constraints=rows)
    assert result.success and result.x == pytest.approx([0.625, 0.625, 0.875, 1.875], abs=1e-4)
    values = np.array(f.points) @ rows.A.T
    assert (values >= rows.lb - 1e-9).all() and (values <= rows.ub + 1e-9).all()


@pytest.mark.parametrize("x_scale", [[1, 1], [1e-3, 1]])
def test_a_smooth_valley_gets_no_certificate(x_scale):
    """A line in Unix time: the gradients on the two walls cancel, far above the minimum."""
    t, y = 1.6e9 + 86400 * np.arange(30), 12 + 0.5 * np.arange(30)
    findings = []

    def steps(objective, tolerances):
        yield (start := objective.start())
        test = StoppingTest(objective, tolerances)
        for value in (1e4, start.value):
            test.observe(value)
        candidate = Candidate(objective, test, start)
        findings.append(nonsmooth_minimum(candidate))
        return candidate.stalled()

    recipe, floor = Recipe("check", CommonOptions, steps, 0), [t @ y / (t @ t), 0]
    recipe.solve(lambda p: np.sum((p[0] * t + p[1] - y) ** 2), floor, (), {"x_scale": x_scale})
    assert findings == [None]


@pytest.mark.parametrize("method", [no.bfgs, no.lbfgs, no.newton])
@pytest.mark.parametrize("with_gradient", [False, True])
def test_a_minimum_on_a_flat_edge_is_not_crept_up_to(method, with_gradient):
    """Smooth steps along the edge take over 10,000 calls."""
    hessian, normal = np.array([[3, 1, 0], [1, 2, 0.5], [0, 0.5, 1]]), np.array([1, -2, 0.5])
    centre, towards = np.array([1, -2, 2]), np.linalg.solve(hessian, normal)
    answer = centre - towards * (normal @ centre - 1) / (normal @ towards)

    def f(x):
        return 1 + (x - centre) @ hessian @ (x - centre) / 2 if normal @ x <= 1 else np.nan

    jac = (lambda x: hessian @ (x - centre)) if with_gradient else None
    result = minimize(f, [0.1, 0.2, -0.3], jac=jac, method=method)
    assert result.success and "edge" in result.message and result.nfev < 1200
    assert result.fun == pytest.approx(f(answer - 1e-12 * normal), rel=1e-6)


def test_the_support_of_a_uniform_sample_is_a_corner_of_its_likelihood():
    data = uniform.rvs(3, 2, size=120, random_state=1)
    result = no.minimize(uniform.nnlf, [2.9, 2.2], args=(data,))
    assert result.success and result.nfev < 1200
    assert result.x == pytest.approx([data.min(), np.ptp(data)], rel=1e-7)


def test_differences_that_straddle_a_kink_give_no_cut():
    """Each quotient of max(x) at a tie is 1, and (1, 1) is no subgradient."""
    cuts = []

    def steps(objective, tolerances):
        yield (start := objective.start())
        candidate = Candidate(objective, StoppingTest(objective, tolerances), start)
        space = Neighbourhood(candidate)
        cuts.extend(space._by_differences(np.array(z), 1e-8, 1.0) for z in ([0, 0], [1e-3, 0]))
        return candidate.stalled()

    Recipe("check", CommonOptions, steps, 0).solve(np.max, [1, 1], (), {})
    assert cuts[0] is None and cuts[1].gradient == pytest.approx([1, 0])
