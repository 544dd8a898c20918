"""`divided_difference_newton`, printed and global."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import minimize, rosen

from benchmarks.suites import trigonometric
from numopt_scipy._adapter.divided_differences import divided_difference_newton
from numopt_scipy._derivative_free.schmidt_vetters.schemes import SCHEMES
from tests.methods import Rounds

from ..methods import CENTRE, START, Recorded, bowl
from .examples import SMOOTH_EXAMPLES, papers_start

VARIANTS = [
    {"scheme": name, "grid": grid}
    for name, scheme in SCHEMES.items()
    for grid in ("staircase", "star")[: 2 - scheme.cubic]
]
NEAR = CENTRE + np.array([0.3, -0.2, 0.25])


def solve(f, x0, bounds=None, callback=None, **options):
    method = divided_difference_newton
    return minimize(f, x0, method=method, bounds=bounds, callback=callback, options=options)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_every_variant_is_global_by_default(variant):
    result = solve(rosen, [-1.2, 1, -1.2], **variant)
    assert result.success and result.x == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("variant", [*VARIANTS, {"schulz": True}], ids=str)
def test_every_printed_variant_converges_from_near_and_pays_once_for_a_node(variant):
    f = bowl()
    result = solve(f, NEAR, textbook=True, **variant)
    assert result.success and result.x == pytest.approx(CENTRE, abs=1e-6)
    assert len(np.unique(f.points, axis=0)) == result.nfev < 250


def test_the_printed_step_in_one_variable_is_the_vertex_of_a_parabola():
    def f(x):
        return np.exp(x) - 2 * x

    points = np.array([1.0, 1.5, 2.5])
    a, b, _ = np.polyfit(points, f(points), 2)
    result = solve(f, [1.0], textbook=True, start_points=points[1:], maxiter=1, return_all=True)
    assert result.allvecs[1] == pytest.approx(-b / (2 * a), rel=1e-12)


@pytest.mark.parametrize(("options", "values"), [({"inner_steps": 0}, 6), ({}, 12)])
def test_values_per_outer_step(options, values):
    f, counts = bowl(), []
    solve(
        f,
        START,
        callback=lambda x: counts.append(len(f.points)),
        textbook=True,
        maxiter=3,
        **options,
    )
    assert [later - earlier for earlier, later in pairwise(counts)] == [values, values]


def test_without_textbook_the_quadratic_schemes_differ_only_in_their_inner_steps():
    runs = [solve(rosen, [-1.2, 1], scheme=name, inner_steps=2) for name in list(SCHEMES)[:3]]
    assert len({(run.nfev, run.fun) for run in runs}) == 1


def test_a_model_is_one_batch():
    rounds = Rounds()
    solve(bowl(), START, textbook=True, maxiter=1, workers=rounds)
    assert max(rounds.sizes) == 9


def test_the_default_converges_where_the_printed_iteration_does_not():
    problems = [trigonometric.draw(6, 0.1, seed) for seed in range(10)]
    printed, default = (
        sum(trigonometric.calls_to_target(problem, variant) is not None for problem in problems)
        for variant in ({"textbook": True}, {})
    )
    assert printed <= 5 and default >= 8


def test_the_benchmark_prints_its_table(capsys):
    trigonometric.main(["--runs", "1"])
    assert capsys.readouterr().out.count("\n| ") == len(trigonometric.CASES) + 2


@pytest.mark.parametrize("textbook", [False, True])
@pytest.mark.parametrize("name", ["A1", "A2"])
def test_bounds(name, textbook):
    f, box, solution, _ = SMOOTH_EXAMPLES[name]
    result = solve(f, papers_start(box), box, textbook=textbook)
    assert result.success and result.x == pytest.approx(solution, abs=1e-6) and result.nfev < 150


@pytest.mark.parametrize("constant", [0, 1e6])
def test_a_saddle_is_left_by_default_and_is_no_success_as_printed(constant):
    def f(x):
        return x[0] ** 2 + (x[1] ** 2 - 2) ** 2 + constant

    for start in ([0, 0], [3, 0]):
        result = solve(f, start)
        assert result.success and abs(result.x) == pytest.approx([0, 2**0.5], abs=1e-4)
    printed = solve(f, [0.1, 0.1], textbook=True)
    assert printed.status == 2 and "textbook" in printed.message


def test_singular_matrices():
    def quartic(x):
        a, b, c, d = x
        return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4

    result = solve(quartic, [3, -1, 0, 1])
    assert result.success and result.fun < 1e-15 and result.nfev < 300
    trough = solve(lambda x: (x.sum() - 1) ** 2, [1, 2, 3])
    assert trough.success and trough.fun < 1e-15


def test_the_printed_iteration_ends_cleanly_on_bad_ground():
    assert "singular" in solve(lambda x: x[0] ** 2, [1, 1], textbook=True).message
    f = Recorded(lambda x: x[0] - np.log(x[0]))
    assert "not finite" in solve(f, [5.0], textbook=True).message


def test_coinciding_start_points():
    result = solve(bowl(), NEAR, textbook=True, start_points=[NEAR, NEAR])
    assert result.success and result.x == pytest.approx(CENTRE, abs=1e-6)


def test_a_tolerance_is_heeded():
    def f(x):
        return np.sum((x - 1) ** 4) + (x[0] - x[1]) ** 4

    tight, loose = solve(f, [-1.2, 3]), solve(f, [-1.2, 3], xatol=1e-2)
    assert loose.success and loose.nfev < tight.nfev and loose.x == pytest.approx(1, abs=0.05)
    # A step that is short only because the trust region is small does not count.
    valley = solve(rosen, [-1.2, 1], xatol=0.05)
    assert valley.success and valley.x == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"scheme": "five_point"}, "scheme"),
        ({"grid": "cube"}, "grid"),
        ({"inner_steps": -1}, "inner_steps"),
        ({"scheme": "four_point", "grid": "star"}, "staircase"),
        ({"schulz": True}, "textbook"),
        ({"start_points": [[1, 2], [3, 4]]}, "textbook"),
        ({"start_points": [[1, 2]], "textbook": True}, r"shape \(2, 2\)"),
    ],
)
def test_bad_options(options, named):
    with pytest.raises(ValueError, match=named):
        solve(pytest.fail, [1, 2], **options)


@pytest.mark.parametrize(("scheme", "most"), [("three_point", 200), ("four_point", 50)])
def test_the_size_limits(scheme, most):
    with pytest.raises(ValueError, match=f"`divided_difference_newton`.*at most {most} variables"):
        solve(pytest.fail, np.ones(most + 1), scheme=scheme)
