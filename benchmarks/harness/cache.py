"""The peers' records, kept from one benchmark to the next.

They lie in `benchmark-results/`, or in the folder that BENCHMARK_RESULTS names: a file a run, so
that several benchmarks can share the folder, under the versions and the rules that made it.
"""

import dataclasses
import functools
import json
import os
import re
from importlib import metadata
from pathlib import Path

from .contest import Contest
from .meter import Progress
from .problem import Problem
from .record import Record
from .run import run
from .solvers import NLoptPeer, Solver

# Raise this when the fields of a record or the rules of judging change.
FORMAT = 1


def cached_run(peer: Solver, problem: Problem, contest: Contest, refresh: bool = False) -> Record:
    """The stored record; the peer is run if there is none for the problem as it now stands."""
    path = _folder(peer, contest) / f"{problem.name}.json"
    record = None if refresh else _read(path)
    if record is None or _is_stale(record, problem):
        record = run(peer, problem, contest)
        _write(path, record)
    return record


def results_folder() -> Path:
    default = Path(__file__).parents[2] / "benchmark-results"
    return Path(os.environ.get("BENCHMARK_RESULTS") or default)


def _is_stale(record: Record, problem: Problem) -> bool:
    uncounted = problem.kind == "nonlinear" and not (record.constraint_calls or record.trouble)
    return uncounted or (record.f_best, record.gap) != (problem.f_best, problem.gap)


def _folder(peer: Solver, contest: Contest) -> Path:
    packages = ["numpy", "scipy", *(["nlopt"] if isinstance(peer, NLoptPeer) else [])]
    versions = "-".join(map(_version, packages))
    rules = re.sub(r"[^\w.]+", "-", f"{contest}, cap {contest.time_cap:g}")
    return Path(results_folder(), f"peers-{FORMAT}", versions, rules, peer.name)


@functools.cache
def _version(package: str) -> str:
    return f"{package}-{metadata.version(package)}"


def _read(path: Path) -> Record | None:
    try:
        record = Record(**json.loads(path.read_text()))
    except (FileNotFoundError, ValueError, TypeError):
        return None
    record.progress = [Progress(*step) for step in record.progress]
    return record


def _write(path: Path, record: Record) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}.tmp")
    draft.write_text(json.dumps(dataclasses.asdict(record)))
    draft.replace(path)
