"""Our `minimize` methods beside their peers on the 53 problems of Moré and Wild.

  python -m benchmarks more_wild --plot benchmark-results
  python -m benchmarks more_wild interpolation_newton --noise 1e-3 --tau 1e-3
  python -m benchmarks more_wild bfgs lbfgs --gradient --against L-BFGS-B,BFGS
  python -m benchmarks more_wild auto --workers 8 --peers L-BFGS-B

The budget is 100(n+1) values; with --gradient it is 2000 values and gradients together.
"""

from collections.abc import Sequence

from ..harness import command, more_wild


def main(argv: Sequence[str]) -> None:
    parser = command.new_parser("more_wild", __doc__)
    command.add_arguments(parser)
    parser.add_argument("--gradient", action="store_true", help="give exact gradients")
    arguments = parser.parse_intermixed_args(argv)
    contest = command.contest_of(arguments, arguments.gradient, simplices=100)
    line_up = command.WITH_GRADIENT if arguments.gradient else command.VALUES_ONLY
    command.benchmark("more_wild", more_wild.problems(), contest, line_up, arguments)
