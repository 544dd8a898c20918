"""The outcome of `compare`: as text, as HTML and as a picture."""

import html
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from scipy.optimize import OptimizeResult

from .._core.text import columns, printable


@dataclass
class Row:
    """One method's run. `value` and `violation` belong to the point that it returned."""

    method: str
    verdict: str = ""
    value: float = math.nan
    violation: float = math.nan
    calls: int = 0
    gradient_calls: int = 0
    calls_to_best: int | None = None
    seconds: float = 0.0
    #: The number of the call and the value, each time that the lowest feasible value fell.
    history: list[tuple[int, float]] = field(default_factory=list, repr=False)
    #: None if the method raised, did not apply or had to be cut off.
    result: OptimizeResult | None = field(default=None, repr=False)
    #: The method that found a clearly lower value, if this one claims success.
    beaten_by: str | None = None


@dataclass(repr=False)
class Comparison:
    """A row for each method, by position or by name. Print it, or call `plot`."""

    rows: list[Row]
    #: The lowest value that any method saw at a feasible point.
    best_value: float
    maxfev: int

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: int | str) -> Row:
        if isinstance(key, str):
            return {row.method: row for row in self.rows}[key]
        return self.rows[key]

    def __repr__(self) -> str:
        cells = self._cells()
        return columns(cells, left={0, len(cells[0]) - 1})

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            return (
                "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
            )

        head, *body = self._cells()
        rows = "\n".join(line("td", cells) for cells in body)
        return f"<table>\n<thead>{line('th', head)}</thead>\n<tbody>\n{rows}\n</tbody>\n</table>"

    def plot(self, ax: Any = None) -> Any:
        """Draw each method's best value so far, less the best of all, against its calls.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure. It is narrowed to make room for the legend.

        Returns
        -------
        matplotlib.axes.Axes
        """
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError("`plot` needs matplotlib: pip install matplotlib") from error
            ax = pyplot.subplots(figsize=(8, 4.5), layout="constrained")[1]
        drawn = [row for row in self.rows if row.history]
        excesses = [value - self.best_value for row in drawn for _, value in row.history]
        # A logarithmic axis has no place for the best value itself.
        floor = min((excess for excess in excesses if excess > 0), default=1.0) / 10
        lines = []
        for row in drawn:
            calls, values = zip(*row.history, (row.calls, row.history[-1][1]), strict=True)
            heights = [max(value - self.best_value, floor) for value in values]
            lines += ax.step(calls, heights, where="post")
        ax.set(yscale="log", xlabel="calls", ylabel="best value so far − best of all")
        if lines:
            _legend_beside(ax, lines, [printable(row.method) for row in drawn])
        return ax

    def _cells(self) -> list[list[str]]:
        with_gradient = any(row.gradient_calls for row in self.rows)
        counts = ["calls", "jac calls"] if with_gradient else ["calls"]
        table = [["method", "value", "violation", *counts, "calls to best", "time", "verdict"]]
        for row in self.rows:
            doubt = "" if row.beaten_by is None else f", BUT {row.beaten_by} found a lower value"
            table.append(
                [
                    printable(row.method),
                    "-" if math.isnan(row.value) else f"{row.value:.9g}",
                    "-" if math.isnan(row.violation) else f"{row.violation:.2g}",
                    *map(str, (row.calls, row.gradient_calls)[: len(counts)]),
                    str(row.calls_to_best or "-"),
                    f"{row.seconds:.3f} s",
                    printable(row.verdict + doubt),
                ]
            )
        return table


def _legend_beside(ax: Any, lines: list[Any], labels: list[str]) -> None:
    """Curves may cross every corner of the axes, so the legend goes to their right."""
    legend = ax.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    # Without a layout engine, the legend would leave the figure or cover the next axes.
    if ax.figure.get_layout_engine() is None and (cell := ax.get_subplotspec()) is not None:
        share = min((legend.get_window_extent().x1 - ax.bbox.x1) / ax.bbox.width, 0.75)
        ax.set_subplotspec(cell.subgridspec(1, 2, wspace=0, width_ratios=[1 - share, share])[0])
