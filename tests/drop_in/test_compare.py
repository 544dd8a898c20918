from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize, rosen, rosen_der, rosen_hess

import numopt_scipy as no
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


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x0": [np.nan]}, "`x0` must be finite"),
        ({"maxfev": 0}, "`maxfev` must be"),
        ({"methods": []}, "`methods` is empty"),
        ({"options": {"workers": 2}}, "cannot take `workers`"),
    ],
)
def test_bad_input_raises_once_and_is_not_a_row_for_each_method(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        no.compare(rosen, **{"x0": [0, 0]} | arguments)
