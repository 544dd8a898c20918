"""The command line that the suites of `minimize` problems share."""

import argparse
import ast
import importlib.util
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numopt_scipy

from . import profiles, tables
from .arguments import named, suite_parser
from .cache import cached_run
from .contest import Contest
from .problem import Problem
from .record import Records, Results
from .run import run
from .solvers import PEERS, Method, Solver


class LineUp(NamedTuple):
    """Who runs unless the command says otherwise. The first peer is the yardstick."""

    methods: Sequence[str]
    peers: Sequence[str]


VALUES_ONLY = LineUp(
    ["interpolation_newton", "divided_difference_newton", "bfgs"],
    ["COBYQA", "Nelder-Mead", "Powell", "L-BFGS-B", "BOBYQA", "NEWUOA"],
)
WITH_GRADIENT = LineUp(["bfgs", "lbfgs", "trust_region"], ["L-BFGS-B", "BFGS", "SLSQP"])


def new_parser(suite: str, description: str | None) -> argparse.ArgumentParser:
    return suite_parser(suite, description, tables.LEGEND)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("methods", nargs="*", metavar="METHOD", help="ours, or a peer; default: our line-up")
    add(
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="for all our methods; METHOD:KEY=VALUE:... sets options of one",
    )
    add("--peers", type=_names, metavar="A,B", help=f"'none', or some of {', '.join(PEERS)}")
    add("--against", type=_names, default=[], metavar="A,B", help="the yardsticks of the ratios")
    add("--tau", type=_positive, action="append", help="may be repeated; default: 1e-3 and 1e-7")
    add("--only", type=_names, default=["*"], metavar="A,B*", help="the problems of these names")
    add("--tol", type=_positive, help="the tol of minimize; default: each solver's own")
    add("--noise", type=_positive, default=0.0, help="relative noise; runs are judged without it")
    add("--seed", type=_seed, default=Contest.seed, help="of the noise")
    add("--workers", type=_whole, default=1, metavar="W", help="count rounds of W calls at once")
    add("--budget", type=_whole, metavar="K", help="K(n+1) calls, where no gradient is given")
    add("--time-cap", type=_positive, default=Contest.time_cap, metavar="S", help="CPU s a run")
    add("--details", action="store_true", help="print a line a problem, at the last tau")
    add("--plot", type=Path, metavar="FOLDER", help="draw data and performance profiles there")
    add("--refresh", action="store_true", help="run the peers again, in place of their cache")


def contest_of(arguments: argparse.Namespace, gradient: bool, simplices: int) -> Contest:
    return Contest(
        gradient=gradient,
        simplices=arguments.budget or simplices,
        tol=arguments.tol,
        noise=arguments.noise,
        seed=arguments.seed,
        workers=arguments.workers,
        time_cap=arguments.time_cap,
    )


def benchmark(
    title: str,
    problems: Sequence[Problem],
    contest: Contest,
    line_up: LineUp,
    arguments: argparse.Namespace,
) -> None:
    """Run the solvers that the command asks for, and report."""
    problems = named(problems, arguments.only)
    if not problems:
        raise SystemExit(f"--only {','.join(arguments.only)} leaves no problem of {title}")
    if arguments.plot and importlib.util.find_spec("matplotlib") is None:
        raise SystemExit("--plot needs matplotlib: pip install '.[benchmarks]'")
    methods = arguments.methods or line_up.methods
    peers = arguments.peers
    if peers is None:
        peers = [name for name in line_up.peers if PEERS[name].installed]
    names = dict.fromkeys([*methods, *peers, *arguments.against])
    solvers = [_solver(name, dict(arguments.option)) for name in names]
    results = {s.name: _records(s, problems, contest, arguments.refresh) for s in solvers}
    results = {name: records for name, records in results.items() if records}
    if not results:
        raise SystemExit(f"none of the chosen solvers takes the problems of {title}")
    against = [name for name in arguments.against if name in results]
    against = against or [next(name for name in [*peers, *results] if name in results)]
    subjects = [name for name in methods or results if name in results]
    title = f"{title}, {len(problems)} problems, {contest}"
    _report(title, results, subjects, against, arguments)


def _solver(name: str, options: dict[str, Any]) -> Solver:
    if name in PEERS:
        if not PEERS[name].installed:
            raise SystemExit(f"{name} needs a newer SciPy or NLopt: pip install -U scipy nlopt")
        return PEERS[name]
    attribute, *settings = name.split(":")
    method = getattr(numopt_scipy, attribute, None)
    if not callable(method):
        raise SystemExit(f"{attribute!r} is not in numopt_scipy, nor one of {', '.join(PEERS)}")
    try:
        return Method(name, method, options | dict(map(_option, settings)))
    except argparse.ArgumentTypeError as error:
        raise SystemExit(f"{name}: {error}") from None


def _records(
    solver: Solver, problems: Sequence[Problem], contest: Contest, refresh: bool
) -> Records:
    problems = [problem for problem in problems if problem.kind in solver.kinds]
    if solver.name in PEERS:
        return {p.name: cached_run(solver, p, contest, refresh) for p in problems}
    return {p.name: run(solver, p, contest) for p in problems}


def _report(
    title: str,
    results: Results,
    subjects: Sequence[str],
    against: Sequence[str],
    arguments: argparse.Namespace,
) -> None:
    taus = arguments.tau or [1e-3, 1e-7]
    unit: tables.Unit = "rounds" if arguments.workers > 1 else "calls"
    print(f"{title}\n")
    if arguments.details:
        for solver in subjects:
            print(tables.details(results, solver, taus[-1], against, unit), end="\n\n")
    for tau in taus:
        print(tables.summary(results, tau, against, unit), end="\n\n")
    for line in [*tables.troubles(results), *tables.new_lows(results)]:
        print(line)
    for tau in taus if arguments.plot else ():
        caption = f"{title}, tau {tau:.0e}"
        path = arguments.plot / (re.sub(r"[^\w.]+", "-", caption) + ".png")
        profiles.draw(results, tables.to_solve(tau, unit), unit, caption, path)
        print(f"Drew {path}")


def _option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"an option is KEY=VALUE, not {text!r}")
    try:
        return key, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return key, value


def _names(text: str) -> list[str]:
    return [] if text == "none" else [name.strip() for name in text.split(",")]


def _positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return float(text)


def _whole(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text} is not a positive whole number")
    return int(text)


def _seed(text: str) -> int:
    return 0 if text == "0" else _whole(text)
