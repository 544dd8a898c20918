"""Functions that other processes can import, and ways to run and compare them."""

import json
import os
import subprocess
import sys
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
from scipy.optimize import minimize, rosen, rosen_der

from numopt_scipy import bfgs

ROOT = Path(__file__).resolve().parents[2]
X0 = np.array([-1.2, 1.0, 0.5, 0.8])
# Far longer than anything here takes, even on a busy machine.
PATIENCE = 60


def solve(fun=rosen, x0=X0, *, method=bfgs, **options):
    names = ("args", "jac", "hess", "hessp", "bounds", "constraints", "callback")
    arguments = {name: options.pop(name) for name in names if name in options}
    return minimize(fun, x0, method=method, options=options, **arguments)


def assert_same_run(result, expected):
    assert result.x.tobytes() == expected.x.tobytes()
    for name in expected.keys() - {"replayed", "hess_inv"}:
        np.testing.assert_equal(result[name], expected[name], err_msg=name)


def entries(path):
    """The calls in a journal, by a parser that refuses what is not strict JSON."""
    lines = path.read_text().splitlines()[1:]
    return [json.loads(line, parse_constant=forbidden) for line in lines]


class Counted:
    """A function that keeps its points, and can fail at a given call."""

    def __init__(self, function=rosen, fail_at=None, error=None):
        self.function, self.fail_at, self.error = function, fail_at, error or OSError("broke")
        self.points = []

    def __call__(self, x, *args):
        if len(self.points) + 1 == self.fail_at:
            raise self.error
        self.points.append(x.copy())
        return self.function(x, *args)

    @property
    def calls(self):
        return len(self.points)


def forbidden(*args, **keywords):
    raise AssertionError(f"called with {args}")


def rosen_pair(x):
    return rosen(x), rosen_der(x)


def logged_rosen(x, log, pause=timedelta()):
    """Notes each call, with its process, before it begins."""
    with open(log, "a") as file:
        file.write(f"{os.getpid()}\n")
    time.sleep(pause.total_seconds())
    return rosen(x)


def logged_processes(log):
    return [int(word) for word in log.read_text().split()] if log.exists() else []


def python(code, *arguments, **options):
    """Start a script in an interpreter of its own."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(command, cwd=ROOT, text=True, **options)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.001)
