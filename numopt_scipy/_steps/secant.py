"""One accepted step, with what a quasi-Newton update and the checks want to know of it."""

from .._arrays import Array


class Secant:
    """The step s, the change y of the gradient, the slopes g's at both ends, and the decrease."""

    def __init__(
        self,
        step: Array,
        old_gradient: Array,
        new_gradient: Array,
        decrease: float,
        length: float = 1.0,
    ) -> None:
        self.step, self.change, self.decrease = step, new_gradient - old_gradient, decrease
        #: Of the step, relative to the size of x.
        self.length = length
        self.old_slope = float(old_gradient.dot(step))
        self.new_slope = float(new_gradient.dot(step))
        #: y's.
        self.curvature = self.new_slope - self.old_slope
        #: The error of the trapezoidal rule for the decrease: zero for a quadratic.
        self.misfit = -0.5 * (self.old_slope + self.new_slope) - decrease
