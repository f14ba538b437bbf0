"""Which checks of one model run, and which of their warnings come first."""

from contextlib import suppress
from functools import partial

import numpy as np

from halfseen.base.errors import DataError, EstimationError
from halfseen.families.joint import covariate_checks, outcome_checks
from halfseen.families.joint.inspected import Inspected
from halfseen.fitting.stray_rows import stray_rows
from halfseen.fitting.verdicts import BINARY, NAMES, is_binary
from halfseen.results.checks import Check


def checks_of(fit: Inspected) -> list[Check]:
    y = fit.data.y
    if fit.plan.family.dispersed and is_binary(y.lower[~y.missing]):
        return [Check(NAMES["law"], BINARY, holds=False, matters=bool(fit.data.variables))]
    if fit.knows_its_terms:  # the complete rows would answer another question
        with suppress(DataError, EstimationError):
            return outcome_checks.of_outcome(fit) + outcome_checks.of_counts(fit)
        return []
    if stray := _stray_rows(fit):
        return stray
    if (of_counts := outcome_checks.of_counts(fit)) and of_counts[0].matters and fit.data.variables:
        return [*of_counts, Check("the model", "That would decide every other test.")]
    found = list(covariate_checks.of_covariates(fit))
    of_covariates = [check for check, _ in found]
    warns = not any(check.matters for check in of_covariates)
    of_covariates += [check._replace(warns=warns) for check in fit.complete.agreement()]
    if any(check.matters and spoils for check, spoils in found):
        why = "Its hidden covariates would be filled from a model that fails."
        return [*of_covariates, Check("model of the outcome", why)]
    of_outcome = of_counts
    with suppress(DataError, EstimationError):  # the rows that it reads are collinear
        of_outcome = outcome_checks.of_outcome(fit) + of_outcome
    if not any(c.matters and c.assumption != NAMES["law"] for c in of_outcome):
        return of_covariates + of_outcome
    # A wrong model of the outcome makes that of the covariates look wrong too.
    then = "Mend the model of the outcome first."
    return of_outcome + [
        c._replace(warns=False, way_out=then) if c.holds is False else c for c in of_covariates
    ]


def _stray_rows(fit: Inspected) -> list[Check] | None:
    data = fit.data
    assert data.mean is not None
    if not data.variables:
        return None
    exact = {x.name: x.bounds.exact for x in data.numbers} | {z.name: z.seen for z in data.labels}
    measured = dict(zip(data.mean.names, fit.filled.matrix(data.mean).T, strict=True))
    for values, reads in zip(measured.values(), data.mean.reads, strict=True):
        for name in reads:
            values[~exact[name]] = np.nan
    if fit.plan.family.dispersed:
        measured[fit.design.formula.outcome.text] = np.where(data.y.exact, data.y.lower, np.nan)
    return stray_rows(
        measured,
        ~data.complete | data.y.missing,
        partial(fit.name_rows, data),
        fit.yardstick,
        lambda rows: fit.plan.run(data.alone(rows), np.random.default_rng(0)).solution,
    )
