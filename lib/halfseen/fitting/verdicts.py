"""From what the checks found to whether it matters, in the user's own terms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from halfseen.base.errors import SheetRows, listing, quoted
from halfseen.engines.assumptions.examine import Examined, Finding
from halfseen.formula.parsing import split_terms
from halfseen.numerics.arrays import Mask, Matrix, Vector
from halfseen.numerics.iteration import Solution
from halfseen.results.checks import Check, Remedy, p_text, warnings_of
from halfseen.results.fit import Description
from halfseen.results.summary import rounded

# A fault matters if it moves a coefficient by this many standard errors, which takes a 95%
# interval's coverage to 92%. On a large sample any fault would, so none is judged by a smaller
# standard error than this many rows would give.
MOVED, JUDGED_ROWS = 0.5, 2_500
MOVED_BY_ROWS = 1.0  # a few rows always move a fit somewhat
WIDER = 1.15  # a standard error that is off by this factor covers 91%
_FAR_WIDER = 1.5
_CLEAR, _DISPERSED = 0.01, 1.3  # the second makes a standard error 14% too small
NAMES = {
    "spread": "spread",
    "law": "error law",
    "symmetry": "symmetric errors",
    "shape": "shape of the mean",
    "rows": "single rows",
}


class Yardstick(NamedTuple):
    """The fit whose coefficients a fault would move."""

    terms: Sequence[str]
    beta: Vector
    errors: Vector
    rows: int
    share: float = 1.0  # of those that count, where nearly all are censored

    @classmethod
    def of(
        cls, terms: Sequence[str], solution: Solution, rows: int, share: float = 1.0
    ) -> "Yardstick":
        return cls(terms, solution.beta, solution.standard_errors, rows, share)

    @property
    def slack(self) -> float:
        return math.sqrt(max(self.rows * self.share / JUDGED_ROWS, 1))

    def most(self, sizes: Vector, bar: float) -> int:
        """The term with the largest size, but a slope that passes `bar` before the intercept."""
        sizes = np.nan_to_num(sizes)
        slopes = np.where([term != "Intercept" for term in self.terms], sizes, 0)
        return int((slopes if slopes.max() > bar else sizes).argmax())

    def move(self, shift: Vector, cause: str, bar: float = MOVED) -> tuple[bool, str]:
        """Whether it matters, and a sentence that starts with its `cause`."""
        sizes = np.abs(shift) / self.errors / self.slack
        if not sizes[j := self.most(sizes, bar)] > bar:
            return False, f"{cause} moves no coefficient by much."
        before, after = (rounded(self.beta[j] + s, 10 * self.errors[j]) for s in (0, shift[j]))
        return True, (
            f"{cause} moves {self.terms[j]} from {before} to about {after}, by "
            f"{sizes[j] * self.slack:.1f} standard errors."
        )


class Harm(NamedTuple):
    matters: bool
    move: str
    way_out: str


@dataclass(frozen=True, eq=False)
class Judge:
    yardstick: Yardstick
    to_terms: Matrix
    outcome: str
    law: str
    name_rows: Callable[[Mask], str]
    way_out: Callable[[str, Finding], str]
    trusts_spread: bool = True  # whether its standard errors take the spread as constant
    hides: bool = True  # whether the law has anything to fill in
    harm: Callable[[], Harm | None] = lambda: None  # of a wrong spread or law, if measured apart
    hidden: str = "blanks"
    filled: bool = False  # whether some blanks were drawn from the fit

    def checks(self, examined: Examined, rows: int, rescale: str = "") -> list[Check]:
        """`rescale` is advice to change the outcome's scale, which cures several faults at once."""
        judge = self
        if examined.covariance is not None and np.isnan(self.yardstick.errors).any():
            errors = np.sqrt((self.to_terms @ examined.covariance @ self.to_terms.T).diagonal())
            judge = replace(self, yardstick=self.yardstick._replace(errors=errors))
        checks, said = [], False
        for kind, found in sorted(examined.findings.items(), key=lambda f: [*NAMES].index(f[0])):
            if found.lost and kind == "symmetry" and self.hides:
                evidence = (
                    f"No symmetric law has its centre among the values of {self.outcome}, so the "
                    "errors may be skewed. This method needs them symmetric."
                )
                way_out = self.way_out(kind, found)
                checks.append(
                    Check(NAMES[kind], evidence, holds=False, matters=True, way_out=way_out)
                )
                continue
            if not found.fails:
                checks.append(_unfaulted(kind, found))
                continue
            matters, evidence = getattr(judge, f"_{kind}")(found, rows)
            if kind == "rows":
                way_out = check_rows(self._named(found, rows))
            else:
                way_out = self.way_out(kind, found)
            quiet = bool(rescale) and said
            if kind in ("spread", "law") and (harm := self.harm()) and harm.matters:
                matters, way_out, quiet = True, harm.way_out or way_out, said
                evidence = (
                    f"{self._fault(kind, found)} So {self.hidden} are filled wrongly. {harm.move}"
                )
            if found.same_as and not rescale:
                evidence += (
                    f" This may be the fault of the {NAMES[found.same_as]}, seen another way."
                )
            way_out = rescale or way_out
            checks.append(
                Check(NAMES[kind], evidence, found.p_value, False, matters, way_out, not quiet)
            )
            said |= matters
        return checks

    def _fault(self, kind: str, found: Finding) -> str:
        p = p_text(found.p_value)
        if kind == "law":
            return f"The errors of {self.outcome} {unlike(found, self.law)} ({p})."
        return (
            f"The spread of {self.outcome} changes with {listing(found.terms)}, "
            f"{by_a_factor(found.size, self.filled)} ({p}), and this fit ignores that."
        )

    def _spread(self, found: Finding, rows: int) -> tuple[bool, str]:
        assert found.shift is not None
        assert found.variances is not None
        shift = self.to_terms @ found.shift * self.hides  # or else it is only noise
        fault = self._fault("spread", found)
        matters, move = self.yardstick.move(shift, "Allowing for that")
        true, stated = ((self.to_terms @ v @ self.to_terms.T).diagonal() for v in found.variances)
        off = np.abs(np.log(true / stated)) / 2
        if len(off) > 1:  # nobody is misled by a cautious intercept
            off[(true < stated) & [term == "Intercept" for term in self.yardstick.terms]] = 0
        j = self.yardstick.most(off, math.log(WIDER))
        if self.trusts_spread and not matters and off[j] > math.log(WIDER):
            side = "narrow" if true[j] > stated[j] else "wide"
            term, factor = self.yardstick.terms[j], math.exp(off[j])
            matters, move = True, f"The interval of {term} is about {factor:.2f} times too {side}."
        return matters, f"{fault} {move}"

    def _law(self, found: Finding, rows: int) -> tuple[bool, str]:
        assert found.shift is not None
        fault = self._fault("law", found)
        shift = self.to_terms @ found.shift * self.hides
        own = self.yardstick
        slopes = shift * [term != "Intercept" for term in own.terms]
        matters, move = own.move(slopes, "A law that fits them")
        if not matters and own.move(shift, "")[0]:
            # How far depends on a tail that no row shows, so a figure would mislead.
            side = "up" if shift[list(own.terms).index("Intercept")] > 0 else "down"
            matters, move = (
                True,
                (
                    f"A law that fits them moves the intercept {side} by over half a standard error"
                    f"{', and no slope by as much' * (len(shift) > 1)}."
                ),
            )
        return matters, f"{fault} {move}" + " Predictions still rest on the law." * (not matters)

    def _symmetry(self, found: Finding, rows: int) -> tuple[bool, str]:
        side = "right" if found.skew > 0 else "left"
        return self.hides and abs(found.skew) > 0.1, (
            f"The errors of {self.outcome} are skewed to the {side} ({p_text(found.p_value)}). "
            "This method needs them symmetric, so even its slopes are biased."
        )

    def _shape(self, found: Finding, rows: int) -> tuple[bool, str]:
        how = "bends" if "**" in found.terms[0] else "has an interaction"
        matters = found.typical * math.sqrt(self.yardstick.rows) / self.yardstick.slack > MOVED
        return matters, (
            f"The mean of {self.outcome} {how}: it needs {listing(found.terms)} "
            f"({p_text(found.p_value)}). Without that, the linear predictor is off by "
            f"{rounded(found.size, 10 * found.size)} or more in one row of twenty."
        )

    def _rows(self, found: Finding, rows: int) -> tuple[bool, str]:
        assert found.shift is not None
        assert found.rows is not None
        assert found.without is not None
        one, own = len(found.rows) == 1, self.yardstick
        without = np.sqrt((self.to_terms @ found.without @ self.to_terms.T).diagonal())
        cause = f"Leaving {'it' if one else 'them'} out"
        own = own._replace(
            errors=np.minimum(own.errors, without) if self.trusts_spread else own.errors
        )
        matters, move = own.move(self.to_terms @ found.shift, cause, MOVED_BY_ROWS)
        j = own.most(wider := self.yardstick.errors / without, _FAR_WIDER)
        if self.trusts_spread and not matters and wider[j] > _FAR_WIDER:
            narrower = f"the interval of {own.terms[j]} {factor_text(wider[j])} times narrower"
            matters, move = True, f"{cause} makes {narrower}."
        named = self._named(found, rows)
        return matters, (
            f"{self.outcome}, {named}: {'this lies' if one else 'these lie'} far from the line of "
            f"the other rows ({p_text(found.p_value)}). {move}"
        )

    def _named(self, found: Finding, rows: int) -> str:
        assert found.rows is not None
        return self.name_rows(np.isin(np.arange(rows), found.rows))


BINARY = Remedy(
    "The outcome is 0 or 1, but the model is linear. family='binomial' gives odds ratios.",
    family="binomial",
)
IDLE = "The model has no term that this could change with."
TOO_FEW = "The data have too few rows to test this."
CHECK_ROWS = (
    "Check the cells for a slip in typing or in units. If they are right, report the fit with and "
    "without them."
)


def is_binary(y: Vector) -> bool:
    return bool(np.isin(y, (0, 1)).all())


def check_rows(named: str) -> str:
    if isinstance(named, SheetRows):
        return Remedy(CHECK_ROWS, drop_rows=named.numbers)
    return CHECK_ROWS


def use_spread(given: str | None, found: Finding, how: str = "Use {}.", **more: str) -> Remedy:
    """With the terms that the fit has `given` already."""
    kept = [
        t for t in split_terms(given or "") if not any(f"bs({t}," in new for new in found.terms)
    ]
    terms = " + ".join(
        dict.fromkeys([*kept, *found.terms])
    )  # a spline has its variable's line in it
    return Remedy(how.format(f"spread={quoted(terms)}"), spread=terms, **more)


def use_law(law: str) -> Remedy:
    return Remedy(f"Use errors={law!r}, which fits them.", errors=law)


def use_formula(formula: str) -> Remedy:
    return Remedy(f"Use the formula {quoted(formula)}.", formula=formula)


def factor_text(factor: float) -> str:
    return f"{factor:,.{2 if factor < 1.5 else 1 if factor < 10 else 0}f}"


def by_a_factor(factor: float, filled: bool) -> str:
    """Blanks that were drawn with one spread make a change of spread look smaller."""
    return f"by a factor of about {factor_text(factor)}" + " or more" * filled


def unlike(found: Finding, law: str) -> str:
    """How values differ from a law, with a plural verb."""
    if abs(found.skew) > 0.6 * abs(found.light):
        return f"have a longer {'right' if found.skew > 0 else 'left'} tail than the {law} law has"
    return f"have {'lighter' if found.light > 0 else 'heavier'} tails than the {law} law has"


def _unfaulted(kind: str, found: Finding) -> Check:
    if found.idle:
        return Check(NAMES[kind], IDLE, holds=True)
    if found.lost:
        return Check(NAMES[kind], "The likelihood that would test this has no maximum.")
    if math.isnan(found.p_value):
        return Check(NAMES[kind], TOO_FEW)
    p = p_text(found.p_value)
    evidence = {
        "spread": f"No clear change with any term; the likeliest is {listing(found.terms)} ({p}).",
        "law": f"No clear skew, and no heavy or light tails ({p}).",
        "symmetry": f"No clear skew ({p}).",
        "shape": f"No clear need for another term; the likeliest is {listing(found.terms)} ({p}).",
        "rows": "No row both lies far from the others' line and pulls on it.",
    }
    return Check(NAMES[kind], evidence[kind], found.p_value, True)


def dispersion(
    y: Vector, mean: Vector, df: float, counts: str, way_out: str = "", robust: bool = False
) -> Check:
    """Pearson's test of a Poisson spread. `counts` names them. `robust` errors need none."""
    pearson = float(((y - mean) ** 2 / np.maximum(mean, 1e-300)).sum())
    # Small counts make the statistic vary more than a chi-squared one does.
    variance = 2 * df + float((1 / np.maximum(mean, 1e-3)).sum())
    p_value = float(special.chdtrc(2 * df**2 / variance, 2 * df * pearson / variance))
    evidence = (
        f"{counts} vary {pearson / df:.3g} times as much as a Poisson law allows "
        f"({p_text(p_value)})"
    )
    if p_value >= _CLEAR:
        return Check("spread", f"{evidence}.", p_value, True)
    too_small = f", so the standard errors are about {(pearson / df) ** 0.5:.2f} times too small"
    evidence += "." if robust else f"{too_small}."
    way_out = (
        way_out or "A gaussian model of the counts' logarithm or root has a spread of its own."
    )
    return Check("spread", evidence, p_value, False, pearson > _DISPERSED * df, way_out)


def with_checks(about: Description, checks: Sequence[Check]) -> Description:
    said = warnings_of(checks)
    notes, cautions = (*said, *about.notes), (*said, *about.cautions)
    return replace(about, checks=(*about.checks, *checks), notes=notes, cautions=cautions)
