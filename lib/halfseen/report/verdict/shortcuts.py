"""What the usual shortcuts would have concluded from the same file and formula."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from halfseen.base.errors import listing
from halfseen.families.smoothing.fit import IndexFit
from halfseen.formula.parsing import sides_of
from halfseen.numerics.arrays import Bounds
from halfseen.report.verdict.analysis import Analysis
from halfseen.report.verdict.case import Case, first_fit
from halfseen.report.verdict.effects import Answer
from halfseen.report.verdict.substitution import Substituted
from halfseen.report.verdict.wording import level_cell

_APART = 1.0  # standard errors


class Shortcut(NamedTuple):
    heading: str
    doing: str  # as the subject of a sentence
    method: str  # whose colour it has
    found: Analysis | None


def shortcuts_of(best: Analysis) -> list[Shortcut]:
    """They keep the design, but assume normal errors of one spread, as their users do."""
    if isinstance(best.fit, IndexFit) or (best.case.kind == "series" and not best.answers):
        return []
    same = {"complete-case": "dropped"}.get(best.case.method) if best.view.y.exact.all() else None
    return [own for own in _tried(best) if own.method not in (best.case.method, same)]


def _tried(best: Analysis) -> Iterator[Shortcut]:
    view, kind = best.view, best.case.kind
    plain, y = best.case.without("spread", "errors", "covariate_law"), view.y

    def fitted(cases: Any, **how: Any) -> Analysis | None:
        found = first_fit(iter(cases), best.source, checks=False, **how)
        return found and Analysis(*found, best.source)

    if kind == "series":
        order = {name: getattr(best.fit, name) for name in ("order", "seasonal")}
        if len(getattr(best.fit, "outliers", ())):
            found = fitted(plain.changed({"method": "cls", **order}))
            yield Shortcut("outliers ignored", "Ignoring the outliers", "cls", found)
        return
    if kind == "truncated":
        found = fitted(plain.changed({"method": "ols"}))
        yield Shortcut("limit ignored", "Ignoring the truncation", "ols", found)
        return
    own = [plain] if kind == "smoothing" else list(plain.changed({"method": "ml"}, "regression"))
    covariates = [v.bounds for v in view.variables.values() if v.bounds is not None]
    if covariates or y.censored.any():
        named = [name for name in best.source.data if _is_named(name, plain)]
        filled = Substituted.of(best.source.outcome, best.source.data, named)
        if covariates:
            cases, rows = list(plain.changed({"method": "half-limit"}, "regression")), None
        else:
            cases, rows = own, best.source.data.index.isin(view.index[view.complete])
        found = fitted(map(filled.in_case, cases), data=filled.data, rows=rows)
        yield Shortcut(*_substitution([*filled.hidden, *covariates]), "half-limit", found)
    if kind == "missing" and not view.complete.all():
        found = fitted(plain.changed({"method": "zero-order"}), bootstrap=100)
        yield Shortcut("means filled in", "Filling each blank with a mean", "zero-order", found)
    whole = view.complete & y.exact
    counts = best.case.options.get("counts")
    each = best.source.data.loc[view.index, counts].to_numpy(float) if counts else np.ones(len(y))
    if (count := int(each[~whole & (~y.missing | (kind == "missing"))].sum())) and whole.any():
        found = fitted(own, rows=best.source.data.index.isin(view.index[whole]))
        what = "incomplete" if (~view.complete).any() else "censored"
        doing = f"Dropping the {count:,} {what} row{'s' * (count > 1)}"
        yield Shortcut("rows dropped", doing, "dropped", found)
    if kind == "smoothing":
        straight = replace(plain.without("along"), curves=())
        if along := plain.options.get("along"):  # each coefficient may still change with it
            outcome, terms = sides_of(plain.formula)
            straight = replace(straight, formula=f"{outcome} ~ ({terms}) * {along}")
        found = fitted(straight.changed({}, "regression"))
        yield Shortcut("straight line", "A straight line", "line", found)


def _is_named(column: str, case: Case) -> bool:
    """By the right side of the formula, or by an option."""
    texts = [sides_of(case.formula)[1], *map(str, case.options.values())]
    return any(re.search(rf"(?<!\w){re.escape(column)}(?!\w)", text) for text in texts)


def _substitution(hidden: list[Bounds]) -> tuple[str, str]:
    if any((own.upper[own.below] > 0).any() for own in hidden):
        return "half the limit", "Halving the limits"
    if any((~own.exact & np.isfinite(own.lower) & np.isfinite(own.upper)).any() for own in hidden):
        return "midpoints", "Taking the middle of each interval"
    return "limits as values", "Taking the limits as values"


def differences(ours: list[Answer], other: Analysis) -> dict[str, list[str]]:
    """The variables on which the `other` fit concludes otherwise, by what it would have done."""
    found: dict[str, list[str]] = {}
    for own in ours:
        if (theirs := other.answer_to(own.question)) is None:
            continue
        if math.isnan(own.estimates[0].lower) or math.isnan(theirs.estimates[0].lower):
            continue  # one of them has no interval, and so no conclusion
        agreed = [a * b for a, b in zip(own.signs, theirs.signs, strict=True)]
        if own.is_clear != theirs.is_clear:
            how = "missed the link with" if own.is_clear else "claimed a link with"
        elif min(agreed) < 0:
            how = "reversed a change with"
        elif any(own.signs) and any(theirs.signs) and not any(agreed):
            how = "found another pattern in"
        else:
            continue
        found.setdefault(how, []).append(own.question.variable)
    return found


def would_have(best: Analysis, shortcut: Shortcut) -> str:
    if (other := shortcut.found) is None:
        return f"{shortcut.doing} leaves a model that cannot be fitted."
    if best.is_level:
        right, level = (level_cell(own.view, best.view)[0] for own in (best, other))
        return f"{shortcut.doing} would have given {level}{' too' * (level == right)}."
    told = [f"{how} {listing(names)}" for how, names in differences(best.answers, other).items()]
    pairs = best.paired_with(other)
    gaps = [(abs(a.value - b.value) / a.error, contrast.label, a, b) for contrast, a, b in pairs]
    if gaps and (widest := max(gaps, key=lambda gap: gap[0]))[0] > _APART:
        right, given = (best.scale.cell(estimate)[0] for estimate in widest[2:])
        told.append(f"given {given} in place of {right} ({widest[1]})")
    if told:
        return f"{shortcut.doing} would have {listing(told)}."
    return f"{shortcut.doing} would have led to the same conclusions." if gaps else ""
