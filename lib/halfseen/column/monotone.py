"""Monotone functions of intervals. An open end stays open."""

from collections.abc import Callable

import numpy as np

from halfseen.base.errors import HiddenValueError, refuse
from halfseen.numerics.arrays import Bounds, Vector

# The edge of each increasing function's domain.
_LOGARITHMS: dict[np.ufunc, float] = {np.log: 0.0, np.log2: 0.0, np.log10: 0.0, np.log1p: -1.0}
_UNRESTRICTED = (np.exp, np.exp2, np.expm1, np.cbrt, np.arcsinh, np.positive)
SUPPORTED = "log, log10, log2, log1p, sqrt, exp, a positive power, and + - * / with plain numbers"


def apply_function(function: np.ufunc, y: Bounds) -> Bounds:
    if function is np.negative:
        return -y
    if function is np.sqrt:
        return apply_power(y, 0.5)
    if function in _LOGARITHMS:
        edge = _LOGARITHMS[function]
        refuse(
            (y.upper <= edge) | (np.isfinite(y.lower) & (y.lower < edge)),
            f"{function.__name__} needs values above {edge:g}. Correct them, write a non-detect "
            "with its limit (as <0.5), or leave the transform out.",
        )
        return _increasing(function, Bounds(np.where(y.lower == edge, -np.inf, y.lower), y.upper))
    if function in _UNRESTRICTED:
        return _increasing(function, y)
    raise unsupported(function.__name__)


def apply_power(y: Bounds, exponent: float) -> Bounds:
    if not exponent > 0:
        raise unsupported(f"the power {exponent:g}")
    if exponent % 1 == 0 and (y.exact | y.missing).all():  # plain numbers, of either sign
        return _increasing(lambda ends: ends**exponent, y)
    otherwise = " hs.regression takes a whole power of any covariate." * (exponent % 1 == 0)
    refuse(
        (y.upper < 0) | (np.isfinite(y.lower) & (y.lower < 0)),
        "a root or power needs values of at least 0. Correct them, or leave the transform out."
        + otherwise,
    )
    return _increasing(lambda ends: ends**exponent, y)


def apply_arithmetic(operation: np.ufunc, y: Bounds, numbers: Vector) -> Bounds:
    """`y + numbers`, `y - numbers`, `y * numbers` or `y / numbers`. NaN makes a row missing."""
    refuse(np.isinf(numbers), "the number to combine it with is infinite. Correct it.")
    scaling = operation in (np.multiply, np.true_divide)
    if scaling:
        refuse(numbers == 0, "a censored column cannot be scaled by 0. Correct the factor.")
    lower, upper = operation(y.lower, numbers), operation(y.upper, numbers)
    flipped = scaling & (numbers < 0)
    return Bounds(np.where(flipped, upper, lower), np.where(flipped, lower, upper))


def unsupported(operation: str) -> HiddenValueError:
    return HiddenValueError(
        f"A censored value cannot pass through {operation}. Use {SUPPORTED}. For more, "
        "hs.regression takes any term on its right side, and hs.impute gives plain numbers."
    )


def _increasing(function: Callable[[Vector], Vector], y: Bounds) -> Bounds:
    def mapped(ends: Vector) -> Vector:
        result, finite = ends.copy(), np.isfinite(ends)
        with np.errstate(over="ignore"):
            result[finite] = function(ends[finite])
        refuse(finite & np.isinf(result), "the result is too large to hold. Rescale the column.")
        return result

    return Bounds(mapped(y.lower), mapped(y.upper))
