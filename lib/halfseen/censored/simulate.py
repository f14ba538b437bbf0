"""Censored samples with a known truth."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

from halfseen.core.arrays import Vector
from halfseen.core.bootstrap import Seed, random_generator
from halfseen.core.column import Censored
from halfseen.core.errors import DataError, require_choice, require_count

_WEIBULL_SHAPE = 1.5
_LOGNORMAL_SIGMA = 0.75
_GRID = 20_000


def _laplace(p: Vector) -> Vector:
    return np.sign(0.5 - p) * np.log(2 * np.minimum(p, 1 - p)) / math.sqrt(2)


def _weibull(p: Vector) -> Vector:
    mean, square = (math.gamma(1 + power / _WEIBULL_SHAPE) for power in (1, 2))
    return ((-np.log1p(-p)) ** (1 / _WEIBULL_SHAPE) - mean) / math.sqrt(square - mean**2)


def _lognormal(p: Vector) -> Vector:
    sigma = _LOGNORMAL_SIGMA
    return np.expm1(sigma * special.ndtri(p) - sigma**2 / 2) / math.sqrt(math.expm1(sigma**2))


# Quantile functions, each of a law with mean 0 and variance 1.
ERROR_LAWS: dict[str, Callable[[Vector], Vector]] = {
    "normal": special.ndtri,
    "laplace": _laplace,
    "weibull": _weibull,
    "lognormal": _lognormal,
}


def simulate_censored(
    n: int,
    share: float = 0.3,
    *,
    censoring: str = "type-1",
    errors: str = "normal",
    coefficients: Sequence[float] = (1.0, 1.0, -0.5),
    scale: float = 1.0,
    side: str = "right",
    seed: Seed = 0,
) -> pd.DataFrame:
    """Draw `n` rows of a linear model, and censor a `share` of them. Chapter 1.

    Returns the standard normal covariates `x1`, `x2`, ..., the censored outcome `y`, and the
    uncensored `latent`.

    Args:
        censoring: `"type-1"` has one limit, fixed in advance so that `share` is censored on
            average. `"type-2"` stops at the last exact value, with `round(n * share)` rows left.
            `"random"` draws a normal limit for each row, with the outcome's standard deviation.
        errors: `"normal"`, `"laplace"`, `"weibull"` (shape 1.5) or `"lognormal"` (sigma 0.75).
            Each has mean 0 and standard deviation `scale`.
        coefficients: The intercept, then one slope for each covariate.
        side: `"right"` or `"left"`.
        seed: A whole number or a numpy `Generator`.

    >>> sample = simulate_censored(50, share=0.2, censoring="type-2")
    >>> int(np.isinf(sample["y"].array.upper).sum())
    10
    """
    require_count("n", n, 1)
    require_choice("censoring", censoring, ("type-1", "type-2", "random"))
    require_choice("errors", errors, list(ERROR_LAWS))
    require_choice("side", side, ("right", "left"))
    if not 0 <= share < 1:
        raise DataError(f"share must be at least 0 and below 1, not {share}. 30% is 0.3.")
    if not 0 < scale < math.inf:
        raise DataError(f"scale must be a positive number, not {scale}.")
    beta = np.asarray(coefficients, dtype=float)
    if beta.ndim != 1 or not beta.size or not np.isfinite(beta).all():
        raise DataError("coefficients must be finite numbers: the intercept, then the slopes.")

    rng = random_generator(seed)
    x = rng.standard_normal((beta.size - 1, n))
    uniform = rng.uniform(np.finfo(float).tiny, 1, n)
    latent = beta[0] + beta[1:] @ x + scale * ERROR_LAWS[errors](uniform)

    sign = 1.0 if side == "right" else -1.0
    values, explained = sign * latent, float(beta[1:] @ beta[1:])
    limit: Vector | float
    if share == 0:
        limit = math.inf
    elif censoring == "type-2":
        limit = np.sort(values)[max(n - round(n * share), 1) - 1]
    else:
        variance = explained + scale**2 if censoring == "random" else 0.0
        limit = sign * beta[0] + _limit(
            errors, sign * scale, math.sqrt(explained + variance), share
        )
        limit = limit + math.sqrt(variance) * rng.standard_normal(n)
    y = Censored(np.minimum(values, limit), np.where(values > limit, np.inf, values))
    covariates = {f"x{j}": column for j, column in enumerate(x, start=1)}
    return pd.DataFrame({**covariates, "y": y if side == "right" else -y, "latent": latent})


@lru_cache(maxsize=256)
def _limit(errors: str, scale: float, spread: float, share: float) -> float:
    """The value that `scale * error + spread * normal` exceeds with probability `share`."""
    from scipy.optimize import brentq  # slow to import

    if spread == 0:
        return float(scale * ERROR_LAWS[errors](np.array(1 - share if scale > 0 else share)))
    grid = scale * ERROR_LAWS[errors]((np.arange(_GRID) + 0.5) / _GRID)
    reach = np.abs(grid).max() + 40 * spread
    return float(
        brentq(
            lambda limit: special.ndtr((grid - limit) / spread).mean() - share,
            -reach,
            reach,
            xtol=1e-12 * reach,
        )
    )
