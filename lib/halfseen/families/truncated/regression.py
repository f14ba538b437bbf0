"""The truncated family: its function, its way from a design to a fit, and its record."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from halfseen.base.errors import EstimationError, listing, quoted
from halfseen.engines.intervals.distributions import Parametric
from halfseen.families.truncated.design import TruncatedDesign, build_truncated
from halfseen.families.truncated.fit import TruncatedFit, TruncatedFitted
from halfseen.families.truncated.methods import TruncatedPlan
from halfseen.families.truncated.ml import NoMaximumError, log_mass
from halfseen.families.truncated.thesis import COMPARISON
from halfseen.families.truncated.trials import like
from halfseen.fitting.designs import RESAMPLED, parts_of
from halfseen.fitting.family import Family
from halfseen.fitting.line import LinePlan, checked_basis, describe_errors, solve_line
from halfseen.fitting.line_checks import Ways, left_side
from halfseen.formula.expression import Expression
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.numerics.bootstrap import DEFAULT_RESAMPLES, Seed
from halfseen.results.checks import Remedy

_IDLE = 6.0  # residual spreads past the last value, where a limit hides nothing
_RARE = 0.1  # a typical chance of being in the sample, under which the fit is mostly a guess


def truncated_regression(
    formula: str,
    data: Any,
    method: str = "ml",
    *,
    lower: Any = None,
    upper: Any = None,
    window: Any = None,
    spread: str | None = None,
    cluster: str | None = None,
    strata: str | None = None,
    weights: str | None = None,
    counts: str | None = None,
    standard_errors: str | None = None,
    checks: bool = True,
    bootstrap: int = DEFAULT_RESAMPLES,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> TruncatedFit:
    """Fit a population's linear model to a sample from which the rows past a limit are absent.

    If those rows are in the table, with their covariates, use `censored_regression` instead.

    Args:
        formula: `outcome ~ terms`.
        data: A DataFrame. Rows that lack the outcome or a covariate are left out and counted.
        method: `"ml"` assumes normal errors, and `"stls"` symmetric ones. `"qme"`, `"lt"` and
            `"cos"` assume only that they have one shape. `"ols"` ignores the truncation.
        lower, upper: The limits, on the scale of the formula's left side. Each is a number, one
            value a row, or a column's name or an expression. Only `ml` and `ols` take both.
        window: For `qme`, `lt` and `cos`: how far residuals count. `lt` takes a pair, toward the
            limit and away from it. The default is the scale of `ml`, and twice that away.
        spread, cluster, strata, weights, counts, standard_errors, checks: As for
            `censored_regression`.
        bootstrap: The number of resamples behind the standard errors of all but `ml` and `ols`;
            0 skips them.
        seed: Fixes the resamples.
        tolerance: Stop when a step moves the fitted values by less than this many error scales.
        max_iter: Give up, with `ConvergenceWarning`, after this many steps.

    Raises:
        DataError: The data, the formula or an option is at fault.
        EstimationError: The model has no finite estimate, or too few rows lie in the window.

    >>> from halfseen import load
    >>> workers = load("mroz").query("hours > 0")
    >>> truncated_regression("hours ~ experience", workers, lower=0).params.round(1).to_dict()
    {'Intercept': 594.6, 'experience': 39.3}
    """
    return FAMILY.fit(**locals())


def solve(truncated: TruncatedDesign, plan: LinePlan) -> TruncatedFitted:
    title, advice = "Truncated regression", "Try another window=, or fewer terms"
    try:
        found = solve_line(
            title, truncated.design, truncated.rows, plan, True, advice, _ways(truncated)
        )
    except NoMaximumError as error:
        logged = _logged(truncated)
        raise EstimationError(f"{error}{f' Or {logged}.' if logged else ''}") from None
    normal = describe_errors(found, Parametric("normal", found.solution.scale))
    notes = _limit_notes(truncated, found.line, found.scales, plan.name)
    about = replace(
        found.description,
        errors=normal if plan.method.standard_errors else "no law assumed",
        notes=(*found.description.notes, *notes),
    )
    return TruncatedFitted(**vars(replace(found, description=about)), truncated=truncated)


def _ways(truncated: TruncatedDesign) -> Ways:
    limits = truncated.limits
    both = np.isfinite(limits.lower).any() and np.isfinite(limits.upper).any()
    resampled = not both and set(parts_of(truncated.design)) <= set(RESAMPLED)
    return Ways("lt" if resampled else None, lambda: _logged(truncated))


def _logged(truncated: TruncatedDesign) -> str:
    """Advice to take logarithms, which the limits must follow: that of 0 is no limit at all."""
    outcome, limits = truncated.design.sample.formula.outcome, truncated.limits
    if truncated.y.min() <= 0 or np.isinf(limits.lower).all():
        return ""
    sides, options = {"lower": limits.lower, "upper": limits.upper}, []
    change: dict[str, Any] = {}
    for (name, ends), given in zip(sides.items(), truncated.for_new_rows, strict=True):
        if (ends <= 0).all():
            options.append("lower=-inf")
            change["lower"] = -math.inf
        elif (ends == ends[0]).all():
            if np.isfinite(ends[0]):
                change[name] = math.log(ends[0])
                options.append(f"{name}={change[name]!r}")
        elif isinstance(given, Expression) and (ends > 0).all():
            change[name] = f"log({given.as_argument})"
            options.append(f"{name}={quoted(change[name])}")
        else:
            options.append(f"the logarithm of each row's {name} limit, or a blank for 0")
    logged = left_side(f"log({outcome.as_argument})")
    advice = f"{logged}, with {listing(options)}"
    return Remedy(advice, **logged.change, **change) if len(change) == len(options) else advice


def _limit_notes(
    truncated: TruncatedDesign, fitted: Vector, scales: Vector, method: str
) -> Iterator[str]:
    y, limits = truncated.y, truncated.limits
    for name, gaps in (("lower", y - limits.lower), ("upper", limits.upper - y)):
        if _IDLE * (y - fitted).std() < gaps.min() < np.inf:
            outcome = truncated.design.sample.formula.outcome.text
            yield (
                f"{name}= lies far from every value, so it changes nothing. Check that it is on "
                f"the scale of {outcome}."
            )
    if method == "ml":
        r = limits - fitted
        chance = np.exp(np.median(log_mass(Bounds(r.lower / scales, r.upper / scales))))
        if chance < _RARE:
            yield (
                f"By this fit, a typical row had a chance of under {_RARE:.0%} to be in the "
                "sample. The line then lies where nothing was seen, and rests on the normal law."
            )


FAMILY = Family(
    "truncated",
    truncated_regression,
    TruncatedPlan,
    design=build_truncated,
    solve=solve,
    result=TruncatedFit,
    trial=like,
    example_data="mroz_workers",
    example={"formula": "hours ~ youngkids + age + education + experience", "lower": 0},
    comparison=COMPARISON,
    check=lambda truncated, plan: checked_basis(truncated.design, plan, truncated.rows),
)
