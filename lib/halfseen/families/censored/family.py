"""The front door of the censored family, and its record."""

from typing import Any

from halfseen.families.censored.fit import CensoredFit
from halfseen.families.censored.methods import CensoredPlan
from halfseen.families.censored.regression import outcome_for, solve
from halfseen.families.censored.thesis import COMPARISON
from halfseen.families.censored.trials import like
from halfseen.fitting.family import Family
from halfseen.fitting.line import checked_basis
from halfseen.formula.design import build_design
from halfseen.numerics.bootstrap import DEFAULT_RESAMPLES, Seed


def censored_regression(
    formula: str,
    data: Any,
    method: str = "ml",
    *,
    errors: str = "normal",
    tail: str = "efron",
    window: Any = None,
    bootstrap: int = DEFAULT_RESAMPLES,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> CensoredFit:
    """Fit a linear model to an outcome of which some values are known only to an interval.

    Args:
        formula: `outcome ~ terms`. The outcome is a censored column, or is built with `Surv`,
            `Limits`, `Below` or `Between`, and may pass through `log` and the like.
        data: A DataFrame. Rows that lack the outcome or a covariate are left out and counted.
        method: `"ml"`, `"em"`, `"buckley-james"`, `"chatterjee-mcleish"` or `"ols"`; or, where
            every row's limit is known, `"scls"`, `"clad"`, `"wme"` or `"rc"`.
        errors: The error law of `ml`: `"normal"`, `"logistic"` or `"extreme-value"`.
        tail: What `buckley-james` does with a censored largest residual: `"efron"` counts it as
            an event, and `"renormalise"` rescales the other weights.
        window: For `wme` and `rc`: how far residuals count in full. `rc` takes a pair, toward the
            limit and away from it. The default is the scale of `ml`, and twice that away.
        bootstrap: The number of resamples behind the standard errors of all but `ml`, `em` and
            `ols`; 0 skips them.
        seed: Fixes the resamples.
        tolerance: Stop when a step moves the fitted values by less than this many error scales.
        max_iter: Give up, with `ConvergenceWarning`, after this many steps.

    Raises:
        DataError: The data, the formula or an option is at fault.
        EstimationError: The model has no finite estimate.

    >>> from halfseen import load
    >>> fit = censored_regression("log10(Surv(days, died)) ~ age", load("stanford_heart"))
    >>> fit.params.round(3).to_dict()
    {'Intercept': 3.387, 'age': -0.016}
    """
    return FAMILY.fit(**locals())


FAMILY = Family(
    "censored",
    censored_regression,
    CensoredPlan,
    design=lambda formula, data, options, rows: build_design(formula, data, rows),
    solve=solve,
    result=CensoredFit,
    trial=like,
    example_data="stanford_heart",
    example={"formula": "log10(Surv(days, died)) ~ age + mismatch"},
    comparison=COMPARISON,
    check=lambda design, plan: checked_basis(design, plan, outcome_for(design, plan)),
)
