"""A standard normal variable that is known to lie between `a` and `b`."""

import numpy as np
from scipy import special

from halfseen.numerics.arrays import Mask, Vector

_FAR = -30.0  # past this, probabilities near underflow
_ROOT_2PI = float(np.sqrt(2 * np.pi))


def quantile(a: Vector, b: Vector, p: Vector) -> tuple[Vector, Vector]:
    """The variable's quantile at `p`, and the log probability of the interval."""
    flipped, low, high = _in_lower_tail(a, b)
    if any_flipped := flipped.any():
        p = np.where(flipped, 1 - p, p)
    if high.min(initial=0) > _FAR:
        # Most intervals are open at one end or both.
        start = special.ndtr(low) if low.max(initial=-np.inf) != -np.inf else 0.0
        end = special.ndtr(high) if high.min(initial=np.inf) != np.inf else np.ones_like(high)
        mass = end - start
        value, log_mass = special.ndtri(start + p * mass), np.log(mass)
    else:
        top = special.log_ndtr(high)
        share = -np.expm1(special.log_ndtr(low) - top)
        value, log_mass = special.ndtri_exp(top + np.log1p((p - 1) * share)), top + np.log(share)
    return np.where(flipped, -value, value) if any_flipped else value, log_mass


def moments(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """The variable's mean and variance."""
    flipped, low, high = _in_lower_tail(a, b)
    low, high = np.maximum(low, np.minimum(high, 0) - 40), np.minimum(high, 40)
    top = special.log_ndtr(high)
    log_mass = top + np.log(np.maximum(-np.expm1(special.log_ndtr(low) - top), 1e-300))
    at_low, at_high = (np.exp(-0.5 * end * end - log_mass) / _ROOT_2PI for end in (low, high))
    # Rounding takes over in a very narrow or very far interval; the clips hold there too.
    mean = np.clip(at_low - at_high, low, high)
    variance = 1 + (low - mean) * at_low - (high - mean) * at_high
    return np.where(flipped, -mean, mean), np.clip(variance, 0, np.minimum(1, (high - low) ** 2))


def _in_lower_tail(a: Vector, b: Vector) -> tuple[Mask, Vector, Vector]:
    """The interval or its mirror image, whichever keeps the digits of its probabilities."""
    return a > -b, np.minimum(a, -b), np.minimum(b, -a)
