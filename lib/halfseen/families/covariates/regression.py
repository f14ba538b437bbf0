"""The covariates family: its function, its way from a design to a fit, and its record."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from halfseen.base.errors import listing
from halfseen.engines.hidden.joint import alarms_of
from halfseen.engines.hidden.marginal import require_detected
from halfseen.families.covariates.fit import CovariateFit, CovariateFitted
from halfseen.families.covariates.methods import METHODS, CovariatePlan
from halfseen.families.covariates.normality import p_value_bounds, shapes
from halfseen.families.covariates.thesis import COMPARISON
from halfseen.families.covariates.trials import like
from halfseen.fitting.family import Family
from halfseen.formula.design import model_table
from halfseen.formula.hidden_design import PartialDesign, partial_design, read_outcome
from halfseen.numerics.arrays import Mask, Matrix
from halfseen.numerics.bootstrap import Seed
from halfseen.numerics.iteration import Solution
from halfseen.numerics.partial import FRACTIONS, Partial
from halfseen.numerics.responses import RESPONSES, Response
from halfseen.results.fit import Description

# A departure from normality is worth a note if it is both clear and this large.
_CLEAR, _SKEWED, _HEAVY = 0.01, 0.3, 1.0
_DISPERSED = 1.5
_UNCONVERGED = "Newton's method did not converge, so the estimate is not final. Use fewer terms."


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


def solve(design: PartialDesign, plan: CovariatePlan) -> CovariateFitted:
    data, family = design.data, plan.family
    solution, joint, *_ = plan.run(data)
    plain = () if solution.converged else (_UNCONVERGED,)
    kept = data[plan.method.keeps(data)]
    found = (
        shapes(joint)
        if joint is not None and data.continuous and solution.converged
        else np.empty((0, 2))
    )
    cautions = (*_outcome_notes(data, solution, family), *_normality_notes(data, found))
    standard_errors = "observed information, by Louis's identity over all parameters"
    if joint is None:
        standard_errors = "least squares" if family.dispersed else "observed information"
        standard_errors += "" if kept.complete.all() else ", as if the filled values were measured"
    spread = f", standard deviation {solution.scale:.4g}" if family.dispersed else ""
    description = Description(
        title=f"{family.title} regression by {plan.method.title}",
        label=plan.label,
        formula=design.formula.text,
        counts={
            "exact": int(kept.complete.sum()),
            "with a censored covariate": int((~kept.complete & ~kept.blank).sum()),
            "with a blank covariate": int(kept.blank.sum()),
            "missing": int((~design.used).sum()),
            "dropped": len(data) - len(kept),
        },
        standard_errors=standard_errors,
        errors=f"{family.name}{spread}",
        alarms=plain if joint is None else alarms_of(joint, plan.stop),
        notes=(*_method_notes(plan, data, kept), *design.notes, *cautions),
        cautions=cautions,
        bias=None if kept.complete.all() else plan.method.bias,
    )
    return CovariateFitted(plan.name, data.terms, solution, description, design, plan, joint, found)


def _method_notes(plan: CovariatePlan, data: Partial, kept: Partial) -> Iterator[str]:
    if data.complete.all():
        yield "No covariate is hidden, so this is an ordinary generalised linear model."
    if plan.method.bias and not kept.complete.all():
        yield plan.method.bias
    if len(kept) < len(data):
        what = "blank or censored" if plan.method.fill is None else "blank"
        yield (
            f"Rows with a {what} covariate were dropped. That biases the fit if being blank "
            "depends on the outcome."
        )
    for x in kept.continuous if plan.name in FRACTIONS else ():
        values = x.substitutes[FRACTIONS[plan.name]]
        if ((values > x.bounds.upper) | (values < x.bounds.lower)).any():
            yield (
                f"{x.name} has a negative limit, so the substitute is on the wrong side of it. If "
                "the column holds logarithms, give the raw values and put log() in the formula."
            )


def _outcome_notes(data: Partial, solution: Solution, family: Response) -> Iterator[str]:
    if family.dispersed and np.isin(data.y, (0, 1)).all():
        yield "The outcome is 0 or 1, but the model is linear. family='binomial' gives odds ratios."
    if family.name != "poisson":
        return
    complete = data[data.complete]
    df = len(complete) - len(data.terms)
    mean = family.mean(METHODS["complete-case"].design(complete, complete, None) @ solution.beta)
    pearson = float(((complete.y - mean) ** 2 / np.maximum(mean, 1e-300)).sum())
    if df > 0 and pearson > _DISPERSED * df and special.chdtrc(df, pearson) < _CLEAR:
        yield (
            f"The complete rows' counts vary {pearson / df:.3g} times as much as a Poisson law "
            "allows, so the standard errors are too small and the estimates may be biased. A "
            "gaussian model of the counts' logarithm or root has a spread of its own."
        )


def _normality_notes(data: Partial, found: Matrix) -> Iterator[str]:
    bounds = p_value_bounds(found, len(data))
    doubted = [
        f"{x.name} (skewness {skewness:.2f}, excess kurtosis {kurtosis:.2f}, "
        f"{1 - np.mean(x.bounds.exact):.0%} hidden)"
        for x, (skewness, kurtosis), p in zip(data.continuous, found, bounds, strict=False)
        if p < _CLEAR and (abs(skewness) > _SKEWED or abs(kurtosis) > _HEAVY)
    ]
    if doubted:
        yield (
            f"The normal law does not fit {listing(doubted)}. That matters in proportion to what "
            "is hidden. Try another transform, or compare with method='complete-case'."
        )


def build_partial(
    formula: str, data: Any, options: Mapping[str, Any], within: Mask | None
) -> PartialDesign:
    """`within` keeps one group of rows, as if the others were not there."""
    parsed, table = model_table(formula, data, within)
    y = read_outcome(parsed.outcome, table, RESPONSES[options["family"]])
    return partial_design(parsed, table, y.lower, ~y.missing)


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
