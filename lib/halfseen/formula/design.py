"""A formula and a table, turned into the arrays that estimators take."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from halfseen.base.alarms import Doubt, warn_of_doubts
from halfseen.base.errors import DataError, as_written, listing, name_used_rows
from halfseen.column.precision import as_floats
from halfseen.formula.covariates import bare_dates, complete_rows, covariate_frame
from halfseen.formula.hiding import require_hidden_everywhere
from halfseen.formula.matrix import Encoder, build_matrix
from halfseen.formula.outcome import declared_limits, evaluate_outcome
from halfseen.formula.overlooked import overlooked_remarks
from halfseen.formula.parsing import Formula, parse_formula
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Vector
from halfseen.numerics.layout import PLAIN, Layout
from halfseen.tables.frames import as_table


@dataclass(frozen=True, eq=False)
class Sample:
    """The usable rows of a table: those with an outcome and every covariate."""

    formula: Formula
    table: pd.DataFrame  # every row, in the columns that the formula reads
    used: Mask
    y: Bounds
    covariates: pd.DataFrame
    counts: Mapping[str, int]
    notes: tuple[str, ...]
    window: Bounds | None = None  # under late entry

    @property
    def index(self) -> pd.Index:
        return self.table.index[self.used]

    def declared_limits(self) -> Bounds | None:
        """Those that `Limits()` sets on the usable rows."""
        limits = declared_limits(self.formula.outcome, self.table)
        return None if limits is None else limits[self.used]

    def name_rows(self, rows: Mask) -> str:
        """Name some of the usable rows as the user knows them."""
        return name_used_rows(self.table.index, self.used, rows)


class Needs(NamedTuple):
    """What a real design asks of a table beyond its formula, for every row."""

    columns: tuple[str, ...]
    usable: Mask
    counts: Vector | None
    offsets: bool = False  # whether the model can have them


@dataclass(frozen=True, eq=False)
class Structure:
    """A `Layout` in the user's terms."""

    names: Mapping[str, str]  # the column of each option, and of the random intercept's `group`
    spread: str | None = None
    encoder: Encoder | None = None  # of the spread
    to_terms: Matrix | None = None  # from the basis of the spread


@dataclass(frozen=True, eq=False)
class Design:
    """A sample with its design matrix."""

    sample: Sample
    x: Matrix
    encoder: Encoder
    layout: Layout = PLAIN
    structure: Structure = Structure({})

    @property
    def notes(self) -> tuple[str, ...]:
        return self.sample.notes

    def line(self, beta: Vector, fitted: Vector, data: Any) -> tuple[pd.DataFrame, Vector]:
        """The rows of `data`, or else the `fitted` ones, and their linear predictor."""
        if data is None:
            return self.sample.table[self.sample.used], fitted.copy()
        table = as_table(data)
        return table, self.encoder.linear_predictor(table, beta)


def model_table(
    formula: str,
    data: Any,
    within: Mask | None = None,
    warn: bool = True,
    needs: Needs | None = None,
) -> tuple[Formula, pd.DataFrame]:
    """The parsed formula, and the columns that it reads, in the rows `within`."""
    if isinstance(formula, pd.DataFrame):
        parse_formula(formula, [])  # says that the arguments are the wrong way round
    data = as_table(data)
    parsed = parse_formula(formula, data.columns)
    if parsed.group is not None and needs is None:
        raise DataError(
            f"This model takes no random intercept. Leave (1 | {as_written(parsed.group)}) out of "
            "the formula, or use censored_regression, which also takes an exact outcome."
        )
    if parsed.offsets and not (needs and needs.offsets):
        raise DataError(
            f"This model takes no {parsed.offsets[0].text}. Use hs.regression, which does."
        )
    names = dict.fromkeys([*parsed.columns, *(needs.columns if needs else ())])
    # By position, since looking up a list of names takes four times as long.
    table = data.take([data.columns.get_loc(name) for name in names], axis=1)
    table = table if within is None else table[within]
    if table.empty:
        raise DataError("The data has no rows.")
    if warn:
        warn_of_doubts(map(Doubt, overlooked_remarks(parsed, table, data, within)))
    return parsed, table


def build_sample(
    formula: str,
    data: Any,
    within: Mask | None = None,
    needs: Needs | None = None,
    late: bool = False,
) -> Sample:
    """`within` keeps one group of rows, as if the others were not there."""
    parsed, table = model_table(formula, data, needs=needs)
    y, notes, _, window = evaluate_outcome(parsed.outcome, table, within, late)
    warn_of_doubts(notes)
    table = table if within is None else table[within]
    require_hidden_everywhere(parsed, parsed.outcome, y, table)
    used = ~y.missing & complete_rows(parsed, table)
    own = slice(None) if within is None else within
    used &= True if needs is None else needs.usable[own]
    if not used.any():
        gaps = [name for name in table if table[name].isna().any()]
        empty = [name for name in gaps if table[name].isna().all()]
        raise DataError(
            f"No row has both an outcome and every covariate. "
            f"Check the blanks in {listing(empty or gaps or table.columns)}."
        )
    kinds = {"missing": y.missing, "dropped": ~y.missing & ~used}
    if kinds["dropped"].any():
        notes += _why_dropped(table[kinds["dropped"]], parsed, needs)
    times = (
        None if needs is None or needs.counts is None else np.nan_to_num(needs.counts[own], nan=1)
    )
    left_out = {k: int(rows.sum() if times is None else times @ rows) for k, rows in kinds.items()}
    if not used.all():
        y, window = y[used], None if window is None else window[used]
    counts = y.counts(None if times is None else times[used]) | left_out
    covariates = covariate_frame(parsed, table, used)
    notes += twin_levels(covariates)
    return Sample(parsed, table, used, y, covariates, counts, tuple(notes), window)


def _why_dropped(rows: pd.DataFrame, parsed: Formula, needs: Needs | None) -> Iterator[str]:
    blanks = rows[
        list(dict.fromkeys([*parsed.covariates, *(needs.columns if needs else ())]))
    ].isna()
    if where := [f"{name} ({count:,})" for name, count in blanks.sum().items() if count]:
        yield f"Rows were dropped for blanks in {listing(where, most=len(where))}."
    if needs is not None and (zeros := int((~blanks.any(axis=1)).sum())):
        yield f"Rows with a weight or a count of 0 were dropped ({zeros:,})."


def twin_levels(covariates: pd.DataFrame) -> Iterator[str]:
    """Notes on levels that are probably one level, typed in two ways."""
    for name, column in covariates.items():
        spellings = defaultdict(list)
        for level in column.cat.categories if column.dtype == "category" else ():
            text = unicodedata.normalize("NFKC", str(level)).casefold().rstrip(".")
            key = re.sub(r"^0*([0-9]+)(\.0+)?$", r"\1", text).split()
            spellings[tuple(key)].append(f'"{level}"')
        for alike in spellings.values():
            if len(alike) > 1:
                yield (
                    f"{name} has the levels {listing(alike)}, which look alike and were kept "
                    "apart. If they are one level, spell them the same."
                )


def build_design(
    formula: str, data: Any, within: Mask | None = None, needs: Needs | None = None
) -> Design:
    sample = build_sample(formula, data, within, needs, late=needs is not None)
    if doubts := list(bare_dates(sample.formula, sample.covariates)):
        warn_of_doubts(doubts)
        sample = replace(sample, notes=(*sample.notes, *doubts))
    x, encoder = build_matrix(sample.formula, sample.covariates, sample.table.index, sample.used)
    require_more_rows(x, encoder.terms)
    return Design(sample, x, encoder)


def require_more_rows(x: Matrix, terms: Sequence[str]) -> None:
    if len(x) <= len(terms):
        raise DataError(
            f"The model has {len(terms):,} terms ({listing(terms)}) but only {len(x):,} usable "
            "rows. It needs more rows than terms: leave terms out, or merge levels."
        )


def per_row(name: str, limit: Any, index: pd.Index) -> Vector:
    """A limit as one float a row, NaN for none. A Series is matched by its index."""
    try:
        if isinstance(limit, pd.Series) and not limit.index.equals(index):
            limit = limit.loc[index]
        if getattr(limit, "dtype", None) == np.float32:
            limit = as_floats(pd.Series(limit))
        return np.broadcast_to(np.asarray(np.nan if limit is None else limit, float), len(index))
    except (KeyError, TypeError, ValueError):
        raise DataError(
            f"{name} must be one number, or one for each of {len(index):,} rows."
        ) from None


def limit_expression(given: Any, columns: pd.Index) -> str | None:
    """A limit that is text and no number, as a formula would have it."""
    if not isinstance(given, str):
        return None
    try:
        float(given)
    except ValueError:
        return as_written(given) if given in columns else given
    return None
