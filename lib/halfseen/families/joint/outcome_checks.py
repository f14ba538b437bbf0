"""The checks of the outcome's regression.

They read rows with one draw in place of each hidden covariate. Under a right model those follow
the model, so the checks of a line apply to them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from halfseen.engines.assumptions.examine import Finding, examine
from halfseen.engines.assumptions.influence import far_out
from halfseen.engines.chain.estimate import predictors_of
from halfseen.engines.intervals.limits import Censoring
from halfseen.engines.intervals.model import Model
from halfseen.families.joint.inspected import Inspected
from halfseen.fitting.candidates import candidates as terms_to_try
from halfseen.fitting.candidates import main_effects
from halfseen.fitting.complete_cases import complete_rows_alone
from halfseen.fitting.line_checks import add_terms, rescaling
from halfseen.fitting.verdicts import Harm, Judge, dispersion, use_law, use_spread
from halfseen.formula.outcome import log_base
from halfseen.numerics.arrays import Mask
from halfseen.numerics.laws import LAWS
from halfseen.numerics.linear import orthonormal_basis
from halfseen.numerics.unknowns import Unknowns
from halfseen.results.checks import Check, Remedy


def of_outcome(fit: Inspected) -> list[Check]:
    data, family = fit.filled.alone(_fair_rows(fit)), fit.plan.family
    kinds = ("spread", "law", "shape", "rows") if family.dispersed else ("shape", "rows")
    return _of_rows(fit, data, kinds)


def _fair_rows(fit: Inspected) -> Mask:
    """Those with no covariate past a limit, if they are enough, since no law fills those.

    A blank's draw must pass a limit too, or only blank rows would show the values beyond one.
    """
    data, rng = fit.data, np.random.default_rng(1)
    rows = known = ~data.y.missing
    if fit.knows_its_terms:
        return known
    for x, drawn in zip(data.numbers, fit.filled.numbers, strict=True):
        seen = x.bounds
        if seen.missing.any() and x.censored.any():
            limits = Censoring.despite_blanks(seen, np.zeros(len(data), np.intp))
            seen = limits.apply(drawn.bounds.lower, rng)
        past = np.where(x.bounds.missing, seen.below | seen.above, x.bounds.below | x.bounds.above)
        rows = rows & ~past
    return rows if rows.sum() >= max(known.sum() / 4, 5 * len(data.terms)) else known


def _of_rows(fit: Inspected, data: Unknowns, kinds: Sequence[str]) -> list[Check]:
    assert data.mean is not None
    columns, family, layout = data.mean, fit.plan.family, data.layout
    x, outcome = data.matrix(columns), fit.design.formula.outcome
    # An offset gets a coefficient here, which the tests do not mind.
    own = [*columns.order, *(j for j in columns.offsets.nonzero()[0] if np.ptp(x[:, j]) > 0)]
    basis = orthonormal_basis(x[:, own], [columns.names[j] for j in own])
    if data.spread is not None:
        spread = orthonormal_basis(data.matrix(data.spread), data.spread.names).x
        layout = replace(layout, spread=spread * np.sign(spread[0, 0]))
    names = fit.design.encoder.terms
    effects = {
        name: [columns.names.index(names[j]) for j in places]
        for name, places in main_effects(fit.design.encoder, fit.design.table.columns).items()
        if not name.startswith("offset(")
    }
    base = log_base(outcome)
    examined = examine(
        Model(basis.x, data.y, LAWS[fit.plan.errors], layout),
        None,
        kinds,
        lambda rows: terms_to_try(x[rows], effects),
        apart=far_out(x, data.y),
        response=None if family.dispersed else family,
        log_rate=None if base is None else math.log(base),
        strictness=0.6 if data.variables else 1.0,
    )
    judge = Judge(
        fit.yardstick,
        basis.to_terms[: len(columns.order)],
        outcome.text,
        fit.plan.errors,
        lambda rows: fit.name_rows(data, rows),
        partial(_way_out, fit),
        trusts_spread=not layout.is_survey,
        hides=not data.y.exact.all() or layout.window is not None or fit.plan.errors != "normal",
        harm=partial(_harm_of_filling, fit),
        hidden="hidden covariates",
        filled=bool(data.variables),
    )
    return judge.checks(examined, len(data), rescaling(examined.rescale, outcome))


def _harm_of_filling(fit: Inspected) -> Harm | None:
    """Hidden values are filled by the outcome's law and spread, so a fault there can bias."""
    if not fit.data.variables or fit.knows_its_terms or fit.complete.reference is None:
        return None
    reference = fit.complete.reference
    if not (reference.weighted or fit.disagrees(reference)):
        return None
    return fit.complete.harm()._replace(way_out="")


def _way_out(fit: Inspected, kind: str, found: Finding) -> str:
    if kind == "spread":
        return use_spread(fit.design.structure.spread, found)
    if kind == "law" and found.law:
        return use_law(found.law)
    if kind == "law":
        return "Try a transform of the outcome."
    return add_terms(fit.design.formula.text, found)


def of_counts(fit: Inspected) -> list[Check]:
    """Of the complete rows, since a hidden covariate is drawn to fit its count."""
    data = fit.data
    if fit.plan.family.name != "poisson" or (data.layout.is_survey and not data.variables):
        return []
    rows = data[data.y.exact & data.complete]
    if len(rows) <= 2 * len(data.terms):
        return []
    rows = rows[rows.layout.spelled_out(len(rows))[0]]
    mean = fit.plan.family.mean(predictors_of(fit.peak, rows)[0])
    advice, counts = "Use standard_errors='sandwich', which allows for that.", "The counts"
    way_out = Remedy(advice, standard_errors="sandwich")
    if data.variables:
        counts = "The complete rows' counts"
        way_out = complete_rows_alone(
            "Hidden covariates are filled by the Poisson law, so the estimates are biased too. Use "
            "method='complete-case' with standard_errors='sandwich'.",
            standard_errors="sandwich",
        )
    df = len(rows) - len(rows.terms)
    return [dispersion(rows.y.lower, mean, df, counts, way_out, data.layout.is_survey)]
