"""Which entry point each of our methods belongs to, so that a mix-up is named and not answered."""

from functools import partial
from typing import Any

# By the module that defines a method: its entry point and its job.
FAMILIES = {
    "fitting": ("least_squares", "fits residuals"),
    "linear": ("linprog", "solves linear programmes"),
    "scalar": ("minimize_scalar", "minimises a function of one variable"),
}
OTHERS = "minimize", "minimises a function"


def refuse_other_family(method: Any, family: str, entry_point: str | None = None) -> None:
    """`entry_point` is what was called, if that is not the one which names the family."""
    function = method.func if isinstance(method, partial) else method
    package, _, rest = str(getattr(function, "__module__", "")).partition("._adapter.")
    home, job = FAMILIES.get(rest.partition(".")[0], OTHERS)
    if package == __name__.partition(".")[0] and rest and home != family:
        name = function.__name__
        raise ValueError(
            f"`{name}` is no method of `{entry_point or family}`: `{name}` {job}. Pass it to "
            f"`{home}`, or leave `method` out."
        )
