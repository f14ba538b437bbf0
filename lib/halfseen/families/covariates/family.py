"""The front door of the covariates family, and its record."""

from typing import Any

from halfseen.engines.hidden.marginal import require_detected
from halfseen.families.covariates.fit import CovariateFit
from halfseen.families.covariates.plan import CovariatePlan
from halfseen.families.covariates.regression import build_partial, solve
from halfseen.families.covariates.thesis import COMPARISON
from halfseen.families.covariates.trials import like
from halfseen.fitting.family import Family
from halfseen.numerics.bootstrap import Seed


def covariate_regression(
    formula: str,
    data: Any,
    method: str = "mcem",
    *,
    family: str = "gaussian",
    sampler: str = "importance",
    seed: Seed = 0,
    tolerance: float | None = None,
    max_iter: int | None = None,
) -> CovariateFit:
    """Fit a generalised linear model whose covariates are censored or missing in some rows.

    Args:
        formula: `outcome ~ terms`. A hidden covariate is a censored column, a column with blanks,
            or is built with `Below`, `Limits` or `Between`. It may pass through `log` and the like,
            and may stand in one term, which is not an interaction.
        data: A DataFrame. Rows that lack the outcome are left out and counted.
        method: `"mcem"` is maximum likelihood. For comparison there are `"complete-case"`,
            `"limit"`, `"half-limit"`, `"limit-over-root-2"`, `"richardson-ciampi"`,
            `"schisterman"` and `"fill-in"`, all of which drop rows with a blank covariate.
        family: `"gaussian"`, `"binomial"` (0 or 1, logit link) or `"poisson"` (log link).
        sampler: For `mcem`: `"importance"`, or the thesis's slower `"arms"`.
        seed: Fixes the draws of `mcem` and `fill-in`.
        tolerance: `mcem` stops when each coefficient's Monte Carlo error is at most this many
            standard errors. The default is 0.01, or 0.025 for `"arms"`.
        max_iter: `mcem` gives up, with `ConvergenceWarning`, after this many steps.

    Raises:
        DataError: The data, the formula or an option is at fault.
        EstimationError: The model has no finite estimate.

    >>> from halfseen import load
    >>> model = "high_pressure ~ age + sex + income + log(cadmium) + log(mercury)"
    >>> fit = covariate_regression(model, load("nhanes_metals"), family="binomial")
    >>> fit.ratios().loc["log(cadmium)"].round(2).to_dict()
    {'ratio': 1.08, 'lower': 1.0, 'upper': 1.17}
    """
    return FAMILY.fit(**locals())


FAMILY = Family(
    "covariates",
    covariate_regression,
    CovariatePlan,
    design=build_partial,
    solve=solve,
    result=CovariateFit,
    trial=like,
    example_data="nhanes_metals",
    example={
        "formula": "high_pressure ~ age + sex + income + log(cadmium) + log(mercury)",
        "family": "binomial",
    },
    comparison=COMPARISON,
    check=lambda design, plan: [*map(require_detected, design.data.continuous)],
)
