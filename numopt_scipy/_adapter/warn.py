"""Warnings of SciPy's classes, attributed to the line of the user's code that caused them."""

import difflib
import inspect
import warnings
from collections.abc import Collection, Iterable

from scipy.optimize import OptimizeWarning


def warn(message: str, category: type[Warning] = OptimizeWarning) -> None:
    """Warn at the first frame that is neither ours nor SciPy's."""
    level, frame = 1, inspect.currentframe()
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("numopt_scipy", "scipy"):
            break
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def warn_unknown_options(unknown: Iterable[str], known: Collection[str]) -> None:
    """SciPy's warning, with the nearest known name beside each unknown one."""
    entries = []
    for name in unknown:
        nearest = difflib.get_close_matches(name, known, n=1, cutoff=0.5)
        entries.append(f"{name} (did you mean {nearest[0]!r}?)" if nearest else name)
    if entries:
        warn(f"Unknown solver options: {', '.join(entries)}")
