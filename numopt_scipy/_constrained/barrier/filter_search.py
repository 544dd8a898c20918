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

from ..._arrays import EPS, max_norm
from .centring import Target
from .interior import EvaluatedPoint, Linearization, PrimalDualStep, State
from .kkt import Units
from .newton import PrimalDualSystem
from .programme import Programme

VIOLATION_MARGIN, BARRIER_MARGIN, ARMIJO = 1e-5, 1e-8, 1e-8  # γ_θ, γ_φ, η_φ
SLOPE_POWER, VIOLATION_POWER = 2.3, 1.1  # s_φ, s_θ
# The largest θ allowed, and the θ below which Armijo's rule applies, relative to max(1, first θ).
# The first is below their 1e4, since θ is relative here and the filter is often emptied.
MOST_VIOLATION, SMALL_VIOLATION = 100, 1e-4
MOST_CORRECTIONS, CORRECTION_GAIN = 4, 0.99  # p_max, κ_soc
# z stays within this factor of μ / g (κ_Σ).
MULTIPLIER_RANGE = 1e10
MOST_HALVINGS = 30
# A nearly singular model may ask for any step. So a step is at most this many units long, a
# limit that grows by this factor with each step that is accepted at once and raises no violation.
LONGEST = 3.0
# φ may rise by this many times what the multipliers say that feasibility costs.
MOST_PRICE = 10.0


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

    def along(self, system: PrimalDualSystem, target: Target) -> AcceptedStep | None:
        """The next iterate. Corrections are given up if they spoil the direction."""
        if target.mu != self._mu:
            self.restart(target.mu, system.units)
        point, is_corrected = system.state.point, isinstance(target.products, np.ndarray)
        is_spoilt = (
            is_corrected
            and self._slope(system, target.direction) >= 0
            and self._programme.holds(point.x, point.rows)
        )
        step = None if is_spoilt else self._backtrack(system, target)
        if step is None and is_corrected:
            plain = replace(target, products=target.mu, direction=system.direction(target.mu))
            return self._backtrack(system, plain)
        return step

    def _backtrack(self, system: PrimalDualSystem, target: Target) -> AcceptedStep | None:
        for count, (trial, direction, taken, length) in enumerate(self._trials(system, target), 1):
            if self._accepts(system, target.direction, trial, length) and (
                slopes := self._programme.linearize(trial.x, trial.value)
            ):
                state = self._advance(system, target, direction, trial, slopes, taken)
                moved = taken * max_norm(direction.x / system.units.x)
                is_safe = self.violation(trial) <= max(
                    self.violation(system.state.point), SMALL_VIOLATION
                )
                self._longest = (
                    max(self._longest, LONGEST * moved) if count == 1 and is_safe else LONGEST
                )
                return AcceptedStep(state, taken, count)
        return None

    def _trials(
        self, system: PrimalDualSystem, target: Target
    ) -> Iterator[tuple[EvaluatedPoint, PrimalDualStep, float, float]]:
        """Each with its direction and length, and the length along the first direction."""
        point, direction = system.state.point, target.direction
        reach = max_norm(direction.x / system.units.x)
        if not np.isfinite(direction.x).all():
            return
        length = min(system.lengths(direction, target.share)[0], self._longest / max(reach, EPS))
        trial = self._move(point, direction, length)
        yield trial, direction, length, length

        # Second-order corrections, against the Maratos effect.
        residual, taken, last = point.residual, length, math.inf
        has_risen = self._programme.nonlinear and self.violation(trial) > self.violation(point)
        for _ in range(MOST_CORRECTIONS if has_risen else 0):
            if not self.violation(trial) < CORRECTION_GAIN * last:
                break
            last, residual = self.violation(trial), taken * residual + trial.residual
            corrected = system.direction(target.products, residual)
            taken = system.lengths(corrected, target.share)[0]
            if not taken * max_norm(corrected.x / system.units.x) <= self._longest:
                break
            trial = self._move(point, corrected, taken)
            yield trial, corrected, taken, length

        shortest = self._programme.gradient.shortest_share(point.x, direction.x)
        for _ in range(MOST_HALVINGS):
            length /= 2
            if length * reach < EPS or length < shortest:
                return
            yield self._move(point, direction, length), direction, length, length

    def _accepts(
        self,
        system: PrimalDualSystem,
        direction: PrimalDualStep,
        trial: EvaluatedPoint,
        length: float,
    ) -> bool:
        point, y = system.state.point, system.state.y
        # What a unit of θ is worth in f. Curvature, which large multipliers inflate, is left out.
        unit = (
            float(np.mean(np.abs(system.state.slopes.gradient) * system.units.x)) or self._units.f
        )
        theta, phi, slope = (
            self.violation(point),
            self.barrier(point),
            self._slope(system, direction),
        )
        new_theta, new_phi = self.violation(trial), self.barrier(trial) - self._rounding(system)
        price = float(np.abs(y + direction.y) @ np.abs(point.residual)) + theta * unit
        if not (new_theta <= MOST_VIOLATION * self._usual and new_phi <= phi + MOST_PRICE * price):
            return False
        floor = float(np.sum(system.units.noise))
        if any(new_theta >= max(a, floor) and new_phi >= b for a, b in self._pairs):
            return False
        descent = length * np.power(max(-slope, 0.0) / unit, SLOPE_POWER)
        if descent > np.power(max(theta - floor, 0.0), VIOLATION_POWER):
            armijo = new_phi <= phi + ARMIJO * length * slope
            if armijo or theta <= SMALL_VIOLATION * self._usual:
                return armijo
        pair = (1 - VIOLATION_MARGIN) * theta, phi - BARRIER_MARGIN * theta * unit
        if improves := (floor < theta and new_theta <= pair[0]) or new_phi <= pair[1]:
            self._pairs += [pair] if floor < theta else []
        return improves

    def _slope(self, system: PrimalDualSystem, direction: PrimalDualStep) -> float:
        state = system.state
        closing = float(np.sum(direction.gaps / state.point.gaps))
        return float(state.slopes.gradient @ direction.x) - self._mu * closing

    def _rounding(self, system: PrimalDualSystem) -> float:
        """The rise of φ that means nothing. A step that only moves the multipliers needs it."""
        state = system.state
        of_barrier = BARRIER_MARGIN * self._mu * state.z.size
        return (
            self._programme.objective.noise.resolution(state.point.value)
            + system.noise
            + of_barrier
        )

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
        system: PrimalDualSystem,
        target: Target,
        direction: PrimalDualStep,
        trial: EvaluatedPoint,
        slopes: Linearization,
        length: float,
    ) -> State:
        """The multipliers go as far as x, if need be each by itself: one must not hold up all."""
        state, central = system.state, self._mu / trial.gaps
        dual = max(system.lengths(direction, target.share)[1], length)
        z = np.maximum(state.z + dual * direction.z, 0.1 * np.minimum(state.z, central))
        z = np.clip(z, central / MULTIPLIER_RANGE, central * MULTIPLIER_RANGE)
        return State(trial, slopes, state.y + length * direction.y, z)
