"""Rules of the methods, each on a generated case that is lost or takes more calls without it.

The limits lie between the calls with the rule and without, and hold under three kernels of BLAS.
"""

import pytest

from benchmarks.trust.kinds import build
from benchmarks.trust.solvers import SOLVERS
from benchmarks.trust.trial import Outcome, attempt

# The generator, its seed, the solver, and the most calls of f and its gradient.
RULES = {
    "barrier measures the rows' noise at a stall": ("noisy_inequality", 3, "barrier+jac", 475),
    "a shortest step for the filter": ("rates_near_zero", 3, "barrier", 154),
    "the filter remembers its pairs": ("turnover_limit", 3, "barrier+jac", 1688),
    "BFGS for rows without a Hessian": ("noisy_equalities", 4, "barrier+jac", 734),
    "Powell's damping": ("sigmoid_beside_the_data", 4, "barrier", 297),
    "barrier scales its first matrix": ("asymptotic_fit", 4, "barrier", 276),
    "a zigzag goes to sqp at once": ("turnover_limit", 3, "barrier", 730),
    "barrier turns to central differences": ("logit_in_raw_units", 3, "barrier", 510),
    "a stall after a feasible point": ("tiny_unit_from_zero", 2, "barrier", 1143),
    "forward differences may do on arrival": ("oblique_saddle", 4, "zettl", 49),
    "no probe without a weakly active side": ("at_a_minimum_on_a_plane", 2, "sqp+jac", 4),
    "the rank-one estimate takes measured pairs": ("l1_penalty", 4, "sqp+jac", 174),
    "restoration after a failed search": ("noisy_inequality", 4, "sqp", 160),
    "new differences are no restart": ("noisy_inequality", 4, "sqp", 195),
    "noise resets the model": ("valley_with_relative_noise", 4, "zettl", 400),
    "a new gradient keeps the model": ("rates_near_zero", 2, "sqp", 422),
    "no search uphill": ("peak_far_from_zero", 4, "zettl+jac", 75),
    "a decrease of the merit function counts": ("noisy_equalities", 0, "sqp", 146),
    "a cut step shrinks the radius": ("saturation", 0, "zettl+jac", 100),
    "a step is stretched only if much is gained": ("one_group_without_events", 0, "sqp+jac", 136),
    "no trial at the same point": ("valley_with_relative_noise", 2, "sqp", 1074),
    "a warm start's scale of f": ("refit", 3, "sqp", 72),
    "a new gradient is no new iterate": ("noisy_inequality", 3, "sqp+jac", 131),
    "zettl rebuilds on a far lower curvature": ("regression_in_raw_units", 2, "zettl+jac", 39),
    "a release turns negative curvature": ("trace_species", 2, "zettl", 2915),
    "new steps after a check has moved x": (
        "valley_with_relative_noise",
        1,
        "coordinate_search",
        1011,
    ),
    "checks that help come sooner": ("polynomial_in_years", 0, "hooke_jeeves", 1922),
    "a point that a check confirms is final": (
        "largest_of_several",
        4,
        "divided_difference_newton",
        463,
    ),
    "the noise is measured now and then": (
        "noisy_bowl_on_a_plane",
        4,
        "divided_difference_newton",
        732,
    ),
    "the inner steps' own rules": ("rates_near_zero", 4, "divided_difference_newton", 1832),
    "the grid's misfits": ("saturation", 2, "divided_difference_newton", 122),
    "no trial below the noise level": (
        "one_group_without_events",
        2,
        "divided_difference_newton",
        182,
    ),
    "a stale model is given up": ("rates_near_zero", 3, "divided_difference_newton", 126),
    "no doubling of a step that was cut": (
        "classic_with_noise",
        3,
        "divided_difference_newton",
        2853,
    ),
    "a mismatch must exceed its error": ("peak_far_from_zero", 2, "barrier+jac", 155),
    "Han's rule is for the norm itself": ("sigmoid_beside_the_data", 4, "gauss_newton", 1014),
    "vanished residuals end the fit": ("oblique_saddle", 4, "interpolation_gauss_newton", 10),
    "the weights of the 2-norm": ("noisy_model", 0, "interpolation_gauss_newton", 95),
    "no full step beyond the radius": ("asymptotic_fit", 2, "levenberg_marquardt", 30),
    "projection only where it applies": ("oblique_saddle", 2, "levenberg_marquardt+jac", 34),
    "no probe for a negligible reduction": ("twin_decays", 1, "gauss_newton", 633),
    "a fresh step that gains is taken": ("saturation", 0, "gauss_newton+jac", 123),
    "negative curvature is followed": ("oblique_saddle", 1, "levenberg_marquardt", 102),
    "forward differences doubt the last step": (
        "far_from_the_origin",
        2,
        "levenberg_marquardt",
        91,
    ),
    "a correction is at most half the step": (
        "far_from_the_origin",
        0,
        "levenberg_marquardt+jac",
        128,
    ),
    "a correction must predict a gain": (
        "sigmoid_beside_the_data",
        4,
        "levenberg_marquardt+jac",
        61,
    ),
    "a correction must be lower": ("far_from_the_origin", 4, "levenberg_marquardt", 156),
    "parameters that are linear together": ("factors_from_zero", 4, "levenberg_marquardt+jac", 98),
    "a settled active set ends the step": ("rates_near_zero", 4, "newton", 1152),
    "Powell's restart": ("one_group_without_events", 0, "conjugate_gradient", 1008),
    "Newton's step in the free variables": ("rates_near_zero", 2, "newton", 1425),
    "Cholesky's factor comes first": ("valley_in_single_precision", 2, "newton", 51),
    "contradicted differences are refined": ("logit_in_raw_units", 3, "newton", 1275),
    "SR1 scales its first matrix": ("saturation", 4, "trust_region", 155),
    "lower stairs are followed": ("rounded_variables", 1, "interpolation_newton", 541),
    "the region's axes follow the equalities": ("trace_species", 3, "interpolation_newton", 84),
    "a good noisy step follows the radius rule": (
        "valley_with_absolute_noise",
        2,
        "interpolation_newton",
        154,
    ),
    "refining a step ends when it gains nothing": ("tiny_unit_from_zero", 3, "newton", 524),
    "no search below the noise level": ("largest_of_several", 0, "lbfgs", 389),
    "variables that hide each other": ("sigmoid_beside_the_data", 4, "gauss_newton+jac", 359),
    "no costly probes without symmetry": ("beside_a_free_minimum", 3, "bfgs+jac", 18),
    "longer probes between differences": ("factors_from_zero", 2, "bfgs", 349),
    "forward differences are judged by the model": ("mixture_means", 1, "lbfgs", 37),
    "accurate forward differences stay": ("trace_species", 3, "sqp", 114),
    "the last step vouches for jac": ("oblique_saddle", 3, "trust_region", 39),
    "the bundle's tolerance for differences": (
        "trace_species",
        3,
        "divided_difference_newton",
        478,
    ),
    "a serious step keeps t": ("l1_penalty", 0, "zettl", 687),
    "orthants only for separable kinks": ("tiny_unit_from_zero", 1, "conjugate_gradient+jac", 135),
    "the quadratic's lower point is taken": ("classic_with_noise", 2, "sqp", 1847),
    "two rounds where f has vanished": ("separable_classes", 4, "divided_difference_newton", 377),
    "a kink ends the narrowing": ("largest_of_several", 1, "bfgs", 562),
    "nodes that cannot narrow end the check": ("limit_on_the_largest", 2, "sqp+jac", 319),
    "a kink explains a spurious curvature": ("largest_of_several", 2, "bfgs+jac", 221),
    "a large gain needs no wider model": ("oblique_saddle", 0, "lbfgs", 72),
    "a saddle is left on either side": ("oblique_saddle", 1, "newton", 259),
    "a small decrease that no step attains": ("trace_species", 2, "zettl", 2915),
    "the shape is tested under heavy noise": ("rounded_variables", 1, "hooke_jeeves", 428),
    "only the last stretch sets the scale of f": ("largest_of_several", 4, "newton+jac", 2036),
    "a short step where f tends to zero": ("far_from_the_origin", 0, "bfgs", 599),
}


@pytest.mark.parametrize(("generator", "seed", "solver", "most"), RULES.values(), ids=list(RULES))
def test_a_case_that_needs_the_rule(generator, seed, solver, most):
    trial = attempt(SOLVERS[solver], build(generator, seed))
    assert trial.outcome == Outcome.SOLVED and trial.calls + trial.jac_calls <= most, trial
