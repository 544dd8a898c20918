"""Solve the linear programme in an MPS file, and print the verdict and the solution by name."""

import argparse
import os
import sys
import warnings
from collections.abc import Iterable
from typing import TextIO

from scipy.optimize import OptimizeResult

from .._adapter.linear import dual_simplex, interior_point, karmarkar, linprog, simplex
from .._core.text import printable
from .._linear.problem import empty_bounds
from .._mps import MpsModel, read_mps

OURS = {method.__name__: method for method in (simplex, dual_simplex, interior_point, karmarkar)}
SCIPYS = ("highs", "highs-ds", "highs-ipm")
VERDICTS = ("optimal", "stopped at a limit", "infeasible", "unbounded", "numerical difficulties")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments' names are those of `solve_file`."""
    parser.add_argument("path", metavar="FILE", help="an MPS file, fixed or free, plain or gzipped")
    parser.add_argument("--method", choices=[*OURS, *SCIPYS], help="default: the fastest route")
    parser.add_argument("--maxiter", type=int, metavar="N", help="the most iterations")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="the most seconds")
    parser.epilog = "Exit status: 0 for an optimum, 1 for any other verdict, 2 for an error."


def solve_file(
    path: str | os.PathLike[str],
    method: str | None = None,
    maxiter: int | None = None,
    time_limit: float | None = None,
) -> int:
    """Returns the exit status: 0 for an optimum, 1 for any other verdict, 2 for an error."""
    limits = {"maxiter": maxiter, "time_limit": time_limit}
    options = {name: value for name, value in limits.items() if value is not None}
    try:
        return _solve(path, method, options)
    except (OSError, ValueError) as error:
        cause = str(error)
    except MemoryError:
        cause = "there is not enough memory for this model"
    # Only here is the traceback released, and with it the model.
    _write([f"error: {cause}"], sys.stderr)
    return 2


def _solve(path: str | os.PathLike[str], method: str | None, options: dict[str, float]) -> int:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = read_mps(path)
        chosen = OURS.get(method or "", method)
        result = linprog(**model.linprog_args(), method=chosen, options=options)
    _write([f"warning: {warning.message}" for warning in caught], sys.stderr)
    _write(_report(model, result), sys.stdout)
    return 0 if result.success else 1


def _write(lines: list[str], stream: TextIO) -> None:
    """A reader that has seen enough, such as `head`, is no error."""
    try:
        print("".join(f"{_plain(line)}\n" for line in lines), end="", file=stream, flush=True)
    except OSError as error:
        # Python flushes the stream once more at exit.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise


def _report(model: MpsModel, result: OptimizeResult) -> list[str]:
    # HiGHS counts no iterations for an integer programme, and reports -1.
    count = f", {result.nit} iterations" if result.nit >= 0 else ""
    lines = [
        f"Problem:   {model.name or '(no name)'}, {len(model.row_names)} rows, "
        f"{len(model.column_names)} columns",
        f"Method:    {result.method}{count}",
        f"Verdict:   {VERDICTS[result.status]}",
    ]
    if result.x is not None:
        lines.append(f"Objective: {model.objective(result.x):.12g} ({model.sense})")
        return lines + _table("Solution:", zip(model.column_names, result.x, strict=True))
    if (crossed := empty_bounds(*model.linprog_args()["bounds"].T)).size:
        names = [f"  {model.column_names[j]}" for j in crossed]
        return [*lines, "", "No value lies within the bounds of these columns:", *names]
    if result.get("certificate") is not None:
        rows = zip(model.inequality_names + model.equality_names, result.certificate, strict=True)
        weights = [(name, abs(weight)) for name, weight in rows if weight]
        return lines + _table("Rows that cannot all hold, with their weights:", weights)
    if result.get("ray") is not None:
        moves = [pair for pair in zip(model.column_names, result.ray, strict=True) if pair[1]]
        return lines + _table("The objective improves without end in this direction:", moves)
    return [*lines, result.message]


def _table(title: str, pairs: Iterable[tuple[str, float]]) -> list[str]:
    rows = list(pairs)
    width = min(max(len(name) for name, _ in rows), 40)
    return ["", title, *(f"  {name:<{width}}  {value + 0.0:.12g}" for name, value in rows)]


def _plain(line: str) -> str:
    """Escape what a terminal would obey, or could not show."""
    encoding = sys.stdout.encoding or "utf-8"
    return printable(line).encode(encoding, "backslashreplace").decode(encoding)
