"""How one fit differs from the one that was asked for, in words."""

from collections.abc import Iterator

from halfseen.base.errors import listing
from halfseen.families import FAMILIES
from halfseen.formula.parsing import sides_of, split_terms
from halfseen.report.source import row_numbers
from halfseen.report.verdict.analysis import Analysis
from halfseen.report.verdict.case import Case
from halfseen.report.verdict.wording import columns_in, in_words, uncensored

_OPTIONS = {
    "spread": "a spread that changes with {}",
    "errors": "{} errors",
    "cluster": "rows grouped by {}",
    "family": "a model of the odds",
    "standard_errors": "sandwich standard errors",
    "covariate_law": "the covariates' laws chosen from the data",
    "drift": "a steady trend",
    "along": "effects that vary with {}",
}


def changes_in_words(asked: Analysis, other: Analysis) -> str:
    return in_words(listing([*_changes(asked, other)], 6), other.view) or "the change"


def _changes(asked: Analysis, other: Analysis) -> Iterator[str]:
    one, two = asked.case, other.case
    if (outcome := uncensored(other.view.outcome)) != uncensored(asked.view.outcome):
        yield f"{outcome} as the outcome"
    known = _terms(one) if one.kind == two.kind else _terms(one.with_splines())
    if added := [term for term in _terms(two) if term not in known]:
        yield f"{listing(added)} added"
    for name, words in _OPTIONS.items():
        if name in two.options and (value := two.options[name]) != one.options.get(name):
            yield words.format(columns_in(str(value), other.view))
    if "order" in one.options and "order" not in two.options:
        yield "the order chosen from the data"
    if rows := [row for row in two.drop_rows if row not in one.drop_rows]:
        yield f"{row_numbers(rows)} left out"
    usual = one.method if one.kind == two.kind else "ml"
    if any(step.get("method", usual) not in (usual, one.method) for step in other.steps):
        yield FAMILIES[two.kind].plan.methods[two.method].title


def _terms(case: Case) -> list[str]:
    return split_terms(sides_of(case.formula)[1]) if "~" in case.formula else []
