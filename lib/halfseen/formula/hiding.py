"""A column that a constructor censors is hidden wherever else the formula uses it."""

import ast
from collections.abc import Iterator

import pandas as pd

from halfseen.base.errors import InapplicableError
from halfseen.formula.expression import Expression, arguments_of
from halfseen.formula.parsing import Formula
from halfseen.numerics.arrays import Bounds

# The arguments that hold a limit in place of a censored row's value.
_VALUES: dict[str, tuple[slice, *tuple[str, ...]]] = {
    "Below": (slice(1), "value"),
    "Limits": (slice(1), "y"),
    "Surv": (slice(1), "time"),
    "Between": (slice(2), "lower", "upper"),
}


def require_hidden_everywhere(
    formula: Formula, source: Expression, values: Bounds, table: pd.DataFrame
) -> None:
    """`source` is the outcome or a fitted factor, with these `values` in the rows of `table`."""
    if source.is_column or (values.exact | values.missing).all():
        return
    is_outcome = source is formula.outcome
    for call, name in hidden_columns(source, values, table, is_outcome):
        users = [f.text for f in formula.factors if f.text != source.text and name in f.names()]
        if not is_outcome and name in source.names(outside=[call]):
            users.append(source.text)
        for term in formula.terms if users else ():
            if any(factor.expr in users for factor in term.factors):
                kind = "is an interaction with" if len(term.factors) > 1 else "uses"
                raise InapplicableError(
                    f"The term {term} {kind} {name}, which {ast.unparse(call.func)}() in "
                    f"{source.text} censors in some rows, so it would take limits as values. This "
                    "model gives a hidden value one term. Leave that one out"
                    f"{'' if is_outcome else ', or use hs.regression'}."
                )


def hidden_columns(
    source: Expression, values: Bounds, table: pd.DataFrame, is_outcome: bool
) -> Iterator[tuple[ast.Call, str]]:
    # A survival time's start and an interval's ends are known, and may explain the outcome.
    for call in source.calls(*(("Below", "Limits") if is_outcome else _VALUES)):
        for argument in arguments_of(call, *_VALUES[ast.unparse(call.func)]):
            names = [name for name in source.names([argument]) if name in table]
            if len(names) == 1:
                yield call, names[0]
            elif names and not is_outcome:
                yield call, _measurement(names, values, table)


def _measurement(names: list[str], values: Bounds, table: pd.DataFrame) -> str:
    """Which of the columns in `lead / creatinine` holds limits: it repeats in censored rows."""

    def variety(column: pd.Series) -> float:
        return column.nunique() / max(len(column), 1)

    censored = values.censored
    fall = {n: variety(table[n][values.exact]) - variety(table[n][censored]) for n in names}
    clearest = max(names, key=fall.__getitem__)
    return clearest if fall[clearest] > 0.2 else names[0]
