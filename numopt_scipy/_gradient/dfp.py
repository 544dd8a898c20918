"""The method of Davidon (1959), and of Fletcher and Powell (1963; Werner, section 7.3).

    p = -H g,    s = t p,    y = g(x + s) - g(x)
    H <- H - H y y'H / y'Hy + s s' / y's

It is the member phi = 1 of Broyden's class, and needs a nearly exact t.
"""

from typing import Any

from .._core.objective import Objective
from .._core.stop import Steps
from .._termination.tolerances import Tolerances
from .broyden import broyden_steps


def dfp_steps(objective: Objective, tolerances: Tolerances, **options: Any) -> Steps:
    return broyden_steps(objective, tolerances, phi=1.0, name="dfp", **options)
