"""Methods for `scipy.optimize` that need fewer calls of your function.

Pass one to SciPy, as in ``scipy.optimize.minimize(f, x0, method=numopt_scipy.bfgs)``, or import
`minimize`, `linprog`, `least_squares` or `curve_fit` from here and let it choose.
"""

import importlib as _importlib
import typing as _typing

__version__ = "0.2.0"

# Each family is loaded when one of its names is first used, so nobody pays for all of them.
_HOMES = {
    "._adapter.ask_tell": ("AskTell",),
    "._adapter.auto": ("auto",),
    "._adapter.barrier": ("barrier",),
    "._adapter.constrained": ("sqp", "zettl"),
    "._adapter.direct_search": ("coordinate_search", "hooke_jeeves"),
    "._adapter.divided_differences": ("divided_difference_newton", "stationary_point"),
    "._adapter.fitting.curve_fit": ("curve_fit",),
    "._adapter.fitting.least_squares": ("least_squares",),
    "._adapter.fitting.interpolation": ("interpolation_gauss_newton",),
    "._adapter.fitting.methods": ("gauss_newton", "levenberg_marquardt", "madsen"),
    "._adapter.entry_point": ("minimize",),
    "._adapter.gradient": (
        "armijo_descent",
        "bfgs",
        "broyden",
        "conjugate_gradient",
        "dfp",
        "lbfgs",
        "memoryless_bfgs",
        "newton",
        "powell_descent",
        "trust_region",
    ),
    "._adapter.interpolation": ("interpolation_newton",),
    "._adapter.linear": (
        "dual_simplex",
        "interior_point",
        "karmarkar",
        "linprog",
        "matrix_game",
        "simplex",
    ),
    "._adapter.patch": ("patch_scipy",),
    "._adapter.scalar": ("fibonacci", "golden_section"),
    "._compare.run": ("compare",),
    "._mps": ("read_mps",),
}
_MODULES = ("eigen", "line_search")

if _typing.TYPE_CHECKING:
    from . import eigen, line_search
    from ._adapter.ask_tell import AskTell
    from ._adapter.auto import auto
    from ._adapter.barrier import barrier
    from ._adapter.constrained import sqp, zettl
    from ._adapter.direct_search import coordinate_search, hooke_jeeves
    from ._adapter.divided_differences import divided_difference_newton, stationary_point
    from ._adapter.entry_point import minimize
    from ._adapter.fitting.curve_fit import curve_fit
    from ._adapter.fitting.interpolation import interpolation_gauss_newton
    from ._adapter.fitting.least_squares import least_squares
    from ._adapter.fitting.methods import gauss_newton, levenberg_marquardt, madsen
    from ._adapter.gradient import (
        armijo_descent,
        bfgs,
        broyden,
        conjugate_gradient,
        dfp,
        lbfgs,
        memoryless_bfgs,
        newton,
        powell_descent,
        trust_region,
    )
    from ._adapter.interpolation import interpolation_newton
    from ._adapter.linear import (
        dual_simplex,
        interior_point,
        karmarkar,
        linprog,
        matrix_game,
        simplex,
    )
    from ._adapter.patch import patch_scipy
    from ._adapter.scalar import fibonacci, golden_section
    from ._compare.run import compare
    from ._mps import read_mps
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _importlib.import_module(f".{name}", __name__)
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = found = getattr(_importlib.import_module(home, __name__), name)
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


__all__ = [
    "AskTell",
    "armijo_descent",
    "auto",
    "barrier",
    "bfgs",
    "broyden",
    "compare",
    "conjugate_gradient",
    "coordinate_search",
    "curve_fit",
    "dfp",
    "divided_difference_newton",
    "dual_simplex",
    "eigen",
    "fibonacci",
    "gauss_newton",
    "golden_section",
    "hooke_jeeves",
    "interior_point",
    "interpolation_gauss_newton",
    "interpolation_newton",
    "karmarkar",
    "lbfgs",
    "least_squares",
    "levenberg_marquardt",
    "line_search",
    "linprog",
    "madsen",
    "matrix_game",
    "memoryless_bfgs",
    "minimize",
    "newton",
    "patch_scipy",
    "powell_descent",
    "read_mps",
    "simplex",
    "sqp",
    "stationary_point",
    "trust_region",
    "zettl",
]
