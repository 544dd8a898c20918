"""The proximal bundle method. Gradients g_j, taken near the centre z, give the step

    d = argmin  max_j (g_j'd - e_j) + |d|² / 2t,

where e_j is how far cut j passes below f at the centre. A step that gains is serious, and moves
the centre; any other is null, and adds the cut at its end. The multipliers w_j are convex weights
with d = -t g for the aggregate g = sum w_j g_j. If f is convex, f(z + d) >= f(z) + g'd - e for all
d, with e = sum w_j e_j: so z is a minimum once g and e nearly vanish. Since f need not be convex,
e_j grows with the distance of its cut. Constraints, hidden ones too, join in with their normals.

K. C. Kiwiel, "Methods of Descent for Nondifferentiable Optimization" (1985), and "Proximity
control in bundle methods", Math. Programming 46 (1990).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, norm2
from ..._core.box import Box
from ..._core.constraints import LinearRows
from ..._geometry.quadratic_programme import solve_quadratic
from .. import messages
from ..candidate import HEAVY, Finding, Resume
from .detection import KINK_NODES, is_kink
from .hidden_constraint import FAN, NORMAL_ERROR, find_edge, linearise_edge
from .neighbourhood import ASIDE, Cut, MeritPoint, Neighbourhood

# As shares of x: the first step, the longest, and the distance at which x needs a new size.
FIRST_STEP, LONGEST_TRY, LONGEST_PATH = 1e-4, 1.0, 30.0
# Kiwiel's reduction ratios for a serious step and for a larger t; t changes by the factor.
SERIOUS, VERY_GOOD, FACTOR = 0.1, 0.5, 4.0
# A cut is lowered by at least this share of the scale of f, times its squared distance.
LOCALITY = 0.01
# The dual programme squares the gradients, so it resolves this share of their length.
DUAL_ACCURACY = 1e-7
# For each dimension and two more: the cuts kept, the steps in all, and the steps without progress.
MOST_CUTS, MOST_TRIES, MOST_IDLE_STEPS = 3, 60, 10
# A run that has stopped gaining has still passed within this factor of the tolerance in f.
LENIENCE = 1e3
# Against a curvature of the depth of f, a slope of this share of it would gain 5e-5 of it.
STEEPEST = 0.01


class BundleStep(NamedTuple):
    step: Array
    predicted: float
    #: The length of the aggregate gradient, and its linearisation error.
    aggregate: float
    error: float


class Bundle:
    def __init__(self, space: Neighbourhood) -> None:
        self._space, self._centre = space, space.origin
        self._cuts: list[Cut] = []
        self._edges: list[Cut] = []
        # The multipliers of the linear constraints, the edges and the cuts.
        self._weights = np.zeros(space.slacks.size)
        test, value = space.candidate.test, space.origin.point.value
        # The length of the gradients; until one is known, a guess.
        self._slope = max(test.scale(value), 1e-8 * test.variation(value)) or abs(value) or 1.0
        self._t = self._least_t = 0.0
        # That of f, and that of the edges.
        self._concavity = [0.0, 0.0]

    def run(self) -> Finding:
        """The reason why the candidate is a minimum; or a clearly lower point; or neither."""
        space, candidate = self._space, self._space.candidate
        reason = self._descend() if space.dimension else messages.decrease_within(0.0, 0.0)
        if space.origin.merit - self._centre.merit > candidate.negligible:
            return Resume(self._centre.point, reason=reason)
        return reason

    def _descend(self) -> str | None:
        if not self._add_cut(self._centre, 0.0):
            return None
        self._slope = max(norm2(self._cuts[0].gradient), self._scale()) or self._slope
        # Otherwise differences have no digit, and noise would pass for kinks.
        if self._space.noise(self._centre.merit, 0.0) > HEAVY * self._slope:
            return None
        self._t = FIRST_STEP / self._slope
        unit, idle, mark = self._space.dimension + 2, 0, self._centre.merit
        for _ in range(MOST_TRIES * unit):
            proposal, merit = self._propose(), self._centre.merit
            idle, mark = (0, merit) if mark - merit > self._tolerance() else (idle + 1, mark)
            if reason := self._certificate(proposal, LENIENCE if idle > 2 * unit else 1.0):
                return reason if self._is_nonsmooth() else None
            if idle > MOST_IDLE_STEPS * unit or norm2(self._centre.z) > LONGEST_PATH:
                break
            if (length := norm2(proposal.step)) > LONGEST_TRY:
                self._t = self._least_t = self._t * LONGEST_TRY / length / 2
            elif proposal.predicted <= self._tolerance():
                # Nothing is left at this t, but a gentle slope may lead further.
                self._t = self._least_t = FACTOR * self._t
            else:
                self._try(proposal)
        return None

    def _is_on_edge(self) -> bool:
        return bool(self._weights[self._space.slacks.size :][: len(self._edges)].any())

    def _is_nonsmooth(self) -> bool:
        """Gradients also cancel across a smooth valley, however far down that leads."""
        space, centre = self._space, self._centre
        if self._is_on_edge():
            return True
        held = space.normals[self._weights[: space.slacks.size] > 0]
        step = space.random.standard_normal(space.dimension)
        step -= np.linalg.pinv(held) @ (held @ step)
        if norm2(step) < DUAL_ACCURACY:  # a vertex
            return True
        nodes = space.sample(centre.z + np.outer(KINK_NODES, FIRST_STEP * step / norm2(step)))
        changes = np.array([node.merit for node in nodes]) - centre.merit
        return changes[2:].sum() > self._tolerance() and is_kink(changes)

    def _scale(self) -> float:
        return self._space.candidate.test.scale(self._centre.point.value)

    def _tolerance(self) -> float:
        """The decrease that is negligible, or too small for the gradients to find."""
        space, value = self._space, self._centre.point.value
        least = space.noise(value, self._slope) * ASIDE
        if space.is_estimated:
            least = max(least, self._slope * space.spacing(value, self._slope) / 10)
        return max(space.candidate.test.negligible(value), least)

    def _certificate(self, proposal: BundleStep, slack: float) -> str | None:
        """e is negligible, and so is what g gains against a curvature of the scale of f."""
        space, value = self._space, self._centre.point.value
        limit = slack * self._tolerance()
        flat = max(math.sqrt(limit * self._scale()), DUAL_ACCURACY * self._slope)
        if slack > 1:
            # The scale of an f that tends to zero does too. Its fall and its concavity remain.
            curvature = max(space.candidate.test.depth(value), FACTOR**2 * self._concavity[0])
            flat = max(flat, math.sqrt(self._tolerance() * curvature))
        flat = max(flat, space.is_estimated * space.gradient_error(value, self._slope))
        # However coarse the gradients, no slope passes that could plainly lower f.
        flat = min(flat, STEEPEST * space.candidate.test.depth(value) or flat)
        if proposal.error > limit or proposal.aggregate > flat:
            return None
        return messages.subgradient_within(proposal.aggregate, flat, self._is_on_edge())

    def _try(self, proposal: BundleStep) -> None:
        """Take a serious step or a null step, and adapt t."""
        centre, (step, predicted, _, error) = self._centre, proposal
        (trial,) = self._space.sample((centre.z + step)[None])
        if trial.merit == math.inf:
            trial = self._meet_edge(trial, predicted)
        ratio = (centre.merit - trial.merit) / predicted
        if ratio >= SERIOUS:
            self._centre, self._least_t = trial, 0.0
        if ratio >= VERY_GOOD:
            self._t *= FACTOR
            if error < predicted / 2:
                return
        # The trial lies at least predicted / slope beyond any kink that has spoilt it.
        is_cut = trial.merit < math.inf and self._add_cut(trial, predicted / self._slope / 10)
        if ratio >= SERIOUS:
            return
        if not is_cut:
            self._t, self._least_t = self._t / FACTOR, 0.0
            return
        (error,) = self._errors(self._cuts[-1:])
        is_cut_off = self._cuts[-1].gradient @ step - error > -VERY_GOOD * predicted
        if not is_cut_off or error > predicted / SERIOUS:
            self._t = max(self._t / 2, self._least_t)

    def _meet_edge(self, outside: MeritPoint, predicted: float) -> MeritPoint:
        """A point just inside the edge that a step has crossed. An edge that is news gets a cut."""
        space, z = self._space, self._centre.z
        margin = SERIOUS * predicted / self._slope
        if len(normals := self._normals_near(outside.z, margin)):
            (inside,) = space.sample((outside.z + space.inwards(outside.z, margin, normals))[None])
            if inside.merit < math.inf:
                return inside
        length = max(norm2(outside.z - z), FIRST_STEP / ASIDE)
        found = find_edge(space, z, outside.z, length, self._normals_near(z, length))
        if found is None:
            return outside
        last, ray = found
        if last.merit <= self._centre.merit - VERY_GOOD * predicted:
            return last
        if (edge := self._known_edge(last.z, ray) or linearise_edge(space, last, ray)) is None:
            self._t, self._least_t = self._t / 2, 0.0
        else:
            self._weights = np.insert(self._weights, space.slacks.size + len(self._edges), 0.0)
            self._edges.append(edge)
        return last

    def _known_edge(self, z: Array, ray: Array) -> Cut | None:
        """An edge that has kept to its plane over a long way needs no second normal."""
        for edge in self._edges if norm2(ray) > FAN else ():  # a short ray may be at a corner
            distance = norm2(z - edge.z)
            if distance > FAN and abs(edge.gradient @ (z - edge.z)) < NORMAL_ERROR * distance:
                return edge._replace(z=z)
        return None

    def _normals_near(self, z: Array, distance: float) -> Array:
        near = [one.gradient for one in self._edges if one.gradient @ (one.z - z) < 4 * distance]
        return np.reshape(near, (-1, z.size))

    def _add_cut(self, at: MeritPoint, clearance: float) -> bool:
        space = self._space
        edges = self._normals_near(at.z, max(clearance, FIRST_STEP))
        if (cut := space.cut(at, clearance, self._slope, edges)) is None:
            return False
        first = self._weights.size - len(self._cuts)
        if len(self._cuts) >= MOST_CUTS * (space.dimension + 2):
            idle = int(np.argmax(np.where(self._weights[first:] > 0, -1, self._errors(self._cuts))))
            del self._cuts[idle]
            self._weights = np.delete(self._weights, first + idle)
        self._weights = np.append(self._weights, 0.0 if self._cuts else 1.0)
        self._cuts.append(cut)
        return True

    def _errors(self, cuts: list[Cut], of_edges: bool = False) -> Array:
        """How far below the centre each cut is to pass; or how far from it each edge."""
        if not cuts:
            return np.empty(0)
        zs, values, gradients = (np.array(part) for part in zip(*cuts, strict=True))
        steps = self._centre.z - zs
        level, scale = (
            self._centre.merit,
            max(self._scale(), math.sqrt(DUAL_ACCURACY) * self._slope),
        )
        if of_edges:
            level, scale = 0.0, scale / self._slope
        errors = level - values - np.einsum("ij,ij->i", gradients, steps)
        squares = np.einsum("ij,ij->i", steps, steps)
        # A cut that passes above the centre shows how concave f is (Hare and Sagastizábal, 2010).
        least = NORMAL_ERROR * np.sqrt(squares).clip(FAN) if of_edges else self._tolerance()
        above = errors < -least
        shown = np.max(-2 * errors[above] / squares[above], initial=0.0)
        self._concavity[of_edges] = concavity = max(self._concavity[of_edges], shown)
        return np.asarray(np.maximum(np.abs(errors), max(LOCALITY * scale, concavity) * squares))

    def _propose(self) -> BundleStep:
        """Solve the dual, min t |g|² / 2 + e, from the last weights; in units of the slope."""
        space, slope, t = self._space, self._slope, self._t
        gradients = np.array([cut.gradient for cut in self._cuts]) / slope
        rows = np.vstack([space.normals, *(edge.gradient for edge in self._edges), gradients])
        slacks = np.maximum(space.slacks - space.normals @ self._centre.z, 0.0)
        errors = np.concatenate(
            [slacks, self._errors(self._edges, of_edges=True), self._errors(self._cuts) / slope]
        )
        is_cut = (np.arange(errors.size) >= errors.size - len(gradients)).astype(float)
        weights = self._weights = solve_quadratic(
            errors / (t * slope),
            rows @ rows.T,
            LinearRows(is_cut[None], np.ones(1), np.ones(1)),
            Box(np.zeros(errors.size), np.full(errors.size, np.inf)),
            start=self._weights,
        ).x
        aggregate, error = slope * (weights @ rows), slope * float(weights @ errors)
        predicted = error + t * float(aggregate @ aggregate)
        return BundleStep(-t * aggregate, predicted, norm2(aggregate), error)
