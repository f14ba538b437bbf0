"""Censored samples with a known truth."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import special

from halfseen.base.errors import DataError, require_choice, require_count
from halfseen.column.array import from_bounds
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.bootstrap import Seed, random_generator
from halfseen.numerics.draws import ERROR_LAWS, draw_errors

THESIS_LAWS = ("normal", "laplace", "weibull", "lognormal")
COEFFICIENTS = (1.0, 1.0, -0.5)
_GRID = 20_000


def simulate_censored(
    n: int,
    share: float = 0.3,
    *,
    censoring: str = "type-1",
    errors: str = "normal",
    coefficients: Sequence[float] = COEFFICIENTS,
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
    require_choice("errors", errors, THESIS_LAWS)
    require_choice("side", side, ("right", "left"))
    if not 0 <= share < 1:
        raise DataError(f"share must be at least 0 and below 1, not {share}. 30% is 0.3.")
    if not 0 < scale < math.inf:
        raise DataError(f"scale must be a positive number, not {scale}.")
    beta = np.asarray(coefficients, dtype=float)
    if beta.ndim != 1 or not beta.size or not np.isfinite(beta).all():
        raise DataError("coefficients must be finite numbers: the intercept, then the slopes.")

    rng = random_generator(seed)
    x, y, latent = draw_censored(rng, n, share, censoring, errors, beta, scale, side)
    covariates = {f"x{j}": x[:, j] for j in range(1, beta.size)}
    return pd.DataFrame({**covariates, "y": from_bounds(y), "latent": latent})


def draw_censored(
    rng: np.random.Generator,
    n: int,
    share: float,
    censoring: str,
    errors: str,
    beta: Vector,
    scale: float,
    side: str,
) -> tuple[Matrix, Bounds, Vector]:
    """The design with its intercept, the censored outcome, and the uncensored one."""
    columns = np.ones((beta.size, n))
    rng.standard_normal(out=columns[1:])
    latent = beta @ columns + scale * draw_errors(rng, errors, n)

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
        if variance:
            limit = limit + math.sqrt(variance) * rng.standard_normal(n)
    y = Bounds(np.minimum(values, limit), np.where(values > limit, np.inf, values))
    return columns.T, y if side == "right" else -y, latent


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
