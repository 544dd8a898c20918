"""Real libraries' fits with our entry points and no method named: time and calls over SciPy's.

Time is that inside the optimiser, the library's functions included. An answer is worse or better
if f differs by 1e-4 of its size. A verdict is wrong if we report failure at an answer as good as
that of SciPy's success, or success at a worse answer.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from ..clients.fits import LIBRARIES
from ..clients.swap import Solve, Switch
from ..harness.arguments import suite_parser
from ..harness.run import quiet
from ..harness.tables import markdown
from ..harness.timing import quickest, spread


def total(fit: Callable[[], object], switch: Switch, ours: bool) -> Solve:
    """The cost of all the solves of one fit, their best value and the last verdict."""
    switch.ours, switch.solves = ours, []
    fit()
    seconds, calls, values, verdicts = zip(*switch.solves, strict=True)
    return Solve(sum(seconds), sum(calls), min(values), verdicts[-1])


def remarks(ours: Solve, theirs: Solve) -> list[str]:
    equal = math.isclose(ours.value, theirs.value, rel_tol=1e-4, abs_tol=1e-12)
    answer = "equal" if equal else "better" if ours.value < theirs.value else "worse"
    wrong = ours.success if answer == "worse" else theirs.success and not ours.success
    return [answer, "wrong verdict"] if wrong else [answer]


def main(argv: Sequence[str]) -> None:
    parser = suite_parser("clients", __doc__)
    parser.add_argument("--library", action="append", choices=LIBRARIES, help="may be repeated")
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="the fits with this in their name"
    )
    parser.add_argument("--seconds", type=float, default=1.0, help="to repeat each fit for")
    arguments = parser.parse_args(argv)
    switch = Switch()
    switch.install()
    with quiet():
        try:
            fits = {
                f"{k} {name}": fit
                for k in arguments.library or LIBRARIES
                for name, fit in LIBRARIES[k]()
            }
        except ModuleNotFoundError as error:
            raise SystemExit(f"{error.name} is missing: pip install '.[benchmarks]'") from None
    rows, times, calls, tally = [], [], [], Counter[str]()
    for name in (name for name in fits if arguments.only in name):
        runs = [partial(total, fits[name], switch, ours) for ours in (True, False)]
        try:
            with quiet():
                (_, ours), (_, theirs) = quickest(runs, arguments.seconds)
        except Exception as error:
            print(f"{name} raised with {'ours' if switch.ours else 'SciPy'}: {error!r}")
            tally["raised"] += 1
            continue
        times.append(ours.seconds / theirs.seconds)
        calls += [ours.calls / theirs.calls] if theirs.calls else []
        tally.update(remarks(ours, theirs))
        rows.append(
            {
                "ours / SciPy's": name,
                "time": f"{times[-1]:.2f}",
                "calls": f"{ours.calls} / {theirs.calls}",
                "f": f"{ours.value:.8g} / {theirs.value:.8g}",
                "success": f"{ours.success} / {theirs.success}",
                "answer": ", ".join(remarks(ours, theirs)),
            }
        )
    if not rows:
        raise SystemExit("no fit was measured")
    print(markdown(rows), end="\n\n")
    print(
        f"time {spread(times)}, calls {spread(calls)};",
        ", ".join(f"{n} {k}" for k, n in tally.items()),
    )
