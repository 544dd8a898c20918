"""The command line: `python -m numopt_scipy`."""

import argparse
import sys
from collections.abc import Sequence

from . import __version__
from ._command import demo, solve


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m numopt_scipy",
        description="With no command, solve a few classic problems beside SciPy's methods.",
    )
    parser.add_argument("--version", action="version", version=f"numopt_scipy {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands")
    solve.add_arguments(
        commands.add_parser("solve", help="solve an MPS file", description=solve.__doc__)
    )
    arguments = vars(parser.parse_args(argv))
    if arguments.pop("command") == "solve":
        return solve.solve_file(**arguments)
    demo.show()
    return 0


if __name__ == "__main__":
    sys.exit(main())
