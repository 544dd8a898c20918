"""Names for the arrays that pass between modules."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
# A dense array, a sparse one or a LinearOperator: whatever has `@`.
Operator: TypeAlias = Any

EPS = float(np.finfo(float).eps)
