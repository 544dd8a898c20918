"""The 27 nonlinear regressions of NIST's Statistical Reference Datasets."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy import arctan, cos, exp, pi, sin

from numopt_scipy._arrays import Array

Model = Callable[[Array, Array], Array]

SOURCE = "https://www.itl.nist.gov/div898/strd/nls/nls_main.shtml"
FIRST_DATA_LINE = 61
CERTIFIED_DIGITS = 11


def _rise(x: Array, b: Array) -> Array:
    return b[0] * (1 - exp(-b[1] * x))


def _chwirut(x: Array, b: Array) -> Array:
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def _enso(x: Array, b: Array) -> Array:
    cycles = (12, b[1], b[2]), b[3:6], b[6:9]
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in cycles)


def _gauss(x: Array, b: Array) -> Array:
    peaks = sum(height * exp(-((x - at) ** 2) / width**2) for height, at, width in (b[2:5], b[5:8]))
    return b[0] * exp(-b[1] * x) + peaks


def _lanczos(x: Array, b: Array) -> Array:
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


def _cubics(x: Array, b: Array) -> Array:
    above = b[0] + b[1] * x + b[2] * x**2 + b[3] * x**3
    return above / (1 + b[4] * x + b[5] * x**2 + b[6] * x**3)


MODELS: dict[str, Model] = {
    "Bennett5": lambda x, b: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": _rise,
    "Chwirut1": _chwirut,
    "Chwirut2": _chwirut,
    "DanWood": lambda x, b: b[0] * x ** b[1],
    "ENSO": _enso,
    "Eckerle4": lambda x, b: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": _gauss,
    "Gauss2": _gauss,
    "Gauss3": _gauss,
    "Hahn1": _cubics,
    "Kirby2": lambda x, b: (b[0] + b[1] * x + b[2] * x**2) / (1 + b[3] * x + b[4] * x**2),
    "Lanczos1": _lanczos,
    "Lanczos2": _lanczos,
    "Lanczos3": _lanczos,
    "MGH09": lambda x, b: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda x, b: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda x, b: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": _rise,
    "Misra1b": lambda x, b: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda x, b: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda x, b: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda x, b: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda x, b: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": _cubics,
}


@dataclass(frozen=True, eq=False)
class Regression:
    name: str
    x: Array
    y: Array
    starts: Array
    certified: Array
    standard_errors: Array

    def model(self, x: Array, *parameters: float) -> Array:
        with np.errstate(all="ignore"):
            return MODELS[self.name](x, np.array(parameters))

    def residuals(self, parameters: Array) -> Array:
        return self.model(self.x, *parameters) - self.y


def read(folder: Path, name: str) -> Regression:
    lines = (folder / f"{name}.dat").read_text().splitlines()
    rows = [line.split("=")[1].split() for line in lines if re.match(r"\s*b\d+\s*=", line)]
    table, data = np.array(rows, dtype=float).T, np.loadtxt(lines[FIRST_DATA_LINE - 1 :]).T
    y = np.log(data[0]) if name == "Nelson" else data[0]
    return Regression(name, np.squeeze(data[1:]), y, table[:2], table[2], table[3])


def digits(found: Array, certified: Array) -> float:
    """The correct digits of the worst entry."""
    error = np.nan_to_num(np.abs(found / certified - 1), nan=1.0).max()
    return float(-np.log10(np.clip(error, 10.0**-CERTIFIED_DIGITS, 1.0)))
