"""Ten classics, each built for about n variables.

The chain and the electrons follow the COPS set (Dolan, Moré and Munson), the beam is CUTEst's
CLNLBEAM, and `luksan_vlcek` is problem 5.1 of Lukšan and Vlček (1999).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.spatial.distance import pdist, squareform

from ..harness.problem import Array


@dataclass(frozen=True)
class Scalable:
    fun: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    x0: Array
    constraints: list[LinearConstraint | NonlinearConstraint]
    lower: Array | float = -np.inf
    upper: Array | float = np.inf
    convex: bool = False

    @property
    def bounds(self) -> Bounds:
        return Bounds(*(np.full(self.x0.size, side, float) for side in (self.lower, self.upper)))


def _layout(columns: Array, n: int) -> Callable[..., sparse.csr_array]:
    """Fills a matrix whose row i has its entries in `columns[:, i]`."""
    width, rows = columns.shape
    starts = np.arange(rows + 1) * width

    def fill(*entries: Array | float) -> sparse.csr_array:
        data = np.empty((rows, width))
        for k, entry in enumerate(entries):
            data[:, k] = entry
        return sparse.csr_array((data.ravel(), columns.T.flatten(), starts.copy()), (rows, n))

    return fill


def _trapezoid(points: int) -> tuple[float, Array]:
    """The step and the weights of the trapezoidal rule on [0, 1]."""
    weights = np.full(points, h := 1 / (points - 1))
    weights[[0, -1]] /= 2
    return h, weights


def _grid_edges(side: int) -> sparse.csr_array:
    """The difference along each edge of a square grid."""
    step, same = sparse.diags([-1.0, 1.0], [0, 1], (side - 1, side)), sparse.identity(side)
    edges = sparse.csr_array(sparse.vstack([sparse.kron(same, step), sparse.kron(step, same)]))
    edges.eliminate_zeros()
    return edges


def chain(n: int) -> Scalable:
    """A chain of length 4 hangs between heights 1 and 3. Its length is one dense row."""
    p = n // 2
    (h, w), t, k = _trapezoid(p), np.linspace(0, 1, p), np.arange(p - 1)

    def gradient(x: Array) -> Array:
        arc = np.hypot(1, x[p:])
        return np.concatenate([w * arc, w * x[:p] * x[p:] / arc])

    def length_jacobian(x: Array) -> sparse.csr_array:
        entries = w * x[p:] / np.hypot(1, x[p:])
        return sparse.csr_array((entries, np.arange(p, 2 * p), [0, p]), (1, 2 * p))

    slopes = _layout(np.array([k, k + 1, p + k, p + k + 1]), 2 * p)(-1, 1, -h / 2, -h / 2)
    ends = _layout(np.array([[0, p - 1]]), 2 * p)(1)
    return Scalable(
        lambda x: float(w @ (x[:p] * np.hypot(1, x[p:]))),
        gradient,
        np.concatenate([8 * t * (t / 2 - 0.25) + 1, 8 * (t - 0.25)]),
        [
            LinearConstraint(slopes, 0, 0),
            LinearConstraint(ends, [1, 3], [1, 3]),
            NonlinearConstraint(lambda x: w @ np.hypot(1, x[p:]), 4, 4, length_jacobian),
        ],
    )


def control(n: int) -> Scalable:
    """Van der Pol's oscillator is brought to rest by a bounded force: trapezoidal collocation."""
    p = n // 3
    h, w = (5 * part for part in _trapezoid(p))
    weights, k = np.tile(w, 3), np.arange(p - 1)
    position = _layout(np.array([k, k + 1, p + k, p + k + 1]), 3 * p)(-1, 1, -h / 2, -h / 2)
    fill = _layout(np.array([k, k + 1, p + k, p + k + 1, 2 * p + k, 2 * p + k + 1]), 3 * p)

    def defects(x: Array) -> Array:
        y, v, u = x.reshape(3, p)
        rate = (1 - y**2) * v - y + u
        return np.diff(v) - h / 2 * (rate[:-1] + rate[1:])

    def jacobian(x: Array) -> sparse.csr_array:
        y, v, _ = x.reshape(3, p)
        by_y, by_v = h / 2 * (2 * y * v + 1), h / 2 * (y**2 - 1)
        return fill(by_y[:-1], by_y[1:], by_v[:-1] - 1, by_v[1:] + 1, -h / 2, -h / 2)

    return Scalable(
        lambda x: float(weights @ x**2),
        lambda x: 2 * weights * x,
        np.zeros(3 * p),
        [
            LinearConstraint(position, 0, 0),
            LinearConstraint(_layout(np.array([[0, p]]), 3 * p)(1), [1, 0], [1, 0]),
            NonlinearConstraint(defects, 0, 0, jacobian),
        ],
        np.repeat([-np.inf, -0.4, -0.75], p),
        np.repeat([np.inf, np.inf, 0.75], p),
    )


def electrons(n: int) -> Scalable:
    """Thomson's problem. The Hessian is dense, and there are many local minima."""
    p = n // 3
    start = np.random.default_rng(0).normal(size=(p, 3))
    fill = _layout(np.arange(3 * p).reshape(p, 3).T, 3 * p)

    def gradient(x: Array) -> Array:
        points = x.reshape(p, 3)
        distances = pdist(points)
        pull = squareform(1 / (distances * distances * distances))
        return (pull @ points - pull.sum(axis=1)[:, None] * points).ravel()

    on_sphere = NonlinearConstraint(
        lambda x: np.sum(x.reshape(p, 3) ** 2, axis=1), 1, 1, lambda x: fill(*2 * x.reshape(p, 3).T)
    )
    return Scalable(
        lambda x: float(np.sum(1 / pdist(x.reshape(p, 3)))),
        gradient,
        (start / np.linalg.norm(start, axis=1)[:, None]).ravel(),
        [on_sphere],
    )


def quadratic(n: int) -> Scalable:
    """A convex quadratic on a grid, with bounds and random inequalities among neighbours."""
    side, random = round(n**0.5), np.random.default_rng(1)
    n, edges = side**2, _grid_edges(side)
    hessian = sparse.csr_array(edges.T @ edges + 0.01 * sparse.identity(n))
    load = random.normal(size=n)
    corners = random.choice(n - side - 1, n // 2, replace=False)
    rows = _layout(corners + np.array([[0], [1], [side]]), n)(*random.normal(size=(3, n // 2)))
    return Scalable(
        lambda x: float(x @ (hessian @ x / 2 - load)),
        lambda x: hessian @ x - load,
        np.zeros(n),
        [LinearConstraint(rows, -np.inf, random.uniform(0.05, 0.5, n // 2))],
        -1.0,
        1.0,
        convex=True,
    )


def entropy(n: int) -> Scalable:
    """The distribution of largest entropy with five given moments: all rows are dense."""
    t = np.linspace(-1, 1, n)
    truth = np.exp(-20 * (t - 0.4) ** 2) + 0.6 * np.exp(-12 * (t + 0.5) ** 2)
    powers = t ** np.arange(5)[:, None]
    moments = powers @ truth / truth.sum()
    return Scalable(
        lambda x: float(x @ np.log(x)),
        lambda x: np.log(x) + 1,
        np.full(n, 1 / n),
        [LinearConstraint(sparse.csr_array(powers), moments, moments)],
        1e-12,
        convex=True,
    )


def network(n: int) -> Scalable:
    """Flow through a grid, with quintic costs of congestion. One balance is redundant."""
    side, random = round(0.5 + (n / 2) ** 0.5), np.random.default_rng(2)
    balance = sparse.csr_array(_grid_edges(side).T)
    n = balance.shape[1]
    cost, capacity = random.uniform(1, 3, n), random.uniform(1, 2, n)
    demand = balance @ (capacity * random.uniform(0.1, 0.7, n))
    return Scalable(
        lambda x: float(cost @ (x + 0.2 * x * np.square(np.square(x / capacity)))),
        lambda x: cost * (1 + np.square(np.square(x / capacity))),
        capacity / 2,
        [LinearConstraint(balance, demand, demand)],
        0.0,
        capacity,
        convex=True,
    )


def isotonic(n: int) -> Scalable:
    """The rising sequence nearest to noisy data. Most rows are active."""
    t, k = np.linspace(0, 1, n), np.arange(n - 1)
    data = 3 * t + np.sin(9 * t) / 2 + np.random.default_rng(3).normal(0, 0.3, n)
    return Scalable(
        lambda x: float(np.sum((x - data) ** 2) / 2),
        lambda x: x - data,
        np.zeros(n),
        [LinearConstraint(_layout(np.array([k, k + 1]), n)(-1, 1), 0, np.inf)],
        convex=True,
    )


def beam(n: int) -> Scalable:
    """A clamped beam buckles between two walls: angle, deflection and curvature at each node."""
    p, load = n // 3, 350.0
    (h, w), k = _trapezoid(p), np.arange(p - 1)
    bending = _layout(np.array([k, k + 1, 2 * p + k, 2 * p + k + 1]), 3 * p)(-1, 1, -h / 2, -h / 2)
    fill = _layout(np.array([k, k + 1, p + k, p + k + 1]), 3 * p)
    upper = np.repeat([1.0, 0.05, np.inf], p)
    upper[[0, p - 1, p, 2 * p - 1]] = 0
    start = 0.05 * np.cos(np.linspace(0, 1, p))

    def defects(x: Array) -> Array:
        sines = np.sin(x[:p])
        return np.diff(x[p : 2 * p]) - h / 2 * (sines[:-1] + sines[1:])

    def jacobian(x: Array) -> sparse.csr_array:
        slopes = -h / 2 * np.cos(x[:p])
        return fill(slopes[:-1], slopes[1:], -1, 1)

    return Scalable(
        lambda x: float(w @ (x[2 * p :] ** 2 + load * np.cos(x[:p]))),
        lambda x: np.concatenate([-load * w * np.sin(x[:p]), np.zeros(p), 2 * w * x[2 * p :]]),
        np.clip(np.concatenate([start, start, np.zeros(p)]), -upper, upper),
        [LinearConstraint(bending, 0, 0), NonlinearConstraint(defects, 0, 0, jacobian)],
        -upper,
        upper,
    )


def luksan_vlcek(n: int) -> Scalable:
    """The chained Rosenbrock function under trigonometric and exponential equalities."""
    fill = _layout(np.arange(n - 2) + np.arange(3)[:, None], n)

    def gradient(x: Array) -> Array:
        bend = 200 * (x[:-1] ** 2 - x[1:])
        return np.append(2 * x[:-1] * bend + 2 * (x[:-1] - 1), 0) - np.append(0, bend)

    def rows(x: Array) -> Array:
        a, b, c = x[:-2], x[1:-1], x[2:]
        return 3 * b**2 * b + 2 * c + np.sin(b - c) * np.sin(b + c) + 4 * b - a * np.exp(a - b)

    def jacobian(x: Array) -> sparse.csr_array:
        a, b, c = x[:-2], x[1:-1], x[2:]
        rise = np.exp(a - b)
        return fill(-(1 + a) * rise, 9 * b**2 + np.sin(2 * b) + 4 + a * rise, 2 - np.sin(2 * c))

    return Scalable(
        lambda x: float(np.sum(100 * (x[:-1] ** 2 - x[1:]) ** 2 + (x[:-1] - 1) ** 2)),
        gradient,
        np.resize([-1.2, 1.0], n),
        [NonlinearConstraint(rows, 8, 8, jacobian)],
    )


def path(n: int) -> Scalable:
    """The shortest path around two discs, from a straight one that cuts through both."""
    p = n // 2
    t, k = np.linspace(0, 1, p + 2)[1:-1], np.arange(p)
    fill = _layout(np.array([2 * k, 2 * k + 1]), 2 * p)

    def legs(x: Array) -> Array:
        return np.diff(x.reshape(p, 2), axis=0, prepend=[[0.0, 0.0]], append=[[10.0, 0.0]])

    def outside(centre: tuple[float, float], radius: float) -> NonlinearConstraint:
        return NonlinearConstraint(
            lambda x: np.sum((x.reshape(p, 2) - centre) ** 2, axis=1),
            radius**2,
            np.inf,
            lambda x: fill(*2 * (x.reshape(p, 2) - centre).T),
        )

    return Scalable(
        lambda x: float((p + 1) * np.sum(legs(x) ** 2)),
        lambda x: -2 * (p + 1) * np.diff(legs(x), axis=0).ravel(),
        np.column_stack([10 * t, 0 * t]).ravel(),
        [outside((3.0, 0.6), 1.2), outside((7.0, -0.8), 1.5)],
    )


FAMILIES = {
    family.__name__: family
    for family in (
        *(chain, control, electrons, quadratic, entropy),
        *(network, isotonic, beam, luksan_vlcek, path),
    )
}
