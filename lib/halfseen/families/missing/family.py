"""The front door of the missing family, and its record."""

from typing import Any

from halfseen.families.missing.design import design_for, read_model
from halfseen.families.missing.fit import MissingFit
from halfseen.families.missing.plan import DEFAULT_IMPUTATIONS, MissingPlan
from halfseen.families.missing.regression import solve
from halfseen.families.missing.thesis import COMPARISON
from halfseen.families.missing.trials import like
from halfseen.fitting.family import Family
from halfseen.numerics.bootstrap import DEFAULT_RESAMPLES, Seed


def missing_regression(
    formula: str,
    data: Any,
    method: str = "ml",
    *,
    imputations: int = DEFAULT_IMPUTATIONS,
    bootstrap: int = DEFAULT_RESAMPLES,
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> MissingFit:
    """Fit a linear model to data with blanks in the outcome, in the predictors, or in both.

    Args:
        formula: `outcome ~ terms`. A predictor with blanks may pass through `log` and the like,
            and may stand in one term, which is not an interaction. `complete-case` and `classical`
            take any formula.
        data: A DataFrame. Every row that a method leaves out is counted.
        method: `"ml"` and `"multiple-imputation"` hold if values are missing at random. For
            comparison there are `"complete-case"` and the thesis's `"classical"`, `"zero-order"`,
            `"modified-zero-order"`, `"first-order"`, `"two-stage"` and `"mixed"`.
        imputations: The number of completed samples of `multiple-imputation`.
        bootstrap: The number of resamples, each filled anew, behind the standard errors of the
            thesis's methods; 0 skips them. The other methods draw none.
        seed: Fixes the imputations and the resamples.
        tolerance: EM stops within this many standard errors of the top.
        max_iter: EM gives up, with `ConvergenceWarning`, after this many steps.

    Raises:
        DataError: The data, the formula or an option is at fault.
        EstimationError: The model has no finite estimate.

    >>> from halfseen import load
    >>> fit = missing_regression("ozone ~ solar", load("airquality"))
    >>> fit.nobs, fit.params.round(3).to_dict()
    (151, {'Intercept': 18.961, 'solar': 0.125})
    """
    return FAMILY.fit(**locals())


FAMILY = Family(
    "missing",
    missing_regression,
    MissingPlan,
    design=lambda formula, data, options, rows: read_model(formula, data, rows),
    solve=solve,
    result=MissingFit,
    trial=like,
    example_data="airquality",
    example={"formula": "log(ozone) ~ solar + wind + temp"},
    comparison=COMPARISON,
    check=lambda table, plan: design_for(table, plan.name),
)
