"""No success on a saddle, a plateau or a stair."""

import numpy as np

from benchmarks.trust.parts import complex_step

from .examples import DIRECT, FAST, FIRST_ORDER, FITTING, INTERPOLATING, example, on_every_method

T = np.array([1.0, 2, 3, 5, 7, 10])


def saddle(x):
    return np.array([x[0] + x[1] - 2, (x[0] - x[1]) ** 2 - 1])


def saturation(p):
    return p[0] * (1 - np.exp(-p[1] * T)) - 210 * (1 - np.exp(-0.55 * T))


def decay(p):
    return p[0] * np.exp(-p[1] * (T - 1)) - 3 * np.exp(-0.5 * (T - 1))


EXAMPLES = {
    "oblique_saddle": example(
        saddle, [3, 3], [1.5, 0.5], FAST | FIRST_ORDER | DIRECT, norm=2, jac=complex_step(saddle)
    ),
    # Too many directions to probe them all: only the variables' moving alike gives it away.
    "saddle_among_many_equal_variables": example(
        lambda x: (x.mean() - 2) ** 2 + (x.var() - 1) ** 2,
        np.ones(12),
        None,
        {"auto", "bfgs", "lbfgs"},
        least=0.0,
        jac=lambda x: (2 * (x.mean() - 2) + 4 * (x.var() - 1) * (x - x.mean())) / x.size,
    ),
    "plateau": example(saturation, [1, 1], [210, 0.55], (), norm=2, jac=complex_step(saturation)),
    "rate_that_starts_on_a_plateau": example(decay, [1, 1000], [3, 0.5], FITTING, norm=2),
    "rounded_variables": example(
        lambda x: 1 + np.sum((np.round(x) - [12, 30]) ** 2),
        [1, 1],
        [12, 30],
        INTERPOLATING | DIRECT,
    ),
}


@on_every_method(EXAMPLES)
def test_the_verdict_is_true(name, solver):
    EXAMPLES[name].check(solver)
