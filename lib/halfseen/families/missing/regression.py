"""From a design and a plan to all that a fit with blanks knows."""

from collections.abc import Iterator
from dataclasses import dataclass

from halfseen.base.errors import listing
from halfseen.families.missing.design import MissingDesign, Table, design_for
from halfseen.families.missing.plan import MissingPlan
from halfseen.families.missing.sample import Estimate
from halfseen.results.fit import Description, Fitted

_FEW = 50  # complete rows, beyond one for each term


@dataclass(frozen=True, eq=False)
class MissingFitted(Fitted):
    design: MissingDesign
    plan: MissingPlan
    estimate: Estimate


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
    terms = design.sample.terms
    return MissingFitted(plan.name, terms, found.solution, description, design, plan, found)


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
