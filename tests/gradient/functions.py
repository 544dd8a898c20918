"""The test functions of Werner (1992), section 7.3, exercise 9, with their derivatives."""

from collections import namedtuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import rosen, rosen_der, rosen_hess

Function = namedtuple("Function", "fun jac hess")

R2 = Function(rosen, rosen_der, rosen_hess)
R4 = Function(
    lambda x: rosen(x[:2]) + rosen(x[2:]),
    lambda x: np.concatenate([rosen_der(x[:2]), rosen_der(x[2:])]),
    lambda x: block_diag(rosen_hess(x[:2]), rosen_hess(x[2:])),
)
DS = Function(
    lambda x: x[0] ** 4 + (x[0] + x[1]) ** 2 + np.expm1(x[1]) ** 2,
    lambda x: 2 * (x[0] + x[1]) + np.array([4 * x[0] ** 3, 2 * np.expm1(x[1]) * np.exp(x[1])]),
    lambda x: 2 + np.diag([12 * x[0] ** 2, 4 * np.exp(2 * x[1]) - 2 * np.exp(x[1])]),
)
_LINK = np.array([[0, 0, 0, 0], [0, 20.2, 0, 19.8], [0, 0, 0, 0], [0, 19.8, 0, 20.2]])


def _wood_gradient(x):
    a, b = x[0] ** 2 - x[1], x[2] ** 2 - x[3]
    valleys = [400 * x[0] * a + 2 * (x[0] - 1), -200 * a, 360 * x[2] * b + 2 * (x[2] - 1), -180 * b]
    return valleys + _LINK @ (x - 1)


def _wood_hessian(x):
    blocks = [
        [[12 * w * u**2 - 4 * w * v + 2, -4 * w * u], [-4 * w * u, 2 * w]]
        for w, u, v in ((100, x[0], x[1]), (90, x[2], x[3]))
    ]
    return block_diag(*blocks) + _LINK


WOOD = Function(
    lambda x: (
        100 * (x[0] ** 2 - x[1]) ** 2
        + (1 - x[0]) ** 2
        + 90 * (x[2] ** 2 - x[3]) ** 2
        + (1 - x[2]) ** 2
        + 0.5 * (x - 1) @ _LINK @ (x - 1)
    ),
    _wood_gradient,
    _wood_hessian,
)
WOOD_SADDLE = [-0.967974024938, 0.947139140818, -0.969516310332, 0.951247665792]


def quadratic(matrix, linear):
    return Function(
        lambda x: 0.5 * x @ (matrix @ x) + linear @ x,
        lambda x: matrix @ x + linear,
        lambda x: matrix,
    )


def definite_matrix(generator, n, condition=30.0):
    rotation = np.linalg.qr(generator.standard_normal((n, n)))[0]
    return rotation * np.geomspace(1, condition, n) @ rotation.T
