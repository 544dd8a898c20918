from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, OptimizeResult, minimize, rosen, rosen_der, rosen_hess

import numopt_scipy as no
from numopt_scipy._compare.report import Comparison, Row
from tests.methods import Recorded


def test_the_counts_are_those_of_a_run_alone():
    table = no.compare(rosen, [-1.2, 1], [no.bfgs, "BFGS"], jac=rosen_der)
    for row, method in zip(table, (no.bfgs, "BFGS"), strict=True):
        problem = Recorded(rosen, rosen_der)
        result = minimize(problem, [-1.2, 1], jac=problem.gradient, method=method)
        assert (row.calls, row.gradient_calls) == (
            len(problem.values),
            len(problem.gradient_points),
        )
        assert (row.value, row.verdict) == (result.fun, "success")
        target = table.best_value + 1e-6 * (24.2 - table.best_value)
        assert row.calls_to_best == 1 + np.argmax(np.array(problem.values) <= target)


def test_one_budget_holds_for_all():
    problem = Recorded(rosen)
    table = no.compare(problem, np.full(6, -1.0), maxfev=40)
    assert len(problem.values) == sum(row.calls for row in table)
    assert max(row.calls for row in table) == 40
    assert table["BFGS"].verdict == "cut off at maxfev=40"
    assert table["BFGS"].value == table["BFGS"].history[-1][1]
    assert "maxfev=40" in table["bfgs"].verdict


def test_the_options_of_one_method_override_those_of_all():
    methods = [partial(no.bfgs, maxfev=10), no.bfgs, "BFGS"]
    table = no.compare(rosen, [0, 0], methods, options={"maxfun": 20})
    assert table[0].calls <= 10 < table[1].calls <= table[2].calls == 20


def test_every_method_gets_constraints_that_come_from_a_generator():
    line = ({"type": "eq", "fun": lambda x: x.sum() - 1} for _ in range(1))
    table = no.compare(lambda x: x @ x, [3, 0], [no.sqp, "SLSQP"], constraints=line)
    assert [row.value for row in table] == pytest.approx([0.5, 0.5])


def test_a_method_that_raises_or_does_not_apply_is_a_row_with_the_reason():
    def broken(fun, x0, **_):
        return fun(x0) / [][0]

    methods = [broken, no.bfgs, "BFGS", "Powell", "SLSQP"]
    table = no.compare(rosen, [2, 2], methods, constraints=LinearConstraint([1, 1], ub=1))
    assert table[0].verdict.startswith("raised IndexError")
    assert "takes bounds but no `constraints`" in table[1].verdict
    assert table[2].verdict == "does not apply: Method BFGS cannot handle constraints."
    assert table[3].result is None
    assert table[4].violation < 1e-6
    assert table.best_value == pytest.approx(0.145607, abs=1e-5)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"bounds": [(0, 0.5)] * 2},
        {"jac": rosen_der, "hess": rosen_hess},
        {"constraints": LinearConstraint([1, 1], ub=1)},
        {"jac": rosen_der, "constraints": {"type": "eq", "fun": lambda x: x @ x - 1}},
    ],
    ids=lambda arguments: "+".join(arguments),
)
def test_every_method_of_the_default_line_up_applies(arguments):
    table = no.compare(rosen, [0.4, 0.1], maxfev=60, **arguments)
    assert len(table) >= 3
    assert all(np.isfinite(row.value) for row in table), table


def test_barrier_is_compared_where_auto_would_choose_it():
    rows = LinearConstraint(sparse.eye_array(150, format="csr"), lb=1)
    arguments = {"jac": lambda x: 2 * x, "constraints": rows, "maxfev": 1}
    assert "barrier" in [row.method for row in no.compare(lambda x: x @ x, [2] * 150, **arguments)]


def test_args_and_paired_gradients_and_the_complex_step():
    def both(x, centre):
        return np.sum((x - centre) ** 2), 2 * (x - centre)

    for table in (
        no.compare(both, [0, 0], args=(3,), jac=True),
        no.compare(
            lambda x, centre: both(x, centre)[0], [0, 0], [no.bfgs, "BFGS"], args=3, jac="cs"
        ),
    ):
        assert all(row.result.x == pytest.approx([3, 3]) for row in table)


def test_names_stay_text():
    name = "<b>$\\bad$\x1b[2J"
    table = no.compare(rosen, [0, 0], {name: partial(no.lbfgs, memory=2), "_under": no.bfgs})
    assert "<b>" not in table._repr_html_()
    assert "&lt;b&gt;" in table._repr_html_()
    assert "\x1b" not in str(table)
    figure = pytest.importorskip("matplotlib.figure").Figure()
    axes = table.plot(figure.subplots())
    figure.draw_without_rendering()
    assert [text.get_text()[:3] for text in axes.get_legend().get_texts()] == ["<b>", "_un"]
    assert axes.lines[1].get_xdata()[-1] == table["_under"].calls


def ending_at(x, success=True):
    def method(fun, x0, **_):
        fun(x0)
        return OptimizeResult(x=np.array(x), fun=fun(np.array(x)), success=success, message="")

    return method


@pytest.mark.parametrize(("factor", "constant"), [(1, 0), (1e-18, 0), (1e12, 0), (1, -50)])
def test_a_success_is_marked_if_another_method_is_clearly_lower(factor, constant):
    methods = {
        "early": ending_at([0.9, 0.81]),
        "exact": ending_at([1, 1]),
        "loose": ending_at([0.999, 0.998]),
        "honest": ending_at([0, 0], success=False),
    }
    table = no.compare(lambda x: factor * rosen(x) + constant, [-1.2, 1], methods)
    assert [row.beaten_by for row in table] == ["exact", None, None, None]
    assert table["early"].verdict == "success"
    assert str(table).splitlines()[1].endswith("success, BUT exact found a lower value")
    assert str(table).count("BUT") == table._repr_html_().count("BUT") == 1


def test_a_distant_start_does_not_hide_another_minimum():
    def freudenstein_roth(x):
        a, b = x
        return (a - 13 + ((5 - b) * b - 2) * b) ** 2 + (a - 29 + ((b + 1) * b - 14) * b) ** 2

    ends = {"local": [11.4128, -0.8968], "global": [5, 4], "loose": [5.01, 4]}
    table = no.compare(freudenstein_roth, [5, -20], {k: ending_at(x) for k, x in ends.items()})
    assert [row.beaten_by for row in table] == ["global", None, None]


def test_a_lower_value_at_an_infeasible_point_beats_nobody():
    methods = [ending_at([1.0]), ending_at([0.5]), ending_at([1 - 9e-7])]
    table = no.compare(lambda x: x[0], [1.001], methods, constraints=LinearConstraint([1], lb=1))
    assert [row.beaten_by for row in table] == [None] * 3


@pytest.mark.parametrize("layout", [None, "constrained", "tight", "tight afterwards"])
def test_the_legend_is_in_the_figure_and_covers_no_curve(layout):
    # Each run stays at another height, so that no corner of the axes is free.
    rows = [Row(f"method number {k}", calls=99, history=[(1, 2.0**k)]) for k in range(12)]
    figure = pytest.importorskip("matplotlib.figure").Figure(figsize=(9, 4))
    if layout in ("constrained", "tight"):
        figure.set_layout_engine(layout)
    both = [Comparison(rows, 0.0, 99).plot(axes) for axes in figure.subplots(1, 2)]
    if layout == "tight afterwards":
        figure.tight_layout()
    figure.draw_without_rendering()
    curves = [
        line.get_transform().transform_path(line.get_path()) for a in both for line in a.lines
    ]
    assert len(curves) == 24
    for axes in both:
        box = axes.get_legend().get_window_extent()
        assert not any(curve.intersects_bbox(box, filled=False) for curve in curves)
        assert all(figure.bbox.contains(*corner) for corner in box.corners())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x0": [np.nan]}, "`x0` must be finite"),
        ({"maxfev": 0}, "`maxfev` must be"),
        ({"methods": []}, "`methods` is empty"),
        ({"options": {"workers": 2}}, "cannot take `workers`"),
        ({"methods": [partial(no.bfgs, journal="run.jsonl")]}, "cannot take `journal`"),
    ],
)
def test_bad_input_raises_once_and_is_not_a_row_for_each_method(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        no.compare(rosen, **{"x0": [0, 0]} | arguments)
