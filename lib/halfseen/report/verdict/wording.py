"""Effects as sentences and as cells, in the units that the outcome was measured in."""

import ast
import copy
import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halfseen.base.errors import listing
from halfseen.formula.expression import Expression
from halfseen.report.verdict.effects import CURVE, LINE, SEASON, Answer, Estimate, estimate_of
from halfseen.report.verdict.view import View
from halfseen.results.checks import p_text
from halfseen.results.fit import inner
from halfseen.results.summary import rounded

NONE = "no interval"
_MOST_CONTRASTS = 3
_MULTIPLE = 3.0  # from which a ratio reads better than a percentage
_CENSORING = ("Surv", "Below", "Limits")


class Scale(NamedTuple):
    """How a change in the linear predictor is told: as a ratio if it has a `rate`."""

    subject: str
    rate: float | None = None  # the natural log of the ratio that one unit stands for
    factor: float = 1.0  # the difference that one unit stands for
    plural: bool = False

    @classmethod
    def of(cls, view: View) -> "Scale":
        units, name = view.units, outcome_name(view)
        if view.family.name == "binomial":
            return cls(f"the odds of {name}", 1.0, plural=True)
        if view.family.name == "poisson":
            offset = view.encoder and view.encoder.formula.offsets
            return cls(f"the {'rate of' if offset else 'mean of'} {name}", 1.0)
        if units.log_rate is not None:
            return cls(units.logged.replace(units.name, name), units.log_rate)
        if units.bends:  # a root has no effect in the outcome's units that holds for every row
            return cls(uncensored(view.outcome))
        return cls(name, factor=float(np.diff(units.back(np.array([0.0, 1.0])))[0]))

    def shown(self, found: Estimate) -> Estimate:
        """As a difference, or as the natural log of a ratio."""
        by = self.factor if self.rate is None else self.rate
        ends = sorted([by * found.lower, by * found.upper])
        return Estimate(by * found.value, ends[0], ends[1], abs(by) * found.error)

    def cell(self, found: Estimate) -> tuple[str, str]:
        """The estimate and its interval, with signs."""
        value, lower, upper = (f"{sign}{size}" for sign, size in self._parts(found))
        return value, NONE if math.isnan(found.lower) else f"{lower} to {upper}"

    def change(self, found: Estimate) -> tuple[str, str]:
        """The same in words."""
        words = {"+": "higher", "-": "lower", "": "higher"}
        texts = [f"{size} {words[sign]}" for sign, size in self._parts(found)]
        own = self.shown(found)
        if self.rate is not None and math.log(_MULTIPLE) <= own.value < 20:
            texts = [f"{_significant(math.exp(min(end, 700)))} times as high" for end in own[:3]]
        if math.isnan(found.lower):
            return texts[0], "no interval was computed"
        value, lower, upper = texts
        if own.upper < 0:
            lower, upper = upper, lower
        if (tail := lower.partition(" ")[2]) == upper.partition(" ")[2]:
            lower = lower.removesuffix(f" {tail}")
        return value, f"95% interval: {lower} to {upper}"

    def _parts(self, found: Estimate) -> list[tuple[str, str]]:
        own = self.shown(found)
        values, error = own[:3], own.error if own.error > 0 else abs(own.value) / 10
        if self.rate is not None:
            values = tuple(100 * math.expm1(min(value, 700)) for value in values)
            error *= 100 * math.exp(min(own.value, 0))
        return [(_sign(value), self._size(abs(value), error, value)) for value in values]

    def _size(self, size: float, error: float, value: float) -> str:
        unit = "%" * (self.rate is not None)
        if math.isnan(size) or size == 0:
            return f"{size:g}{unit}"
        if math.isinf(size) or (unit and size > 1e8):
            return "infinitely" if not unit else "vastly"
        if unit and value < -99.95:
            return ">99.9%"
        places = (0 if unit else 1) - math.floor(math.log10(error)) if error > 0 else 2
        # An end near 0 shows its side, and a fall is never rounded to 100%.
        places = max(places, min(-math.floor(math.log10(size)), places + 2))
        places = max(places, int(bool(unit) and value < -99.4))
        if not -9 < places < 8:
            return f"{size:.3g}{unit}"
        return f"{size:,.{max(places, 0)}f}{unit}"


def _sign(value: float) -> str:
    return "+" if value > 0 else "-" if value < 0 else ""


def _significant(ratio: float) -> str:
    return f"{ratio:,.0f}" if 100 <= ratio < 1e9 else f"{ratio:.{3 if ratio < 1.2 else 2}g}"


def outcome_name(view: View) -> str:
    if found := re.fullmatch(r"Between\(([^,()]+), ([^,()]+)\)", name := view.units.name):
        return f"the value between {found[1]} and {found[2]}".replace("`", "")
    return name.replace("`", "")


def uncensored(outcome: Expression, as_formula: bool = False) -> str:
    """`log10(Surv(days, died))` as `log10(days)`."""

    class Bare(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> ast.AST:
            is_wrapper = ast.unparse(node.func) in _CENSORING and node.args
            return self.visit(node.args[0]) if is_wrapper else self.generic_visit(node)

    text = outcome.written(Bare().visit(copy.deepcopy(outcome.tree)))
    return text if as_formula else text.replace("`", "")


def in_words(text: str, view: View) -> str:
    """A check's message, with terms as a reader would say them."""
    text = text.replace(view.outcome.text, uncensored(view.outcome))
    text = re.sub(r"I\((\S+?)\*\*([23])\)", lambda m: f"the {_POWERS[m[2]]} of {m[1]}", text)
    text = re.sub(r"\b(?:C\(([^()]+)\)|(\w+))\[(?:T\.)?([^]]+)\]", r"\1\2 = \3", text)
    text = re.sub(r"\[T\.([^]]+)\]", r" = \1", text)
    text = re.sub(r"\b(?:C|years)\(([^(),]+)\)", r"\1", text)
    text = re.sub(r"\bseason\([^()]+\)(?: = \w+|\[\w+\])?", "the season", text)
    return re.sub(r"(?<=[^\s\d]):(?=[^\s\d])", " times ", text).replace("`", "")


_POWERS = {"2": "square", "3": "cube"}


def opening_with(text: str) -> str:
    """A plain word gets a capital. A name such as pH or lead_ppb stays as it was written."""
    word = text.partition(" ")[0]
    is_plain = word.isascii() and word.isalpha() and word.islower() and len(word) > 2
    return text[0].upper() + text[1:] if is_plain else text


class Statement(NamedTuple):
    lead: str  # the conclusion
    detail: str  # its size

    def __str__(self) -> str:
        return f"{self.lead} {self.detail}".strip()


def statement(found: Answer, scale: Scale) -> Statement:
    question = found.question
    pairs = list(zip(question.contrasts, found.estimates, strict=True))
    if math.isnan(found.estimates[0].lower):
        lead, verb = f"The link with {question.variable} was not tested.", "The estimate is"
    elif found.is_clear:
        lead, verb = (
            opening_with(_conclusion(found, scale)),
            "They are" if scale.plural else "It is",
        )
    else:
        p = "" if found.is_single else f" ({p_text(found.p_value)})"
        link = (
            "difference in {} by {}"
            if question.shape not in (LINE, CURVE)
            else "link of {} with {}"
        )
        lead = f"No clear {link.format(scale.subject, question.variable)}{p}."
        # The largest of several differences can look clear by chance alone.
        verb, pairs = "The estimate is", pairs if found.is_single else []
    clearest = sorted(pairs, key=lambda pair: -pair[1].strength)[:_MOST_CONTRASTS]
    told = [
        "{1} {0} ({2})".format(contrast.phrase, *scale.change(estimate))
        for contrast, estimate in pairs
        if (contrast, estimate) in clearest and (estimate.value or estimate.error)
    ]
    return Statement(lead, f"{verb} {'; and '.join(told)}." if told else "")


def _conclusion(found: Answer, scale: Scale) -> str:
    question, s = found.question, "" if scale.plural else "s"
    name, p = question.variable, "" if found.is_single else f" ({p_text(found.p_value)})"
    if found.p_partner < 0.05:
        return (
            f"how {scale.subject} change{s} with {name} depends on {question.partner} "
            f"({p_text(found.p_partner)})."
        )
    signs = [scale.shown(estimate).sign for estimate in found.estimates]
    ways = [
        f"{'rise' if sign > 0 else 'fall'}{s}" for sign, _ in itertools.groupby(filter(None, signs))
    ]
    if question.shape == SEASON or question.partner:
        return f"{scale.subject} change{s} with {name}{p}."
    if question.shape not in (LINE, CURVE):
        return f"{scale.subject} differ{s} by {name}{p}."
    course = ", then ".join(ways) or f"change{s}"
    along = (
        "over time" if found.question.contrasts[0].phrase == "with each year" else f"with {name}"
    )
    return f"{scale.subject} {course} {along}{p}."


def level_of(view: View) -> Statement:
    """For a model with no covariate."""
    value, interval = level_cell(view, view)
    detail = "No interval was computed." if interval == NONE else f"Its 95% interval is {interval}."
    return Statement(f"The {level_name(view)} is {value}.", detail)


def level_name(view: View) -> str:
    what = {"binomial": "share with", "poisson": "mean of"}.get(view.family.name)
    return f"{what or centre_of(view) + ' of'} {outcome_name(view)}"


def level_cell(view: View, like: View) -> tuple[str, str]:
    """In the units of `like`."""
    found = estimate_of(view, view.at([{}])[0])
    back = like.units.back if like.family.dispersed else like.family.mean
    with np.errstate(all="ignore"):
        value, *ends = back(np.array(found[:3])).tolist()
    width = abs(ends[1] - ends[0])
    shown = [
        rounded(v, min(3 * width, 10 * abs(v) if like.units.bends else math.inf))
        for v in (value, *sorted(ends))
    ]
    return shown[0], NONE if math.isnan(width) else f"{shown[1]} to {shown[2]}"


def centre_of(view: View) -> str:
    """What the line of a measured outcome is, in the outcome's own units."""
    own = inner(view.fit)
    if getattr(getattr(own, "plan", None), "errors", "") == "extreme-value":
        return f"{63 if view.units.rises else 37}{'rd' if view.units.rises else 'th'} percentile"
    if own.part is not None:  # a window's line is a mode, a median or a trimmed mean
        return "centre"
    if not view.units.bends:
        return "mean"
    has_law = "no law" not in own.description.errors
    return "median" if has_law else "geometric mean" if view.units.log_rate else "centre"


def index_statements(view: View) -> list[Statement]:
    """A single index has no effects of its own, but only weights beside that of its first term."""
    table, name = view.fit.tidy(), outcome_name(view)
    first, *others = (in_words(term, view) for term in table.index)
    lead = f"The model takes {name} to follow a curve in one weighted sum of {listing([first, *others])}."
    found = [Statement(lead, "")]
    for term, (_, row) in zip(others, table[1:].iterrows(), strict=True):
        value, lower, upper = (
            rounded(row[key], 10 * row["std_error"]) for key in ("estimate", "lower", "upper")
        )
        lead = f"A change of 1 in {term} counts as a change of {value} in {first}"
        found.append(Statement(lead, f"(95% interval: {lower} to {upper})."))
    return found


def title_of(view: View, variables: Sequence[str]) -> str:
    by = f" by {listing(variables, 4)}" if variables else ""
    return opening_with(f"{outcome_name(view)}{by}")
