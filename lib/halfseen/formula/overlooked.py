"""Rows that a formula takes as missing or exact, though a column outside it calls them censored."""

import re
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, as_written, listing
from halfseen.column.remarks import ABOVE, BELOW, VALUE, read_remarks, side_of
from halfseen.formula.covariates import blank_rows
from halfseen.formula.evaluation import handles_blanks
from halfseen.formula.expression import Expression
from halfseen.formula.outcome import evaluate_outcome
from halfseen.formula.parsing import CONSTRUCTORS, Formula
from halfseen.formula.units import units_of
from halfseen.numerics.arrays import Bounds, Mask

# A yes or no says nothing by itself: smoker is no wherever cigarettes is blank.
_OF_DETECTION = re.compile(
    r"detect|below|(?<![a-z])(?:nd|cens?\w*|l?lo[dq]|bdl|blq)(?![a-z])", re.I
)
_OF_FLAGS = re.compile(r"qual|remark|flag|(?<![a-z])(?:sign|q|op|operator|prefix)(?![a-z])", re.I)
_YES_OR_NO = {"y", "n", "yes", "no", "t", "f", "true", "false", "1", "0", "1.0", "0.0"}


def overlooked_remarks(
    formula: Formula, used: pd.DataFrame, whole: pd.DataFrame, within: Mask | None = None
) -> Iterator[str]:
    """`used` has the formula's columns in the rows `within`, and `whole` every column and row."""
    blank = [*_flagged_as_missing(formula, used, whole, within)]
    yield from blank or _flagged_as_measured(formula, used, whole, within)


def _flagged_as_missing(
    formula: Formula, used: pd.DataFrame, whole: pd.DataFrame, within: Mask | None
) -> Iterator[str]:
    blanks = {name: np.asarray(used[name].array.isna()) for name in formula.columns}
    blanks = {name: rows for name, rows in blanks.items() if rows.sum() > 1}
    for heading, column in whole.items() if blanks else ():
        if not isinstance(heading, str) or heading in used:
            continue
        cells = column if within is None else column[within]
        for name, rows in blanks.items():
            if (found := _censored_by(heading, cells, rows)) is None:
                continue
            censored, words, flag = found
            if (censored & rows).sum() < 0.8 * censored.sum():
                continue
            if (lost := int((censored & _left_blank(formula, used, name)).sum())) > 1:
                yield (
                    f"{name} is blank in {lost:,} rows where {heading} says {words}, and they are "
                    f"taken as missing. If they are censored, write Below({as_written(name)}, "
                    f"{flag}, limit=LIMIT) in its place, with a number or a column for LIMIT."
                )


def _flagged_as_measured(
    formula: Formula, used: pd.DataFrame, whole: pd.DataFrame, within: Mask | None
) -> Iterator[str]:
    """A flag is the outcome's, unless its heading or the formula gives it to another column."""
    headings = [h for h in whole if isinstance(h, str) and h not in used]
    flags = [h for h in headings if _OF_FLAGS.search(h) or _OF_DETECTION.search(h)]
    if not flags or whole.columns.has_duplicates:
        return
    rows = whole if within is None else whole[within]
    parts = (formula.outcome, *formula.factors)
    built = {name for part in parts for name in part.names(part.calls(*CONSTRUCTORS))}
    for name in formula.columns:
        column, is_outcome = used[name], name == units_of(formula.outcome).name and not built
        own = [h for h in flags if len(name) > 2 and name in h]
        own += [h for h in flags if is_outcome and h not in own and _repeats(column, rows[h])]
        if own and name not in built and column.dtype.kind in "iuf" and column.nunique() > 2:
            values = column.to_numpy(float, na_value=np.nan)
            y = Bounds(*(np.nan_to_num(values, nan=end) for end in (-np.inf, np.inf)))
            others = rows.drop(columns=[h for h in flags if h not in own])
            yield from overlooked_flags(Expression.of_column(name), y, others, used.columns)


def _repeats(column: pd.Series, flag: pd.Series) -> bool:
    """Whether the values under some mark look like limits. If not, it is another column's flag."""
    marks = pd.factorize(flag.astype(str).where(flag.notna()))[0]
    if column.dtype.kind not in "iuf" or marks.max() > 50:
        return False
    values = column[marks >= 0].groupby(marks[marks >= 0])
    return bool((2 * values.nunique() <= values.count()).any())


def overlooked_flags(
    outcome: Expression, y: Bounds, whole: pd.DataFrame, used: Collection[str]
) -> Iterator[str]:
    """Flags beside an outcome that is a plain column. `whole` has every column of its rows."""
    is_plain = (y.exact | y.missing).all()
    others = [name for name in whole if isinstance(name, str) and name != outcome.text]
    for heading in others if outcome.is_column else ():
        is_named = _OF_FLAGS.search(heading) or _OF_DETECTION.search(heading)
        if not is_named or heading in used or others.count(heading) > 1:
            continue
        column = whole[heading]
        is_anothers = any(len(name) > 2 and name in heading for name in {*others} - {heading})
        if is_anothers or not (column.dtype.kind == "O" or is_plain) or column.nunique() > 50:
            continue
        flags = read_remarks(column.astype(str).where(column.notna()))
        call = f"Below({outcome.as_argument}, {as_written(heading)}"
        words = {label.casefold() for label in flags.labels} - {""}
        if taken := int(((flags.side != VALUE) & y.exact).sum()):
            yield (
                f"{heading} marks {taken:,} rows as censored, and the formula takes them as "
                f"measured. If it is the flag of {outcome.text}, write {call}) in its place."
            )
        elif is_plain and _OF_DETECTION.search(heading) and len(words) == 2 and words <= _YES_OR_NO:
            flagged = [_as_typed(label) for label in flags.labels if label]
            choices = listing([f"{call} == {label!r})" for label in flagged], last="or")
            yield (
                f"{heading} seems to say which rows were detected, and the formula takes all as "
                f"measured. If so, write {choices}, whichever marks the non-detects."
            )


def _censored_by(heading: str, column: pd.Series, blank: Mask) -> tuple[Mask, str, str] | None:
    """The rows that the column calls censored, in which words, and the flag that says so."""
    is_named, name = bool(_OF_DETECTION.search(heading)), as_written(heading)
    if column.dtype.kind != "O" and not is_named:
        return None
    few = column.take(np.flatnonzero(blank)[:200]).dropna().value_counts().index[:20].tolist()
    if any(side_of(str(remark)) for remark in few):
        flags = read_remarks(column.astype(str).where(column.notna()))
        words = [f'"{word}"' for word in flags.meaning(BELOW) + flags.meaning(ABOVE)]
        return flags.side != VALUE, listing(words, 3), name
    word = str(few[0]).strip().casefold() if few else ""
    if word == "undetermined":
        flag = name  # it has no side of its own, and Below will ask for one
    elif is_named and word in _YES_OR_NO:
        flag = f"{name} == {_as_typed(few[0])!r}"
    else:
        return None
    return column.isin(few[:1]).to_numpy(), f'"{few[0]}"', flag


def _as_typed(cell: object) -> object:
    """A command looks at a file's cells before they are given their types."""
    return {"true": True, "false": False, "1": 1, "0": 0}.get(str(cell).lower(), cell)


def _left_blank(formula: Formula, table: pd.DataFrame, name: str) -> Mask:
    """The rows in which the column is blank, and the formula does not fill it."""
    lost = np.zeros(len(table), bool)
    try:
        for part in (formula.outcome, *formula.factors):
            if name not in part.names():
                continue
            if not handles_blanks(part):
                lost[:] = True
            elif part is formula.outcome:
                lost |= evaluate_outcome(part, table, late=True).y.missing
            else:
                lost |= blank_rows(part, table)
    except DataError:  # the model is about to say so
        return np.zeros(len(table), bool)
    return lost & np.asarray(table[name].array.isna())
