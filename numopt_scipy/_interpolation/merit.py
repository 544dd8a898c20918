"""What a method must say of its outputs: what they are worth, and where their models lead.

The classes here are for the one output f. Constraints and residuals have subclasses.
"""

from collections.abc import Callable

import numpy as np

from .._arrays import Array, max_norm
from .._core.gate import Gate
from .._core.stop import Iterate, Stop
from .._steps.half_spaces import HalfSpaces
from .._steps.trust_subproblem import model_change
from .._termination.tolerances import VANISHED, StoppingTest, Tolerances
from .ellipsoid import Ellipsoid
from .model import InterpolationModel


class Subproblem:
    """The merit function as the model predicts it, in the local coordinates of the region."""

    def __init__(
        self, model: InterpolationModel, sides: HalfSpaces, gradient: Array, hessian: Array
    ) -> None:
        """The derivatives are those of the smooth part, such as f or the Lagrangian."""
        self.model, self.sides, self.gradient, self.hessian = model, sides, gradient, hessian
        #: About how much it changes across the region.
        self.variation = max_norm(gradient) + max_norm(hessian.ravel())

    def is_decisive(self, predicted: float) -> bool:
        """Whether a step that predicts this is worth its call, however the points are poised."""
        return False

    def step(self, radius: float = 1.0) -> Array:
        return self.sides.best_step(self.gradient, self.hessian, radius)

    def decrease(self, step: Array) -> float:
        return -model_change(self.gradient, self.hessian, step)


class MeritFunction:
    def __init__(self, gate: Gate, tolerances: Tolerances) -> None:
        self.gate, self.test = gate, StoppingTest(gate, tolerances)
        self.noise_model = gate.noise

    def evaluate(self, points: Array) -> Array:
        """The outputs at a batch of points, a row each."""
        if len(points) == 1:
            return np.array([[self.gate.merit(self.gate.evaluate_one(points[0]))]])
        return self.gate.values(points)[:, None]

    def outputs_at(self, point: Iterate) -> Array:
        """Those of a point that has been evaluated."""
        return np.array([point.value])

    def prior_points(self) -> list[tuple[Array, Array]]:
        """The points of a journal, with their outputs."""
        gate = self.gate
        known = (
            pair for pair in gate.prior_points() if not gate.constraints.infeasibility(pair[0])
        )
        return [(x, np.array([gate.merit(result)])) for x, result in known]

    def values(self, outputs: Array) -> Array:
        """The merit of each row."""
        return outputs[:, 0]

    def objective(self, outputs: Array) -> float:
        """The value that the gate gives a point with these outputs."""
        return float(outputs[0])

    def weights(self, outputs: Array) -> Array:
        """The derivative of the merit's smooth part by each output."""
        return np.ones(1)

    def curvature(self, hessians: Array) -> float:
        """The most that the curvature of an output changes the merit."""
        return max_norm(hessians.ravel())

    def noise(self, x: Array, outputs: Array) -> float:
        """The standard deviation of the merit."""
        return self.noise_model.level(self.objective(outputs))

    def measure_noise(self, x: Array, outputs: Array, line: Callable[[Array], Array]) -> None:
        """On the points `line(lengths)`; see `estimate_noise`."""
        self.noise_model.measure(lambda t: self.gate.values(line(t)), self.objective(outputs))

    def subproblem(
        self,
        model: InterpolationModel,
        sides: HalfSpaces,
        x: Array,
        outputs: Array,
        region: Ellipsoid,
    ) -> Subproblem:
        """For a model about x. The merit function itself may change with it."""
        return Subproblem(model, sides, model.jacobian[0], model.hessians[0])

    def negligible(self, x: Array, outputs: Array, subproblem: Subproblem) -> float:
        """The decrease that is not worth going on for."""
        test, value = self.test, self.objective(outputs)
        if test.by_default:
            return max(test.negligible(value), VANISHED * test.depth(value))
        limit = test.tolerances.decrease_limit(test.scale(value))
        return np.inf if limit is None else max(limit, test.resolution(value))

    def raise_penalty(self) -> None:
        """Prepare for the nonsmooth check, which has no model to adapt the merit function to."""

    def has_answer(self, centre: Iterate) -> bool:
        """Whether this minimum of the merit function is feasible, or a point as low is."""
        return True

    def verdict(self, stop: Stop, centre: Iterate) -> Stop:
        """The method's last word on a verdict that was reached at this point."""
        return stop
