"""The generators by kind, and the case that each makes of a seed."""

import zlib

import numpy as np

from . import extremes, infinity, kinks, no_minimum, noise, warm_starts, wrong_models
from .case import Case

_MODULES = (wrong_models, no_minimum, noise, kinks, warm_starts, infinity, extremes)
TITLES = {
    k: module.__name__.split(".")[-1].replace("_", " ") for k, module in enumerate(_MODULES, 1)
}
KIND_OF = {g.__name__: k for k, module in enumerate(_MODULES, 1) for g in module.GENERATORS}
WARM_START, INFINITY = 5, 6

_GENERATORS = {g.__name__: g for module in _MODULES for g in module.GENERATORS}


def build(generator: str, seed: int) -> Case:
    return _GENERATORS[generator](np.random.default_rng([zlib.crc32(generator.encode()), seed]))
