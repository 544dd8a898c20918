"""The Jacobian of the constraints: the user's own, or differences inside the bounds."""

import math
from collections.abc import Iterable

import numpy as np

from .._arrays import EPS, Array, Mask
from .._core.gate import Gate
from .._core.noise import NoiseModel
from .._geometry.working_set import EXACT_ROWS
from .differences import FORWARD_STEP, Differences
from .gradient import chosen_steps
from .stencil import Stencil, nodes

# Rows from differences count as dependent at this many times their error, or at most this angle.
DEPENDENCE_MARGIN, WIDEST_ANGLE = 30.0, 1e-2
# The relative length of the difference that tests a Jacobian: long enough to show no rounding.
# With fewer variables than the second number it could not save much.
LONG_STEP, FEWEST_FOR_REUSE = 1e-4, 6
# Curvature would not spoil that difference by this share.
NOISY_SHARE = 0.1


class ConstraintJacobian:
    def __init__(self, gate: Gate, bare: list[int] | None = None) -> None:
        """`bare` lists the constraints to difference: by default all that have no `jac`."""
        self._gate, self._constraints = gate, gate.constraints
        given = self._constraints.given
        without_jac = [i for i, part in enumerate(given) if part.fun and not part.jac]
        self._bare = without_jac if bare is None else bare
        self._bare_rows = self._rows_of(self._bare)
        # Those that have seemed affine so far, and those that need differences at this point.
        self._affine = self._bare if gate.n >= FEWEST_FOR_REUSE else []
        self._due, self._calls = self._bare, 0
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
        self._differences.central, self._affine = True, []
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
                rows = part.jac(full)
                rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
                jacobian[constraints.owner == i] = variables.restrict(rows)
        if self.estimated:
            self._due = self._bare
            if self._calls and self._affine:
                self._reuse(x, jacobian)
            if self._due:
                jacobian[self._rows_of(self._due)] = self.differenced_rows(x)
            self._calls += 1
        constraints.observe(jacobian)
        return jacobian

    def differenced_rows(self, x: Array) -> Array:
        self._origin = self._bare_values(x)
        unit = self._constraints.reach(x)[self._rows_of(self._due)] + np.abs(self._origin)
        self._unit = np.where(unit > 0, unit, 1.0)
        # A row whose unit is not known yet is taken as it is.
        self._level = np.where(unit > 0, 1.0, 0.0)
        relative = self._differences.derivative(x, self._level, self._gate.box)
        return relative.T * self._unit[:, None]

    def seems_noisy(self, x: Array) -> bool:
        """Whether the differences that were just taken at x fail to explain a longer one."""
        return bool(self._unexplained(x, self._bare, NOISY_SHARE))

    def _reuse(self, x: Array, jacobian: Array) -> None:
        """A function is often linear in fact. One difference then stands for all the others."""
        curved = self._unexplained(x, self._affine, 10 * math.sqrt(x.size) * FORWARD_STEP)
        self._affine = [i for i in self._affine if i not in curved]
        if self._calls == 1 and self._affine:  # rows that are to stay get longer, exacter steps
            self._due, stencil = self._affine, Stencil(self._gate.box, x)
            (places,) = stencil.places(LONG_STEP * self._gate.scale.at(x), 1)
            values = np.array([self._bare_values(y) for y in nodes(x, places, range(x.size))])
            if np.isfinite(slopes := (values - self._bare_values(x)).T / (places - x)).all():
                jacobian[self._rows_of(self._affine)] = slopes
        self._due = [i for i in self._bare if i not in self._affine]

    def _unexplained(self, x: Array, parts: list[int], share: float) -> list[int]:
        """The constraints whose last Jacobian misses a difference along no axis by this share."""
        constraints, box = self._constraints, self._gate.box
        step = LONG_STEP * box.irregular_direction(x, self._gate.scale.at(x), LONG_STEP)
        node, errors = box.clip(x + step), share * LONG_STEP * constraints.reach(x)
        expected = constraints.jacobian.dot(node - x)

        def misses(i: int) -> bool:
            rows, change = (
                constraints.owner == i,
                constraints.part(i, node) - constraints.part(i, x),
            )
            return not (np.abs(change - expected[rows]) <= errors[rows]).all()

        return list(filter(misses, parts))

    def _rows_of(self, parts: list[int]) -> Mask:
        is_listed = np.zeros(len(self._constraints.given), bool)
        is_listed[parts] = True
        return is_listed[self._constraints.owner]

    def _bare_values(self, x: Array) -> Array:
        parts = [self._constraints.part(i, x) for i in self._due]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _relative_values(self, points: Iterable[Array]) -> Array:
        """1 + (c - c(x)) / reach, in which all rows round alike and share their nodes."""
        self._gate.check_time()
        values = np.array([self._bare_values(x) for x in points])
        return np.asarray(self._level + (values - self._origin) / self._unit)
