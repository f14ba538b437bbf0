"""A fit's result in plain sentences."""

import ast
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from halfseen.base.errors import as_written, listing
from halfseen.formula.expression import Expression
from halfseen.formula.matrix import Encoder
from halfseen.formula.outcome import log_base
from halfseen.formula.parsing import Formula
from halfseen.results.fit import Fit, terms_of_interest
from halfseen.results.summary import rounded


class Step(NamedTuple):
    """A change in a covariate, in words and in units of its term."""

    words: str
    size: float = 1.0


class Effect(NamedTuple):
    """The linear predictor is the logarithm of `what`, to this `base`."""

    base: float
    what: str


def leading_term(fit: Fit, among: Sequence[str] = ()) -> str:
    """The term furthest from 0 in standard errors; the intercept only if it is alone."""
    statistic = fit.tidy()["statistic"]
    return str(
        statistic[list(among) or terms_of_interest(statistic.index)].abs().fillna(0).idxmax()
    )


def finding(
    fit: Fit, term: str, outcome: Expression, step: Step | None, effect: Effect | None
) -> str:
    table = fit.tidy()
    row = table.loc[term]
    if term == "Intercept":
        return f"The intercept of {outcome.text} is {with_interval(row)}."

    sentences = [f"The coefficient of {term} is {with_interval(row)}."]
    if effect and step:
        sentences.append(as_ratio(row, step, effect))

    slopes = table.loc[terms_of_interest(table.index)]
    if slopes["std_error"].notna().all():
        clear = list(slopes.index[(slopes["lower"] > 0) | (slopes["upper"] < 0)])
        if len(slopes) == 1:
            verdict = "excludes" if clear else "includes"
            sentences.append(f"The coefficient's interval {verdict} 0.")
        else:
            which = (
                f"Intervals exclude 0 for {listing(clear)}" if clear else "All intervals include 0"
            )
            if term == leading_term(fit):
                sentences.append(f"Of the {len(slopes)} terms, this one is clearest.")
            sentences.append(f"{which}.")
    return " ".join(sentences)


def as_ratio(row: pd.Series, step: Step, effect: Effect) -> str:
    rate = step.size * np.log(effect.base)
    with np.errstate(over="ignore"):
        ratio = np.exp(rate * row[["estimate", "lower", "upper"]].astype(float))
        ratio["std_error"] = ratio["estimate"] * rate * row["std_error"]
    return f"{step.words} multiplies {effect.what} by {with_interval(ratio)}."


def doubling(term: str, formula: Formula, columns: Collection[str]) -> Step | None:
    """If the term is the logarithm of a column that the model has in no other way."""
    factor = next((f for f in formula.factors if f.text == term), None)
    if factor is None or not (base := log_base(factor)) or (name := logged(factor)) not in columns:
        return None
    readers = {f.text for f in formula.factors if name in f.names()}
    uses = sum(any(f.expr in readers for f in t.factors) for t in formula.terms)
    return Step(f"Doubling {name}", np.log(2) / np.log(base)) if uses == 1 else None


def effect_on(outcome: Expression, ratio: str | None = None) -> Effect | None:
    """`ratio` is that of a binary outcome or of a count."""
    if ratio:
        return Effect(math.e, f"the {ratio.split()[0]} of {outcome.text}")
    return Effect(base, logged(outcome)) if (base := log_base(outcome)) else None


def logged(outcome: Expression) -> str:
    """What the outcome is the logarithm of: a column's name where that is the whole truth."""
    assert isinstance(outcome.tree, ast.Call)
    inner = outcome.tree.args[0]
    if isinstance(inner, ast.Call) and ast.unparse(inner.func) in ("Surv", "Below", "Limits"):
        inner = inner.args[0] if inner.args else inner
    return outcome.names([inner])[0] if isinstance(inner, ast.Name) else "the unlogged outcome"


def with_interval(row: pd.Series) -> str:
    estimate, lower, upper = (
        rounded(row[name], 10 * row["std_error"]) for name in ("estimate", "lower", "upper")
    )
    if np.isnan(row["std_error"]):
        return f"{estimate} (no interval was computed)"
    return f"{estimate} (95% interval {lower} to {upper})"


def step_of(term: str, encoder: Encoder) -> Step | None:
    """The change that a coefficient stands for, if its column enters the model in no other way."""
    factors = encoder.formula.factors
    for name in encoder.formula.dated():
        # Twelve months on, the season is the same.
        others = {f.text for f in factors if name in f.names()} - {f"season({as_written(name)})"}
        terms = sum(term in (f.expr for f in t.factors) for t in encoder.formula.terms)
        if others == {term} == {f"years({as_written(name)})"} and terms == 1:
            return Step("One more year")
    for name, levels in encoder.levels.items():
        uses = sum(name in factor.names() for factor in encoder.formula.factors)
        terms = sum(name in (f.expr for f in t.factors) for t in encoder.formula.terms)
        if (uses, terms) != (1, 1):
            continue
        if levels is None and term == name:
            return Step(f"One more unit of {name}")
        for level in [] if levels is None else levels[1:]:
            if term == f"{name}[T.{level}]":
                assert levels is not None
                return Step(f"Going from {name} {levels[0]} to {level}")
    return None
