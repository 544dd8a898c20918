"""How often `success` is wrong, on seeded problems with known answers, beside SciPy's default.

false success: success=True where f is above the least value by more than 1e-3 of the problem's
  own unit plus 100 deviations of its noise, or where a constraint is violated by 1e-5 plus as
  many. Another strict local minimum is no false success; a saddle or a plateau is one.
false failure: success=False within 1e-6 of that unit plus 3 deviations, and feasible to 1e-8.
true failure: any other failure. at budget: the run met a limit, and so gave no verdict.

To replay a run: --only GENERATOR --seed S --methods METHOD --details all; or in Python,
`attempt(SOLVERS[method], build(generator, seed))` from the modules of `benchmarks.trust`.
"""

import argparse
import fnmatch
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from statistics import median
from typing import NamedTuple

from ..harness.arguments import suite_parser
from ..harness.tables import markdown
from ..trust.kinds import INFINITY, KIND_OF, TITLES, WARM_START, build
from ..trust.solvers import SOLVERS, VALUES_ONLY, Solver
from ..trust.trial import BUDGET, FAULTS, Outcome, Trial, attempt

# Move this on once a run on these seeds has led to a change of the code.
FIRST_HELD_OUT = 4_000_000
# Unless methods are named, these take turns, each on one seed in three, to leave time for seeds.
TAKING_TURNS = """dfp broyden newton conjugate_gradient memoryless_bfgs armijo_descent
powell_descent coordinate_search levenberg_marquardt madsen""".split()  # noqa: SIM905
MOST_VARIABLES_BY_VALUES = 16
# The targets: calls over n + 1 and gradients from a start at the answer, and calls over SciPy's
# when the minimum is at infinity.
WARM_CALLS, WARM_GRADIENTS, TIMES_SCIPY = 8, 10, 10


class Run(NamedTuple):
    generator: str
    seed: int
    solver: Solver
    trial: Trial
    cost: float | None  # for the kinds that have a target, the share of it that the run took

    @property
    def kind(self) -> int:
        return KIND_OF[self.generator]

    @property
    def is_bad(self) -> bool:
        return self.trial.outcome in FAULTS or (self.cost or 0) > 1


def runs_of(generator: str, seed: int, solvers: Sequence[Solver]) -> Iterator[Run]:
    case, kind = build(generator, seed), KIND_OF[generator]
    for solver in solvers:
        too_large = solver.method in VALUES_ONLY.split() and case.n > MOST_VARIABLES_BY_VALUES
        if too_large or not solver.takes(case):
            continue
        trial, cost = attempt(solver, case, BUDGET if kind == INFINITY else None), None
        if kind == WARM_START and solver.with_jac:
            cost = trial.jac_calls / WARM_GRADIENTS
        elif kind == WARM_START:
            cost = trial.calls / (WARM_CALLS * (case.n + 1))
        elif kind == INFINITY:
            cost = trial.calls / (
                TIMES_SCIPY * attempt(Solver("scipy", solver.with_jac), case).calls
            )
        yield Run(generator, seed, solver, trial, cost)


def has_turn(solver: Solver, generator: str, seed: int) -> bool:
    if solver.method not in TAKING_TURNS:
        return True
    return (seed + list(KIND_OF).index(generator) + TAKING_TURNS.index(solver.method)) % 3 == 0


def grouped(runs: Sequence[Run], key: Callable[[Run], str]) -> dict[str, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return groups


def verdicts(heading: str, groups: dict[str, list[Run]]) -> str:
    rows = []
    for name, runs in groups.items():
        counts = Counter(run.trial.outcome for run in runs)
        rows.append(
            {heading: name, "runs": len(runs)}
            | {outcome.value: counts[outcome] for outcome in Outcome}
            | {"CPU s": f"{sum(run.trial.seconds for run in runs):.1f}"}
        )
    return markdown(rows)


def costs(runs: Sequence[Run]) -> str:
    rows = []
    for name, group in by_method(runs).items():
        warm = WARM_GRADIENTS if group[0].solver.with_jac else WARM_CALLS
        row = {"median, worst (over target)": name}
        for heading, kind, target in (
            ("from the answer: gradients, or calls/(n+1)", WARM_START, warm),
            ("minimum at infinity: calls/SciPy's", INFINITY, TIMES_SCIPY),
        ):
            spent = [target * run.cost for run in group if run.kind == kind]
            over = f"({sum(cost > target for cost in spent)} of {len(spent)})"
            row[heading] = f"{median(spent):.1f}, {max(spent):.1f} {over}" if spent else ""
        rows.append(row)
    return markdown(rows)


def by_method(runs: Sequence[Run]) -> dict[str, list[Run]]:
    groups = grouped(runs, lambda run: str(run.solver))
    return {name: groups[name] for name in SOLVERS if name in groups}


def line(run: Run) -> str:
    trial = run.trial
    violation = f" violation {trial.violation:.0e}" if trial.violation > 0 else ""
    return (
        f"{trial.outcome}{', costly' * ((run.cost or 0) > 1)}: {run.generator} seed {run.seed} "
        f"{run.solver} n={trial.n} calls {trial.calls}+{trial.jac_calls} "
        f"excess {trial.excess:.0e}{violation}: {trial.message[:100]}"
    )


def report(runs: Sequence[Run], by_generator: bool) -> None:
    def label(run: Run) -> str:
        return f"{run.kind} {run.generator if by_generator else TITLES[run.kind]}"

    for heading, is_peer in (("ours", False), ("SciPy's default", True)):
        if side := [run for run in runs if run.solver.is_peer == is_peer]:
            print(verdicts(heading, grouped(side, label) | {"all": side}), end="\n\n")
    print(verdicts("method", by_method(runs)))
    if with_target := [run for run in runs if run.cost is not None]:
        print("\n" + costs(with_target))


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = suite_parser(
        "trust",
        __doc__,
        epilog="kinds: " + ", ".join(f"{kind} {title}" for kind, title in TITLES.items()),
    )

    def matching(names: Sequence[str]) -> Callable[[str], list[str]]:
        def choose(text: str) -> list[str]:
            found = {pattern: fnmatch.filter(names, pattern) for pattern in text.split(",")}
            if unknown := [pattern for pattern in found if not found[pattern]]:
                raise argparse.ArgumentTypeError(f"{unknown[0]} is none of {', '.join(names)}")
            return [name for name in names if any(name in some for some in found.values())]

        return choose

    add = parser.add_argument
    add("--kinds", type=matching([str(kind) for kind in TITLES]), default="*", metavar="1,4")
    add("--only", type=matching(list(KIND_OF)), default="*", metavar="A,B*", help="generators")
    add("--methods", type=matching(list(SOLVERS)), metavar="A,B+jac,C*", help="default: all")
    add("--seeds", type=int, default=3, metavar="N", help="how many for each generator")
    add("--seed", type=int, metavar="S", help="this one alone")
    add("--held-out", action="store_true", help="use the seeds that are kept out of development")
    add("--by-generator", action="store_true", help="a row a generator, in place of a kind")
    add("--details", nargs="?", const="bad", choices=["bad", "all"], help="a line a run")
    return parser.parse_args(argv)


def main(argv: Sequence[str]) -> None:
    arguments = parse(argv)
    first = FIRST_HELD_OUT if arguments.held_out else 0
    seeds = range(first, first + arguments.seeds) if arguments.seed is None else [arguments.seed]
    solvers = [SOLVERS[name] for name in arguments.methods or SOLVERS]
    runs = []
    for generator in (g for g in arguments.only if str(KIND_OF[g]) in arguments.kinds):
        for seed in seeds:
            chosen = [s for s in solvers if arguments.methods or has_turn(s, generator, seed)]
            for run in runs_of(generator, seed, chosen):
                runs.append(run)
                if arguments.details == "all" or (
                    arguments.details and run.is_bad and not run.solver.is_peer
                ):
                    print(line(run), flush=True)
    if not runs:
        raise SystemExit("none of these methods takes any of these problems")
    if arguments.details:
        print()
    report(runs, arguments.by_generator)
