"""The covariates family: its function, its way from a design to a fit, and its record."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from halfseen.base.alarms import warn_of_doubts
from halfseen.engines.hidden.joint import alarms_of
from halfseen.engines.hidden.marginal import require_detected
from halfseen.families.covariates.checks import checks_of
from halfseen.families.covariates.fit import CovariateFit, CovariateFitted
from halfseen.families.covariates.methods import CovariatePlan
from halfseen.families.covariates.normality import shapes
from halfseen.families.covariates.thesis import COMPARISON
from halfseen.families.covariates.trials import like
from halfseen.fitting.family import Family
from halfseen.fitting.verdicts import BINARY, is_binary, with_checks
from halfseen.formula.design import model_table
from halfseen.formula.hidden_design import PartialDesign, partial_design, read_outcome
from halfseen.numerics.arrays import Mask
from halfseen.numerics.bootstrap import Seed
from halfseen.numerics.partial import FRACTIONS, Partial
from halfseen.numerics.responses import RESPONSES
from halfseen.results.fit import Description

_UNCONVERGED = "Newton's method did not converge, so the estimate is not final. Use fewer terms."


def covariate_regression(
    formula: str,
    data: Any,
    method: str = "mcem",
    *,
    family: str = "gaussian",
    sampler: str = "importance",
    checks: bool = True,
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
        checks: Whether to test the fit's assumptions, and give `AssumptionWarning` for one that
            fails by enough to matter. `fit.checks` has the results.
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
    cautions = (BINARY,) if family.dispersed and is_binary(data.y) else ()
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
    if plan.options["checks"] and solution.converged and not description.bias and not cautions:
        checks = checks_of(design, family, solution, joint, lambda k: plan.run(data[k]).solution)
        description = with_checks(description, checks)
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


def build_partial(
    formula: str, data: Any, options: Mapping[str, Any], within: Mask | None
) -> PartialDesign:
    """`within` keeps one group of rows, as if the others were not there."""
    parsed, table = model_table(formula, data, within)
    y, notes, *_ = read_outcome(parsed.outcome, table, RESPONSES[options["family"]])
    warn_of_doubts(notes)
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
