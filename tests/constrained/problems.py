"""Problems with published solutions (Hock and Schittkowski, 1981)."""

import numpy as np

from tests.methods import Recorded


def hs71(x):
    return x[0] * x[3] * x[:3].sum() + x[2]


def hs71_gradient(x):
    return np.array([x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()])


HS71_START, HS71_BOUNDS = np.array([1.0, 5, 5, 1]), [(1, 5)] * 4
HS71_ANSWER = np.array([1, 4.7429996, 3.8211500, 1.3794083])
HS71_ROWS = [
    {"type": "ineq", "fun": lambda x: x.prod() - 25},
    {"type": "eq", "fun": lambda x: x @ x - 40},
]
# The equality's first, as SLSQP orders them.
HS71_MULTIPLIERS = [-0.1614686, 0.5522937]


def distance_to(centre):
    return Recorded(lambda x: np.sum((x - centre) ** 2))


def ineq(fun, **more):
    return {"type": "ineq", "fun": fun, **more}


def eq(fun, **more):
    return {"type": "eq", "fun": fun, **more}
