"""The censored family: its function, its way from a design to a fit, and its record."""

from dataclasses import replace
from typing import Any

import numpy as np

from halfseen.engines.intervals.distributions import Discrete, Parametric, residual_distribution
from halfseen.engines.windows.losses import LOSSES
from halfseen.families.censored.methods import CensoredPlan, outcome_for
from halfseen.families.censored.thesis import COMPARISON
from halfseen.families.censored.trials import like
from halfseen.fitting.censored_fit import CensoredFit, CensoredFitted
from halfseen.fitting.family import Family
from halfseen.fitting.line import LinePlan, checked_basis, describe_errors, solve_line
from halfseen.fitting.line_checks import censored_ways
from halfseen.formula.design import Design
from halfseen.formula.structure import real_design
from halfseen.numerics.bootstrap import DEFAULT_RESAMPLES, Seed


def censored_regression(
    formula: str,
    data: Any,
    method: str = "ml",
    *,
    errors: str = "normal",
    tail: str = "efron",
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
) -> CensoredFit:
    """Fit a linear model to an outcome of which some values are known only to an interval.

    Args:
        formula: `outcome ~ terms`. The outcome is a censored column, or is built with `Surv`,
            `Limits`, `Below` or `Between`, and may pass through `log` and the like. The term
            `(1 | site)` gives each site a normal random intercept.
        data: A DataFrame. Rows that lack the outcome or a covariate are left out and counted.
        method: `"ml"`, `"em"`, `"buckley-james"`, `"chatterjee-mcleish"` or `"ols"`; or, where
            every row's limit is known, `"scls"`, `"clad"`, `"wme"` or `"rc"`.
        errors: The error law of `ml`: `"normal"`, `"logistic"` or `"extreme-value"`.
        tail: What `buckley-james` does with a censored largest residual: `"efron"` counts it as
            an event, and `"renormalise"` rescales the other weights.
        window: For `wme` and `rc`: how far residuals count in full. `rc` takes a pair, toward the
            limit and away from it. The default is the scale of `ml`, and twice that away.
        spread: The right side of a formula for the logarithm of the scale, such as `"zone"`.
        cluster: The column whose levels are rows that belong together, such as a site's samples.
        strata: The column of a survey's strata.
        weights: The column of sampling weights. Their unit does not matter.
        counts: The column that says how many identical rows each row stands for.
        standard_errors: `"sandwich"` gives the linearised errors of R's survey package. Under
            `cluster=` or `weights=`, the default corrects those for a few heavy clusters.
        checks: Whether to test the fit's assumptions, and give `AssumptionWarning` for one that
            fails by enough to matter. `fit.checks` has the results.
        bootstrap: The number of resamples behind the standard errors of all but `ml`, `em` and
            `ols`; 0 skips them.
        seed: Fixes the resamples.
        tolerance: Stop when a step moves the fitted values by less than this many error scales.
        max_iter: Give up, with `ConvergenceWarning`, after this many steps.

    Raises:
        DataError: The data, the formula or an option is at fault.
        EstimationError: The model has no finite estimate.

    >>> from halfseen import load
    >>> fit = censored_regression("log(zinc) ~ zone", load("valley_metals"), spread="zone")
    >>> fit.params.round(3).to_dict()
    {'Intercept': 2.475, 'zone[T.basin trough]': 0.247}
    """
    return FAMILY.fit(**locals())


def solve(design: Design, plan: LinePlan) -> CensoredFitted:
    y, windowed = outcome_for(design, plan), plan.name in LOSSES
    advice = f"Merge levels that have few {'rows in the window' if windowed else 'uncensored rows'}"
    found = solve_line(
        "Censored regression", design, y, plan, not y.exact.all(), advice, censored_ways(design)
    )

    errors: Parametric | Discrete
    if (scale := found.solution.scale) == 0:
        errors = Discrete(np.zeros(1), np.ones(1))
    elif plan.method.standard_errors:
        errors = Parametric(plan.options["errors"], scale)
    else:
        again = design.layout.spelled_out(len(y))[0]
        errors = residual_distribution(y[again], found.line[again], plan.options["tail"])
        # A window's line does not claim to be the mean, so its errors keep their offset.
        errors = errors if windowed else errors.centred()
        scale = errors.deviation
    notes = (*found.description.notes, *([] if windowed else _tail_note(errors)))
    about = replace(found.description, errors=describe_errors(found, errors), notes=notes)
    found = replace(found, solution=replace(found.solution, scale=scale), description=about)
    return CensoredFitted(**vars(found), errors=errors)


def _tail_note(distribution: Parametric | Discrete) -> list[str]:
    if isinstance(distribution, Parametric) or sum(distribution.unplaced) < 0.005:
        return []
    return [
        f"{sum(distribution.unplaced):.0%} of the errors' distribution lies past the last "
        "uncensored residual, where its shape is unknown. The intercept, the standard deviation "
        "and predictions depend on that part more than the slopes do."
    ]


FAMILY = Family(
    "censored",
    censored_regression,
    CensoredPlan,
    design=real_design,
    solve=solve,
    result=CensoredFit,
    trial=like,
    example_data="stanford_heart",
    example={"formula": "log10(Surv(days, died)) ~ age + mismatch"},
    comparison=COMPARISON,
    check=lambda design, plan: checked_basis(design, plan, outcome_for(design, plan)),
)
