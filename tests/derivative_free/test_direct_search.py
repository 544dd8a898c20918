"""`coordinate_search` and `hooke_jeeves`, on the examples of Donath and Elster and on kinks."""

import numpy as np
import pytest
from scipy.optimize import minimize, rosen

from numopt_scipy._adapter.direct_search import coordinate_search, hooke_jeeves

from .examples import SMOOTH_EXAMPLES, largest, papers_start

both = pytest.mark.parametrize("method", [coordinate_search, hooke_jeeves])


@both
@pytest.mark.parametrize("textbook", [False, True])
@pytest.mark.parametrize("name", SMOOTH_EXAMPLES)
def test_the_smooth_examples(method, textbook, name):
    f, box, solution, least = SMOOTH_EXAMPLES[name]
    result = minimize(
        f, papers_start(box), method=method, bounds=box, options={"textbook": textbook}
    )
    assert result.success
    assert result.x == pytest.approx(solution, abs=1e-6)
    assert result.fun == pytest.approx(least, abs=1e-12)


@pytest.mark.parametrize("name", SMOOTH_EXAMPLES)
def test_the_papers_delta_gives_the_papers_accuracy(name):
    f, box, solution, _ = SMOOTH_EXAMPLES[name]
    options = {"textbook": True, "xatol": 1e-4}
    result = minimize(f, papers_start(box), method=coordinate_search, bounds=box, options=options)
    assert result.success and result.x == pytest.approx(solution, abs=1e-3)


@both
def test_example_c_stalls_only_as_printed(method):
    def run(**options):
        return minimize(largest, [-0.5, -0.5], method=method, bounds=[(-2, 1)] * 2, options=options)

    printed, default = run(textbook=True), run()
    assert (printed.status, printed.fun) == (2, 0.5) and "kink" in printed.message
    assert default.success and default.fun < 1e-7 and default.nfev < 600


@both
@pytest.mark.parametrize(("textbook", "unit"), [(False, 1e-9), (True, 1e-9), (True, 1e9)])
def test_the_printed_forms_need_no_units_either(method, textbook, unit):
    def f(x):
        return np.sum((x / unit - [1, 2]) ** 2)

    result = minimize(f, [3 * unit, unit], method=method, options={"textbook": textbook})
    assert result.success and result.x / unit == pytest.approx([1, 2], abs=1e-6)


@both
def test_a_valley_is_followed(method):
    result = minimize(rosen, [-1.2, 1], method=method)
    assert result.success and result.x == pytest.approx(1, abs=1e-5) and result.nfev < 1500


@both
def test_a_loose_tolerance_saves_calls(method):
    f, box, solution, _ = SMOOTH_EXAMPLES["A2"]
    tight, loose = (minimize(f, papers_start(box), method=method, tol=tol) for tol in (None, 1e-3))
    assert loose.success and loose.nfev < tight.nfev
    assert loose.x == pytest.approx(solution, abs=0.05)


@both
def test_the_first_step_is_the_users(method):
    calls = []
    options = {"initial_step": [9.0, 0.25], "maxiter": 1}
    bounds = [(1, 1), (None, None)]
    minimize(
        lambda x: calls.append(x[1]) or x @ x, [1, 3], method=method, bounds=bounds, options=options
    )
    assert 3.25 in calls


@both
def test_bad_sizes_are_refused_before_any_call(method):
    with pytest.raises(ValueError, match="initial_step"):
        minimize(pytest.fail, [1, 2], method=method, options={"initial_step": [1, 2, 3]})
    with pytest.raises(ValueError, match=f"`{method.__name__}`.*1,000"):
        minimize(pytest.fail, np.ones(1001), method=method)


@pytest.mark.parametrize("n", [60, 210])
def test_many_variables_end_in_success(n):
    answer = np.linspace(1, 2, n)
    result = minimize(lambda x: 1 + np.sum((x - answer) ** 2), np.ones(n), method=coordinate_search)
    assert result.success and result.x == pytest.approx(answer, abs=1e-6)
