"""The names, arguments, options and result fields of release 0.1.0 keep working.

These lists only grow. An unknown option warns, and a warning fails a test.
"""

import inspect

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

import numopt_scipy as no
from numopt_scipy import eigen, line_search

LINEAR = "c A_ub b_ub A_eq b_eq bounds"
# The parameters in their order; those after * need only exist.
SIGNATURES = {
    no.minimize: "fun x0 args method jac hess hessp bounds constraints tol callback options",
    no.least_squares: """fun x0 jac bounds method ftol xtol gtol x_scale loss f_scale diff_step
        tr_solver tr_options jac_sparsity max_nfev verbose args kwargs callback workers
        * norm maxfev maxtime journal""",
    no.curve_fit: """f xdata ydata p0 sigma absolute_sigma check_finite bounds method jac
        * full_output nan_policy norm maxtime journal""",
    no.linprog: f"{LINEAR} method callback options x0 integrality",
    no.simplex: f"{LINEAR} callback x0 integrality",
    no.dual_simplex: f"{LINEAR} callback x0 integrality",
    no.interior_point: f"{LINEAR} callback x0 integrality",
    no.karmarkar: f"{LINEAR} callback x0 integrality",
    no.compare: """fun x0 methods
        * args jac hess hessp bounds constraints tol callback options maxfev""",
    no.matrix_game: "A",
    no.read_mps: "path",
    eigen.bauer_fike: "A E ord",
    eigen.bisection_eigvalsh: "A * subset_by_index subset_by_value callback",
    eigen.gershgorin: "A scaling",
    eigen.golub_reinsch_svd: "A full_matrices * maxiter callback",
    eigen.hessenberg: "A calc_q * method",
    eigen.inverse_iteration: "A sigma v0 * rayleigh OPinv tol maxiter callback",
    eigen.jacobi_eigh: "A * maxiter callback",
    eigen.power_iteration: "A v0 * sigma tol maxiter callback",
    eigen.qr_eigh: "A * maxiter callback",
    eigen.qr_eigvals: "A * shift balance maxiter callback",
    eigen.residual_bound: "A w v",
    eigen.sturm_count: "A x",
    eigen.tridiagonalize: "A calc_q",
    line_search.armijo: "phi slope * c1 longest",
    line_search.exact: "phi slope * tol longest",
    line_search.goldstein: "phi slope * c1 longest",
    line_search.powell: "phi slope * c1 c2 longest aim textbook",
    line_search.strong_wolfe: "phi slope * c1 c2 longest",
    line_search.zettl: "phi slope * longest",
}

# The options in each dict are given together, in one run.
LIMITS = {"maxiter": 5000, "maxfev": 9000, "maxtime": 600, "disp": True}
COMMON = [
    LIMITS | {"return_all": True, "x_scale": [1, 2], "workers": map, "batch_size": 2},
    {"xtol": 1e-7, "ftol": 1e-12, "maxfun": 9000},
    {"xatol": 1e-7, "fatol": 1e-12},
    {"tol": 1e-6},
    {"xrtol": 1e-7, "verbose": 1},
    {"final_tr_radius": 1e-7},
]
DERIVATIVE = [
    {"gtol": 1e-6, "finite_difference": "3-point", "eps": 1e-6},
    {"finite_difference": "2-point", "finite_diff_rel_step": 1e-7},
    {"finite_difference": "cs"},
]
TEXTBOOK = [{"textbook": True}]
SEARCH = [*DERIVATIVE, *TEXTBOOK, {"line_search": "strong_wolfe", "c1": 1e-3, "c2": 0.5}]
SCALINGS = ("up", "oren_luenberger", "first", "none")
DENSE = [*SEARCH, {"hess_inv0": np.eye(2)}, *({"scaling": scaling} for scaling in SCALINGS)]
RULES = [{"line_search": rule} for rule in ("armijo", "exact", "goldstein", "powell", "zettl")]
RADIUS = [{name: 0.5} for name in ("initial_trust_radius", "initial_tr_radius", "rhobeg")]
DIRECT = [*TEXTBOOK, {"initial_step": 0.5}]
DIVIDED = [*TEXTBOOK, {"inner_steps": 1}, {"textbook": True, "schulz": True}]
SCHEMES = ("three_point", "alpha", "epsilon", "four_point", "alpha_alpha", "epsilon_epsilon")
DIVIDED += [{"scheme": scheme} for scheme in SCHEMES] + [{"grid": "staircase"}, {"grid": "star"}]
DIVIDED += [{"textbook": True, "start_points": [[0.6, 1.1], [0.4, 1.2]]}]
MULTIPLIERS = "jac njev maxcv multipliers active"

# Each `minimize` method's further options and further fields.
METHODS = {
    "auto": ([*DERIVATIVE, {"noise": 1e-14}, {"maxcor": 5}], "jac njev"),
    "bfgs": ([*DENSE, *RULES, {"form": "inverse"}, {"form": "cholesky"}], "jac njev hess_inv"),
    "dfp": (DENSE, "jac njev hess_inv"),
    "broyden": ([*DENSE, {"phi": 0.5}], "jac njev hess_inv"),
    "lbfgs": ([*SEARCH, {"memory": 3}, {"maxcor": 3}], "jac njev hess_inv"),
    "memoryless_bfgs": (SEARCH, "jac njev hess_inv"),
    "conjugate_gradient": (
        [
            *SEARCH,
            {"variant": "polak_ribiere", "restart": 2},
            {"variant": "fletcher_reeves", "preconditioner": np.eye(2)},
        ],
        "jac njev",
    ),
    "armijo_descent": (SEARCH, "jac njev"),
    "powell_descent": (SEARCH, "jac njev"),
    "newton": (SEARCH, "jac njev nhev"),
    "trust_region": (
        [*DERIVATIVE, *TEXTBOOK, *RADIUS, {"max_trust_radius": 10, "eta": 0.1}],
        "jac njev hess nhev",
    ),
    "sqp": ([*DERIVATIVE, {"feasibility_tol": 1e-8}, {"catol": 1e-8}], MULTIPLIERS),
    "zettl": (
        [
            *DERIVATIVE,
            *TEXTBOOK,
            {"feasibility_tol": 1e-8, "max_step": 1, "probe_start": True},
            {"stepmx": 1},
        ],
        MULTIPLIERS,
    ),
    "coordinate_search": (DIRECT, ""),
    "hooke_jeeves": (DIRECT, ""),
    "divided_difference_newton": (DIVIDED, "maxcv"),
    "stationary_point": (DIVIDED, "jac kind"),
    "interpolation_newton": ([*RADIUS, {"noise": 1e-14}], "jac njev hess_inv maxcv noise"),
}
FIELDS = "x fun success status message method nit"
START, ANSWER = [0.5, 1.0], [1, 2]


def fun(x):
    return 1 + (x[0] - 1) ** 2 + 2 * (x[1] - 2) ** 2


def jac(x):
    return np.array([2, 4]) * (x - ANSWER)


def assert_has(result, fields):
    assert not [field for field in fields.split() if not hasattr(result, field)]


def assert_solved(result, fields, answer=ANSWER, options=None):
    assert result.success, (options, result.message)
    assert_allclose(result.x, answer, atol=1e-3, err_msg=str(options))
    assert_has(result, f"{FIELDS} {fields}")


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__name__)
def test_parameters(function):
    ordered, _, named = SIGNATURES[function].partition("*")
    parameters = inspect.signature(function).parameters
    positional = [name for name, p in parameters.items() if p.kind == p.POSITIONAL_OR_KEYWORD]
    assert positional[: len(ordered.split())] == ordered.split()
    assert set(named.split()) <= set(parameters)


@pytest.mark.parametrize("name", METHODS)
def test_a_minimize_method(name, tmp_path):
    method, (own, fields) = getattr(no, name), METHODS[name]
    target = {} if name == "stationary_point" else {"f_target": -1}
    for options in [target, {"journal": tmp_path / "run.jsonl"}, *COMMON, *own]:
        result = scipy.optimize.minimize(fun, START, method=method, options=options)
        trail = "allvecs" if options.get("return_all") else ""
        assert_solved(result, f"nfev {fields} {trail}", options=options)
    assert_solved(method(lambda x, factor: factor * fun(x), START, (2,)), fields)


@pytest.mark.parametrize(
    ("arguments", "fields"),
    [
        ({}, "jac njev hess_inv maxcv noise"),
        ({"bounds": [(0, 3)] * 2}, "jac njev hess_inv maxcv noise"),
        ({"jac": jac}, "jac njev hess_inv"),
        ({"jac": jac, "hess": lambda x: np.diag([2.0, 4])}, "jac njev hess nhev"),
        ({"constraints": LinearConstraint([[1, 1]], ub=4)}, f"{MULTIPLIERS} hess_inv noise"),
        (
            {"constraints": LinearConstraint([[1, 1]], 3, 3), "options": {"feasibility_tol": 1e-8}},
            MULTIPLIERS,
        ),
        ({"constraints": {"type": "ineq", "fun": lambda x: 9 - x @ x}}, MULTIPLIERS),
    ],
    ids=["values", "bounds", "jac", "hess", "inequality", "equality", "nonlinear"],
)
def test_minimize_without_a_method(arguments, fields):
    assert_solved(no.minimize(fun, START, **arguments), f"nfev {fields}")


@pytest.mark.parametrize("method", [no.golden_section, no.fibonacci])
def test_a_scalar_method(method):
    for arguments in ({"bounds": (1, 5)}, {"bracket": (2, 3, 5)}):
        for options in ({}, LIMITS, {"xtol": 1e-6}, {"xatol": 1e-6}):
            result = scipy.optimize.minimize_scalar(
                np.cos, method=method, options=options, **arguments
            )
            assert_solved(result, "nfev", np.pi, options)


T = np.arange(5.0)
FIT_OPTIONS = [
    {"jac": lambda p: np.vander(T, 2), "bounds": (0, 5), "x_scale": "jac", "verbose": 1},
    {"jac": "3-point", "ftol": 1e-10, "xtol": 1e-10, "gtol": 1e-10, "diff_step": 1e-6},
    {"jac": "cs", "loss": "soft_l1", "f_scale": 0.5, "x_scale": [1, 2]},
    {"tr_solver": "lsmr", "tr_options": {"atol": 1e-12}, "jac_sparsity": np.ones((5, 2))},
    {"max_nfev": 99, "maxfev": 999, "maxtime": 600, "workers": map, "callback": lambda x: None},
    {"args": (), "kwargs": {}, "norm": 2},
]
NORMS = [{"norm": 1}, {"norm": np.inf}]
OWN_FIT_OPTIONS = [{"initial_trust_radius": 2}, *TEXTBOOK]


@pytest.mark.parametrize(
    ("method", "own"),
    [
        (no.least_squares, [*NORMS, {"method": no.gauss_newton}, {"method": no.madsen}]),
        (no.gauss_newton, NORMS),
        (no.levenberg_marquardt, OWN_FIT_OPTIONS),
        (no.madsen, OWN_FIT_OPTIONS + NORMS),
    ],
)
def test_a_fitting_method(method, own, tmp_path):
    fields = "cost jac grad optimality active_mask nfev njev ncalls jac_error"
    for options in [{}, {"journal": tmp_path / "run.jsonl"}, *FIT_OPTIONS, *own]:
        result = method(lambda p: np.polyval(p, T) - T - 2, START, **options)
        assert_solved(result, fields, options=options)


def test_curve_fit():
    found, covariance, info, message, status = no.curve_fit(
        lambda t, a, b: a * t + b, T, T + 2, absolute_sigma=True, full_output=True
    )
    assert_allclose(found, ANSWER)
    assert_allclose(covariance, [[0.1, -0.2], [-0.2, 0.6]], rtol=1e-5)
    assert {"nfev", "fvec", "fjac", "ipvt", "qtf", "method"} <= set(info)
    assert isinstance(message, str) and status in (1, 2, 3, 4)


PROGRAMME = [-5, -4], [[2, 1], [1, 2]], [4, 5]
TOLERANCES = ("primal_feasibility", "dual_feasibility", "ipm_optimality")
LINEAR_OPTIONS = [
    {"maxiter": 500, "time_limit": 600, "disp": True, "presolve": False, "tol": 1e-8},
    {f"{name}_tolerance": 1e-8 for name in TOLERANCES},
]
PIVOTS = [{"bland": True}, *({"pivot": p} for p in ("steepest_edge", "bland", "lexicographic"))]


@pytest.mark.parametrize("name", [None, "simplex", "dual_simplex", "interior_point", "karmarkar"])
def test_a_linear_programming_method(name):
    warm, crossover = {"basis": no.simplex(*PROGRAMME).basis}, {"crossover": True}
    own = {
        None: [warm, crossover, *PIVOTS],
        "simplex": [warm, *PIVOTS],
        "dual_simplex": [warm],
        "interior_point": [crossover],
    }
    fields = "slack con crossover_nit basis ranges certificate ray mip_gap mip_dual_bound"
    for options in [{}, *LINEAR_OPTIONS, *own.get(name, [])]:
        result = no.linprog(*PROGRAMME, method=name and getattr(no, name), options=options)
        assert_solved(result, f"{fields} mip_node_count", options=options)
        for part in ("ineqlin", "eqlin", "lower", "upper"):
            assert_has(result[part], "residual marginals")


def test_matrix_game():
    value, rows, columns = solution = no.matrix_game(np.diag([1, 3]))
    assert_allclose([value, *rows, *columns], [0.75, 0.75, 0.25, 0.75, 0.25])
    assert_has(solution, "value row_strategy column_strategy")


def test_read_mps(tmp_path):
    path = tmp_path / "small.mps"
    path.write_text("NAME\nROWS\n N c\n L r\nCOLUMNS\n x c -3 r 2\nRHS\n b r 8\nENDATA\n")
    model = no.read_mps(path)
    assert no.linprog(**model.linprog_args()).fun == pytest.approx(-12)
    assert_has(model, "name sense offset objective ignored_sets")
    assert_has(model, "column_names row_names equality_names inequality_names")


def test_compare():
    table = no.compare(fun, START, [no.bfgs])
    assert table.best_value == pytest.approx(1)
    assert_has(table, "rows maxfev plot")
    assert_has(table["bfgs"], "method value violation verdict result history seconds")
    assert_has(table["bfgs"], "calls calls_to_best gradient_calls")


def test_patch_scipy():
    with no.patch_scipy():
        assert_solved(scipy.optimize.linprog(*PROGRAMME), "certificate")
