"""The Jacobian of the constraints: the user's own, or differences inside the bounds."""

from collections.abc import Iterable

import numpy as np

from .._arrays import EPS, Array
from .._core.gate import Gate
from .._core.noise import NoiseModel
from .._geometry.working_set import EXACT_ROWS
from .differences import Differences
from .gradient import chosen_steps

# Rows from differences count as dependent at this many times their error, or at most this angle.
DEPENDENCE_MARGIN, WIDEST_ANGLE = 30.0, 1e-2


class ConstraintJacobian:
    def __init__(self, gate: Gate, bare: list[int] | None = None) -> None:
        """`bare` lists the constraints to difference: by default all that have no `jac`."""
        self._gate, self._constraints = gate, gate.constraints
        given = self._constraints.given
        without_jac = [i for i, part in enumerate(given) if part.fun and not part.jac]
        self._bare = without_jac if bare is None else bare
        self._bare_rows = np.isin(self._constraints.owner, self._bare)
        #: Some rows are differenced.
        self.estimated = bool(self._bare_rows.any())
        schemes = {gate.settings.finite_difference, *(part.scheme for part in given)}
        central = bool(schemes & {"3-point", "cs"})
        self._differences = Differences(
            self._relative_values, gate.scale, NoiseModel(), central, chosen_steps(gate)
        )
        self._origin, self._unit, self._level = np.zeros((3, 0))

    @property
    def accuracy(self) -> float:
        """The angle below which two rows may be one and the same."""
        if not self.estimated:
            return EXACT_ROWS
        noise = self._differences.noise.level(1.0)
        error: float = noise ** (2 / 3 if self._differences.central else 1 / 2)
        return min(DEPENDENCE_MARGIN * error, WIDEST_ANGLE)

    def steps(self, x: Array) -> Array:
        return self._differences.steps(x)

    def allow_for_noise(self) -> None:
        """Use central differences from now on, with steps that suit the noisiest row."""
        self._differences.central = True
        self._differences.noise = NoiseModel(
            self._constraints.noise[self._bare_rows].max(initial=EPS)
        )

    def at(self, x: Array) -> Array:
        constraints, variables = self._constraints, self._gate.variables
        if constraints.linear.all():
            return np.asarray(constraints.jacobian)
        jacobian, full = np.array(constraints.jacobian), variables.expand(x)
        for i, part in enumerate(constraints.given):
            if part.jac is not None:
                jacobian[constraints.owner == i] = variables.restrict(part.jac(full))
        if self.estimated:
            jacobian[self._bare_rows] = self.differenced_rows(x)
        constraints.observe(jacobian)
        return jacobian

    def differenced_rows(self, x: Array) -> Array:
        self._origin = self._bare_values(x)
        unit = self._constraints.reach(x)[self._bare_rows] + np.abs(self._origin)
        self._unit = np.where(unit > 0, unit, 1.0)
        # A row whose unit is not known yet is taken as it is.
        self._level = np.where(unit > 0, 1.0, 0.0)
        relative = self._differences.derivative(x, self._level, self._gate.box)
        return relative.T * self._unit[:, None]

    def _bare_values(self, x: Array) -> Array:
        return np.concatenate([self._constraints.part(i, x) for i in self._bare])

    def _relative_values(self, points: Iterable[Array]) -> Array:
        """1 + (c - c(x)) / reach, in which all rows round alike and share their nodes."""
        self._gate.check_time()
        values = np.array([self._bare_values(x) for x in points])
        return np.asarray(self._level + (values - self._origin) / self._unit)
