"""The text of a formula: its two sides, and the columns that each one reads."""

import ast
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from formulaic.formula import SimpleFormula
from formulaic.transforms import TRANSFORMS

from halfseen.base.errors import DataError, as_written, listing, quoted, suggestion
from halfseen.column.constructors import Below, Between, Limits, Surv
from halfseen.formula.expression import QUOTED, Expression, column_meant
from halfseen.formula.terms import parse_terms
from halfseen.formula.time_terms import season, years

CONSTRUCTORS: dict[str, Any] = {f.__name__: f for f in (Surv, Limits, Below, Between)}
OF_DATES: dict[str, Any] = {"years": years, "season": season}
FUNCTIONS: dict[str, Any] = {
    **TRANSFORMS,
    **CONSTRUCTORS,
    **OF_DATES,
    "abs": np.abs,
    "exp10": lambda x: 10.0**x,  # formulaic 1.2 computes x**10 under this name
    "inf": np.inf,
    "log1p": np.log1p,
    "offset": TRANSFORMS["I"],  # a term whose coefficient is 1, where a model takes one
    "sqrt": np.sqrt,
}


@dataclass(frozen=True)
class Formula:
    """`outcome ~ terms`. The outcome is one expression, so `y / 1000` means a division."""

    text: str
    outcome: Expression
    terms: SimpleFormula
    factors: tuple[Expression, ...]
    outcome_columns: tuple[str, ...]
    covariates: tuple[str, ...]
    group: str | None = None  # the column whose levels have a random intercept

    @property
    def columns(self) -> list[str]:
        group = () if self.group is None else (self.group,)
        return list(dict.fromkeys(self.outcome_columns + self.covariates + group))

    @property
    def offsets(self) -> list[Expression]:
        return [factor for factor in self.factors if factor.calls("offset")]

    def grouping(self, caller: str) -> list[str]:
        """The columns of a right side that only sorts rows into groups."""
        for factor in self.factors:
            if not re.fullmatch(r"\w+|C\(\w+\)", ast.unparse(factor.tree)):
                raise DataError(
                    f'{caller} groups by columns, and "{factor.text}" is an expression. Store it '
                    "as a column first."
                )
        return list(self.covariates)

    def labelled(self) -> set[str]:
        """The columns that stand alone inside `C()`, and so are labels whatever they hold."""
        return given_alone(self.factors, "C")

    def dated(self) -> set[str]:
        """The columns that stand alone inside `years()` or `season()`."""
        return given_alone(self.factors, *OF_DATES)


def given_alone(expressions: Iterable[Expression], *functions: str) -> set[str]:
    """The columns that are the first argument of one of `functions`."""
    return {
        name
        for expression in expressions
        if not expression.is_column
        for call in expression.calls(*functions)
        for name in expression.names(arg for arg in call.args[:1] if isinstance(arg, ast.Name))
    }


def parse_formula(text: str, columns: Sequence[object]) -> Formula:
    """Parse `text` and check that every name in it is one of `columns`, or a known function."""
    if not isinstance(text, str):
        raise DataError('The formula comes first, as text such as "y ~ x", and the data second.')
    return _parse(text, tuple(name for name in columns if isinstance(name, str)))


@lru_cache(maxsize=64)
def _parse(text: str, columns: tuple[str, ...]) -> Formula:
    left, right = sides_of(text)
    outcome = Expression.of_column(left) if left in columns else Expression.parse(left, columns)
    outcome_columns = _columns_read([outcome], columns)
    if not outcome_columns:
        raise DataError(f'The left side of the formula, "{left}", names no column.')
    right, group = _random_intercept(right, columns)
    others = [name for name in columns if name not in (*outcome_columns, group)]
    terms = parse_terms(right, columns, others)
    unique = {factor.expr: factor for term in terms for factor in term.factors}
    factors = tuple(
        Expression.of_column(name)
        if factor.eval_method.value == "lookup"
        else Expression.parse(name, columns)
        for name, factor in unique.items()
        if factor.eval_method.value != "literal"
    )
    covariates = _columns_read(factors, columns)
    return Formula(text, outcome, terms, factors, outcome_columns, covariates, group)


def _random_intercept(right: str, columns: tuple[str, ...]) -> tuple[str, str | None]:
    """The right side without its `(1 | site)`, and that column."""
    depth, start, barred, found = 0, 0, False, []
    for token in re.finditer(rf"{QUOTED}|[][(){{}}|]", right):
        if token[0] == "(" and depth == 0:
            start = token.start()
        depth += (token[0] in "([{") - (token[0] in ")]}")
        barred |= token[0] == "|" and depth == 1
        if depth == 0:
            if barred and token[0] == ")" and right[:start].rstrip()[-1:] in ("", "+"):
                found.append((start, token.end()))
            barred = False
    if not found:
        return right, None
    (start, end), *more = found
    effect, _, written = map(str.strip, right[start + 1 : end - 1].partition("|"))
    written = re.sub(r"^(?:C|factor)\((.*)\)$", r"\1", written.lstrip("| ")).strip()
    name, plain = column_meant(written, columns), re.fullmatch(r"`[^`]*`|[^\s/:+*()]+", written)
    if more or effect != "1" or not plain or right[end:].lstrip()[:1] not in ("", "+", "-"):
        if name not in columns and re.fullmatch(r"[^/+*]+:[^/+*]+", written):
            raise DataError(
                f"A random intercept takes one column, not {written}. Add a column with a label "
                "for each combination, and name that."
            )
        first = re.split(r"[/:+*]", written)[0].strip() if name not in columns else written
        raise DataError(
            f'"{right}" has random effects that cannot be fitted. A model takes one random '
            f"intercept, as + (1 | {first}). For any other dependence within its levels, leave "
            f"the random effects out and use cluster={quoted(column_meant(first, columns))}."
        )
    _columns_read([Expression.of_column(name)], columns)
    before, after = right[:start].rstrip().removesuffix("+"), right[end:]
    return f"{before.strip() or '1'} {after}".strip(), name


def sides_of(text: str) -> tuple[str, str]:
    depth = 0
    for token in re.finditer(rf"{QUOTED}|[][(){{}}~]", text):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if token[0] == "~" and depth == 0:
            left, right = text[: token.start()].strip(), text[token.end() :].strip()
            if left and right:
                return left, right
    advice = "Check its brackets." if depth else 'Write "y ~ x", or "y ~ 1" for no covariates.'
    raise DataError(f'The formula "{text}" needs an outcome, a ~ and terms. {advice}')


def split_terms(side: str) -> list[str]:
    """As they were written, at each + outside brackets."""
    depth, start, terms = 0, 0, []
    for token in re.finditer(rf"{QUOTED}|[][(){{}}+]", side):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if token[0] == "+" and depth == 0:
            terms.append(side[start : token.start()])
            start = token.end()
    return [term.strip() for term in [*terms, side[start:]] if term.strip()]


def _columns_read(expressions: Iterable[Expression], columns: tuple[str, ...]) -> tuple[str, ...]:
    read, counts = [], Counter(columns)
    for expression in expressions:
        for function in (expression.written(call.func) for call in expression.calls()):
            if function not in FUNCTIONS:
                hint = " Write C(x) for a category." if function == "factor" else ""
                raise DataError(
                    f"The formula calls {function}(), which is not known."
                    f"{hint or suggestion(function, FUNCTIONS)} numpy's functions work as np.name."
                )
        for name in expression.names():
            if counts[name] > 1:
                raise DataError(f'Two columns are named "{name}". Rename one.')
            if name in counts:
                read.append(name)
            elif name not in FUNCTIONS or name in OF_DATES or expression.is_column:
                raise DataError(
                    f'The formula names "{name}", which is not a column.'
                    f"{suggestion(name, map(as_written, columns))} "
                    f"The columns are {listing([as_written(c) for c in columns], most=12)}."
                )
    return tuple(dict.fromkeys(read))
