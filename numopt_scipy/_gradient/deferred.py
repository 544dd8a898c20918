"""BFGS that puts off the choice of its first matrix.

The first matrix decides how many steps BFGS needs, and is chosen when least is known. So the
early pairs are only stored, as in L-BFGS but none forgotten, while a diagonal learns from them.
Then they are applied to that diagonal, and the method goes on with the full matrix.
"""

from typing import Any

from .._arrays import Array
from .._core.objective import Objective
from .._core.stop import Point
from .descent import Model
from .limited_memory import LimitedMemoryModel
from .move import Move
from .pairs import MultipliedPairs, Pairs
from .quasi_newton import BroydenModel, InverseModel

# After a few pairs for each variable, little is left of the first matrix.
PAIRS_PER_VARIABLE = 4
# Beyond this many pairs, a step from the pairs costs more than one from the matrix.
MOST_PAIRS = 200
# Up to this many variables the time goes into calling NumPy, not into its arithmetic.
MOST_MULTIPLIED = 60


class DeferredModel(Model):
    def __init__(self, objective: Objective, start: Point) -> None:
        self._objective, self._start = objective, start
        self._most = min(PAIRS_PER_VARIABLE * (objective.n + 2), MOST_PAIRS)
        store = MultipliedPairs if objective.n <= MOST_MULTIPLIED else Pairs
        self._model: InverseModel = LimitedMemoryModel(objective, False, self._most, start, store)

    def step(self, point: Point) -> Array:
        return self._model.step(point)

    def learn(self, move: Move) -> None:
        self._model.learn(move)
        self._form_if_full()

    def absorb(self, step: Array, change: Array) -> None:
        self._model.absorb(step, change)
        self._form_if_full()

    def details(self) -> dict[str, Any]:
        if isinstance(self._model, LimitedMemoryModel):
            return {"hess_inv": self._objective.variables.pad_matrix(self._model.pairs.matrix())}
        return self._model.details()

    def _form_if_full(self) -> None:
        if isinstance(self._model, LimitedMemoryModel) and len(self._model.pairs) == self._most:
            matrix = self._model.pairs.matrix()
            self._model = BroydenModel(self._objective, False, "up", matrix, self._start, phi=0.0)
