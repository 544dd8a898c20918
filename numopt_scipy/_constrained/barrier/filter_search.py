"""The filter line search of Wächter and Biegler (2006), section 2.3, with their constants.

A trial is judged by two numbers: its violation θ = Σ |c - s| / unit, and the barrier function
φ = f - μ Σ log g. It must improve one of them, on the iterate and on each pair in the filter.
Near feasibility, along a direction of descent, it must lower φ by Armijo's rule.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import EPS, is_finite, max_norm
from .centring import Target
from .interior import Derivatives, EvaluatedPoint, PrimalDualStep, State
from .kkt import Units
from .programme import Programme

VIOLATION_MARGIN, BARRIER_MARGIN, ARMIJO = 1e-5, 1e-8, 1e-8  # γ_θ, γ_φ, η_φ
SLOPE_POWER, VIOLATION_POWER = 2.3, 1.1  # s_φ, s_θ
# The largest θ allowed, and the θ below which Armijo's rule applies, relative to max(1, first θ).
# The first is below their 1e4, since θ is relative here and the filter is often emptied.
MOST_VIOLATION, SMALL_VIOLATION = 100, 1e-4
# They leave 1e-9 of the step.
MOST_HALVINGS = 30
# A nearly singular model may ask for any step. So a step is at most this many units long, a
# limit that grows by this factor with each step that is accepted at once and raises no violation.
LONGEST = 3.0


class AcceptedStep(NamedTuple):
    state: State
    length: float
    # How many points were tried for it.
    trials: int


class FilterSearch:
    def __init__(self, programme: Programme, first: EvaluatedPoint, units: Units) -> None:
        self._programme = programme
        self.restart(math.nan, units)
        self._longest = LONGEST
        self._usual = max(1.0, self.violation(first))

    def restart(self, mu: float, units: Units) -> None:
        """Empty the filter, whose pairs hold for one μ and one set of units."""
        self._mu, self._units = mu, units
        self._pairs: list[tuple[float, float]] = []

    def violation(self, point: EvaluatedPoint) -> float:
        return float(np.sum(np.abs(point.residual) / self._units.rows))

    def barrier(self, point: EvaluatedPoint) -> float:
        return point.value - self._mu * float(np.log(point.gaps).sum())

    def along(self, target: Target) -> AcceptedStep | None:
        """The next iterate, if the filter accepts any trial."""
        system, point = target.system, target.system.state.point
        if target.mu != self._mu:
            self.restart(target.mu, system.units)
        # At a feasible point Newton's direction descends, but its correctors need not.
        if self._slope(target) >= 0 and self._programme.is_feasible(point.x, point.rows):
            target = replace(target, products=target.mu, direction=system.direction(target.mu))
        for count, (trial, direction, taken, length) in enumerate(self._trials(target), 1):
            if self._accepts(target, trial, length) and (
                slopes := self._programme.linearise(trial.x, trial.value)
            ):
                moved = taken * max_norm(direction.x / system.units.x)
                is_safe = self.violation(trial) <= max(self.violation(point), SMALL_VIOLATION)
                may_grow = count == 1 and is_safe
                self._longest = max(self._longest, LONGEST * moved) if may_grow else LONGEST
                state = self._advance(target, direction, trial, slopes, taken)
                return AcceptedStep(state, taken, count)
        return None

    def _trials(
        self, target: Target
    ) -> Iterator[tuple[EvaluatedPoint, PrimalDualStep, float, float]]:
        """Each with its direction and length, and the length along the first direction."""
        system, point, direction = target.system, target.system.state.point, target.direction
        if not is_finite(direction.x):
            return
        reach = max_norm(direction.x / system.units.x)
        length = min(system.lengths(direction, target.share)[0], self._longest / max(reach, EPS))
        trial = self._move(point, direction, length)
        yield trial, direction, length, length

        # A second-order correction, against the Maratos effect.
        if self._programme.nonlinear and self.violation(point) < self.violation(trial) < math.inf:
            corrected = system.direction(target.products, length * point.residual + trial.residual)
            taken = system.lengths(corrected, target.share)[0]
            if taken * max_norm(corrected.x / system.units.x) <= self._longest:
                yield self._move(point, corrected, taken), corrected, taken, length

        shortest = self._programme.gradient.shortest_share(point.x, direction.x)
        for _ in range(MOST_HALVINGS):
            length /= 2
            if length * reach < EPS or length < shortest:
                return
            yield self._move(point, direction, length), direction, length, length

    def _accepts(self, target: Target, trial: EvaluatedPoint, length: float) -> bool:
        system, point, unit = target.system, target.system.state.point, self._units.f
        # Noise raises neither measure: a step that only moves the multipliers must pass.
        theta_noise = float(np.sum(system.units.noise))
        phi_noise = self._programme.objective.noise.resolution(point.value) + system.noise
        theta, phi, slope = self.violation(point), self.barrier(point), self._slope(target)
        new_theta, new_phi = self.violation(trial), self.barrier(trial) - phi_noise
        if not (new_theta <= MOST_VIOLATION * self._usual and new_phi < math.inf):
            return False
        if any(new_theta >= max(a, theta_noise) and new_phi >= b for a, b in self._pairs):
            return False
        # The switching condition.
        descent = length * np.power(max(-slope, 0.0) / unit, SLOPE_POWER)
        if descent > np.power(max(theta - theta_noise, 0.0), VIOLATION_POWER):
            armijo = new_phi <= phi + ARMIJO * length * slope
            if armijo or theta <= SMALL_VIOLATION * self._usual:
                return armijo
        pair = (1 - VIOLATION_MARGIN) * theta, phi - BARRIER_MARGIN * theta * unit
        is_violated = theta > theta_noise
        improves = (is_violated and new_theta <= pair[0]) or new_phi <= pair[1]
        if improves and is_violated:
            self._pairs.append(pair)
        return improves

    def _slope(self, target: Target) -> float:
        """That of φ along the direction."""
        state, direction = target.system.state, target.direction
        opening = float(np.sum(direction.gaps / state.point.gaps))
        return float(state.slopes.gradient @ direction.x) - self._mu * opening

    def _move(
        self, point: EvaluatedPoint, direction: PrimalDualStep, length: float
    ) -> EvaluatedPoint:
        programme, sides = self._programme, self._programme.sides
        x, slacks, gaps = point.moved(direction, length, programme.box)
        rows = programme.constraints.values(x)
        if not np.isfinite(rows).all():
            return EvaluatedPoint(x, slacks, gaps, math.inf, rows)
        if programme.nonlinear:
            # A slack follows its row wherever that keeps half of each gap.
            moves = np.append(np.zeros(x.size), rows - slacks)
            moves[sides.fixed | (sides.total(sides.rates(moves) < -gaps / 2) > 0)] = 0.0
            slacks, gaps = slacks + moves[x.size :], gaps + sides.rates(moves)
        return EvaluatedPoint(x, slacks, gaps, programme.objective.value(x), rows)

    def _advance(
        self,
        target: Target,
        direction: PrimalDualStep,
        trial: EvaluatedPoint,
        slopes: Derivatives,
        length: float,
    ) -> State:
        """The multipliers go as far as x, if need be each by itself: one must not hold up all."""
        state, central = target.system.state, self._mu / trial.gaps
        dual = max(target.system.lengths(direction, target.share)[1], length)
        z = np.maximum(state.z + dual * direction.z, 0.1 * np.minimum(state.z, central))
        return State(trial, slopes, state.y + length * direction.y, z)
