"""What `disp=True` shows: one line that is rewritten in a terminal, plain lines in a log."""

import math
import shutil
import sys
import time
from contextlib import suppress

TERMINAL_SECONDS = 0.1
# A log gets a line when this long has passed or the calls have doubled, so it stays short.
LOG_SECONDS = 10.0


class ProgressLine:
    """Told of each finished call and each iteration, it prints when a line is due."""

    def __init__(self, maxfev: float, maxtime: float, maxiter: float) -> None:
        self.calls = self.iterations = 0
        self._limits = {"maxfev": maxfev, "maxtime": maxtime, "maxiter": maxiter}
        self._best, self._infeasibility = math.nan, 0.0
        self._began = self._shown_at = time.monotonic()
        self._shown_calls = self._shown_width = 0
        self._terminal = False
        with suppress(AttributeError, ValueError):  # stdout may be None, closed or a bare writer
            self._terminal = sys.stdout.isatty()

    def count_call(self, best: float, infeasibility: float) -> None:
        self.calls += 1
        self._best, self._infeasibility = best, infeasibility
        pause = TERMINAL_SECONDS if self._terminal else LOG_SECONDS
        if self.calls >= 2 * self._shown_calls or time.monotonic() >= self._shown_at + pause:
            self._show()

    def finish(self, message: str | None) -> None:
        """The last state, and why the run ended if it did not end by an exception."""
        if self.calls > self._shown_calls:
            self._show()
        _print(("\n" if self._shown_width else "") + (f"{message}\n" if message else ""))

    def _show(self) -> None:
        self._shown_at, self._shown_calls = time.monotonic(), self.calls
        line = self._line(self._shown_at - self._began)
        if self._terminal:
            # A line that wraps could not be rewritten.
            line = line.ljust(self._shown_width)[: shutil.get_terminal_size().columns - 1]
            self._shown_width = len(line)
        _print(f"\r{line}" if self._terminal else f"{line}\n")

    def _line(self, elapsed: float) -> str:
        minutes, seconds = divmod(int(elapsed), 60)
        parts = [
            f"calls {self.calls}",
            f"best f {self._best:.9g}" + (" (infeasible)" if self._infeasibility else ""),
            f"elapsed {minutes // 60}:{minutes % 60:02}:{seconds:02}",
        ]
        spent = {"maxfev": self.calls, "maxtime": elapsed, "maxiter": self.iterations}
        shares = {
            name: min(amount / limit, 1.0)
            for name, amount in spent.items()
            if 0 < (limit := self._limits[name]) < math.inf
        }
        if shares:
            nearest = max(shares, key=shares.__getitem__)
            parts.append(f"{shares[nearest]:.0%} of {nearest}")
        return "   ".join(parts)


def _print(text: str) -> None:
    # A closed pipe or a full log must not cost the run.
    with suppress(OSError, ValueError):
        print(text, end="", flush=True)
