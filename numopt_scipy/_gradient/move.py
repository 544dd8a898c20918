"""One accepted step, with what both the model and the judge want to know of it."""

from .._core.stop import Point


class Move:
    """From `old` to `new`, at `length` times the step that the model proposed."""

    def __init__(self, old: Point, new: Point, length: float = 1.0) -> None:
        self.old, self.new, self.length = old, new, length
        self.step = new.x - old.x
        self.old_slope = float(old.gradient.dot(self.step))
        self.new_slope = float(new.gradient.dot(self.step))
