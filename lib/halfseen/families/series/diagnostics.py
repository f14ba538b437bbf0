"""Whether a fit has left any autocorrelation in its errors."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from halfseen.numerics.arrays import Vector

if TYPE_CHECKING:
    from halfseen.families.series.model import Estimate


class Autocorrelation(NamedTuple):
    values: Vector  # from lag 1
    pairs: Vector  # of errors, at each lag
    p_value: float  # of Ljung and Box's test of them all


def autocorrelation(fit: "Estimate") -> Autocorrelation:
    """Of the errors as the method weighs them, since one outlier would flatten every lag."""
    model = fit.model
    errors = fit.errors if fit.weights is None else fit.errors * fit.weights
    e, used = model.on_grid(errors - errors.mean()), model.on_grid(np.ones(len(errors)))
    count, fitted = len(errors), sum(model.order.counts)
    lags = range(1, max(min(max(10, 2 * model.order.seasonal[3]), count // 4), 1) + 1)
    pairs = np.array([used[k:] @ used[:-k] for k in lags])
    values = np.array([e[k:] @ e[:-k] for k in lags]) / (e @ e)
    statistic = count * (count + 2) * (values**2 / np.maximum(pairs, 1)).sum()
    df = int((pairs > 0).sum()) - fitted
    return Autocorrelation(
        values, pairs, float(special.chdtrc(df, statistic)) if df > 0 else np.nan
    )
