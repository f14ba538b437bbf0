"""The checks of a series' errors, in the user's terms: their memory, their spread and their law."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from halfseen.base.errors import as_written
from halfseen.families.series import spread
from halfseen.families.series.appearance import CLEAR, EVENT, FEWEST, Appearance
from halfseen.families.series.detection import CLEAN_SHARE
from halfseen.families.series.diagnostics import autocorrelation
from halfseen.families.series.inference import mad
from halfseen.families.series.rivals import box_cox
from halfseen.families.series.sample import Series
from halfseen.fitting.verdicts import NAMES, by_a_factor
from halfseen.formula.units import units_of
from halfseen.numerics.arrays import Vector
from halfseen.results.checks import Check, Remedy, p_text

MEMORY = "independent errors"
_CORRELATED = 0.1  # which makes the standard error of a mean wrong by a tenth
_WIDER = 1.5  # from the narrowest errors to the widest, so a forecast's is wrong by a fifth
_ROOT = 5.0  # in log-likelihood
_SKEWED = 0.5
TOO_FEW = "The series has too few values to test this."


def error_checks(seen: Appearance, series: Series, chosen: bool) -> Iterator[Check]:
    spread_check = _spread(seen, series)
    yield spread_check
    law = _law(seen, series)
    yield law._replace(warns=not spread_check.matters)  # mend that first, and this may go too
    yield _memory(seen, chosen)


def _memory(seen: Appearance, chosen: bool) -> Check:
    found = autocorrelation(seen.fit)
    if np.isnan(p := found.p_value):
        return Check(MEMORY, TOO_FEW)
    if p >= CLEAR / 4:  # this test rejects a little too often
        return Check(MEMORY, f"No clear autocorrelation is left (Ljung-Box {p_text(p)}).", p, True)
    lag = int(np.abs(found.values).argmax())
    evidence = (
        f"The errors are still autocorrelated (Ljung-Box {p_text(p)}), most at lag {lag + 1}, by "
        f"{found.values[lag]:.2f}. So the standard errors and any outliers are in doubt."
    )
    way_out = "Try a larger order, or a seasonal one."
    if not chosen:
        way_out = Remedy(f"{way_out} Or leave out order=, and let the fit choose it.", order=None)
    return Check(MEMORY, evidence, p, False, abs(found.values[lag]) > _CORRELATED, way_out)


def _spread(seen: Appearance, series: Series) -> Check:
    name, found = NAMES["spread"], seen.spread
    if np.isnan(p := found.p_value):
        return Check(name, TOO_FEW)
    if p >= CLEAR:
        return Check(name, f"No clear change with the level or with time ({p_text(p)}).", p, True)
    sizes = np.abs(seen.shocks)
    # In a series that trends both are clear, and the level is to blame if a transform cures it.
    way_out = _rescaling(seen, series) if found.level < 0.05 else ""
    by_level = bool(way_out) or found.level < found.time
    change = spread.change(sizes, spread.ranks(seen.levels if by_level else seen.fit.model.used))
    grows = change.slope > 0
    harm = (
        f"too narrow at {'high' if grows else 'low'} levels"
        if by_level
        else f"too {'narrow' if grows else 'wide'}"
    )
    evidence = (
        f"The spread of {series.outcome.text} {'grows' if grows else 'shrinks'} with "
        f"{'its level' if by_level else 'time'}, {by_a_factor(change.factor, False)} "
        f"({p_text(p)}), and this fit ignores that. So the forecasts' intervals are {harm}"
    )
    evidence += ", and the outliers are in doubt" * bool(len(seen.looks))
    if not way_out:
        way_out = "For forecasts, fit only the times whose spread is like that of the ones to come."
    return Check(name, f"{evidence}.", p, False, change.factor > _WIDER, way_out)


def _powered(series: Series, values: Vector) -> tuple[str, float, Vector]:
    """What the left side is a power of, that power, and `values` with it undone. A log is 0."""
    units = units_of(series.outcome)
    if len(units.bends) != 1 or not units.rises:
        return series.outcome.as_argument, 1.0, values
    (bend,) = (step for step in units.steps if step.kind in units.bends)
    inner = as_written(units.name) if units.name in series.outcome.names() else units.name
    return inner, 0.0 if bend.kind == "log" else bend.number, units.back(values)


def _refitted(series: Series, function: str, inner: str) -> str:
    if series.alone:
        return f"Fit np.{function} of the series"
    outcome = f"{function}({inner})" if function else inner
    return Remedy(f"Make the left side {outcome}", outcome=outcome)


def _rescaling(seen: Appearance, series: Series) -> str:
    """A spread that follows a power `b` of the level is made steady by the power `1 - b`."""
    inner, power, levels = _powered(series, seen.levels)
    values = _powered(series, series.usable)[2]
    if (lowest := np.nanmin(values)) < -1e-12:
        return ""
    floor = np.quantile(values[values > 0], 0.1)  # a prediction can be far below every value
    found = spread.change(np.abs(seen.shocks), np.log(np.maximum(levels, floor)))
    wanted, slack = power - found.slope, 2 * found.error + 0.1
    choices = {0.0: "log", 0.5: "sqrt", 1.0: ""}
    if lowest <= 1e-12:
        del choices[0.0]
    choices = {own: name for own, name in choices.items() if (own - power) * found.slope < 0}
    if not choices or not -0.75 - slack < wanted < 1.5 + slack:
        return ""
    best = min(choices, key=lambda own: abs(own - wanted))
    # The logarithm is the easiest to explain, so both the slope and the fit must rule it out.
    if best and 0.0 in choices:
        gain = box_cox(seen.fit, values, best) - box_cox(seen.fit, values, 0.0)
        best *= wanted > slack and gain > _ROOT
    return _refitted(series, choices[best], inner) + ", whose spread is steadier."


def _law(seen: Appearance, series: Series) -> Check:
    name, tails, shocks = NAMES["law"], seen.tails, seen.shocks / seen.local
    if tails is None:
        tied = "Most errors are the same, so their law cannot be tested."
        return Check(name, TOO_FEW if len(shocks) < FEWEST else tied)
    skew, skewed = spread.skewness(seen.ordinary(shocks))
    p = min(2 * min(skewed, tails.p_value), 1.0)
    if p >= CLEAR:
        return Check(name, f"No clear skew, and no heavy tails ({p_text(p)}).", p, True)
    doubtful, text = bool((seen.looks != EVENT).any()), series.outcome.text
    harm = " So a large error is no proof of an event." * doubtful
    if skewed < CLEAR / 2:
        side, other = ("right", "above") if skew > 0 else ("left", "below")
        evidence = (
            f"The errors of {text} have a longer {side} tail than the normal law has ({p_text(p)})."
            f"{harm} Values will fall {other} a forecast's interval more often than they should."
        )
        way_out = _unskewing(seen, series, skew) or "Read the outliers' looks_like column."
        return Check(name, evidence, p, False, doubtful or abs(skew) > _SKEWED, way_out)
    evidence = (
        f"The errors of {text} have heavier tails than the normal law has, like Student's t on "
        f"{tails.df:g} degrees of freedom ({p_text(p)}).{harm}"
    )
    way_out = Remedy("method='huber' suits such errors.", method="huber")
    if len(seen.looks):
        quantile = special.stdtrit(tails.df, [1 - CLEAN_SHARE / 2 / len(shocks), 0.75])
        critical = quantile[0] / quantile[1] * float(mad(shocks)) * special.ndtri(0.75)
        way_out += f" To list only what such tails cannot explain, use critical={critical:.1f}."
    return Check(name, evidence, p, False, doubtful, way_out)


def _unskewing(seen: Appearance, series: Series, skew: float) -> str:
    inner, power, _ = _powered(series, seen.levels)
    values = seen.levels + seen.shocks * seen.fit.scale * seen.fit.model.unit
    if power == 0 or skew < 0 or not np.nanmin(series.usable) > 0:
        return ""
    least = np.nanmin(series.usable)
    ratios = np.log(np.maximum(values, least) / np.maximum(seen.levels, least))
    if spread.skewness(seen.ordinary(ratios))[0] > skew / 2:
        return ""
    return _refitted(series, "log", inner) + ", whose errors are more nearly symmetric."
