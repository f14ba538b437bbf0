"""What a likelihood fit of a line says about rows, in the units of the user's outcome."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from halfseen.base.errors import DataError, require_alpha, require_choice
from halfseen.engines.intervals.forecasts import Function, Places, intervals_of
from halfseen.fitting.line import LineFitted
from halfseen.formula.design import Design, per_row
from halfseen.formula.units import Units, units_of
from halfseen.numerics.arrays import Mask, Matrix, Vector
from halfseen.numerics.iteration import Likely
from halfseen.numerics.laws import LAWS, Law
from halfseen.tables.frames import as_table

_TAKES = {
    "mean": "",
    "median": "",
    "quantile": "q",
    "above": "limit",
    "below": "limit",
    "value": "",
}
_NODES, _WEIGHTS = special.roots_hermitenorm(24)


def likelihood_of(fitted: LineFitted, member: str) -> Likely:
    if not isinstance(fitted.solution, Likely):
        raise DataError(
            f"{member} needs a likelihood, and {fitted.method} has none. Use method='ml'."
        )
    return fitted.solution


def encoded(design: Design, table: pd.DataFrame | None) -> tuple[Matrix, Matrix, Mask]:
    """The terms and the spread's basis in the rows that have both, and which those are."""
    if table is None:
        x, rows, spread = design.x, np.ones(len(design.x), bool), design.layout.spread
        return x, np.ones((len(x), 1)) if spread is None else spread, rows
    x, rows = design.encoder.encode(table)
    encoder, to_terms = design.structure.encoder, design.structure.to_terms
    if encoder is None or to_terms is None:
        return x, np.ones((len(x), 1)), rows
    spread, own = encoder.encode(table)
    return x[own[rows]], spread[rows[own]] @ to_terms, rows & own


def scales_of(fitted: LineFitted, data: Any) -> Vector:
    """Of the errors of the rows of `data`, or of the fitted rows. NaN if a covariate is blank."""
    found = fitted.solution
    if data is None or not isinstance(found, Likely):
        return fitted.scales if data is None else np.full(len(as_table(data)), found.scale)
    _, spread, rows = encoded(fitted.design, as_table(data))
    scales = np.full(len(rows), np.nan)
    scales[rows] = np.hypot(np.exp(spread @ found.gamma), np.nan_to_num(found.group_scale))
    return scales


def predict_interval(
    fitted: LineFitted, data: Any, kind: str, q: float | None, limit: Any, alpha: float
) -> pd.DataFrame:
    require_alpha(alpha)
    require_choice("kind", kind, list(_TAKES))
    found, sample = likelihood_of(fitted, "predict_interval()"), fitted.design.sample
    units, law = units_of(sample.formula.outcome), LAWS[fitted.plan.errors]
    for name, value in {"q": q, "limit": limit}.items():
        if value is not None and _TAKES[kind] != name:
            kinds = " or ".join(f'"{other}"' for other in _TAKES if _TAKES[other] == name)
            raise DataError(f'{name}= does not apply to kind="{kind}". Use kind={kinds}.')
        if value is None and _TAKES[kind] == name:
            what = "such as 0.95" if name == "q" else f"in the units of {units.name}"
            raise DataError(f'kind="{kind}" needs {name}=, {what}.')
    table = None if data is None else as_table(data)
    x, spread, rows = encoded(fitted.design, table)
    index = sample.index if table is None else table.index
    interval = partial(intervals_of, found, x, spread, alpha=alpha)

    if _TAKES[kind] == "limit":
        limits = units.forward(per_row("limit", limit, index)[rows])
        ends = _chances(interval, law, limits, (kind == "above") == units.rises)
        shown = f"{float(limit):g}" if np.ndim(limit) == 0 else "its limit"
        name = f"chance that {units.name} is {kind} {shown}"
    elif kind == "value":
        ends = units.back(Places.of(found, x, spread).new_value(law, alpha))
        name = f"a new value of {units.name}"
    else:
        function = _mean(units, law) if kind == "mean" else _quantile(units, law, q)
        ends = interval(function)
        if np.isinf(ends[0]).any():
            raise DataError(
                f"Under this fit, {units.name} has so long a tail that its mean is infinite. Use "
                'kind="median".'
            )
        ends = units.back(ends)
        name = f"{kind if q is None else f'{q:g} quantile'} of {units.name}"
    values = np.full((len(rows), 3), np.nan)
    values[rows] = np.column_stack([ends[0], np.minimum(*ends[1:]), np.maximum(*ends[1:])])
    return pd.DataFrame(values, index, pd.Index(["estimate", "lower", "upper"], name=name))


def _quantile(units: Units, law: Law, q: float | None) -> Function:
    if q is not None and not (isinstance(q, float | np.floating) and 0 < q < 1):
        raise DataError(f"q must be one number between 0 and 1, such as 0.95, not {q!r}.")
    z = law.quantile(np.array(0.5 if q is None else q if units.rises else 1 - q))
    return lambda mean, scale: mean + scale * z


def _mean(units: Units, law: Law) -> Function:
    """On the formula's scale, where its estimate is nearer to normal."""
    if not units.bends:
        return lambda mean, scale: mean + scale * law.mean
    if rate := units.log_rate:
        return lambda mean, scale: mean + law.log_mean_exp(rate * scale) / rate
    errors = law.quantile(np.minimum(special.ndtr(_NODES), 1 - 2.0**-53))

    def by_quadrature(mean: Vector, scale: Vector) -> Vector:
        values = units.back(mean[:, None] + scale[:, None] * errors)
        return units.forward(values @ _WEIGHTS / _WEIGHTS.sum())

    return by_quadrature


def _chances(
    interval: Callable[[Function], Matrix], law: Law, limits: Vector, above: bool
) -> Matrix:
    finite = np.where(np.isfinite(limits), limits, 0.0)
    z = interval(lambda mean, scale: (finite - mean) / scale).clip(-700, 700)
    chances = np.exp((law.above if above else law.below)(np.nan_to_num(z)).value)
    chances = np.where(np.isinf(limits), (limits < 0) == above, chances)
    return np.where(np.isnan(limits) | np.isnan(z), np.nan, chances)
