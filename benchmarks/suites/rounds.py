"""Sequential rounds on the Moré-Wild problems, when W calls can run at once.

  python -m benchmarks rounds
  python -m benchmarks rounds interpolation_newton bfgs --details
  python -m benchmarks rounds auto --workers 4 --peers L-BFGS-B,BFGS

A batch of k calls takes ceil(k / W) rounds, and a lone call takes one. Our methods get `workers`
and `batch_size=W`. SciPy's get the same `workers`, which they use for their differences from
SciPy 1.16 on. Here W is 8 and tau is 1e-7, unless the options say otherwise.

The target: `auto` takes at most 0.75 of the rounds of L-BFGS-B to return, and solves as many.
"""

from collections.abc import Sequence

import scipy
from numpy.lib import NumpyVersion

from ..harness import command, more_wild

LINE_UP = command.LineUp(
    ["auto", "interpolation_newton", "divided_difference_newton", "bfgs"], ["L-BFGS-B"]
)


def main(argv: Sequence[str]) -> None:
    parser = command.new_parser("rounds", __doc__)
    command.add_arguments(parser)
    parser.set_defaults(workers=8)
    arguments = parser.parse_intermixed_args(argv)
    if NumpyVersion(scipy.__version__) < "1.16.0":
        raise SystemExit("SciPy's methods take `workers` from 1.16 on: pip install -U scipy")
    arguments.tau = arguments.tau or [1e-7]
    contest = command.contest_of(arguments, gradient=False, simplices=100)
    command.benchmark("more_wild", more_wild.problems(), contest, LINE_UP, arguments)
