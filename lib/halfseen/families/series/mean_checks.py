"""The checks of a series' mean, in the user's terms: its shape, and outliers left in it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from halfseen.base.errors import EstimationError, as_written, listing, quoted
from halfseen.families.series import rivals
from halfseen.families.series.appearance import FEWEST
from halfseen.families.series.checks import TOO_FEW
from halfseen.families.series.chen_liu import chen_liu
from halfseen.families.series.covariate_checks import FAR_OUT, covariate_checks, named
from halfseen.families.series.methods import SeriesPlan, solution_of
from halfseen.families.series.model import Estimate
from halfseen.families.series.sample import Series
from halfseen.families.series.search import SCOUTING
from halfseen.fitting.verdicts import MOVED_BY_ROWS, NAMES, Yardstick, use_formula
from halfseen.numerics.arrays import Vector
from halfseen.numerics.iteration import Solution
from halfseen.results.checks import Check, Remedy, p_text

_CLEAR = 0.003  # a persistent series feigns a trend more often than the p-value says


def mean_checks(
    fit: Estimate, solution: Solution, series: Series, plan: SeriesPlan
) -> Iterator[Check]:
    terms = fit.model.order.terms
    yardstick = Yardstick.of(terms, solution, len(fit.errors))
    squares = _squares(series)
    added = rivals.Added(fit, list(squares.values()))
    shape = _shape(fit, series, yardstick, added, list(squares))
    own = (
        list(covariate_checks(fit, series, yardstick, plan, added))
        if series.covariates.terms
        else []
    )
    # A far-out value feigns a bend.
    spoiled = any(check.matters for check in own if check.assumption == FAR_OUT)
    yield shape._replace(warns=not spoiled)
    if plan.name != "chen-liu":
        yield _unresisted(fit, series, yardstick)
    yield from own


def _shape(
    fit: Estimate, series: Series, yardstick: Yardstick, added: rivals.Added, squares: list[str]
) -> Check:
    name, order = NAMES["shape"], fit.model.order
    if len(fit.errors) < FEWEST and not len(fit.outdone):
        return Check(name, TOO_FEW)
    bends, p_values = added.statistics[1:], {}
    if not order.drift and order.differences < 2:
        trend = added.trend if added.hints_at_a_trend else None
        ratio = added.statistics[0] ** 2 if trend is None else trend.ratio
        p_values["a trend"] = p = float(special.chdtrc(1, ratio))
        if trend is not None and (p < _CLEAR or len(fit.outdone)):
            return _left_out_trend(fit, trend.fit, series, p)
    p_values |= {
        k: 2 * float(special.stdtr(fit.df, -abs(t))) for k, t in zip(squares, bends, strict=True)
    }
    likeliest = min(p_values, key=p_values.__getitem__, default=None)
    p = np.nan if likeliest is None else min(p_values[likeliest] * len(p_values), 1.0)
    if p < _CLEAR and likeliest in squares:
        evidence = f"The mean of {series.outcome.text} bends: it needs {likeliest} ({p_text(p)})."
        way_out = use_formula(f"{series.formula} + {likeliest}")
        return Check(name, evidence, p, False, np.abs(bends).max() > 3 * yardstick.slack, way_out)
    if order.trend and (shift := rivals.shift_for_the_trend(fit)):
        evidence = (
            f"One level shift of {shift[1]:.3g} at {series.grid.label(shift[0])} fits a little "
            "better than the steady trend, so the series cannot tell them apart. If it is a shift, "
            "the forecasts should stay level."
        )
        return Check(name, evidence, way_out=_as_a_covariate(series, shift[0]))
    if likeliest is None:
        return Check(name, "The model already allows for a trend.", holds=True)
    evidence = f"No clear need for another term; the likeliest is {likeliest} ({p_text(p)})."
    return Check(name, evidence, p, True)


def _squares(series: Series) -> dict[str, Vector]:
    """Of each covariate that is a term by itself and takes more than two values."""
    covariates, squares = series.covariates, {}
    factors = () if covariates.encoder is None else covariates.encoder.formula.factors
    for factor in factors:
        if factor.text in covariates.terms and not factor.calls("I"):
            x = covariates.x[:, covariates.terms.index(factor.text)]
            x = np.nan_to_num((x - np.nanmean(x)) / np.nanstd(x))
            squares[f"I({as_written(factor.text) if factor.is_column else factor.text}**2)"] = x * x
    return {
        term: square
        for term, square in squares.items()
        if len(np.unique(square[~np.isnan(series.usable)])) > 2
    }


def _left_out_trend(fit: Estimate, rival: Estimate, series: Series, p: float) -> Check:
    slope = solution_of(rival).beta[rival.model.order.terms.index("drift")]
    evidence = (
        f"{series.outcome.text} {'rises' if slope > 0 else 'falls'} by about {abs(slope):.2g} a "
        f"step ({p_text(p)}), and the model has no trend. So its forecasts run "
        f"{'low' if slope > 0 else 'high'}, and its terms and outliers may stand in for the trend."
    )
    way_out = Remedy("Add drift=True.", drift=True)
    if len(times := fit.outdone.times):
        where = listing(series.grid.labels(times))
        evidence += (
            f" A level shift at {where} does not clearly beat the trend, so it is not listed."
        )
        way_out += f" {_as_a_covariate(series, int(times[0]))}"
    return Check(NAMES["shape"], evidence, p, False, True, way_out)


def _as_a_covariate(series: Series, time: int) -> str:
    advice, grid = "add a covariate that is 0 before that time and 1 from it on", series.grid
    if series.time and (grid.is_dated or isinstance(grid.step, int | np.integer)):
        start, first = grid.label(time), grid.times(time, time + 1)[0]
        if isinstance(first, pd.Period) and first.freqstr != "M":  # a fiscal quarter, say
            start = str(first.start_time).removesuffix(" 00:00:00")
        start = repr(start) if grid.is_dated else start
        formula = f"{series.formula} + ".replace("~ 1 + ", "~ ")
        advice = f"use the formula {quoted(f'{formula}I({as_written(series.time)} >= {start})')}"
    return f"If something is known to have happened then, {advice}."


def _unresisted(fit: Estimate, series: Series, yardstick: Yardstick) -> Check:
    """For a method that does not search: what the search finds, and how far that moves the fit."""
    name = NAMES["rows"]
    try:
        found = chen_liu(replace(fit.model, level=np.nan), SCOUTING, None)
    except (EstimationError, np.linalg.LinAlgError):
        return Check(name, "The search for outliers, which would test this, has no answer here.")
    if not (count := len(found.outliers)):
        return Check(name, "The search of chen-liu finds no outlier.", holds=True)
    clearest = int(np.abs(found.effects / found.effect_errors).argmax())
    which = f"{count:,} outliers. The clearest is the" if count > 1 else "one"
    evidence = f"The search of chen-liu finds {which} {named(found, series, clearest)}."
    other = solution_of(found)
    if not len(other.beta):
        return Check(name, evidence, holds=False)
    yardstick = yardstick._replace(errors=np.maximum(yardstick.errors, other.standard_errors))
    cause = f"Allowing for {'them' if count > 1 else 'it'}"
    matters, move = yardstick.move(other.beta - yardstick.beta, cause, MOVED_BY_ROWS)
    way_out = Remedy("Use method='chen-liu'.", method="chen-liu")
    return Check(name, f"{evidence} {move}", np.nan, False, matters, way_out)
