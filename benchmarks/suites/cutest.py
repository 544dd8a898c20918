"""Our `minimize` methods beside their peers on small CUTEst problems. Needs OptiProfiler.

  python -m benchmarks cutest all --plot benchmark-results
  python -m benchmarks cutest dfo interpolation_newton --details
  python -m benchmarks cutest grad bfgs --unconstrained-only --against L-BFGS-B,BFGS
  python -m benchmarks cutest nonlinear sqp --list b

dfo        unconstrained and bounded problems; values only, budget 200(n+1)
grad       the same problems; exact gradients, budget 2000 values and gradients together
linear     as grad, on problems with linear constraints
nonlinear  as grad, with nonlinear constraints, whose calls and Jacobians are counted apart
dfo-linear, dfo-nonlinear   as dfo, on those two kinds of problem
"""

from collections.abc import Sequence
from typing import NamedTuple

from ..harness import command, cutest
from ..harness.command import LineUp


class Part(NamedTuple):
    kinds: set[str]
    gradient: bool
    line_up: LineUp


PARTS = {
    "dfo": Part({"unconstrained", "bounds"}, False, command.VALUES_ONLY),
    "grad": Part({"unconstrained", "bounds"}, True, command.WITH_GRADIENT),
    "linear": Part({"linear"}, True, LineUp(["zettl", "sqp"], ["SLSQP", "trust-constr"])),
    "nonlinear": Part({"nonlinear"}, True, LineUp(["sqp"], ["SLSQP", "trust-constr"])),
    "dfo-linear": Part(
        {"linear"}, False, LineUp(["interpolation_newton", "zettl"], ["SLSQP", "COBYQA"])
    ),
    "dfo-nonlinear": Part({"nonlinear"}, False, LineUp(["sqp"], ["SLSQP", "COBYQA"])),
}


def main(argv: Sequence[str]) -> None:
    parser = command.new_parser("cutest", __doc__)
    parser.add_argument("part", choices=[*PARTS, "all"])
    command.add_arguments(parser)
    parser.add_argument("--list", choices=cutest.LISTS, default="a", help="of problems")
    parser.add_argument("--unconstrained-only", action="store_true", help="with dfo or grad")
    arguments = parser.parse_intermixed_args(argv)
    parts = PARTS if arguments.part == "all" else {arguments.part: PARTS[arguments.part]}
    if arguments.unconstrained_only and arguments.part not in ("dfo", "grad"):
        parser.error("--unconstrained-only goes with dfo or grad")
    for name, (kinds, gradient, line_up) in parts.items():
        kinds = {"unconstrained"} if arguments.unconstrained_only else kinds
        problems = cutest.problems(arguments.list, kinds)
        contest = command.contest_of(arguments, gradient, simplices=200)
        command.benchmark(f"cutest {name} {arguments.list}", problems, contest, line_up, arguments)
