"""The figures of a benchmark, as Markdown tables."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from statistics import geometric_mean
from typing import Literal

from .record import Record, Records, Results

LEGEND = """\
solved: reached f <= f_best + tau * (f0 - f_best) at a feasible point, within the budget.
returned: result.x passes too. Ratios are geometric means of the row's cost over the named
solver's, on the problems that both solve. In brackets: the number of problems behind a figure."""

Unit = Literal["calls", "rounds"]
Cost = Callable[[Record], int | None]


def to_solve(tau: float, unit: Unit = "calls") -> Cost:
    """What a run had spent when it solved the problem; None if it never did."""
    return lambda record: getattr(step, unit) if (step := record.solved(tau)) else None


def to_return(tau: float, unit: Unit = "calls") -> Cost:
    """What a run spent in all; None unless it solved the problem."""
    return lambda record: getattr(record, unit) if record.solved(tau) else None


def ratio(records: Records, rival: Records, cost: Cost) -> tuple[float, int]:
    """The geometric mean of the ratios of cost, and the number of problems that both solve."""
    pairs = [(cost(records[name]), cost(rival[name])) for name in records if name in rival]
    ratios = [ours / theirs for ours, theirs in pairs if ours and theirs]
    return geometric_mean(ratios) if ratios else math.nan, len(ratios)


def summary(results: Results, tau: float, against: Sequence[str], unit: Unit = "calls") -> str:
    """A row a solver."""
    costs = {"solve": to_solve(tau, unit), "return": to_return(tau, unit)}
    columns = {f"{unit} to {end}": cost for end, cost in costs.items()}
    if any(record.constraint_calls for records in results.values() for record in records.values()):
        columns["constraint calls"] = lambda r: r.constraint_calls if r.solved(tau) else None
    rows = []
    for solver, records in results.items():
        row: dict[str, object] = {
            f"tau {tau:g}": solver,
            "runs": len(records),
            "solved": sum(record.solved(tau) is not None for record in records.values()),
            "returned": sum(record.returned(tau) for record in records.values()),
        }
        for rival in against:
            for heading, cost in columns.items():
                mean, common = ratio(records, results[rival], cost)
                shown = f"{mean:.3f} ({common})" if common and rival != solver else "-"
                row[f"{heading} / {rival}"] = shown
        rows.append(row | _conduct(list(records.values())))
    return markdown(rows)


def _conduct(records: Sequence[Record]) -> dict[str, object]:
    calls = max(1, sum(record.calls for record in records))
    return {
        "false success": sum(record.false_success for record in records),
        "false failure": sum(record.false_failure for record in records),
        "outside bounds": _total([record.outside_bounds for record in records]),
        "outside linear": _total([record.outside_linear for record in records]),
        "CPU s": f"{sum(record.seconds for record in records):.1f}",
        "own ms/call": f"{1e3 * sum(record.own_seconds for record in records) / calls:.3f}",
    }


def _total(counts: Sequence[int]) -> str:
    return f"{sum(counts)} ({sum(map(bool, counts))})" if any(counts) else "0"


def details(
    results: Results, solver: str, tau: float, against: Sequence[str], unit: Unit = "calls"
) -> str:
    """A row a problem, for one solver."""
    rows = []
    for problem, record in results[solver].items():
        row: dict[str, object] = {"problem": problem, "n": record.n}
        for name in dict.fromkeys([solver, *against]):
            row[f"{name}: solve/return"] = _spent(results[name].get(problem), tau, unit)
        value = record.f_returned
        row["tau returned"] = (
            "-" if value is None else f"{(value - record.f_best) / record.gap:.0e}"
        )
        rows.append(row | {"success": record.success, "remarks": _remarks(record)})
    return markdown(rows)


def _spent(record: Record | None, tau: float, unit: Unit) -> str:
    return f"{to_solve(tau, unit)(record) or '-'}/{getattr(record, unit)}" if record else ""


def _remarks(record: Record) -> str:
    outside = record.outside_bounds + record.outside_linear
    remarks = {
        "FALSE SUCCESS": record.false_success,
        "FALSE FAILURE": record.false_failure,
        f"{outside} outside": outside,
        record.trouble[:70]: record.trouble,
        record.message[:70]: record.message and (record.false_success or not record.success),
    }
    return "; ".join(remark for remark, applies in remarks.items() if applies)


def troubles(results: Results) -> Iterator[str]:
    """A line for each way in which runs ended without a result."""
    for solver, records in results.items():
        causes = Counter(record.trouble for record in records.values() if record.trouble)
        for cause, count in causes.most_common():
            yield f"{solver}: {count} x {cause}"


def new_lows(results: Results) -> Iterator[str]:
    """A line for each run that went clearly below the best known value."""
    for solver, records in results.items():
        for problem, record in records.items():
            if record.solved(-1e-3):
                lowest = record.progress[-1].value
                yield f"{solver}: {lowest:.13g} on {problem}, below the best known value"


def markdown(rows: Sequence[dict[str, object]]) -> str:
    """An aligned table of rows that have the same keys."""
    lines: list[Iterable[object]] = [rows[0], *(row.values() for row in rows)]
    cells = [[str(cell).replace("|", r"\|") for cell in line] for line in lines]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in cells)
