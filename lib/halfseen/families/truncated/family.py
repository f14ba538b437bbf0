"""The front door of the truncated family, and its record."""

from typing import Any

from halfseen.families.truncated.design import build_truncated
from halfseen.families.truncated.fit import TruncatedFit
from halfseen.families.truncated.methods import TruncatedPlan
from halfseen.families.truncated.regression import solve
from halfseen.families.truncated.thesis import COMPARISON
from halfseen.families.truncated.trials import like
from halfseen.fitting.family import Family
from halfseen.fitting.line import checked_basis
from halfseen.numerics.bootstrap import DEFAULT_RESAMPLES, Seed


def truncated_regression(
    formula: str,
    data: Any,
    method: str = "ml",
    *,
    lower: Any = None,
    upper: Any = None,
    window: Any = None,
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
