"""What a run says when it ends: the measure, its tolerance and, on failure, what to try."""

from collections.abc import Iterable, Sequence

from .._core.stop import Iterate, Status, Stop

# Of the variables without effect, this many are named.
MOST_NAMED = 5

LEAP = "The residuals leap up just beyond this point. If that is a penalty, give bounds instead."
AT_INFINITY = "f still falls further out, so the minimum seems to lie at infinity."
POOR_FIT = "The fit may be poor"
NOT_SMOOTH = (
    "f may have a kink or the edge of its domain here: try `interpolation_newton`, or give bounds."
)
LOWEST_STAIR = "f is constant around x, and its next value along each axis is higher"
ROUGH = (
    "f is not smooth here, or not defined all around, so x may be no minimum. Try `hooke_jeeves`, "
    "give `noise`, or give `bounds` or `constraints` that keep x where f is defined."
)


def converged(reason: str, remarks: Sequence[str] = (), at: Iterate | None = None) -> Stop:
    return Stop(Status.CONVERGED, " ".join([f"Converged: {reason}.", *remarks]), at)


def stalled(predicted: float, resolution: float, advice: str) -> Stop:
    finding = "no step lowers f"
    if predicted > resolution:
        finding += (
            f", although the predicted decrease {predicted:.1e} is above the noise level "
            f"{resolution:.1e}"
        )
    return Stop(Status.STALLED, f"Stalled: {finding}. {advice}")


class WrongGradient(Stop):
    """A stall that differences would cure."""


def wrong_gradient(index: int, claimed: float, found: float) -> Stop:
    return WrongGradient(
        Status.STALLED,
        f"Stalled. `jac` does not match `fun`: component {index} (counting from 0) of the gradient "
        f"is {claimed:.6g}, but differences give {found:.6g}. Correct `jac`, or leave it out.",
    )


def wrong_gradient_somewhere() -> Stop:
    return Stop(
        Status.STALLED,
        "Stalled. `jac` does not match `fun` along the constraints. Correct it, or leave it out.",
    )


def wrong_jacobian(rows: str) -> Stop:
    return Stop(
        Status.STALLED,
        f"Stalled. The `jac` of {rows} does not match its function. Correct it, or leave it out.",
    )


def relapsing(value: float) -> Stop:
    return Stop(
        Status.STALLED,
        f"Stalled: the run keeps ending at f = {value:.6g}, although there are lower points. The "
        "constraints may be degenerate or have a kink near x; start again from there.",
    )


def hidden_by_noise(noise: float) -> Stop:
    return Stop(
        Status.STALLED,
        f"Stalled: noise of about {noise:.2g} in f hides whether x is a minimum. Make f more "
        "accurate, or use `interpolation_newton`, which averages over noise.",
    )


def undefined_nearby(at: Iterate | None = None) -> Stop:
    return Stop(
        Status.STALLED,
        "Stalled: f is not finite at points next to x, on too many sides to tell whether x is the "
        "answer. Give bounds or constraints that keep f defined.",
        at,
    )


def left_feasible_set() -> Stop:
    return Stop(
        Status.STALLED,
        "Stalled where the constraints do not hold. x is the best feasible point seen, and may be "
        "no minimum: start again from there.",
    )


def gradient_within(norm: float, gtol: float) -> str:
    return f"the gradient norm is {norm:.1e} (gtol {gtol:g})"


def step_within(change: float, tolerance: float) -> str:
    return f"the next step would change x by {change:.1e} of its size (tolerance {tolerance:g})"


def step_within_xtol(length: float) -> str:
    return f"the next step would be {length:.1e}, which is within xtol"


def decrease_within(predicted: float, limit: float) -> str:
    return f"the predicted decrease is {predicted + 0.0:.1e} (tolerance {limit:.1e})"


def below_noise(predicted: float, resolution: float) -> str:
    return f"the predicted decrease {predicted + 0.0:.1e} is below the noise level {resolution:.1e}"


def model_minimum(extent: float, predicted: float) -> str:
    return (
        f"a model fitted within {extent:.1e} of x, relative to its size, predicts a decrease of "
        f"{predicted + 0.0:.1e}"
    )


def no_step_beats_noise(noise: float) -> str:
    return (
        f"no step lowers f by more than its noise or rounding error, about {noise:.1e}, so x is "
        "only as accurate as that allows"
    )


def subgradient_within(norm: float, limit: float, on_edge: bool = False) -> str:
    place = "on the edge of the region where f is defined, " * on_edge
    return (
        f"{place}a convex combination of gradients near x changes f by {norm:.1e} over the size "
        f"of x (tolerance {limit:.1e})"
    )


def no_axis_leads_down(step: float, change: float) -> str:
    return f"to within {step:.1e} in x or {change:.1e} in f, no axis leads down"


def vanished(value: float, limit: float) -> str:
    return f"f has vanished to {abs(value):.1e} (tolerance {limit:.1e})"


def gtol_unmet(gtol: float, norm: float) -> str:
    return f"The gradient norm is {norm:.1e}: gtol {gtol:g} is finer than f allows."


def flat(indices: Iterable[int]) -> str:
    names = [f"x[{index}]" for index in indices]
    listed = ", ".join(names[:MOST_NAMED]) + (", ..." if len(names) > MOST_NAMED else "")
    return f"f does not change along a direction in {listed}, so it does not determine x there."


def fit_stalled(predicted: float, tolerance: float, advice: str, at: Iterate) -> Stop:
    return Stop(
        Status.STALLED,
        f"Stalled: no step lowers the cost, although its slopes predict a reduction of "
        f"{predicted:.1e} (tolerance {tolerance:.1e}). {advice}",
        at,
    )


def wrong_column(index: int, at: Iterate) -> Stop:
    return Stop(
        Status.STALLED,
        f"Stalled. `jac` does not match `fun`: differences contradict column {index} (counting "
        f"from 0), the derivative by x[{index}]. Correct `jac`, or leave it out.",
        at,
    )


def runaway(index: int, at: Iterate) -> Stop:
    return Stop(
        Status.STALLED,
        f"Stalled: a long step has thrown x[{index}] onto a plateau. Try a trust-region method.",
        at,
    )


def poor_fit(unexplained: float, starts: int) -> str:
    return (
        f"{POOR_FIT}: after a search from {starts} starts, the residuals are no noise, and are "
        f"{unexplained:.0%} as large as the variation of the data. Give `p0`, or check the model."
    )


def domain_edge(index: int) -> str:
    return f"The residuals are not finite just beyond this x[{index}]: give it a bound."
