"""One factor of a formula: whether it is hidden in some rows, and as what kind of variable."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from halfseen.base.errors import DataError, InapplicableError, RowError
from halfseen.column.array import bounds_of, is_censored
from halfseen.column.below import read_below
from halfseen.column.notation import parse_column
from halfseen.formula.covariates import blank_rows
from halfseen.formula.evaluation import handles_blanks
from halfseen.formula.expression import Expression, arguments_of
from halfseen.formula.outcome import evaluate_outcome, operands
from halfseen.formula.parsing import CONSTRUCTORS, FUNCTIONS
from halfseen.numerics.arrays import Bounds, Mask, Vector
from halfseen.numerics.partial import FRACTIONS

_GLANCE = 1000
_QUIET = CONSTRUCTORS | {"Below": lambda *given, **named: read_below(*given, **named).values}


class TangledError(InapplicableError):
    """A hidden value does not stand alone in one linear term."""


@dataclass(frozen=True, eq=False)
class Reading:
    """`bounds` is None for a factor that formulaic evaluates itself."""

    factor: Expression
    sources: tuple[str, ...]  # its columns that are censored or blank in some used row
    blank: Mask
    bounds: Bounds | None = None
    hidden: bool = False
    continuous: bool = False
    notes: tuple[str, ...] = ()

    def stand_ins(self, table: pd.DataFrame, used: Mask) -> Mapping[str, Any]:
        """Columns for formulaic, in which each blank is a copy of one row that is not."""
        donor = int((used & ~self.blank).argmax())
        rows = np.where(self.blank, donor, np.arange(len(table)))
        if self.bounds is not None:
            return {self.factor.text: self.bounds.face[rows]}
        return {name: table[name].array.take(rows) for name in self.sources}


def read_factor(factor: Expression, table: pd.DataFrame, used: Mask) -> Reading:
    """Numbers are continuous unless they are inside `C()`, or take two values and are exact."""
    columns = [name for name in factor.names() if name in table]
    called = [ast.unparse(call.func) for call in factor.calls()]
    labelled = isinstance(factor.tree, ast.Call) and ast.unparse(factor.tree.func) == "C"
    blanks = {name: table[name].isna().to_numpy() for name in columns}
    flags = factor.names(
        a for c in factor.calls("Below") for a in arguments_of(c, slice(1, 2), "flag")
    )
    censored = [
        name for name in columns if not labelled and holds_censored(table[name], table.index)
    ]
    blanks = {n: b & (n not in flags or table[n].dtype.kind != "O") for n, b in blanks.items()}
    sources = tuple(name for name in columns if name in censored or blanks[name][used].any())
    blank = np.any([np.zeros(len(table), bool), *blanks.values()], axis=0)
    built = any(name in CONSTRUCTORS for name in called)
    if sources and not (built or censored) and handles_blanks(factor):
        blank = blank_rows(factor, table)
        sources = sources if blank[used].any() else ()
    if not sources and not built:
        return Reading(factor, (), blank)
    if not used[~blank].any() and not built:
        return Reading(factor, sources, np.ones(len(table), bool), hidden=True)

    bare = isinstance(factor.tree, ast.Name)
    if labelled or (bare and not censored and _holds_labels(table[columns[0]])):
        if len(columns) > 1:
            raise _refused(
                factor,
                "makes a category of several columns",
                "Make it a column, or use hs.regression.",
            )
        return Reading(factor, sources, blank, hidden=True)
    if "season" in called:
        raise _refused(factor, "makes two columns", "Fill in the dates, or leave out those rows.")
    stateful = (
        getattr(FUNCTIONS[n], "__is_stateful_transform__", False) for n in called if n != "years"
    )
    if any(stateful):
        raise _refused(
            factor, "depends on all of a column", "Use hs.regression, or the column itself."
        )
    bounds, notes, fitted, _ = evaluate_outcome(factor, table)
    seen, hidden = used & ~bounds.missing, bool((used & ~bounds.exact).any())
    blank = bounds.missing if seen.any() else np.ones(len(table), bool)
    continuous = hidden and few_values(bounds, seen, 2) is None
    return Reading(fitted, sources, blank, bounds, hidden, continuous, tuple(notes))


def few_values(x: Bounds, rows: Mask, most: float) -> int | None:
    """The number of distinct values in `rows`, if they are exact and there are at most `most`."""
    for part in (slice(_GLANCE), slice(None)):  # a glance settles most columns
        seen = x[part][rows[part]]
        if not seen.exact.all() or (count := len(np.unique(seen.lower))) > most:
            return None
    return count


def substitutes(factor: Expression, table: pd.DataFrame, bounds: Bounds) -> dict[float, Vector]:
    """The factor after each non-detect became a fraction of its limit, on the scale it was given.

    So `log(lead)` gets the log of half the limit, and not half of its log. A value above a limit
    becomes that limit, and an interval its middle.
    """
    if (bounds.exact | bounds.missing).all():
        return dict.fromkeys(FRACTIONS.values(), bounds.face)
    columns, found = operands(factor, table), {}
    for fraction in FRACTIONS.values():

        def filled(column: Any, fraction: float = fraction) -> pd.Series:
            x = bounds_of(column)
            return pd.Series(np.where(x.below, fraction * x.upper, x.face), table.index)

        def filling(constructor: Callable[..., Any]) -> Callable[..., pd.Series]:
            return lambda *given, **named: filled(constructor(*given, **named))

        names = {name: filling(constructor) for name, constructor in _QUIET.items()}
        built = any(factor.calls(name) for name in CONSTRUCTORS)
        plain = {k: filled(v) if is_censored(v) and not built else v for k, v in columns.items()}
        with np.errstate(all="ignore"):
            values = factor.evaluate(plain, FUNCTIONS | names)
        values = filled(values).to_numpy() if is_censored(values) else np.asarray(values, float)
        found[fraction] = np.where(bounds.exact, bounds.lower, values)
    return found


def holds_censored(column: pd.Series, index: pd.Index) -> bool:
    if is_censored(column):
        return True
    if not _is_text(column):
        return False
    try:
        x = parse_column(column, labels_allowed=True)
    except RowError as error:
        raise error.located(str(column.name), index) from None
    return x is not None and not (x.exact | x.missing).all()


def _is_text(column: pd.Series) -> bool:
    plain = not is_numeric_dtype(column) and column.dtype.kind not in "mM"
    return plain and not isinstance(column.dtype, pd.CategoricalDtype)


def _holds_labels(column: pd.Series) -> bool:
    """As `core.covariates` decides it, which also refuses a date."""
    kind = pd.api.types.infer_dtype(column)
    return kind not in ("floating", "integer", "mixed-integer-float") and not is_numeric_dtype(
        column
    )


def _refused(factor: Expression, fault: str, advice: str) -> DataError:
    return TangledError(
        f"The term {factor.text} {fault}, with values that are hidden in some rows, and this "
        f"model cannot fit that. {advice}"
    )
