"""Rules for the length t of a step along a line.

A rule sees only ``phi(t) = f(x + t p)`` and its derivative ``slope(t)``, where ``slope(0) < 0``.
It tries ``t = 1`` first, takes a value that is not finite for a step too long, and returns the
length, or 0.0 if it finds no lower value. Any ``rule(phi, slope) -> t`` can be the option
``line_search`` of a method; fix other constants with `functools.partial`.

The rules are those of J. Werner, *Numerische Mathematik 2* (1992), section 7.2, and of G. Zettl,
"Ein Verfahren zum Minimieren einer Funktion bei eingeschränktem Variationsbereich der Parameter"
(1968).

Examples
--------
>>> from numopt_scipy import line_search
>>> round(line_search.exact(lambda t: (t - 3) ** 2, lambda t: 2 * (t - 3)), 9)
3.0
"""

from ._steps.line_minimum import exact, zettl
from ._steps.line_rules import armijo, goldstein, powell, strong_wolfe

__all__ = ["armijo", "exact", "goldstein", "powell", "strong_wolfe", "zettl"]
