"""From the model and the data of `curve_fit` to weighted residuals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from ..._arrays import Array, Mask, Operator
from ..._fitting.jacobian import dense, scale_rows
from .. import checks
from .arguments import OwnResiduals, read_jacobian


@dataclass(frozen=True, eq=False)
class Curve(OwnResiduals):
    """A model with its data. It can be pickled if the model can, and so sent to workers."""

    model: Callable[..., Any]
    xdata: Any
    ydata: Array
    # 1 / sigma, or the Cholesky factor of a covariance matrix.
    weights: Array | None

    def __call__(self, parameters: Array) -> Any:
        values, shape = np.asarray(self.model(self.xdata, *parameters)), self.ydata.shape
        if values.dtype.kind == "O" and values.ndim == 0:
            raise ValueError(f"`f` must return numbers, but returned {values.item()!r:.80}.")
        if values.shape != shape and values.size != 1 and self.ydata.size != 1:
            if np.squeeze(values).shape != np.squeeze(self.ydata).shape:
                raise ValueError(
                    f"`f` returned shape {values.shape}, but `ydata` has shape {shape}. "
                    "Check that `xdata` and `ydata` have a point each."
                )
            values = values.reshape(shape)
        with np.errstate(all="ignore"):
            residuals = (values - self.ydata).ravel()
            if self.weights is None:
                return residuals
            if self.weights.ndim == 2:
                return solve_triangular(self.weights, residuals, lower=True, check_finite=False)
            return self.weights * residuals

    def jacobian(self, jac: Callable[..., Any], transposed: bool, parameters: Array) -> Operator:
        returned = jac(self.xdata, *parameters)
        matrix = read_jacobian("jac", returned, parameters.size)
        matrix = matrix.T if transposed and np.ndim(returned) == 2 else matrix
        # A wrong shape goes on as it is, to be reported.
        if self.weights is None or len(self.weights) not in (1, matrix.shape[0]):
            return matrix
        if self.weights.ndim == 2:
            return solve_triangular(self.weights, dense(matrix), lower=True, check_finite=False)
        return scale_rows(matrix, np.broadcast_to(self.weights, matrix.shape[0]))


def read_curve(
    f: Any, xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
) -> Curve:
    if nan_policy not in (None, "raise", "omit"):
        raise checks.refuse("nan_policy", "None, 'raise' or 'omit'", nan_policy)
    ydata = _floats("ydata", ydata)
    if ydata.size == 0:
        raise ValueError("`ydata` must not be empty!")
    # Anything else goes to the model as it is.
    if isinstance(xdata, list | tuple | np.ndarray):
        xdata = _floats("xdata", xdata)
    sigma = None if sigma is None else _read_sigma(sigma, ydata)
    if check_finite or (check_finite is None and nan_policy is None):
        for name, data in (("xdata", xdata), ("ydata", ydata)):
            if isinstance(data, np.ndarray):
                _refuse_entries(name, data, ~np.isfinite(data))
    elif nan_policy == "raise":
        for name, data in (("xdata", xdata), ("ydata", ydata)):
            _refuse_entries(name, data, _missing(data))
    elif nan_policy == "omit" and (_missing(xdata).any() or _missing(ydata).any()):
        xdata, ydata, sigma = _omit_missing(_floats("xdata", xdata), ydata, sigma)
    return Curve(f, xdata, ydata, None if sigma is None else _weights(sigma))


def _floats(name: str, data: Any) -> Array:
    try:
        if np.iscomplexobj(data):
            raise TypeError
        return np.asarray(data, dtype=float)
    except (TypeError, ValueError):
        raise checks.refuse(name, "an array of real numbers", data) from None


def _missing(data: Any) -> Mask:
    try:
        return np.asarray(np.isnan(np.asarray(data, dtype=float)))
    except (TypeError, ValueError):  # an object that only the model understands
        return np.zeros(0, bool)


def _refuse_entries(name: str, data: Any, wrong: Mask) -> None:
    if wrong.any():
        place = np.argwhere(np.atleast_1d(wrong))[0]
        entry = np.atleast_1d(np.asarray(data))[tuple(place)]
        raise ValueError(
            f"`{name}` must not contain infs or NaNs, but {name}{place.tolist()} is {entry}. "
            "With nan_policy='omit', points with NaN are left out."
        )


def _omit_missing(
    xdata: Array, ydata: Array, sigma: Array | None
) -> tuple[Array, Array, Array | None]:
    if ydata.ndim != 1 or xdata.shape[-1:] != ydata.shape:
        raise ValueError(
            "nan_policy='omit' needs a 1-D `ydata` that matches the last axis of `xdata`, but "
            f"their shapes are {ydata.shape} and {xdata.shape}."
        )
    kept = ~(np.isnan(ydata) | np.isnan(xdata).reshape(-1, ydata.size).any(axis=0))
    if not kept.any():
        raise ValueError("Every point has a NaN in `xdata` or `ydata`.")
    if sigma is not None and sigma.size > 1:
        sigma = sigma[kept] if sigma.ndim == 1 else sigma[np.ix_(kept, kept)]
    return xdata[..., kept], ydata[kept], sigma


def _read_sigma(sigma: Any, ydata: Array) -> Array:
    array, m = _floats("sigma", sigma), ydata.size
    if array.size == 1 or array.shape in (ydata.shape, (m,)):
        return array.ravel()
    if array.shape != (m, m):
        raise ValueError(
            f"`sigma` has incorrect shape {array.shape}: it must be a number, ({m},) or ({m}, {m})."
        )
    return array


def _weights(sigma: Array) -> Array:
    if sigma.ndim == 2:
        try:
            return np.asarray(cholesky(checks.finite_array("sigma", sigma), lower=True))
        except LinAlgError:
            raise ValueError("`sigma` must be positive definite.") from None
    wrong = np.isnan(sigma) | (sigma == 0)
    if wrong.any():
        i = int(np.argmax(wrong))
        raise ValueError(f"`sigma` must not be zero or NaN, but sigma[{i}] is {sigma[i]}.")
    return 1 / sigma
