"""Effects as sentences and as cells, in the units that the outcome was measured in."""

import ast
import copy
import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from halfseen.base.errors import listing
from halfseen.formula.expression import Expression
from halfseen.formula.parsing import split_terms
from halfseen.report.verdict.effects import (
    CURVE,
    LINE,
    SEASON,
    Answer,
    Contrast,
    Estimate,
    estimate_of,
)
from halfseen.report.verdict.questions import written
from halfseen.report.verdict.view import View
from halfseen.results.checks import p_text
from halfseen.results.fit import inner
from halfseen.results.summary import rounded

NONE = "no interval"
MINUS, TIMES = "\u2212", "\u00d7"
_PLURAL = re.compile(
    r"(second|minute|hour|day|week|month|year|visit|death|case|sale|count)s|.{3,}ties"
)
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
        plural = bool(_PLURAL.fullmatch(name.lower()))
        if view.family.name == "binomial":
            return cls(f"the odds of {name}", 1.0, plural=True)
        if view.family.name == "poisson":
            offset = view.encoder and view.encoder.formula.offsets
            return cls(f"the {'rate of' if offset else 'mean of'} {name}", 1.0)
        if units.log_rate is not None:
            return cls(units.logged.replace(units.name, name), units.log_rate, plural=plural)
        if units.bends:  # a root has no effect in the outcome's units that holds for every row
            return cls(uncensored(view.outcome))
        return cls(name, None, float(np.diff(units.back(np.array([0.0, 1.0])))[0]), plural)

    def shown(self, found: Estimate) -> Estimate:
        """As a difference, or as the natural log of a ratio."""
        by = self.factor if self.rate is None else self.rate
        ends = sorted([by * found.lower, by * found.upper])
        return Estimate(by * found.value, ends[0], ends[1], abs(by) * found.error)

    def cell(self, found: Estimate) -> tuple[str, str]:
        """The estimate and its interval, with signs."""
        if multiples := self._multiples(found):
            value, lower, upper = (TIMES + text for text in multiples)
        else:
            value, lower, upper = (f"{sign}{size}" for sign, size in self._parts(found))
        return value, NONE if math.isnan(found.lower) else f"{lower} to {upper}"

    def change(self, found: Estimate) -> tuple[str, str]:
        """The same in words."""
        texts = [f"{text} times as high" for text in self._multiples(found)] or [
            f"{size} {'lower' if sign == MINUS else 'higher'}" for sign, size in self._parts(found)
        ]
        if math.isnan(found.lower):
            return texts[0], "no interval was computed"
        value, lower, upper = texts
        if upper.endswith("lower"):
            lower, upper = upper, lower
        if (tail := lower.partition(" ")[2]) == upper.partition(" ")[2]:
            lower = lower.removesuffix(f" {tail}")
        return value, f"95% interval: {lower} to {upper}"

    def _multiples(self, found: Estimate) -> list[str]:
        """Empty where percentages read better."""
        own = self.shown(found)
        is_far = own.value >= math.log(2) or own.upper > math.log(11)
        if self.rate is None or not (is_far or min(own.value, own.lower) < math.log(0.01)):
            return []
        return [_significant(math.inf if end > 700 else math.exp(end)) for end in own[:3]]

    def _parts(self, found: Estimate) -> list[tuple[str, str]]:
        own = self.shown(found)
        values, error = list(own[:3]), own.error if own.error > 0 else abs(own.value) / 10
        if self.rate is not None:
            values = [100 * math.expm1(value) for value in values]
            error *= 100 * math.exp(min(own.value, 0))
        sizes = [self._size(abs(value), error, place > 0) for place, value in enumerate(values)]
        signs = ["+" if value > 0 else MINUS if value < 0 else "" for value in values]
        return list(zip(signs, sizes, strict=True))

    def _size(self, size: float, error: float, is_end: bool) -> str:
        unit = "%" * (self.rate is not None)
        if not math.isfinite(size) or size == 0:
            return f"{size:g}{unit}".replace("inf", "\u221e")
        places = (0 if unit else 1) - math.floor(math.log10(error)) if 0 < error < math.inf else 2
        # An end near 0 shows its side.
        places = max(places, min(-math.floor(math.log10(size)), places + 1 + is_end))
        if not -9 < places < 8:
            return f"{size:.3g}{unit}"
        return f"{size:,.{max(places, 0)}f}{unit}"


def _significant(ratio: float) -> str:
    if 100 <= ratio < 1e9:
        return f"{float(f'{ratio:.3g}'):,.0f}"
    text = f"{ratio:#.{3 if 0.9 < ratio < 1.2 else 2}g}"
    return text.removesuffix(".").replace("inf", "\u221e")


def outcome_name(view: View) -> str:
    if found := re.fullmatch(r"Between\(([^,()]+), ([^,()]+)\)", name := view.units.name):
        return f"the value between {found[1]} and {found[2]}".replace("`", "")
    return name.replace("`", "")


def uncensored(outcome: Expression) -> str:
    """`log10(Surv(days, died))` as `log10(days)`."""

    class Bare(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> ast.AST:
            is_wrapper = ast.unparse(node.func) in _CENSORING and node.args
            return self.visit(node.args[0]) if is_wrapper else self.generic_visit(node)

    return outcome.written(Bare().visit(copy.deepcopy(outcome.tree))).replace("`", "")


def in_words(text: str, view: View) -> str:
    """A check's message, with terms as a reader would say them."""
    text = text.replace(view.outcome.text, uncensored(view.outcome))
    text = re.sub(r"\bI\((\S+?) ?\*\* ?([23])\)", lambda m: f"the {_POWERS[m[2]]} of {m[1]}", text)
    text = re.sub(
        r"the square of (\S+)(?:,| and) the cube of \1", r"the square and cube of \1", text
    )
    text = re.sub(r"\b(?:C\(([^()]+)\)|(\w+))\[(?:T\.)?([^]]+)\]", r"\1\2 = \3", text)
    text = re.sub(r"\[T\.([^]]+)\]", r" = \1", text)
    text = re.sub(r"\bbs\(((?:[^(),]|\([^()]*\))+), df=\d+\)(?:\[\d+\])?", r"a curve in \1", text)
    text = re.sub(r"\b(?:C|years)\(([^(),]+)\)", r"\1", text)
    text = re.sub(r"\bseason\([^()]+\)(?: = \w+|\[\w+\])?", "the season", text)
    return re.sub(r"(?<=[^\s\d]):(?=[^\s\d])", " times ", text).replace("`", "")


def columns_in(terms: str, view: View) -> str:
    """Each once, whatever powers or curves of it the terms have."""
    words = (in_words(term, view) for term in split_terms(terms))
    bare = (re.sub(r"^(the square of|the cube of|a curve in) ", "", word) for word in words)
    return listing([*dict.fromkeys(bare)])


_POWERS = {"2": "square", "3": "cube"}
_SHORT = ("the", "how", "age", "pay", "use")  # others, such as bmi, may be abbreviations


def opening_with(text: str) -> str:
    """A plain word gets a capital. A name such as pH or lead_ppb stays as it was written."""
    word = text.partition(" ")[0]
    is_plain = (
        word.isascii() and word.isalpha() and word.islower() and (len(word) > 3 or word in _SHORT)
    )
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
    told = [
        _told(*pairs[k], scale)
        for k in (_worth_telling(found) if pairs else [])
        if pairs[k][1].value or pairs[k][1].error
    ]
    return Statement(lead, f"{verb} {', and '.join(told)}." if told else "")


def _told(contrast: Contrast, found: Estimate, scale: Scale) -> str:
    size, interval = scale.change(found)
    phrase = re.sub(r" than (?=where|in|else)", " as ", contrast.phrase)
    return f"{size} {phrase if size.endswith('as high') else contrast.phrase} ({interval})"


def _worth_telling(found: Answer) -> list[int]:
    """At most two contrasts. With a partner, they are the same one at two of its values."""
    estimates, width = found.estimates, len(found.estimates) // found.question.splits
    order = sorted(range(len(estimates)), key=lambda k: -estimates[k].strength)
    if found.question.splits > 1:
        same = order[0] % width
        others = range(same, len(estimates), width)
        furthest = max(others, key=lambda k: abs(estimates[k].value - estimates[order[0]].value))
        return sorted({order[0], furthest})
    return sorted([k for k in order if estimates[k].sign][:2] or order[:1])


def _conclusion(found: Answer, scale: Scale) -> str:
    question, s = found.question, "" if scale.plural else "s"
    name, p = question.variable, "" if found.is_single else f" ({p_text(found.p_value)})"
    if found.p_partner < 0.05:
        return (
            f"how {scale.subject} change{s} with {name} depends on "
            f"{listing(question.partners, last='or')} ({p_text(found.p_partner)})."
        )
    signs = [scale.shown(estimate).sign for estimate in found.estimates]
    ways = [
        f"{'rise' if sign > 0 else 'fall'}{s}" for sign, _ in itertools.groupby(filter(None, signs))
    ]
    if question.shape == SEASON or question.partners:
        return f"{scale.subject} change{s} with {name}{p}."
    if question.shape not in (LINE, CURVE):
        return f"{scale.subject} differ{s} by {name}{p}."
    course = ", then ".join(ways) or f"change{s}"
    if name not in question.contrasts[0].before:  # a term of several columns
        return f"{scale.subject} {course} with {name}{p}."
    stops = [(own.before[name], own.after[name]) for own in question.contrasts]
    along = "over time" if isinstance(stops[0][0], pd.Timestamp) else f"with {name}"
    if len(ways) == 1 and not all(signs):  # it is clear along only a part of the curve
        clear = [pair for pair, sign in zip(stops, signs, strict=True) if sign]
        along += f" from {written(clear[0][0])}" * (not signs[0])
        along += " on" if signs[-1] and not signs[0] else ""
        along += f" up to {written(clear[-1][1])}" * (not signs[-1])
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
        return f"{'63rd' if view.units.rises else '37th'} percentile"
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
    terms = listing([first, *others])
    found = [
        Statement(f"The model takes {name} to follow a curve in a weighted sum of {terms}.", "")
    ]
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
