"""`describe`: how much there is, in each group of a censored column."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from halfseen.base.alarms import raise_alarms
from halfseen.base.errors import (
    AssumptionWarning,
    DataError,
    require_alpha,
    require_choice,
    require_count,
)
from halfseen.column.array import from_bounds
from halfseen.families.summaries import means
from halfseen.families.summaries.means import Estimate, curve_quantile, sure_quantile
from halfseen.families.summaries.ordered import Ordered
from halfseen.families.summaries.reservations import (
    FEW_DETECTS,
    Reservation,
    of_restriction,
    of_the_law,
    open_above,
    too_skewed,
)
from halfseen.families.summaries.sample import Groups
from halfseen.families.summaries.upper_limits import UPPER_LIMITS, Asked
from halfseen.formula.outcome import log_base
from halfseen.numerics.arrays import Bounds, Mask, Positions
from halfseen.numerics.bootstrap import Seed, random_generator
from halfseen.numerics.threads import one_thread

_FEW_VALUES = 8
_IF_LOGNORMAL = " If the values are near lognormal, the far higher limit of method='ml' holds."


class Method(NamedTuple):
    estimate: Callable[[Ordered, Bounds, Sequence[float]], Estimate]
    upper_limit: str
    is_lognormal: bool


METHODS = {
    "kaplan-meier": Method(means.kaplan_meier_estimate, "t-plus-tail", False),
    "ros": Method(means.ros_estimate, "t-plus-tail", True),
    "ml": Method(means.lognormal_estimate, "lognormal", True),
    "proucl": Method(means.proucl_estimate, "t", False),
}


class Settings(NamedTuple):
    method: str = "kaplan-meier"
    upper_limit: str = "t-plus-tail"
    shares: tuple[float, ...] = (0.5,)
    alpha: float = 0.05
    resamples: int = 1999
    seed: int = 0
    has_zero: bool = True  # whether a non-detect lies between 0 and its limit


def describe(
    formula: str,
    data: Any,
    method: str = "kaplan-meier",
    *,
    percentiles: Sequence[float] = (0.25, 0.75),
    ucl: str | None = None,
    alpha: float = 0.05,
    bootstrap: int = 1999,
    seed: Seed = 0,
) -> pd.DataFrame:
    """The mean, its upper confidence limit and percentiles of a censored column, by group.

    The table has a row for each group, in sorted order. A percentile that lies past a limit is a
    bound such as `<0.5`, and its column is then `Censored`. Any other number that the data cannot
    tell is NaN, and `note` gives the reason. Chapter 13.

    Args:
        formula: `outcome ~ 1`, or `outcome ~ a + b` for each combination of levels.
        method: `kaplan-meier` assumes no law. `ros` fills in the censored rows from a lognormal
            line, and `ml` gives the moments of a fitted lognormal law. `proucl` is Kaplan-Meier as
            ProUCL 5.2 has it, with a t limit.
        percentiles: Shares between 0 and 1. The median is always given.
        ucl: The kind of upper limit: `t-plus-tail`, `t`, `bootstrap-t`, `chebyshev`, or for `ml`,
            `lognormal`. The default is the method's own, and `ucl_method` names it.
        alpha: 0.05 gives a one-sided 95% limit.
        bootstrap, seed: The resamples of `bootstrap-t`, and their seed.

    >>> from halfseen import load
    >>> describe("zinc ~ zone", load("valley_metals"))["ucl"].round(1).to_dict()
    {'alluvial fan': 64.1, 'basin trough': 30.1}
    """
    require_choice("method", method, list(METHODS))
    ucl = METHODS[method].upper_limit if ucl is None else ucl
    require_choice("ucl", ucl, list(UPPER_LIMITS))
    if (ucl == "lognormal") != (method == "ml") and ucl in ("lognormal", "bootstrap-t"):
        raise DataError(f"ucl={ucl!r} does not go with the method {method}. Leave ucl out.")
    require_alpha(alpha)
    require_count("bootstrap", bootstrap, int(np.ceil(1 / alpha)) if ucl == "bootstrap-t" else 0)
    shares, stream = _shares(percentiles), int(random_generator(seed).integers(2**62))
    groups = Groups.of(formula, data, "describe")
    if METHODS[method].is_lognormal and (unlogged := groups.y.face <= 0).any():
        raise DataError(
            f"{groups.column.name}, {groups.name_rows(unlogged)}: {method} takes logarithms, so it "
            "needs values and limits above 0. Write a non-detect with its limit (as <0.5), or use "
            "method='kaplan-meier'."
        )
    has_zero = log_base(groups.column.formula.outcome) is None
    settings = Settings(method, ucl, shares, alpha, bootstrap, stream, has_zero)
    with one_thread():
        table, reservations = summarise(groups.y, groups.codes, settings)
    warned = [own for own in reservations if own.warning and own.groups.any()]
    raise_alarms([f"{groups.whose(own.groups)} {own.warning}" for own in warned], AssumptionWarning)

    table = table.set_axis(groups.labels)
    if len(table) < len(groups.blanks):
        table = table.reindex(groups.blanks.index)
        table = table.fillna({"n": 0, "censored": 0, "ucl_method": ucl, "note": "no values"})
        table = table.astype({"n": np.int64, "censored": np.int64})
    table.insert(2, "missing", groups.blanks.to_numpy())
    return table


def _shares(percentiles: Any) -> tuple[float, ...]:
    try:
        shares = np.asarray(percentiles, dtype=float).ravel()
    except (TypeError, ValueError):
        shares = np.array([np.nan])
    if not ((shares > 0) & (shares < 1)).all():
        raise DataError("percentiles are shares between 0 and 1, as percentiles=[0.25, 0.95].")
    return tuple(sorted({0.5, *shares.tolist()}))


def summarise(
    y: Bounds, codes: Positions, settings: Settings
) -> tuple[pd.DataFrame, list[Reservation]]:
    """A row for each group that `codes` numbers."""
    rows, method = Ordered.of(y, codes), METHODS[settings.method]
    own = y[rows.rows]
    estimate = method.estimate(rows, y, settings.shares)
    reservations = list(_without_a_mean(rows, own, estimate, settings.method))
    given = ~np.any([reservation.groups for reservation in reservations], axis=0)
    mean = np.where(given, estimate.mean, np.nan)
    varies = given & (estimate.mean_se > 0)
    reservations.append(Reservation(given & ~varies, "no spread, so no error or ucl"))

    bounded = varies & (method.is_lognormal | ~open_above(rows))
    limit = UPPER_LIMITS[settings.upper_limit]
    ucl = limit.find(estimate, Asked(settings.alpha, bounded, settings.resamples, settings.seed))
    reservations.append(Reservation(bounded & ~np.isfinite(ucl), "too few values for this ucl"))
    bounded &= np.isfinite(ucl)
    reservations.append(
        Reservation(
            bounded & too_skewed(rows, limit.most_skew),
            "so skewed that ucl may be too low",
            f"is so skewed that its {settings.upper_limit} upper limit falls short of the mean too "
            "often. More samples are the cure." + _IF_LOGNORMAL * bool(rows.face.min() > 0),
        )
    )
    censored = rows.total(~own.exact)
    few = (censored > 0) & (rows.total(own.exact | own.between) < FEW_DETECTS)
    reservations.append(Reservation(given & few, f"under {FEW_DETECTS} detects"))
    reservations.append(
        Reservation(bounded & ~few & (rows.size < _FEW_VALUES), f"under {_FEW_VALUES} values")
    )

    percentiles, from_the_law = {}, np.zeros(len(mean), bool)
    for share, found in zip(settings.shares, estimate.quantiles, strict=True):
        of_curve = curve_quantile(rows, share) if method.is_lognormal else found
        of_curve = _either(rows.tangled, sure_quantile(rows, own, share), of_curve)
        stands_in = rows.tangled | ~(method.is_lognormal & of_curve.exact)
        name = "median" if share == 0.5 else f"{100 * share:.10g}%"
        percentiles[name] = _column(_either(given, found, _either(stands_in, of_curve)))
        from_the_law |= given & ~rows.tangled & ~of_curve.exact
    if method.is_lognormal:
        reservations += of_the_law(rows, mean)
        reservations.append(Reservation(from_the_law, "a percentile is extrapolated past a limit"))
    else:
        reservations += of_restriction(rows, mean, settings.has_zero)

    is_blank = np.isnan(estimate.geometric_mean.face) & (rows.total(rows.face <= 0) == 0)
    reservations.append(Reservation(given & is_blank, "open at both ends, so no geometric mean"))
    limits = rows.extremes(rows.face, own.below | own.above)
    detects = rows.extremes(rows.face, own.exact)
    columns = {
        "n": rows.size,
        "censored": censored.astype(np.int64),
        "mean": mean,
        "std": np.where(given & (rows.size > 1), estimate.std, np.nan),
        "mean_se": np.where(varies, estimate.mean_se, np.nan),
        "ucl": np.where(bounded, ucl, np.nan),
        "ucl_method": settings.upper_limit,
        **percentiles,
        "geometric_mean": _column(_either(given, estimate.geometric_mean)),
        **dict(zip(("lowest_detect", "highest_detect"), detects, strict=True)),
        **dict(zip(("lowest_limit", "highest_limit"), limits, strict=True)),
        "note": _notes(reservations),
    }
    return pd.DataFrame(columns), reservations


def _without_a_mean(
    rows: Ordered, y: Bounds, estimate: Estimate, method: str
) -> Iterator[Reservation]:
    """Each such group gets one reason."""
    detects, fewest = rows.total(y.exact | y.between), 3 if METHODS[method].is_lognormal else 2
    tangled = rows.tangled & (method != "ml")
    yield Reservation(
        tangled,
        "censored on both sides or to intervals",
        f"is censored on both sides or to intervals, and {method} has no estimate for that. Use "
        "method='ml'.",
    )
    yield Reservation(~tangled & (detects == 0), "every value is censored, so no mean")
    few = ~tangled & (detects > 0) & (detects < np.minimum(fewest, rows.size))
    yield Reservation(few, f"under {fewest} detects, so no mean")
    failed = ~tangled & ~few & (detects > 0) & np.isnan(estimate.mean)
    yield Reservation(failed, "too little spread for a lognormal law, so no mean")


def _either(groups: Mask, first: Bounds, second: Bounds | None = None) -> Bounds:
    others = (np.nan, np.nan) if second is None else (second.lower, second.upper)
    return Bounds(
        np.where(groups, first.lower, others[0]), np.where(groups, first.upper, others[1])
    )


def _column(values: Bounds) -> Any:
    """Plain numbers unless one is a bound, as a file's column is read."""
    blank = np.isnan(values.face) | np.isinf(values.lower) & (values.lower == values.upper)
    if (values.exact | blank).all():
        return values.face
    return from_bounds(_either(~blank, values))


def _notes(reservations: Sequence[Reservation]) -> list[str]:
    notes = np.full(len(reservations[0].groups), "", object)
    for groups, note, _ in reservations:
        if note:
            notes[groups] += "; " + np.array(note, object)
    return [text[2:] for text in notes]
