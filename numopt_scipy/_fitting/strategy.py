"""What distinguishes one method of fitting from another: how a model becomes steps."""

from abc import ABC, abstractmethod

import numpy as np

from .._arrays import Array
from .model import Model, Step
from .point import Point
from .residuals import Residuals


class Strategy(ABC):
    def __init__(self, residuals: Residuals) -> None:
        self.residuals = residuals

    @abstractmethod
    def propose(self, model: Model) -> Step:
        """The step to try next. After a failure it is a shorter one."""

    @abstractmethod
    def attempt(self, model: Model, step: Step) -> Point | None:
        """Try the step, and return the point to go on from if it succeeds."""

    @abstractmethod
    def restart(self) -> None:
        """Forget the failures so far: they were the fault of a model that has been replaced."""


def take(residuals: Residuals, model: Model, change: Array) -> Point:
    """The point after a step. One that reaches a bound ends on it, whatever the rounding."""
    x, box = model.point.x + change, residuals.box
    if box.bounded:
        x = np.where((change <= model.box.lower) & (change < 0), box.lower, x)
        x = np.where((change >= model.box.upper) & (change > 0), box.upper, x)
    return residuals.at(x)
