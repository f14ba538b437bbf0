"""The checks of one model: of each hidden covariate's law, and of the outcome's regression.

The outcome is checked on rows with one draw in place of each hidden covariate. Under a right model
those follow the model, so the checks of a line apply to them.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from halfseen.base.errors import DataError, EstimationError, listing, quoted
from halfseen.engines.assumptions.complete_rows import LEAST_CHANCE, Reference, chances_of_no_blank
from halfseen.engines.assumptions.examine import Finding, examine, telling_share
from halfseen.engines.assumptions.influence import far_out
from halfseen.engines.chain.estimate import completed, predictors_of, solution_of
from halfseen.engines.chain.model import BEND, MEAN, SPREAD, TAILS
from halfseen.engines.chain.sampler import Sampler
from halfseen.engines.chain.search import PILOT_ROWS, Peak, Search, sampled_rows
from halfseen.engines.chain.trials import PAST, SHAPE, Trial, Tried, candidates
from halfseen.engines.intervals.limits import Censoring
from halfseen.engines.intervals.model import Model
from halfseen.families.joint.design import JointDesign
from halfseen.families.joint.methods import JointPlan
from halfseen.families.joint.wording import law_of, term_in_words
from halfseen.fitting.candidates import candidates as terms_to_try
from halfseen.fitting.candidates import main_effects
from halfseen.fitting.complete_cases import CompleteCases, Suspect
from halfseen.fitting.line_checks import add_terms, rescaling
from halfseen.fitting.stray_rows import stray_rows
from halfseen.fitting.verdicts import BINARY, CHECK_ROWS, NAMES, Harm, Judge, Yardstick, dispersion
from halfseen.formula.outcome import log_base
from halfseen.numerics.arrays import Mask, Positions
from halfseen.numerics.iteration import Solution
from halfseen.numerics.laws import LAWS
from halfseen.numerics.linear import orthonormal_basis
from halfseen.numerics.unknowns import Number, Unknowns
from halfseen.results.checks import Check, p_text

_LAW_LEVEL = 0.02  # for all the hidden covariates together
_DISAGREES = 0.1  # a p-value, once another test has found a fault
_MANY_BLANKS = 0.1
_MOSTLY = 0.8  # censored, past which the rest cannot show a law's shape


@dataclass(frozen=True, eq=False)
class JointChecks:
    design: JointDesign
    plan: JointPlan
    peak: Peak
    solution: Solution
    source: Positions  # the place in the design of each row that the method kept

    def run(self) -> list[Check]:
        y = self._data.y
        if self.plan.family.dispersed and np.isin(y.lower[~y.missing], (0, 1)).all():
            return [Check(NAMES["law"], BINARY, holds=False, matters=bool(self._data.variables))]
        if stray := self._stray():
            return stray
        if (of_counts := self._dispersion()) and of_counts[0].matters and self._data.variables:
            return [*of_counts, Check("the model", "That would decide every other test.")]
        found = list(self._of_covariates())
        of_covariates = [check for check, _ in found]
        warns = not any(check.matters for check in of_covariates)
        of_covariates += [check._replace(warns=warns) for check in self._complete.agreement()]
        if any(check.matters and spoils for check, spoils in found):
            why = "Its hidden covariates would be filled from a model that fails."
            return [*of_covariates, Check("model of the outcome", why)]
        of_outcome = of_counts
        with suppress(DataError, EstimationError):  # the rows that it reads are collinear
            of_outcome = self._of_outcome() + of_outcome
        if not any(c.matters and c.assumption != NAMES["law"] for c in of_outcome):
            return of_covariates + of_outcome
        # A wrong model of the outcome makes that of the covariates look wrong too.
        then = "Mend the model of the outcome first."
        return of_outcome + [
            c._replace(warns=False, way_out=then) if c.holds is False else c for c in of_covariates
        ]

    @property
    def _data(self) -> Unknowns:
        return self.peak.data

    @cached_property
    def _yardstick(self) -> Yardstick:
        known = self._data[~self._data.y.missing]
        rows, share = known.layout.size(len(known)), telling_share(known.y, known.layout.counts)
        return Yardstick.of(known.terms, self.solution, rows, share)

    @cached_property
    def _filled(self) -> Unknowns:
        return completed(self.peak)

    def _name_rows(self, data: Unknowns, rows: Mask) -> str:
        return self.design.data.name_rows(self.source[data.source[rows]])

    def _stray(self) -> list[Check] | None:
        data = self._data
        if not data.variables or len(data) > 2 * PILOT_ROWS:
            return None
        assert data.mean is not None
        exact = {
            x.name: x.bounds.exact if isinstance(x, Number) else x.seen for x in data.variables
        }
        columns = zip(
            data.mean.names, data.mean.reads, self._filled.matrix(data.mean).T, strict=True
        )
        measured = {
            name: np.where(
                np.all([np.ones(len(data), bool), *(exact[n] for n in reads)], axis=0),
                values,
                np.nan,
            )
            for name, reads, values in columns
        }
        if self.plan.family.dispersed:
            measured[self.design.formula.outcome.text] = np.where(
                data.y.exact, data.y.lower, np.nan
            )
        return stray_rows(
            measured,
            ~data.complete | data.y.missing,
            lambda rows: self._name_rows(data, rows),
            self._yardstick,
            lambda rows: self.plan.run(data.alone(rows), np.random.default_rng(0)).solution,
        )

    @cached_property
    def _complete(self) -> CompleteCases:
        data = self._data
        has = bool(data.censored.any()), bool(data.blank.any())
        return CompleteCases(self._reference, self._yardstick, int(data.complete.sum()), *has)

    def _reference(self) -> Reference | None:
        """The complete rows, weighted to stand for the others if blanks go with the outcome."""
        data = self._data[~self._data.y.missing]
        if data.complete.sum() < len(data.terms) + 3:
            return None
        chances, rows = (
            chances_of_no_blank(data.blank, data.given, data.y.face),
            data.alone(data.complete).plain(),
        )
        if chances is not None:
            weights = 1 / np.maximum(chances[data.complete], LEAST_CHANCE)
            weights *= 1.0 if rows.layout.weights is None else rows.layout.weights
            rows = replace(rows, layout=replace(rows.layout, weights=weights / weights.mean()))
        found = solution_of(
            Search(self.plan.settings, np.random.default_rng(0)).fit(rows, self.plan.stop)
        )
        if not found.converged or found.covariance is None:
            return None
        least = 1.0 if chances is None else float(np.quantile(chances, 0.01))
        return Reference(found.beta, found.covariance, chances is not None, least)

    def _of_covariates(self) -> Iterator[tuple[Check, bool]]:
        """Each with whether the covariate's own values show a fault that spoils its many blanks."""
        if not self._data.numbers:
            return
        chain, sampler = self.peak.chain, self.peak.sampler
        if len(rows := sampled_rows(self._data, chain, PILOT_ROWS)) < len(self._data):
            with np.errstate(all="ignore"):
                sampler = Sampler(
                    chain, chain.rows(self._data.alone(rows)), np.random.default_rng(0), 16
                )
        trials = []
        if self.plan.settings.by_formula:
            trials = [t for t in candidates(chain, sampler.table.data) if t.kind != "product"]
            trials += [own for name in chain.scales if (own := Trial(name, BEND)) not in trials]
        tried = Tried.of(sampler, self.peak.theta, trials)
        for x in self._data.numbers:
            found = {t: tried.p_value(t) for t in tried.places if t.variable == x.name}
            check = self._of_number(x, found)
            is_its_own = check.holds is False and min(found, key=found.__getitem__).role != PAST
            yield check, bool(is_its_own and x.bounds.missing.mean() > _MANY_BLANKS)

    def _of_number(self, x: Number, p_values: dict[Trial, float]) -> Check:
        name, law, hidden = (
            f"model of {x.name}",
            law_of(self.peak, x.name),
            1 - x.bounds.exact.mean(),
        )
        worst = min(p_values, key=p_values.__getitem__)
        p_value = min(p_values[worst] * len(p_values), 1.0)
        opening = f"{x.name} is hidden in {hidden:.0%} of the rows, and is taken as {law}"
        assert self._data.mean is not None
        reads = [self._data.mean.reads[j] for j in self._data.mean.order]
        suspect = Suspect([j for j, own in enumerate(reads) if x.name in own], 1 - hidden)
        if p_value < _LAW_LEVEL / len(self._data.numbers):
            matters, move, way_out = self._complete.harm(suspect)
            reference = self._complete.reference
            has_tails = TAILS in self.peak.chain.laws[x.name].free
            if has_tails and worst.role == SHAPE and reference and not self._disagrees(reference):
                matters, move = (
                    False,
                    "The law has taken up most of that, and the complete rows agree.",
                )
            if worst.role == PAST:
                way_out += f" The formula may be at fault too, if the effect of {x.name} bends."
            if self.plan.settings.by_formula:
                way_out = "Use covariate_law='auto', which chooses its transform and its spread."
            evidence = f"{opening}, but {_fault(worst)} ({p_text(p_value)}). {move}"
            return Check(name, evidence, p_value, False, matters, way_out)
        if (past := x.bounds.below | x.bounds.above).sum() > _MOSTLY * (~x.bounds.missing).sum():
            evidence = (
                f"{opening}. With {past.mean():.0%} past a limit, the rest can hardly show whether "
                "that is right, and the estimate leans on it."
            )
            way_out = "Report method='complete-case' too, which assumes no law for it."
            return Check(name, evidence, p_value, None, True, way_out)
        return Check(name, f"No clear departure from its law ({p_text(p_value)}).", p_value, True)

    def _disagrees(self, reference: Reference) -> bool:
        return self._complete.hausman(reference) < _DISAGREES

    def _of_outcome(self) -> list[Check]:
        data, family = self._filled.alone(self._fair_rows()), self.plan.family
        kinds = ("spread", "law", "shape", "rows") if family.dispersed else ("shape", "rows")
        return self._of_rows(data, kinds)

    def _fair_rows(self) -> Mask:
        """Those with no covariate past a limit, if they are enough, since no law fills those.

        A blank's draw must pass a limit too, or only blank rows would show the values beyond one.
        """
        data, rng = self._data, np.random.default_rng(1)
        rows = known = ~data.y.missing
        for x, drawn in zip(data.numbers, self._filled.numbers, strict=True):
            seen = x.bounds
            if seen.missing.any() and x.censored.any():
                limits = Censoring.despite_blanks(seen, np.zeros(len(data), np.intp))
                seen = limits.apply(drawn.bounds.lower, rng)
            past = np.where(
                x.bounds.missing, seen.below | seen.above, x.bounds.below | x.bounds.above
            )
            rows = rows & ~past
        return rows if rows.sum() >= max(known.sum() / 4, 5 * len(data.terms)) else known

    def _of_rows(self, data: Unknowns, kinds: Sequence[str]) -> list[Check]:
        assert data.mean is not None
        columns, family, layout = data.mean, self.plan.family, data.layout
        x, outcome = data.matrix(columns), self.design.formula.outcome
        # An offset gets a coefficient here, which the tests do not mind.
        own = [*columns.order, *(j for j in columns.offsets.nonzero()[0] if np.ptp(x[:, j]) > 0)]
        basis = orthonormal_basis(x[:, own], [columns.names[j] for j in own])
        if data.spread is not None:
            spread = orthonormal_basis(data.matrix(data.spread), data.spread.names).x
            layout = replace(layout, spread=spread * np.sign(spread[0, 0]))
        names = self.design.encoder.terms
        effects = {
            name: [columns.names.index(names[j]) for j in places]
            for name, places in main_effects(self.design.encoder, self.design.table.columns).items()
            if not name.startswith("offset(")
        }
        base = log_base(outcome)
        examined = examine(
            Model(basis.x, data.y, LAWS[self.plan.errors], layout),
            None,
            kinds,
            lambda rows: terms_to_try(x[rows], effects),
            apart=far_out(x, data.y),
            response=None if family.dispersed else family,
            log_rate=None if base is None else math.log(base),
            strictness=0.6 if data.variables else 1.0,
        )
        judge = Judge(
            self._yardstick,
            basis.to_terms[: len(columns.order)],
            outcome.text,
            self.plan.errors,
            lambda rows: self._name_rows(data, rows),
            self._way_out,
            trusts_spread=not layout.is_survey,
            hides=not data.y.exact.all()
            or layout.window is not None
            or self.plan.errors != "normal",
            harm=self._harm_of_filling,
            hidden="hidden covariates",
            filled=bool(data.variables),
        )
        return judge.checks(examined, len(data), rescaling(examined.rescale, outcome))

    def _harm_of_filling(self) -> Harm | None:
        """Hidden values are filled by the outcome's law and spread, so a fault there can bias."""
        if not self._data.variables or self._complete.reference is None:
            return None
        reference = self._complete.reference
        if not (reference.weighted or self._disagrees(reference)):
            return None
        return self._complete.harm()._replace(way_out="")

    def _way_out(self, kind: str, found: Finding) -> str:
        if kind == "spread":
            terms = " + ".join([*filter(None, [self.design.structure.spread]), *found.terms])
            return f"Use spread={quoted(terms)}."
        if kind == "law" and found.law:
            return f"Use errors={found.law!r}, which fits them."
        if kind == "law":
            return "Try a transform of the outcome."
        return CHECK_ROWS if kind == "rows" else add_terms(self.design.formula.text, found)

    def _dispersion(self) -> list[Check]:
        """Of the complete rows, since a hidden covariate is drawn to fit its count."""
        data = self._data
        if self.plan.family.name != "poisson" or (data.layout.is_survey and not data.variables):
            return []
        rows = data[data.y.exact & data.complete]
        if len(rows) <= 2 * len(data.terms):
            return []
        rows = rows[rows.layout.spelled_out(len(rows))[0]]
        mean = self.plan.family.mean(predictors_of(self.peak, rows)[0])
        way_out, counts = "Use standard_errors='sandwich', which allows for that.", "The counts"
        if data.variables:
            counts, way_out = (
                "The complete rows' counts",
                (
                    "Hidden covariates are filled by the Poisson law, so the estimates are biased "
                    "too. Use method='complete-case' with standard_errors='sandwich'."
                ),
            )
        found = dispersion(rows.y.lower, mean, len(rows) - len(rows.terms), counts, way_out)
        if data.layout.is_survey:  # whose standard errors are right already
            found = found._replace(evidence=f"{found.evidence.partition(', so')[0].rstrip('.')}.")
        return [found]


def _fault(trial: Trial) -> str:
    return {
        SHAPE: "its values are skewed or have other tails than that law has",
        PAST: "the outcome in its censored rows is not what that law implies",
        BEND: "another transform fits it better",
        SPREAD: f"its spread changes with {listing(trial.term)}",
        MEAN: f"its mean needs {term_in_words(trial.term) if trial.term else ''}",
    }[trial.role]
