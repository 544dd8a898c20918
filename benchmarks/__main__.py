"""Run a suite: `python -m benchmarks SUITE [its options]`."""

import argparse
import importlib
import os
import pkgutil
import sys

from . import suites


def main() -> int:
    # One BLAS thread for us and for the peers, so that times compare algorithms and not cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    names = [module.name for module in pkgutil.iter_modules(suites.__path__)]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suite", choices=names)
    parser.add_argument("options", nargs=argparse.REMAINDER, help="see SUITE --help")
    arguments = parser.parse_args()
    suite = importlib.import_module(f"{suites.__name__}.{arguments.suite}")
    return suite.main(arguments.options) or 0


if __name__ == "__main__":
    sys.exit(main())
