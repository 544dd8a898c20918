"""A first guess of the units in which the user measures x."""

import numpy as np

from .._arrays import Array
from .box import Box

# Entries between 1/ORDINARY and ORDINARY say nothing against the unit 1.
ORDINARY = 100.0
# A variable is no larger than this many widths of its box, however far that lies from zero.
BOX_WIDTHS = 2.5


def typical_sizes(x0: Array, box: Box) -> Array:
    """|x0|, where a zero entry takes its size from the others or from its bounds."""
    sizes = np.abs(x0)
    zero = sizes == 0
    if zero.any():
        others = 1.0 if zero.all() else float(np.median(sizes[~zero]))
        sizes[zero] = 1.0 if 1 / ORDINARY <= others <= ORDINARY else others
    if box.bounded:
        sizes = np.minimum(sizes, BOX_WIDTHS * (box.upper - box.lower))
    return sizes
