"""The front doors of the models whose curves are splines in known terms."""

from collections.abc import Mapping, Sequence
from typing import Any

from halfseen.base.errors import DataError, listing, require_choice
from halfseen.families.smoothing.checks import curve_checks
from halfseen.families.smoothing.curves import (
    alarms_of,
    errors_in_words,
    fit_curves,
    leak_note,
    smoothness_in_words,
)
from halfseen.families.smoothing.design import Expansion, as_names, expand, smooth_design
from halfseen.families.smoothing.fit import SmoothFit, SmoothFitted
from halfseen.fitting.family import warned
from halfseen.fitting.options import CHECKS
from halfseen.fitting.verdicts import with_checks
from halfseen.formula.design import Design
from halfseen.numerics.iteration import Solution
from halfseen.numerics.responses import RESPONSES
from halfseen.numerics.threads import one_thread
from halfseen.results.fit import Description

KNOTS = 40
Sizes = float | Mapping[str, float] | None


def smoothing_spline(
    formula: str,
    data: Any,
    *,
    family: str = "gaussian",
    df: float | None = None,
    knots: int = 200,
    checks: bool = True,
) -> SmoothFit:
    """Fit a cubic smoothing spline to an outcome, which may be censored, in one term.

    Args:
        formula: `outcome ~ term`.
        family, df, checks: As for `partially_linear`.
        knots: The most knots. Up to that many, there is one at each distinct value.

    >>> from halfseen import load
    >>> smoothing_spline("accel ~ times", load("motorcycle")).edf.round(2).to_dict()
    {'times': 12.25}
    """
    design, _ = smooth_design(formula, data, family)
    return SmoothFit(warned(fit_spline(formula, design, family, df, checks, knots)))


def fit_spline(
    formula: str, design: Design, family: str, df: Sizes, checks: bool, knots: int = 200
) -> SmoothFitted:
    terms = design.encoder.terms
    if len(terms) != 2:
        raise DataError(
            f"smoothing_spline takes one numeric term, and this formula has "
            f"{listing(terms[1:]) or 'none'}. For more, use partially_linear."
        )
    expansion = expand(design.x, terms, [1], [], knots)
    return _fitted("Smoothing spline", "spline", formula, design, expansion, family, df, checks)


def partially_linear(
    formula: str,
    data: Any,
    method: str | None = None,
    *,
    smooth: str | Sequence[str],
    family: str = "gaussian",
    df: Sizes = None,
    knots: int = KNOTS,
    checks: bool = True,
) -> SmoothFit:
    """Fit a linear model with a curve added for each term in `smooth`.

    Args:
        formula: `outcome ~ terms`. A normal outcome may be censored in any way. A smooth term
            need not be among the terms, and is taken out of the linear part if it is.
        data: A DataFrame. Rows that lack the outcome or a covariate are left out and counted.
        method: `"robinson"` first takes the curves out of the outcome and of each linear term. It
            needs an exact normal outcome, and is then the default. `"spline"` fits all at once.
        smooth: A column, a transform such as `"log(income)"`, or a list of those.
        family: `"gaussian"`, `"binomial"` or `"poisson"`.
        df: A curve's degrees of freedom, of which a straight line has 2; or a dict of them, by
            curve. The default is chosen from the data.
        knots: The most knots of a curve, which limits how rough it can be.
        checks: Whether to test the fit's assumptions, as `censored_regression` does.

    Raises:
        DataError: The data, the formula or an option is at fault.
        EstimationError: The model has no finite estimate.

    >>> from halfseen import load
    >>> model = 'participation == "yes" ~ income + youngkids + foreign'
    >>> fit = partially_linear(model, load("swiss_labor"), smooth="age", family="binomial")
    >>> float(fit.params["youngkids"].round(2))
    -1.08
    """
    design, along = smooth_design(formula, data, family, "smooth", smooth)
    if method is None:
        method = "robinson" if family == "gaussian" and design.sample.y.exact.all() else "spline"
    require_choice("method", method, ("robinson", "spline"))
    if not along:
        raise DataError('smooth= is empty. Name the term that has a curve, as smooth="age".')
    own = fit_partly_linear(formula, design, along, method, family, df, checks, knots)
    return SmoothFit(warned(own))


def fit_partly_linear(
    formula: str,
    design: Design,
    along: list[int],
    method: str,
    family: str,
    df: Sizes,
    checks: bool,
    knots: int = KNOTS,
) -> SmoothFitted:
    expansion = expand(design.x, design.encoder.terms, along, [], knots)
    how = "Robinson's double residuals" if method == "robinson" else "penalised splines"
    return _fitted(
        f"Partially linear model by {how}", method, formula, design, expansion, family, df, checks
    )


def varying_coefficient(
    formula: str,
    data: Any,
    *,
    along: str,
    varying: str | Sequence[str] | None = None,
    family: str = "gaussian",
    df: Sizes = None,
    knots: int = 20,
    checks: bool = True,
) -> SmoothFit:
    """Fit a linear model whose coefficients are curves in the term `along`.

    `params` has each coefficient's average over the rows, and `curve(term)` its course. The
    intercept always varies; its curve is named after `along`.

    Args:
        along: A column, or a transform of one.
        varying: The terms whose coefficients vary; a category's name stands for all its levels.
            The default is all of them.
        family, df, knots, checks: As for `partially_linear`.

    >>> from halfseen import load
    >>> fit = varying_coefficient("log(ozone) ~ wind", load("airquality"), along="temp")
    >>> fit.curve("wind", at=[65, 90])["estimate"].round(2).tolist()
    [0.02, -0.06]
    """
    design, found = smooth_design(formula, data, family, "along", along)
    return SmoothFit(warned(fit_along(formula, design, found, varying, family, df, checks, knots)))


def fit_along(
    formula: str,
    design: Design,
    found: list[int],
    varying: Any,
    family: str,
    df: Sizes,
    checks: bool,
    knots: int = 20,
) -> SmoothFitted:
    if len(found) != 1:
        raise DataError('along= takes one term, as along="age".')
    terms = design.encoder.terms
    others = {terms[j]: j for j in range(1, len(terms)) if j not in found}
    by = set(others.values()) if varying is None else set()
    for name in [] if varying is None else as_names("varying", varying):
        levels = {
            j for term, j in others.items() if term.startswith(f"{name}[") and "]:" not in term
        }
        if not levels:
            require_choice("varying: the term", name, list(others))
        by |= levels or {others[name]}
    expansion = expand(design.x, terms, found, sorted(by), knots)
    return _fitted(
        "Varying-coefficient model", "spline", formula, design, expansion, family, df, checks
    )


@one_thread()
def _fitted(
    title: str,
    method: str,
    formula: str,
    design: Design,
    expansion: Expansion,
    name: str,
    df: Sizes,
    checks: bool,
) -> SmoothFitted:
    family, robinson = RESPONSES[name], method == "robinson"
    whole = fit_curves(design, design.x, expansion, family, df, robinson)
    notes = [*design.sample.notes, *whole.notes]
    if df is None and not robinson:
        notes += leak_note(design, expansion, family, whole)
    if varying := [smooth.name for smooth in expansion.smooths if smooth.by is not None]:
        notes.append(f"For {listing(varying)}, the table has the average over the rows.")
    description = Description(
        title=title,
        label=method,
        formula=formula,
        counts=design.sample.counts,
        standard_errors="least squares on the residuals"
        if robinson
        else "penalised information, with the smoothness taken as known",
        errors=errors_in_words(family, whole.scale),
        alarms=tuple(alarms_of(whole.converged, "Set df=, or use fewer terms.")),
        notes=tuple(notes),
    )
    linear: Solution = whole.mapped(expansion.to_terms())
    terms = tuple(expansion.terms[j] for j in expansion.linear)
    if CHECKS.checked(checks) and whole.converged:
        description = with_checks(
            description, curve_checks(design, expansion, family, whole, linear)
        )
    rule = smoothness_in_words(design, family, df)
    return SmoothFitted(method, terms, linear, description, design, family, expansion, whole, rule)
