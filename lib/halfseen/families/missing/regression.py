"""The missing family: its function, its way from a design to a fit, and its record."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from halfseen.base.errors import listing
from halfseen.families.missing.design import MissingDesign, Table, design_for, read_model
from halfseen.families.missing.fit import MissingFit, MissingFitted
from halfseen.families.missing.methods import DEFAULT_IMPUTATIONS, MissingPlan
from halfseen.families.missing.sample import Estimate
from halfseen.families.missing.thesis import COMPARISON
from halfseen.families.missing.trials import like
from halfseen.fitting.family import Family
from halfseen.fitting.hidden_checks import Filled, HiddenChecks, rows_to_check
from halfseen.fitting.verdicts import with_checks
from halfseen.numerics.arrays import Mask, by_content
from halfseen.numerics.bootstrap import DEFAULT_RESAMPLES, Seed
from halfseen.numerics.iteration import Solution
from halfseen.numerics.responses import RESPONSES
from halfseen.results.checks import Check
from halfseen.results.fit import Description

_FEW = 50  # complete rows, beyond one for each term


def missing_regression(
    formula: str,
    data: Any,
    method: str = "ml",
    *,
    imputations: int = DEFAULT_IMPUTATIONS,
    checks: bool = True,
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
        checks: Whether to test the fit's assumptions, and give `AssumptionWarning` for one that
            fails by enough to matter. `fit.checks` has the results.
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


def solve(table: Table, plan: MissingPlan) -> MissingFitted:
    design = design_for(table, plan.name)
    found = plan.run(design.sample).detail

    used, (outcome, predictors, _) = design.partial.used, table.shown
    kinds = {
        "exact": used & outcome & predictors,
        "without the outcome": used & ~outcome & predictors,
        "without a predictor": used & outcome & ~predictors,
        "without both": used & ~outcome & ~predictors,
        "missing": ~used & ~outcome,
        "dropped": ~used & outcome,
    }
    description = Description(
        title=f"Linear regression by {plan.method.title}",
        label=plan.label,
        formula=table.formula.text,
        counts={kind: int(rows.sum()) for kind, rows in kinds.items()},
        standard_errors=found.standard_errors,
        errors=f"standard deviation {found.solution.scale:.4g}",
        alarms=found.alarms,
        notes=(*_method_notes(design, plan), *design.notes),
        bias=plan.method.bias if plan.method.biased_on(design.sample) else None,
    )
    if plan.options["checks"] and found.solution.converged and not description.bias:
        description = with_checks(description, _checks(design, plan, found))
    terms = design.sample.terms
    return MissingFitted(plan.name, terms, found.solution, description, design, plan, found)


def _checks(design: MissingDesign, plan: MissingPlan, found: Estimate) -> list[Check]:
    sample = design.sample
    order = by_content(sample.values.T[np.argsort(sample.names)])
    order = order if plan.method.joint else order[sample.shown.complete[order]]
    rows = order[rows_to_check(len(order))]

    def fill() -> Filled:
        part = sample[rows]
        if plan.method.random:
            values = sample.completed(found.fills[0])[rows]
        elif part.gaps.any():
            imputing = MissingPlan.checked("multiple-imputation", imputations=2)
            values = part.completed(imputing.run(part, np.random.default_rng(0)).detail.fills[0])
        else:
            values = part.values
        return Filled(part.as_partial(), values[:, :-1], values[:, -1], rows)

    def refit(rows: Mask) -> Solution:
        return plan.run(sample[rows]).solution

    family = RESPONSES["gaussian"]
    return HiddenChecks.run(design.partial, family, found.solution, len(order), fill, refit)


def _method_notes(design: MissingDesign, plan: MissingPlan) -> Iterator[str]:
    method, sample, table = plan.method, design.sample, design.table
    if table.shown.complete.all():
        yield "Nothing is missing, so this is ordinary least squares."
    if method.biased_on(sample):
        yield f"{method.bias} Its intervals show its spread, not its bias."
    if (dropped := table.shown.outcome & ~design.partial.used).any():
        blanks = table.cells[list(table.formula.covariates)][dropped].isna().sum()
        where = [f"{name} ({count:,})" for name, count in blanks.items() if count]
        yield (
            f"Rows were dropped for blanks in {listing(where, most=len(where))}. That biases the "
            "fit if being blank depends on the outcome."
        )
    complete = int(sample.shown.complete.sum())
    if method.joint and complete <= len(sample.terms):
        yield (
            f"Only {complete:,} rows are complete, so the estimate rests on rows that show a few "
            "of the variables each, and on the normal model that joins them."
        )
    if plan.name == "ml" and complete < min(len(sample.terms) + _FEW, sample.shown.outcome.sum()):
        yield (
            "With so few complete rows, these large-sample intervals can be too narrow. Those of "
            "method='multiple-imputation' hold their level better."
        )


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
