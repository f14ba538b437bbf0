"""From a linear predictor to what a censored model predicts."""

from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, require_choice
from halfseen.engines.intervals.distributions import Discrete, Parametric
from halfseen.formula.design import Sample, per_row
from halfseen.formula.outcome import declared_limits
from halfseen.numerics.arrays import Bounds, Vector

# The limits that each kind of prediction takes.
KINDS = {"latent": (), "observed": ("lower", "upper"), "above": ("limit",), "below": ("limit",)}


def predict_censored(
    sample: Sample,
    errors: Parametric | Discrete,
    table: pd.DataFrame,
    location: Vector,
    kind: str,
    limit: Any,
    lower: Any,
    upper: Any,
    stretch: Vector | None = None,
) -> pd.Series:
    """Each row's errors are `errors` times its `stretch`."""
    stretch = np.ones(len(location)) if stretch is None else stretch
    require_choice("kind", kind, list(KINDS))
    for name, value in {"limit": limit, "lower": lower, "upper": upper}.items():
        if value is not None and name not in KINDS[kind]:
            kinds = " or ".join(f'"{other}"' for other in KINDS if name in KINDS[other])
            raise DataError(f'{name}= does not apply to kind="{kind}". Use kind={kinds}.')
    outcome = sample.formula.outcome.text
    if kind == "latent":
        values, name = (
            location + (errors.mean and errors.mean * stretch),
            f"latent mean of {outcome}",
        )
    elif kind == "observed":
        limits = recording_limits(sample, table, lower, upper)
        values = observed_mean(errors, location, limits, stretch)
        name = f"observed mean of {outcome}"
    else:
        if limit is None:
            raise DataError(f'kind="{kind}" needs limit=, on the scale of {outcome}.')
        r = (per_row("limit", limit, table.index) - location) / stretch
        chance = errors.above if kind == "above" else errors.below
        values = np.where(np.isnan(r), np.nan, (r < 0) == (kind == "above"))
        values[np.isfinite(r)] = chance(r[np.isfinite(r)])
        shown = f"{float(limit):g}" if np.ndim(limit) == 0 else "its limit"
        name = f"chance that {outcome} is {kind} {shown}"
    return pd.Series(values, index=table.index, name=name)


def observed_mean(
    errors: Parametric | Discrete, location: Vector, limits: Bounds, stretch: Vector
) -> Vector:
    """Chapter 3, equation (3.13)."""
    mean = location + errors.mean * stretch
    lower, upper = (limits.lower - location) / stretch, (limits.upper - location) / stretch
    floor, ceiling = np.isfinite(lower), np.isfinite(upper)
    mean[floor] = limits.lower[floor] + stretch[floor] * errors.excess(lower[floor])
    mean[ceiling] -= stretch[ceiling] * errors.excess(upper[ceiling])
    return mean


def recording_limits(sample: Sample, table: pd.DataFrame, lower: Any, upper: Any) -> Bounds:
    if lower is None and upper is None:
        declared = declared_limits(sample.formula.outcome, sample.table, table)
        if declared is not None:
            return declared
        lower, upper = _shared_limits(sample.y, sample.formula.outcome.text)
    floor, ceiling = (
        per_row("lower", lower, table.index),
        per_row("upper", upper, table.index),
    )
    if (floor >= ceiling).any():
        raise DataError("lower must be below upper in every row.")
    return Bounds(floor, ceiling)


def _shared_limits(y: Bounds, outcome: str) -> tuple[float, float]:
    floor = y.upper[y.below].max(initial=-np.inf)
    ceiling = y.lower[y.above].min(initial=np.inf)
    if y.between.any() or (y.face < floor).any() or (y.face > ceiling).any():
        raise DataError(
            "The rows do not share one limit, so the observed mean depends on which you mean. "
            f"Give lower= or upper=, on the scale of {outcome}."
        )
    return float(floor), float(ceiling)
