"""A fit's result in plain sentences."""

import ast

import numpy as np
import pandas as pd

from halfseen.core.covariates import Encoder
from halfseen.core.errors import listing
from halfseen.core.fit import Fit, terms_of_interest
from halfseen.core.formula import Expression
from halfseen.core.outcome import log_base
from halfseen.core.summary import rounded


def leading_term(fit: Fit) -> str:
    """The term furthest from 0 in standard errors; the intercept only if it is alone."""
    statistic = fit.tidy()["statistic"]
    return str(statistic[terms_of_interest(statistic.index)].abs().fillna(0).idxmax())


def finding(fit: Fit, encoder: Encoder) -> str:
    table, term = fit.tidy(), leading_term(fit)
    row = table.loc[term]
    outcome = encoder.formula.outcome
    if term == "Intercept":
        return f"The intercept of {outcome.text} is {_with_interval(row)}."

    sentences = [f"The coefficient of {term} is {_with_interval(row)}."]
    base, step = log_base(outcome), _step(term, encoder)
    if base and step:
        with np.errstate(over="ignore"):
            ratio = base ** row[["estimate", "lower", "upper"]].astype(float)
            ratio["std_error"] = ratio["estimate"] * np.log(base) * row["std_error"]
        sentences.append(f"{step} multiplies {_logged(outcome)} by {_with_interval(ratio)}.")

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
            sentences.append(f"Of the {len(slopes)} terms, this one is clearest. {which}.")
    return " ".join(sentences)


def _logged(outcome: Expression) -> str:
    """What the outcome is the logarithm of: a column's name where that is the whole truth."""
    assert isinstance(outcome.tree, ast.Call)
    inner = outcome.tree.args[0]
    if isinstance(inner, ast.Call) and ast.unparse(inner.func) in ("Surv", "Below", "Limits"):
        inner = inner.args[0] if inner.args else inner
    return outcome.names([inner])[0] if isinstance(inner, ast.Name) else "the unlogged outcome"


def _with_interval(row: pd.Series) -> str:
    estimate, lower, upper = (
        rounded(row[name], 10 * row["std_error"]) for name in ("estimate", "lower", "upper")
    )
    if np.isnan(row["std_error"]):
        return f"{estimate} (no interval was computed)"
    return f"{estimate} (95% interval {lower} to {upper})"


def _step(term: str, encoder: Encoder) -> str | None:
    """The change that a coefficient stands for, if its column enters the model in no other way."""
    for name, levels in encoder.levels.items():
        uses = sum(name in factor.names() for factor in encoder.formula.factors)
        terms = sum(name in (f.expr for f in t.factors) for t in encoder.formula.terms)
        if (uses, terms) != (1, 1):
            continue
        if levels is None and term == name:
            return f"One more unit of {name}"
        for level in [] if levels is None else levels[1:]:
            if term == f"{name}[T.{level}]":
                assert levels is not None
                return f"Going from {name} {levels[0]} to {level}"
    return None
