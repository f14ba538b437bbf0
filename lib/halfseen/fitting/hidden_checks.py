"""The checks of a regression whose covariates are censored or blank in some rows.

Each blank is first filled by one draw from the fitted model. Under a right model the filled table
then follows that model, whatever made a value blank, and the checks of a line apply to it.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from halfseen.base.errors import DataError, EstimationError, as_written, listing
from halfseen.engines.assumptions.examine import Examined, Finding, examine
from halfseen.engines.assumptions.influence import far_out
from halfseen.engines.intervals.limits import Censoring
from halfseen.engines.intervals.model import Model
from halfseen.fitting.candidates import candidates, main_effects
from halfseen.fitting.complete_cases import (
    AGREEMENT,
    COMPLETE,
    CompleteCases,
    Suspect,
    partial_reference,
)
from halfseen.fitting.line_checks import add_terms, rescaling
from halfseen.fitting.stray_rows import Refit, stray_rows
from halfseen.fitting.verdicts import (
    NAMES,
    TOO_FEW,
    Harm,
    Judge,
    Yardstick,
    by_a_factor,
    unlike,
    use_spread,
)
from halfseen.formula.hidden_design import PartialDesign
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Positions, Vector
from halfseen.numerics.iteration import Solution
from halfseen.numerics.laws import LAWS
from halfseen.numerics.layout import PLAIN
from halfseen.numerics.linear import orthonormal_basis
from halfseen.numerics.partial import Continuous, Partial
from halfseen.numerics.responses import Response
from halfseen.results.checks import Check, p_text

MOST_ROWS = 5_000  # a larger sample is checked on this many


def rows_to_check(count: int) -> Positions:
    if count <= MOST_ROWS:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, MOST_ROWS, replace=False))


@dataclass(frozen=True, eq=False)
class Filled:
    """The rows that are checked."""

    data: Partial  # as the user has them, with NaN for a blank outcome
    x: Matrix  # with a draw in place of each blank. A censored value is not read.
    y: Vector
    rows: Positions  # among those that were fitted

    @cached_property
    def bounds(self) -> dict[int, Bounds]:
        """By column, with each draw censored as a measured value would have been.

        Otherwise only blank rows would show values past a limit, and the outcome may choose those.
        """
        data, rng, found = self.data, np.random.default_rng(1), {}
        for x in data.continuous:
            own, drawn = x.bounds, self.x[:, x.column]
            seen = Bounds(drawn, drawn)
            if own.missing.any() and x.is_censored:
                given = data.design[:, data.observed_columns]
                patterns = np.unique(given, axis=0, return_inverse=True)[1].ravel()
                seen = Censoring.despite_blanks(own, patterns).apply(drawn, rng)
            found[x.column] = Bounds(
                np.where(own.missing, seen.lower, own.lower),
                np.where(own.missing, seen.upper, own.upper),
            )
        return found


@dataclass(frozen=True, eq=False)
class HiddenChecks:
    design: PartialDesign
    family: Response
    yardstick: Yardstick
    filled: Filled

    @classmethod
    def run(
        cls,
        design: PartialDesign,
        family: Response,
        solution: Solution,
        count: int,
        fill: Callable[[], Filled],
        refit: Refit,
    ) -> list[Check]:
        """`count` rows were fitted."""
        yardstick = Yardstick.of(design.data.terms, solution, count)
        if count == len(data := design.data):
            columns = dict(zip(data.terms, data.as_measured(slice(None)).T, strict=True))
            columns[design.formula.outcome.text] = data.y
            hides = ~data.complete | np.isnan(data.y)
            if stray := stray_rows(columns, hides, design.name_rows, yardstick, refit):
                return stray
        try:
            own = cls(design, family, yardstick, fill())
        except (DataError, EstimationError):
            return [Check("the model", "The data have too few complete rows to test it.")]
        of_covariates, of_outcome = list[Check](), list[Check]()
        with suppress(DataError, EstimationError):  # the rows that it reads are collinear
            of_covariates = own.of_covariates()
        if any(check.matters for check in of_covariates) and own.filled.data.blank.any():
            why = "Its blanks would be filled from a model that fails."
            return [*of_covariates, Check("model of the outcome", why)]
        with suppress(DataError, EstimationError):
            of_outcome = own.of_outcome()
        if not any(c.matters and c.assumption != NAMES["spread"] for c in of_outcome):
            return of_covariates + of_outcome
        # Complete cases share a fault of the outcome, so that comes first.
        then = "Mend the model of the outcome first. {}".format
        return of_outcome + [
            check._replace(
                way_out=then(check.way_out), warns=check.warns and check.assumption != AGREEMENT
            )
            if COMPLETE in check.way_out
            else check
            for check in of_covariates
        ]

    @property
    def _effects(self) -> dict[str, list[int]]:
        return main_effects(self.design.encoder, self.design.table.columns)

    @property
    def _modelled(self) -> list[Continuous]:
        return [x for x in self.filled.data.continuous if not x.bounds.exact.all()]

    def of_outcome(self) -> list[Check]:
        """On the rows with no censored covariate, which are a fair choice among covariates."""
        filled = self.filled
        kept = np.ones(len(filled.y), bool)
        for bounds in filled.bounds.values():
            kept &= bounds.exact
        kinds = ("spread", "law", "shape", "rows") if self.family.dispersed else ("shape", "rows")
        checks = self._of_rows(filled.x[kept], filled.y[kept], filled.rows[kept], kinds)
        if len(filled.y) == self.yardstick.rows:
            return checks
        # One slip can carry a large fit, and is seldom among the rows that are checked.
        data = self.design.data
        (rows,) = (data.complete & ~np.isnan(data.y)).nonzero()
        return checks[:-1] + self._of_rows(data.as_measured(rows), data.y[rows], rows, ("rows",))

    def _of_rows(
        self, terms: Matrix, y: Vector, rows: Positions, kinds: Sequence[str]
    ) -> list[Check]:
        if len(y) <= terms.shape[1]:
            return []
        basis, effects = orthonormal_basis(terms, self.filled.data.terms), self._effects
        outcome, bounds = self.design.formula.outcome, Bounds(y, y)
        examined = examine(
            Model(basis.x, bounds, LAWS["normal"], PLAIN),
            None,
            kinds,
            lambda rows: candidates(terms[rows], effects),
            apart=far_out(terms, bounds),
            response=None if self.family.dispersed else self.family,
            strictness=0.6 if self._modelled else 1.0,
        )

        def named(among: Mask) -> str:
            return self.design.name_rows(np.isin(np.arange(len(self.design.data)), rows[among]))

        judge = Judge(
            self.yardstick,
            basis.to_terms,
            outcome.text,
            "normal",
            named,
            self._way_out,
            hides=False,
            harm=self._harm_of_filling,
            filled=bool(self.filled.data.blank.any()),
        )
        advice = rescaling(examined.rescale, outcome)
        return judge.checks(examined, len(y), advice)

    def _harm_of_filling(self) -> Harm | None:
        """Blanks that depend on the outcome are filled by its law and spread, which then bias."""
        reference = self._complete.reference if self.filled.data.blank.any() else None
        return self._complete.harm() if reference and reference.weighted else None

    def _way_out(self, kind: str, found: Finding) -> str:
        data = self.design.data
        if kind == "law":
            return "Try a transform of the outcome."
        if kind == "spread":
            return use_spread(None, found, "Use hs.regression with {}.")
        hidden = [
            name for name, places in self._effects.items() if places[0] not in data.observed_columns
        ]
        advice = add_terms(self.design.formula.text, found)
        if any(name in term for name in hidden for term in found.terms):
            return advice + " Fit it with hs.regression, which takes any term."
        return advice

    def of_covariates(self) -> list[Check]:
        modelled = self._modelled
        checks = [self._of_covariate(x, 0.5 / len(modelled)) for x in modelled]
        warns = not any(check.matters for check in checks)
        agreement = self._complete.agreement() if modelled else []
        return checks + [check._replace(warns=warns) for check in agreement]

    @cached_property
    def _complete(self) -> CompleteCases:
        data = self.design.data
        fit = partial(partial_reference, data, self.family)
        censored = any(x.is_censored for x in data.continuous)
        return CompleteCases(
            fit, self.yardstick, int(data.complete.sum()), censored, bool(data.blank.any())
        )

    def _examined(self, x: Continuous, strictness: float) -> Examined:
        """Its regression on all but the continuous hidden terms, which the model makes normal."""
        data = self.filled.data
        hidden = {term.column for term in self._modelled}
        given = [j for j, term in enumerate(data.terms) if j not in hidden and term != "Intercept"]
        terms = np.column_stack([np.ones(len(data)), self.filled.x[:, given]])
        effects: Mapping[str, list[int]] = {
            name: [1 + given.index(j) for j in places]
            for name, places in self._effects.items()
            if places[0] in given
        }
        basis = orthonormal_basis(terms, ["Intercept", *(data.terms[j] for j in given)])
        return examine(
            Model(basis.x, self.filled.bounds[x.column], LAWS["normal"]),
            None,
            ("spread", "law", "shape"),
            lambda rows: candidates(terms[rows], effects),
            strictness=strictness,
        )

    def _of_covariate(self, x: Continuous, strictness: float) -> Check:
        name, examined = f"model of {x.name}", self._examined(x, strictness)
        tested = [f.p_value for f in examined.findings.values() if not math.isnan(f.p_value)]
        if not tested:
            return Check(name, TOO_FEW)
        p_value = min(min(tested) * len(tested), 1.0)
        if not (faults := list(_faults(examined, bool(x.bounds.missing.any())))):
            return Check(
                name, f"No clear departure from a normal law ({p_text(p_value)}).", p_value, True
            )
        evidence = (
            f"{x.name} is hidden in {1 - x.bounds.exact.mean():.0%} of the rows, and is taken as "
            f"normal with one spread, but {listing(faults)} ({p_text(p_value)})."
        )
        matters, move, way_out = self._complete.harm(Suspect([x.column], x.bounds.exact.mean()))
        if examined.rescale == "log":
            own = as_written(x.name) if x.name in self.design.table else x.name
            way_out += (
                f" Its logarithm is about normal, so write log({own}) if that suits the outcome."
            )
        return Check(name, f"{evidence} {move}", p_value, False, matters, way_out)


def _faults(examined: Examined, filled: bool) -> Iterator[str]:
    for kind, found in examined.findings.items():
        if found.same_as:
            continue
        if found.fails and kind == "law":
            yield f"its values {unlike(found, 'normal')}"
        elif found.fails and kind == "spread":
            terms = listing(found.terms)
            yield f"its spread changes with {terms}, {by_a_factor(found.size, filled)}"
        elif found.fails:
            yield f"its mean needs {listing(found.terms)}"
