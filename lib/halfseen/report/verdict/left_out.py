"""What the columns that the formula left out say of a fit, and what its limits change with."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from halfseen.base.errors import DataError, as_written, listing
from halfseen.column.dates import is_date, read_dates
from halfseen.families.summaries.ordered import Ordered
from halfseen.families.summaries.rank_test import rank_test
from halfseen.numerics.arrays import Bounds, Positions, Vector
from halfseen.report.source import Source
from halfseen.report.verdict.residuals import Residuals, residuals_of
from halfseen.report.verdict.view import View, in_units
from halfseen.tables.cells import MISSING

_LEVEL = 0.01  # for all the columns together
_SECOND_LEVEL = 0.1  # of a test that is weaker, but needs no equal spreads
_LEAST_SHARED = 0.02  # of the residuals' variance
_MOST_COLUMNS, _MOST_ROWS, _MOST_GROUPS, _FEW_VALUES = 60, 20_000, 30, 6
_A_LABEL = re.compile(
    r"(?<![a-z])(id|no|code|site|well|station|patient|subject|person|school|district|batch|plate"
    r"|lab|clinic|hospital|cent(re|er)|household|family|litter|plot|block|cluster|group"
    r"|psu|region|county|state|country|area|zone|village|town|river|lake|farm|firm|class|ward|run)"
    r"s?(?![a-z])",
    re.I,
)
_A_LIMIT = re.compile(r"limit|(?<![a-z])(l?lo[dq]|uloq|[mr]?dl|rl|pql)(?![a-z])", re.I)


class Column(NamedTuple):
    """In the rows that the fit used."""

    name: str
    codes: Positions  # -1 for a blank
    numbers: Vector | None  # unless it holds labels
    is_date: bool = False


class Alike(NamedTuple):
    """Rows that share a label of this column have alike residuals."""

    column: str
    levels: int
    correlation: float
    p_value: float
    means: Vector  # of the residuals, by label
    sizes: Positions
    cluster: str = ""  # the column to group the rows by, if one would allow for it


class Moving(NamedTuple):
    """The limit of `hidden` changes with a column."""

    hidden: str
    column: Column
    in_formula: bool
    p_value: float
    sign: int  # 0 for labels, or for a change that turns


@dataclass(frozen=True, eq=False)
class LeftOut:
    view: View
    source: Source
    units: str | None = None  # the column whose rows the model takes to belong together
    is_robust: bool = False  # whether it allows for any likeness within those
    strata: str | None = None

    @cached_property
    def columns(self) -> list[Column]:
        cells, used = self.source.cells, {*self.source.data, *self.source.chosen[:1]}
        names = [n for n in cells.columns[~cells.columns.duplicated(False)] if n not in used]
        rows = cells.index.get_indexer(self.view.index)
        return [_read(str(n), cells[n].iloc[rows]) for n in names[:_MOST_COLUMNS]]

    @cached_property
    def labels(self) -> list[Column]:
        """Those that could tell which rows belong together."""
        return [column for column in self.columns if _is_a_label(column, self.view.y)]

    @cached_property
    def residuals(self) -> Residuals:
        return residuals_of(self.view)

    @cached_property
    def alike(self) -> list[Alike]:
        """The clearest first."""
        if not self.labels:
            return []
        scores = self.residuals.scores
        found = [alike for own in self.labels for alike in self._tests(own, scores)]
        level = _LEVEL / max(len(found), 1)
        clear = [f for f in found if f and f.p_value < level and f.correlation > _LEAST_SHARED]
        return sorted(clear, key=lambda own: (own.p_value, -own.correlation))

    def _tests(self, column: Column, scores: Vector) -> Iterator[Alike | None]:
        """Whatever the design allows for is taken out first."""
        complete = self.view.complete
        known = column.codes[complete] >= 0
        codes, scores = pd.factorize(column.codes[complete][known])[0], scores[known]
        is_a_code = _A_LABEL.search(column.name) or column.is_date or codes.max() < _FEW_VALUES
        strata = self._codes(self.strata)[known]
        if self.units is not None:
            units = _crossed(strata, self._codes(self.units)[known])
            if is_a_code or column.numbers is None:
                yield self._beside_units(column.name, codes, units, scores)
        elif column.numbers is None or is_a_code:
            yield _shared(column.name, codes, scores, 1, column.name)
            # A survey may number its clusters anew in each stratum.
            if (cells := _crossed(strata, codes)).max() > max(codes.max(), strata.max()):
                rest, spent = (
                    _less_means(_less_means(scores, strata), codes),
                    strata.max() + codes.max(),
                )
                yield _shared(column.name, cells, rest, spent + 1, column.name)
        else:  # a number that is no code first gives up its smooth effect
            place = pd.Series(column.numbers[complete][known]).rank(pct=True).fillna(0.5).to_numpy()
            smooth = np.polynomial.legendre.legvander(2 * place - 1, 4)
            rest = scores - smooth @ np.linalg.lstsq(smooth, scores)[0]
            yield _shared(column.name, codes, rest, 5, column.name)

    def _beside_units(
        self, name: str, codes: Positions, units: Positions, scores: Vector
    ) -> Alike | None:
        cells = _crossed(units, codes).max()
        if cells == units.max():  # a wider label, such as the region of a site
            firsts = np.unique(units, return_index=True)[1]
            return _shared(
                name, codes[firsts], np.bincount(units, scores) / np.bincount(units), 1, name
            )
        rest = _less_means(scores, units)
        if cells > codes.max():  # one that crosses them, for which no cluster would do
            return _shared(name, codes, rest, 1, "")
        if self.is_robust:
            return None
        return _shared(name, codes, rest, units.max() + 1, str(self.units))

    def _codes(self, name: str | None) -> Positions:
        rows = self.view.index[self.view.complete]
        if name is None:
            return np.zeros(len(rows), np.intp)
        return pd.factorize(self.source.data.loc[rows, name], use_na_sentinel=False)[0]

    @cached_property
    def moving(self) -> list[Moving]:
        view = self.view
        hidden = {view.units.name: in_units(view.y, view.units)}
        hidden |= {k: own.bounds for k, own in view.variables.items() if own.bounds is not None}
        own = [_of_variable(view, name) for name in view.variables if name not in hidden]
        found = []
        for name, y in hidden.items():
            others = [c for c in self.columns if not _restates(c, y) and not _is_twin(c, own)]
            tests = list(_limit_tests(y, own + others))
            found += [
                Moving(name, column, any(column is c for c in own), p_value, sign)
                for column, p_value, sign in tests
                if p_value < _LEVEL / 5 / len(tests)
            ]
        return sorted(found, key=lambda own: (not own.in_formula, own.p_value))

    def as_term(self, column: Column) -> str:
        name = as_written(column.name)
        if column.is_date:
            return f"years({name})"
        return name if column.numbers is not None else f"C({name})"


def _read(name: str, cells: pd.Series) -> Column:
    """Roughly, and with no complaint: nobody asked for this column."""
    codes, distinct = pd.factorize(cells)
    texts = pd.Series(distinct).astype(str).str.strip()
    merged, labels = pd.factorize(texts.mask(texts.isin(MISSING)))
    codes = np.append(merged, -1)[codes]
    if not len(labels):
        return Column(name, codes, None)
    if dated := all(map(is_date, labels[:: 1 + len(labels) // 5])):
        with suppress(DataError):
            days = read_dates(pd.Series(labels), None)[0]
            numbers = (days - days.min()).dt.total_seconds().to_numpy()
            return Column(name, codes, np.append(numbers, np.nan)[codes], True)
    if texts.str.startswith(("<", ">")).any():  # another censored result
        return Column(name, np.full(len(codes), -1), None)
    numbers = pd.to_numeric(pd.Series(labels).str.replace(",", "."), errors="coerce").to_numpy(
        float
    )
    if dated or np.isfinite(numbers).mean() < 0.9:
        return Column(name, codes, None)
    return Column(name, codes, np.append(numbers, np.nan)[codes])


def _of_variable(view: View, name: str) -> Column:
    own = view.variables[name]
    numbers = None if own.levels is not None else own.values.rank().to_numpy(float)
    return Column(name, pd.factorize(own.values)[0], numbers, own.is_date)


def _is_twin(column: Column, others: list[Column]) -> bool:
    """Whether it says what one of the `others` does, as a date says the week."""
    if column.numbers is None:
        return False
    ranks = pd.Series(column.numbers).rank()
    measured = (pd.Series(other.numbers) for other in others if other.numbers is not None)
    with np.errstate(all="ignore"):
        return any(abs(ranks.corr(other)) > 0.99 for other in measured)


def _is_a_label(column: Column, y: Bounds) -> bool:
    known = (column.codes >= 0) & ~y.missing
    levels = column.codes.max() + 1
    if levels < 2 or known.sum() < max(levels + 10, len(known) / 2) or _restates(column, y):
        return False
    if _A_LABEL.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name)) or column.is_date:
        return True
    if column.numbers is not None and (np.nan_to_num(column.numbers) % 1).any():
        return False
    # A column that was made from the outcome, or the outcome from it, is no cause of anything.
    ranges = pd.Series(y.face[known]).groupby(column.codes[known]).agg(["min", "max"])
    ranges = ranges.sort_values(["min", "max"])
    return bool((ranges["min"].to_numpy()[1:] < ranges["max"].to_numpy()[:-1]).any())


def _restates(column: Column, y: Bounds) -> bool:
    """Whether it is the limit itself, or says which rows are censored."""
    hidden = y.censored
    if not hidden.any():
        return False
    if _A_LIMIT.search(column.name):
        return True
    if column.numbers is not None and np.isclose(column.numbers, y.face)[hidden].mean() > 0.9:
        return True
    shares = pd.Series(hidden[~y.missing]).groupby(column.codes[~y.missing]).mean()
    return len(shares) <= 5 and bool(shares.isin([0, 1]).all())


def _crossed(first: Positions, second: Positions) -> Positions:
    return pd.factorize(first * (second.max() + 1) + second)[0]


def _less_means(scores: Vector, codes: Positions) -> Vector:
    return scores - (np.bincount(codes, scores) / np.maximum(np.bincount(codes), 1))[codes]


def _shared(name: str, codes: Positions, scores: Vector, spent: int, cluster: str) -> Alike | None:
    """The analysis of variance, of scores from which `spent` means or terms have been taken."""
    sizes = np.bincount(codes)
    between, within = len(sizes) - spent, len(codes) - len(sizes)
    if between < 1 or within < 10:
        return None
    means = np.bincount(codes, scores) / sizes
    inside = ((scores - means[codes]) ** 2).sum() / within
    ratio = sizes @ (means - scores.mean()) ** 2 / between / max(inside, 1e-300)
    usual = (len(codes) - sizes @ sizes / len(codes)) / (len(sizes) - 1)
    correlation = float((ratio - 1) / (ratio - 1 + usual))
    p_value = float(special.fdtrc(between, within, ratio))
    if _by_products(codes, scores - scores.mean()) > _SECOND_LEVEL:
        return None
    return Alike(name, len(sizes), correlation, p_value, means, sizes, cluster)


def _by_products(codes: Positions, scores: Vector) -> float:
    """A p-value from pairs of rows, which one large residual in a small group cannot move."""
    sums, squares, fourths = (np.bincount(codes, scores**power) for power in (1, 2, 4))
    mean, variance = squares.sum(), max(2 * (squares**2 - fourths).sum(), 1e-300)
    return float(special.chdtrc(2 * mean**2 / variance, 2 * mean * (sums @ sums) / variance))


def _limit_tests(y: Bounds, columns: list[Column]) -> Iterator[tuple[Column, float, int]]:
    """The log-rank test with the roles turned round: a measured value hides its row's limit.

    The censored rows alone would not do, since only a high limit can censor a row that lies high.
    """
    side = 1 if y.below.sum() >= y.above.sum() else -1
    y = y if side > 0 else -y
    if len(np.unique(y.upper[y.below])) < 2 or y.below.sum() < 10:
        return
    # A value that is measured at a limit leaves before that limit is counted.
    values = np.where(y.below, 2 * _ranks(y.face), 2 * _ranks(y.face) + 1)
    limits = Bounds(np.where(y.below, values, -np.inf), values)
    usable = (y.below | y.exact) & (np.arange(len(y)) % math.ceil(len(y) / _MOST_ROWS) == 0)
    for column in columns:
        groups = column.codes if column.numbers is None else _quarters(column.numbers)
        rows = usable & (groups >= 0)
        kept, groups = np.unique(groups[rows], return_inverse=True)
        if not 2 <= len(kept) <= _MOST_GROUPS or y.below[rows].sum() < 10:
            continue
        ordered = Ordered.of(limits[rows], upright=True)
        found = rank_test(ordered, groups[ordered.rows], 0.0)
        rises = np.sign(found.excess[-1]) * (found.excess[0] * found.excess[-1] < 0)
        yield column, found.cautious, 0 if column.numbers is None else int(side * rises)


def _ranks(values: Vector) -> Vector:
    return pd.Series(values).rank(method="dense").to_numpy(float)


def _quarters(values: Vector) -> Positions:
    shares = pd.Series(values).rank(pct=True).to_numpy(float)
    return np.where(np.isnan(shares), -1, np.minimum(4 * np.nan_to_num(shares), 3)).astype(np.intp)


def moving_in_words(found: list[Moving], is_a_time: bool) -> str:
    """Of one hidden column."""
    first = found[0]
    what = "The time at which a row is censored" if is_a_time else f"The limit of {first.hidden}"
    if len(found) > 1:
        return f"{what} changes with {listing([own.column.name for own in found], 3)}"
    verb = {1: "rises", -1: "falls", 0: "changes"}[first.sign]
    return f"{what} {verb} {'over time' if first.column.is_date else f'with {first.column.name}'}"
