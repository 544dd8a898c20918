"""Data profiles (Moré and Wild, 2009) and performance profiles (Dolan and Moré, 2002).

Both show the share of the problems that a solver solves within a cost: the first in units of
n + 1 calls, the second as a multiple of the least cost of any solver on that problem.
"""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .problem import Array
from .record import Results
from .tables import Cost

# For each solver, the sorted costs of the problems; infinite where it failed.
Profile = Mapping[str, Array]


def data_profile(results: Results, cost: Cost) -> Profile:
    return {
        solver: np.sort([(cost(record) or math.inf) / (record.n + 1) for record in runs.values()])
        for solver, runs in results.items()
    }


def performance_profile(results: Results, cost: Cost) -> Profile:
    """The solvers must have run on the same problems, in the same order."""
    costs = np.array(
        [[cost(record) or math.inf for record in runs.values()] for runs in results.values()]
    )
    least = costs.min(axis=0)
    ratios = costs / np.where(np.isfinite(least), least, 1.0)
    return dict(zip(results, np.sort(ratios, axis=1), strict=True))


def draw(results: Results, cost: Cost, unit: str, title: str, path: Path) -> None:
    """Save both profiles as one picture, without the solvers that skip some of the problems."""
    from matplotlib.figure import Figure

    size = max(map(len, results.values()))
    results = {solver: runs for solver, runs in results.items() if len(runs) == size}
    panels = {
        f"Data profile: {unit} / (n + 1)": data_profile(results, cost),
        f"Performance profile: {unit} / those of the best solver": performance_profile(
            results, cost
        ),
    }
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    figure.suptitle(title)
    for axes, (label, profile) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        solved = {solver: costs[np.isfinite(costs)] for solver, costs in profile.items()}
        everything = np.concatenate([[1.0], *solved.values()])
        left, right = everything.min(), 1.2 * everything.max()
        for solver, costs in solved.items():
            shares = np.arange(len(costs) + 1) / size
            axes.step([left, *costs, right], [*shares, shares[-1]], where="post", label=solver)
        axes.set_xscale("log", base=2)
        axes.set(xlim=(left, right), ylim=(0, 1), xlabel=label)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("share of the problems solved")
    figure.legend(handles=figure.axes[0].get_lines(), loc="outside right center")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)
