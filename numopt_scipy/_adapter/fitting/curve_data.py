"""From the model and the data of `curve_fit` to weighted residuals."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.sparse import issparse

from ..._arrays import Array, Mask, Operator
from ..._evaluation.functions import DOUBLE
from ..._fitting.jacobian import dense, scale_rows
from ..._fitting.samples import Samples
from .. import checks
from .arguments import OwnResiduals, both_parts, read_jacobian


@dataclass(frozen=True, eq=False)
class Curve(OwnResiduals):
    """A model with its data. It can be pickled if the model can, and so sent to workers."""

    model: Callable[..., Any]
    xdata: Any
    ydata: Array
    # For the points that count: 1 / sigma, or the Cholesky factor of a covariance matrix.
    weights: Array | None
    # The points that count, if the model is called for others too.
    kept: Mask | None = None

    @property
    def is_complex(self) -> bool:
        return self.ydata.dtype.kind == "c"

    @property
    def count(self) -> int:
        """The number of real data."""
        points = self.ydata.size if self.kept is None else int(self.kept.sum())
        return 2 * points if self.is_complex else points

    def __call__(self, parameters: Array) -> Any:
        values, ydata = self.model(self.xdata, *parameters), self.ydata
        if type(values) is not np.ndarray or values.shape != ydata.shape:
            values = self._read_values(values)
        residuals = values - ydata
        if self.weights is None and self.kept is None and ydata.dtype is DOUBLE:
            return residuals if residuals.ndim == 1 else residuals.ravel()
        with np.errstate(all="ignore"):
            return self._weigh(residuals.ravel())

    def _read_values(self, returned: Any) -> Any:
        values, shape = np.asarray(returned), self.ydata.shape
        if values.dtype.kind == "O" and values.ndim == 0:
            raise ValueError(f"`f` must return numbers, but returned {values.item()!r:.80}.")
        if np.ma.is_masked(returned):
            values = np.where(returned.mask, np.nan, values)
        if values.shape == shape or values.size == 1 or (self.ydata.size == 1 and values.size):
            return values
        if np.squeeze(values).shape != np.squeeze(self.ydata).shape:
            raise ValueError(
                f"`f` returned shape {values.shape}, but `ydata` has shape {shape}. "
                "Check that `xdata` and `ydata` have a point each."
            )
        return values.reshape(shape)

    def _weigh(self, rows: Operator) -> Operator:
        """From a row for each point, a real and weighted one for each datum that counts."""
        weights = self.weights
        if self.kept is not None:
            rows = dense(rows)[self.kept]
        if weights is not None and weights.ndim == 2:
            rows = solve_triangular(weights, dense(rows), lower=True, check_finite=False)
        if self.is_complex:
            rows = both_parts(rows)
        if weights is None or weights.ndim == 2:
            return rows
        if rows.ndim == 1:
            return weights * rows
        return scale_rows(rows, np.broadcast_to(weights, rows.shape[0]))

    def jacobian(self, jac: Callable[..., Any], transposed: bool, parameters: Array) -> Operator:
        returned, size = jac(self.xdata, *parameters), parameters.size
        if self.is_complex and not issparse(returned):
            parts = np.real(returned), np.imag(returned)
            matrix = read_jacobian("jac", parts[0], size) + 1j * read_jacobian(
                "jac", parts[1], size
            )
        else:
            matrix = read_jacobian("jac", returned, size)
        matrix = matrix.T if transposed and np.ndim(returned) == 2 else matrix
        # A wrong shape goes on as it is, to be reported.
        return self._weigh(matrix) if self.ydata.size in (1, matrix.shape[0]) else matrix


@dataclass(frozen=True, eq=False)
class CurveWithoutStart(Curve):
    """Its start is only a default, so a fit may search for better ones."""

    def samples(self) -> Samples:
        ydata, kept = self.ydata.ravel(), ... if self.kept is None else self.kept
        coordinates = _coordinates(self.xdata, self.ydata.shape)
        if coordinates is not None:
            coordinates = coordinates[:, kept]
        units = np.ones(ydata.size, ydata.dtype)
        with np.errstate(all="ignore"):
            data, level = self._weigh(ydata), self._weigh(units)
            spread = data - level * (level.dot(data) / level.dot(level))
        return Samples(coordinates, np.abs(ydata[kept]) if self.is_complex else ydata[kept], spread)


def read_curve(
    f: Any,
    xdata: Any,
    ydata: Any,
    sigma: Any,
    check_finite: bool | None,
    nan_policy: str | None,
    has_start: bool,
) -> Curve:
    if nan_policy not in (None, "raise", "omit"):
        raise checks.refuse("nan_policy", "None, 'raise' or 'omit'", nan_policy)
    masks = [_mask(xdata), _mask(ydata), _mask(sigma)]
    ydata = _numbers("ydata", ydata)
    if ydata.size == 0:
        raise ValueError("`ydata` must not be empty!")
    # Anything else goes to the model as it is.
    if isinstance(xdata, list | tuple | np.ndarray):
        xdata = xdata if _holds_dates(xdata) else _numbers("xdata", xdata)
    sigma = None if sigma is None else _read_sigma(sigma, ydata)
    for i, (name, data) in enumerate((("xdata", xdata), ("ydata", ydata))):
        if check_finite or (check_finite is None and nan_policy is None):
            if isinstance(data, np.ndarray) and np.count_nonzero(np.isfinite(data)) < data.size:
                _refuse_entries(name, data, ~np.isfinite(data) & ~masks[i])
        elif nan_policy == "raise":
            _refuse_entries(name, data, _missing(data) & ~masks[i])
        elif nan_policy == "omit":
            masks[i] = masks[i] | _missing(data)
    kept = None
    if any(mask is not np.ma.nomask and mask.any() for mask in masks):
        xdata, ydata, sigma, kept = _omit(xdata, ydata, sigma, masks, nan_policy == "omit")
    weights = None if sigma is None else _weights(sigma, ydata.dtype.kind == "c")
    return (Curve if has_start else CurveWithoutStart)(f, xdata, ydata, weights, kept)


def _holds_dates(data: Any) -> bool:
    return getattr(getattr(data, "dtype", None), "kind", "") in ("M", "m")


def settle_dates(f: Any, xdata: Any, start: Array) -> tuple[Any, int]:
    """Dates in the form that the model takes, and the calls that it took to find that out.

    As in SciPy, an array becomes numbers and a pandas object stays. The other form is the fallback.
    """
    if type(xdata) is np.ndarray and xdata.dtype is DOUBLE:
        return xdata, 0
    first = xdata[0] if isinstance(xdata, list | tuple) and xdata else None
    if isinstance(first, datetime.date | datetime.timedelta | np.datetime64):
        xdata = np.array(xdata, "m8" if isinstance(first, datetime.timedelta) else "M8")
    if not _holds_dates(xdata):
        return xdata, 0
    numbers = np.ma.array(_numbers("xdata", xdata), mask=_mask(xdata))
    is_array = isinstance(xdata, np.ndarray)
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(f(numbers.data if is_array else xdata, *start))
        is_taken = values.dtype.kind in "biufc"
    except (TypeError, AttributeError):
        is_taken = False
    return numbers if is_taken == is_array else xdata, 1


def _mask(data: Any) -> Any:
    if isinstance(data, np.ma.MaskedArray):
        return data.mask
    if isinstance(data, list | tuple) and len(data) and isinstance(data[0], np.ndarray):
        return np.ma.array(data).mask if any(map(np.ma.is_masked, data)) else np.ma.nomask
    return np.ma.nomask


def _numbers(name: str, data: Any) -> Array:
    """As real or complex doubles. A date counts its own unit from 1970; a missing one is NaN."""
    if type(data) is np.ndarray and data.dtype is DOUBLE:
        return data
    try:
        if _holds_dates(data):
            dates = np.asarray(getattr(data, "values", data))
            return np.where(np.isnat(dates), np.nan, dates.astype(float))
        if hasattr(data, "isna") and not np.iscomplexobj(data):  # pandas' types with NA
            return np.asarray(data.to_numpy(dtype=float, na_value=np.nan))
        array = np.asarray(data)
        is_complex = array.dtype.kind == "c"
        return array.astype(complex if is_complex else float, copy=False)
    except (TypeError, ValueError):
        raise checks.refuse(name, "an array of numbers", data) from None


def _missing(data: Any) -> Any:
    try:
        return np.isnan(_numbers("", data))
    except ValueError:  # an object that only the model understands
        return np.ma.nomask


def _by_point(array: Any, shape: tuple[int, ...]) -> Any:
    """With a column for each point of `ydata`, or None if the array has no such shape."""
    size = int(np.prod(shape))
    if array.size == size or shape == array.shape[-len(shape) :] or array.shape[-1:] == (size,):
        return array.reshape(-1, size)
    return array.T if array.ndim == 2 and len(array) == size else None


def _coordinates(xdata: Any, shape: tuple[int, ...]) -> Array | None:
    try:
        numbers = _numbers("", list(xdata.values()) if isinstance(xdata, dict) else xdata)
    except ValueError:
        return None
    rows = _by_point(np.abs(numbers) if numbers.dtype.kind == "c" else numbers, shape)
    return None if rows is None else np.asarray(rows)


def _refuse_entries(name: str, data: Any, wrong: Mask) -> None:
    if wrong.any():
        place = np.argwhere(np.atleast_1d(wrong))[0]
        entry = np.atleast_1d(np.asarray(data))[tuple(place)]
        raise ValueError(
            f"`{name}` must not contain infs or NaNs, but {name}{place.tolist()} is {entry}. "
            "With nan_policy='omit', points with NaN are left out."
        )


def _omit(
    xdata: Any, ydata: Array, sigma: Array | None, masks: list[Any], by_policy: bool
) -> tuple[Any, Array, Array | None, Mask | None]:
    """The model is called without the missing points where x lacks them, or SciPy would do so.

    Otherwise it gets all of x, which it may need, and the last result says which points count.
    """
    kept = np.ones(ydata.size, bool)
    for name, mask in zip(("xdata", "ydata", "sigma"), masks, strict=True):
        if mask.any():
            if (rows := _by_point(mask, ydata.shape)) is None:
                raise ValueError(
                    f"`{name}` has missing entries, but its shape {mask.shape} does not say which "
                    f"points of `ydata`, of shape {ydata.shape}, they belong to."
                )
            kept &= ~rows.any(axis=0)
    if not kept.any():
        raise ValueError("Every point is masked or has a NaN, in `xdata` or `ydata`.")
    if sigma is not None and sigma.size > 1:
        sigma = sigma[kept] if sigma.ndim == 1 else sigma[np.ix_(kept, kept)]
    is_aligned = isinstance(xdata, np.ndarray) and xdata.shape[-1:] == ydata.shape
    if is_aligned and (by_policy or masks[0].any()):
        return xdata[..., kept], ydata[kept], sigma, None
    return xdata, np.where(kept.reshape(ydata.shape), ydata, 0.0), sigma, kept


def _read_sigma(sigma: Any, ydata: Array) -> Array:
    array, m = _numbers("sigma", sigma), ydata.size
    if array.dtype.kind == "c" and (ydata.dtype.kind != "c" or array.size not in (1, m)):
        raise checks.refuse("sigma", "real, or a deviation for each part of complex data", sigma)
    if array.size == 1 or array.shape in (ydata.shape, (m,)):
        return np.broadcast_to(array.ravel(), m) if ydata.dtype.kind == "c" else array.ravel()
    if array.shape != (m, m):
        raise ValueError(
            f"`sigma` has incorrect shape {array.shape}: it must be a number, ({m},) or ({m}, {m})."
        )
    return array


def _weights(sigma: Array, is_complex: bool) -> Array:
    if sigma.ndim == 2:
        try:
            return np.asarray(cholesky(checks.finite_array("sigma", sigma), lower=True))
        except LinAlgError:
            raise ValueError("`sigma` must be positive definite.") from None
    if is_complex:
        sigma = both_parts(sigma) if sigma.dtype.kind == "c" else np.tile(sigma, 2)
    wrong = np.isnan(sigma) | (sigma == 0)
    if wrong.any():
        i = int(np.argmax(wrong))
        raise ValueError(f"`sigma` must not be zero or NaN, but sigma[{i}] is {sigma[i]}.")
    return 1 / sigma
