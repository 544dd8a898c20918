"""What `import numopt_scipy` adds to `import scipy.optimize`, with the bytecode cached."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence

from ..harness.arguments import suite_parser

PROGRAM = """
import time
start = time.process_time()
import scipy.optimize
middle = time.process_time()
import numopt_scipy
end = time.process_time()
numopt_scipy.bfgs
first = time.process_time()
from numopt_scipy import *
print(middle - start, end - middle, first - middle, time.process_time() - middle)
"""
REPEATS = 10


def main(argv: Sequence[str]) -> None:
    suite_parser("import_time", __doc__).parse_args(argv)
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, "-c", PROGRAM]
        runs = [subprocess.check_output(command, env=environment).split() for _ in range(REPEATS)]
    theirs, *ours = (min(map(float, column)) for column in zip(*runs, strict=True))
    print(f"import scipy.optimize: {1e3 * theirs:.0f} ms")
    for what, seconds in zip(("the import", "with bfgs", "with every name"), ours, strict=True):
        print(f"numopt_scipy, {what}: adds {1e3 * seconds:.1f} ms, or {seconds / theirs:.1%}")
