"""A Tobit model's marginal effects: what a covariate does to the outcome as it is recorded."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, require_alpha, require_choice
from halfseen.engines.intervals.distributions import Parametric
from halfseen.engines.intervals.forecasts import Function, scale_and_slopes
from halfseen.fitting.answers import encoded, likelihood_of
from halfseen.fitting.line import LineFitted
from halfseen.formula.design import Design
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.inference import t_quantile, t_tail
from halfseen.numerics.iteration import Likely
from halfseen.results.predictions import observed_mean

_WORDS = {
    "observed": "the observed mean of {}",
    "uncensored": "the chance that {} is not censored",
    "conditional": "the mean of {} where it is not censored",
}
_STEP = 1e-4
Rows = tuple[Matrix, Matrix]  # the terms, and the spread's basis
Change = tuple[Rows, Rows, float]  # before and after a change in a covariate, and its size


def marginal_effects(fitted: LineFitted, limits: Bounds, kind: str, alpha: float) -> pd.DataFrame:
    """Averaged over the fitted rows, with errors by the delta method."""
    require_alpha(alpha)
    require_choice("kind", kind, list(_WORDS))
    found, design = likelihood_of(fitted, "marginal_effects()"), fitted.design
    assert found.inference is not None
    function, mass = _quantity(kind, fitted.plan.errors, limits), design.layout.mass
    share = np.full(len(design.x), 1 / len(design.x)) if mass is None else mass / mass.sum()
    rows: dict[str, list[Any]] = {}
    for name, change in _changes(design, found):
        if change is None:
            rows[name] = [np.nan] * 5
            continue
        before, after, step = change
        (low, from_low), (high, from_high) = (
            _average(function, found, r, share) for r in (before, after)
        )
        effect, slopes = (high - low) / step, (from_high - from_low) / step
        contrast = share @ (after[0] - before[0] if (after[0] != before[0]).any() else after[0])
        growth, df = found.inference.allowance(contrast[None] @ found.contrasts)
        error = np.sqrt(slopes @ found.whole @ slopes)
        wide = error * np.sqrt(growth[0])
        reach = wide * t_quantile(df[0], 1 - alpha / 2)
        rows[name] = [
            effect,
            error,
            float(t_tail(df[0], effect / wide)),
            effect - reach,
            effect + reach,
        ]
    name = f"effect on {_WORDS[kind].format(design.sample.formula.outcome.text)}"
    columns = ["estimate", "std_error", "p_value", "lower", "upper"]
    return pd.DataFrame.from_dict(rows, "index", float, columns).rename_axis(columns=name)


def _quantity(kind: str, law: str, limits: Bounds) -> Function:
    errors, floor, ceiling = (
        Parametric(law, 1.0),
        np.isfinite(limits.lower),
        np.isfinite(limits.upper),
    )

    def function(mean: Vector, scale: Vector) -> Vector:
        below, above = np.zeros((2, len(mean)))
        below[floor] = errors.below(((limits.lower - mean) / scale)[floor])
        above[ceiling] = errors.above(((limits.upper - mean) / scale)[ceiling])
        if kind == "uncensored":
            return 1 - below - above
        observed = observed_mean(errors, mean, limits, scale)
        if kind == "observed":
            return observed
        at_limits = below * np.where(floor, limits.lower, 0) + above * np.where(
            ceiling, limits.upper, 0
        )
        # A row that is all but sure to be censored lies at its limit if it is not.
        inside = 1 - below - above
        return np.where(inside > 1e-7, (observed - at_limits) / np.maximum(inside, 1e-7), observed)

    return function


def _average(function: Function, found: Likely, rows: Rows, share: Vector) -> tuple[float, Vector]:
    """With its derivative in every parameter."""
    mean, (scale, slopes) = rows[0] @ found.beta, scale_and_slopes(found, rows[1])
    step = 1e-2 * scale
    by_mean = (function(mean + step, scale) - function(mean - step, scale)) / (2 * step)
    by_scale = (function(mean, scale + step) - function(mean, scale - step)) / 2e-2
    whole = np.append((share * by_mean) @ rows[0] @ found.contrasts, (share * by_scale) @ slopes)
    return float(share @ function(mean, scale)), whole


def _changes(design: Design, found: Likely) -> Iterator[tuple[str, Change | None]]:
    table, spread = design.sample.table[design.sample.used], design.structure.encoder
    known = (spread.levels if spread else {}) | design.encoder.levels
    for name in dict.fromkeys([*known, *design.sample.formula.covariates]):

        def with_values(values: object, name: str = name) -> Rows:
            return encoded(design, table.assign(**{name: values}))[:2]

        if (levels := known.get(name)) is not None:
            first = with_values(levels[0])
            for level in levels[1:]:
                yield f"{name}[T.{level}]", (first, with_values(level), 1.0)
        elif name in known and table[name].dtype.kind != "M":
            values = table[name].astype(float).to_numpy()
            yield name, _along(values, with_values, encoded(design, None)[:2], found)
        else:
            yield name, None


def _along(
    values: Vector, with_values: Callable[[Vector], Rows], own: Rows, found: Likely
) -> Change | None:
    """None if there is no slope, as at the root of 0 or the step of `I(age > 40)`."""
    nudge = 1e-6 * np.where(values == 0, np.nanstd(values), np.abs(values))
    nudge = np.minimum(nudge, 1e-4 * np.nanstd(values))
    # A spline has no values past the data.
    centre = np.clip(values, np.nanmin(values) + 1.001 * nudge, np.nanmax(values) - 1.001 * nudge)
    try:
        low, middle, high = (with_values(centre + sign * nudge) for sign in (-1, 0, 1))
    except DataError:
        return None
    slopes = [np.nan_to_num((b - a) / (2 * nudge[:, None])) for a, b in zip(low, high, strict=True)]
    rate = np.abs(slopes[0] @ found.beta).max() / found.scale
    rate += np.abs(slopes[1] @ found.gamma).max()
    kinks = (
        np.abs(a + b - 2 * c).max() > 0.1 * np.abs(b - a).max() + 1e-12
        for a, b, c in zip(low, high, middle, strict=True)
    )
    if not rate > 0 or any(kinks):
        return None
    step = _STEP / rate
    before, after = ((own[0] + s * slopes[0], own[1] + s * slopes[1]) for s in (-step, step))
    return before, after, 2 * step
