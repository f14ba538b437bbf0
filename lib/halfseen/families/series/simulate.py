"""ARMA series with a known truth and known outliers."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, require_choice, require_count
from halfseen.families.series.order import Order
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.bootstrap import Seed, random_generator

_MOST_BURN_IN = 50_000


def simulate_arma(
    n: int,
    ar: float | Sequence[float] = (),
    ma: float | Sequence[float] = (),
    *,
    share: float = 0.0,
    size: float = 5.0,
    kind: str = "AO",
    mean: float = 0.0,
    scale: float = 1.0,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Draw `n` values of a stationary normal ARMA series, and spoil a `share` of them. Chapter 6.

    Returns the series `y`, the same without outliers as `clean`, and each outlier's `effect`,
    which is 0 elsewhere.

    Args:
        ar, ma: The coefficients, with the signs of `robust_arima` and R.
        share: `round(n * share)` times get an outlier, each up or down with equal chance.
        size: Of an outlier, in multiples of `scale`, the standard deviation of a shock.
        kind: `"AO"` adds to a value. `"IO"` adds to a shock, and so carries on.

    >>> series = simulate_arma(200, ar=0.6, ma=0.3, share=0.015, size=6)
    >>> series["effect"].abs().nlargest(4).tolist()
    [6.0, 6.0, 6.0, 0.0]
    """
    require_count("n", n, 1)
    require_choice("kind", kind, ("AO", "IO"))
    if not 0 <= share <= 1:
        raise DataError(f"share must lie between 0 and 1, not {share}. 5% is 0.05.")
    if not (0 < scale < math.inf and math.isfinite(size) and math.isfinite(mean)):
        raise DataError("scale must be a positive number, and size and mean finite ones.")
    parts = [np.atleast_1d(np.asarray(part, float)) for part in (ar, ma)]
    y, clean, effect = scale * draw_arma(
        random_generator(seed), n, parts[0], parts[1], share, size, kind
    )
    return pd.DataFrame({"y": mean + y, "clean": mean + clean, "effect": effect})


def draw_arma(
    rng: np.random.Generator, n: int, ar: Vector, ma: Vector, share: float, size: float, kind: str
) -> Matrix:
    """The rows `y`, `clean` and `effect`, for a mean of 0 and a scale of 1."""
    from halfseen.families.series.recursion import generate  # numba loads only when needed

    partial = Order((len(ar), 0, 0)).parameters(np.append(0.0, ar))
    if not (np.abs(partial) < 1).all() or not np.isfinite(ma).all():
        raise DataError(
            "ar must be stationary, as one coefficient between -1 and 1 is, and ma finite."
        )
    poly = np.zeros((2, max(len(ar), len(ma) + 1) + 1))
    poly[0, : len(ar) + 1], poly[1, : len(ma) + 1] = np.append(1, -ar), np.append(1, ma)
    # Long enough for a start at 0 to have been forgotten.
    memory = (1 + len(ar)) * 10 / (1 - np.abs(partial).max())
    burn_in = min(math.ceil(memory), _MOST_BURN_IN) + len(ma)
    shocks, effect = rng.standard_normal(burn_in + n), np.zeros(burn_in + n)
    count = round(n * share)
    effect[burn_in + rng.choice(n, count, replace=False)] = size * rng.choice([-1, 1], count)
    clean, carried = generate(poly, np.array([shocks, effect]))
    return np.array([clean + (carried if kind == "IO" else effect), clean, effect])[:, burn_in:]
