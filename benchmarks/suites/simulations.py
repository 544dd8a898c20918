"""Costly simulations with several outputs: the distinct points until a problem is solved.

  python -m benchmarks simulations constraints
  python -m benchmarks simulations constraints --noise 1e-6 --list b
  python -m benchmarks simulations residuals --noise 1e-3 --details

constraints  `interpolation_newton` and COBYQA on the CUTEst problems with nonlinear constraints,
             without derivatives; budget 200(n+1). The noise is relative in f and absolute in the
             constraints, which must hold to 1e-6 or to 100 times the noise.
residuals    `interpolation_gauss_newton` and DFO-LS on the Moré-Wild problems; budget 100(n+1).
             The noise is relative, in each residual. Neither is told of it; DFO-LS also runs in
             its mode for noise.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import fields

from scipy.optimize import OptimizeResult

import numopt_scipy

from ..harness import command, cutest, more_wild, tables
from ..harness.arguments import named
from ..harness.cache import cached_run
from ..harness.contest import Contest
from ..harness.problem import Array, Problem
from ..harness.run import run
from ..harness.simulation import Constrained, Fitted, NoisyRows, dfo_ls
from ..harness.solvers import Solver

Field = tuple[Sequence[Problem], Contest, Solver, list[Solver]]


def constraints(list_name: str, noise: float, seed: int) -> Field:
    """The problems, the rules, our solver and its peers."""
    problems = [
        NoisyRows(**{part.name: getattr(one, part.name) for part in fields(one)}, noise=noise)
        for one in cutest.problems(list_name, {"nonlinear"})
    ]
    ours = Constrained("interpolation_newton", numopt_scipy.interpolation_newton)
    contest = Contest(simplices=200, noise=noise, seed=seed)
    return problems, contest, ours, [Constrained("COBYQA, by points", "COBYQA")]


def residuals(noise: float, seed: int) -> Field:
    def fit(fun: Callable[[Array], Array], x0: Array, budget: int, _: bool) -> OptimizeResult:
        return numopt_scipy.interpolation_gauss_newton(fun, x0, maxfev=budget)

    squares = {one.name: one for one in more_wild.sums_of_squares()}
    peers: list[Solver] = [
        Fitted("DFO-LS", lambda fun, x0, budget, _: dfo_ls(fun, x0, budget, False), squares)
    ]
    if noise:
        peers.append(Fitted("DFO-LS, told of noise", dfo_ls, squares))
    ours = Fitted("interpolation_gauss_newton", fit, squares)
    return more_wild.problems(), Contest(noise=noise, seed=seed), ours, peers


def main(argv: Sequence[str]) -> None:
    parser = command.new_parser("simulations", __doc__)
    add = parser.add_argument
    add("part", choices=["constraints", "residuals"])
    add("--list", choices=cutest.LISTS, default="a", help="of CUTEst problems")
    add("--noise", type=float, default=0.0, help="its standard deviation")
    add("--seed", type=int, default=0, help="of the noise")
    add("--tau", type=float, action="append", help="may be repeated; default: 1e-3 and 1e-5")
    add("--only", default="*", metavar="A,B*", help="the problems of these names")
    add("--details", action="store_true", help="print a line a problem, at the last tau")
    arguments = parser.parse_args(argv)
    problems, contest, ours, peers = _field(arguments)
    problems = named(problems, arguments.only.split(","))
    results = {ours.name: {p.name: run(ours, p, contest) for p in problems}}
    for peer in peers:
        results[peer.name] = {p.name: cached_run(peer, p, contest) for p in problems}
    against, taus = [peer.name for peer in peers], arguments.tau or [1e-3, 1e-5]
    print(f"simulations {arguments.part}, {len(problems)} problems, {contest}\n")
    if arguments.details:
        print(tables.details(results, ours.name, taus[-1], against, "calls"), end="\n\n")
    for tau in taus:
        print(tables.summary(results, tau, against, "calls"), end="\n\n")
    print(*tables.troubles(results), sep="\n")


def _field(arguments: argparse.Namespace) -> Field:
    if arguments.part == "constraints":
        return constraints(arguments.list, arguments.noise, arguments.seed)
    return residuals(arguments.noise, arguments.seed)
