"""The missing-observations family in `rank_methods`: samples with blanks like a user's."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from halfseen.base.errors import DataError, EstimationError
from halfseen.engines.glm import climb as logistic_fit
from halfseen.engines.hidden.imitation import Imitation
from halfseen.engines.hidden.joint import fit_joint, stop_of
from halfseen.engines.hidden.samplers import DEFAULT_SAMPLER
from halfseen.families.missing.design import design_for
from halfseen.families.missing.fit import MissingFitted
from halfseen.families.missing.methods import METHODS, STOP, MissingPlan
from halfseen.families.missing.ml import climb
from halfseen.families.missing.sample import Incomplete
from halfseen.families.missing.units import standardised
from halfseen.fitting.candidates import main_effects
from halfseen.fitting.departures import FITTED_ROWS, Redrawn, Seen, departures
from halfseen.fitting.family import Trial, by_term, left_out, require_truth
from halfseen.fitting.fewer_rows import fewer_rows, rows_in_words
from halfseen.fitting.plan import Plan
from halfseen.numerics.arrays import Bounds, Mask, Matrix
from halfseen.numerics.draws import Outcomes, draw_errors, reshape_errors
from halfseen.numerics.responses import RESPONSES


def like(fit: MissingFitted, bootstrap: int, most_rows: int | None = None) -> Trial:
    """Samples with the fit's fully observed terms, joint model and rates of blanks."""
    table = fit.design.table
    if table.shown.complete[table.shown.anything].all():
        raise DataError("No row is partly blank, so every method gives the same fit.")
    design = fit.design if fit.plan.method.joint else design_for(table, "ml")
    whole, rng = design.sample, np.random.default_rng(0)
    if not whole.gaps.any():
        raise DataError("The rows that ml keeps have no blanks, so it is least squares on those.")
    sample = _fewer(whole, most_rows)
    truth = MissingPlan.checked("ml").run(sample, rng).solution
    require_truth("ml", truth.converged)

    plans, refused, count = [], [], fit.plan.options["imputations"]
    for plan in MissingPlan.shared_out(list(METHODS), bootstrap=bootstrap, imputations=count):
        try:
            if not plan.method.joint:
                MissingPlan.checked(plan.name, bootstrap=0)(sample, rng)
            plans.append(plan)
        except (DataError, EstimationError):
            refused.append(plan.name)
    notes = [
        f"The samples keep {rows_in_words(len(sample), len(whole))} and their fully observed "
        "terms. The truth is the ml fit. A blank is as likely as in your data, given those terms "
        "and the outcome where it is seen, so values are missing at random. The error law is that "
        "of the outcome, and of each numeric predictor with blanks."
    ]

    def seen() -> Seen:
        part = _fewer(whole, FITTED_ROWS)
        imputing = MissingPlan.checked("multiple-imputation", imputations=2)
        values = part.completed(imputing.run(part, rng).detail.fills[0])[part.shown.outcome]
        effects = main_effects(design.partial.encoder, design.partial.table.columns)
        return Seen(values[:, :-1], Bounds(values[:, -1], values[:, -1]), part.terms, effects)

    departed, likeness = departures(fit.description.checks, fit.plan.options["checks"], seen)
    imitation = _WithCategories(sample) if sample.blank_categories else _Normal(sample)
    simulate = Redrawn(imitation, departed)
    return Trial(
        simulate,
        plans,
        by_term(sample.terms, truth.beta),
        notes + left_out(refused),
        likeness=simulate.with_truth(likeness, sample.terms),
        is_part=len(sample) < len(whole),
        cost=partial(_cost, len(sample), bool(sample.blank_categories)),
    )


def _fewer(sample: Incomplete, most: int | None) -> Incomplete:
    """A column that is seldom blank counts as a rare level, so that it keeps some blanks."""
    x = np.hstack([np.nan_to_num(sample.values[:, :-1]), sample.gaps])
    telling = min(max(4 * float(sample.shown.complete.mean()), 0.1), 1)
    return sample[fewer_rows(x, most, telling)]


def _cost(rows: int, has_categories: bool, plan: Plan[Any]) -> float:
    if not plan.method.joint:
        resamples = plan.options["bootstrap"] * (plan.method.fill is not None)
        return (0.8 + rows / 3000) * (1 + resamples / 8)
    return (10 + rows / 90 if has_categories else 4 + rows / 1000) * (1 + plan.method.random)


class _WithCategories:
    def __init__(self, sample: Incomplete) -> None:
        stop, rng = stop_of(DEFAULT_SAMPLER), np.random.default_rng(0)
        joint = fit_joint(sample.as_partial(), RESPONSES["gaussian"], stop, rng)
        self._imitation, self._outcome = Imitation(joint), sample.names[-1]

    def __call__(
        self, rng: np.random.Generator, errors: str, outcomes: Outcomes | None = None
    ) -> Incomplete:
        return Incomplete.of(self._imitation(rng, errors, outcomes), self._outcome)


class _Normal:
    """The outcome goes blank first, and each predictor's blanks depend on what is left of it."""

    def __init__(self, sample: Incomplete) -> None:
        s = standardised(sample)
        self._sample, self._units, given = sample, s.units, s.units.given
        self._w, equations = s.u[:, :given], climb(s, STOP).at.equations
        factor = np.linalg.inv(equations[:-1, given:-1])
        self._means = -self._w @ (factor @ equations[:-1, :given]).T
        self._spread = np.linalg.norm(factor, axis=1)
        self._correlation_root, self._outcome = factor / self._spread[:, None], equations[-1]
        blanks = list(np.roll(s.gaps[:, given:], 1, axis=1).T)
        self._logits = [
            logistic_fit(
                self._regressors(s.u[:, -1], blanks[:k]), blank * 1.0, RESPONSES["binomial"], 0.01
            ).beta
            if blank.any()
            else None
            for k, blank in enumerate(blanks)
        ]

    def _regressors(self, y: Matrix, earlier: list[Mask]) -> Matrix:
        seen = [np.where(earlier[0], 0.0, y)] if earlier else []
        return np.column_stack([self._w, *seen, *earlier])

    def __call__(
        self, rng: np.random.Generator, errors: str, outcomes: Outcomes | None = None
    ) -> Incomplete:
        # A Gaussian copula gives every predictor the chosen law, whatever its place in the chain.
        normal = rng.standard_normal(self._means.shape) @ self._correlation_root.T
        x = self._means + self._spread * reshape_errors(normal, errors)
        units, values = self._units, self._sample.values.copy()
        if outcomes is None:
            y = draw_errors(rng, errors, len(x)) - np.hstack([self._w, x]) @ self._outcome[:-1]
            y /= self._outcome[-1]
        else:
            values[:, units.modelled[:-1]] = units.centre[:-1] + units.spread[:-1] * x
            y = (outcomes(rng, values[:, :-1].copy(), None) - units.centre[-1]) / units.spread[-1]
        blanks: list[Mask] = []
        for logit in self._logits:
            chance = 0.0 if logit is None else special.expit(self._regressors(y, blanks) @ logit)
            blanks.append(rng.random(len(y)) < chance)
        drawn = units.centre + units.spread * np.column_stack([x, y])
        values[:, units.modelled] = np.where(np.roll(blanks, -1, axis=0).T, np.nan, drawn)
        return Incomplete(values, self._sample.names)
