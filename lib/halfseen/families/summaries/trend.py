"""`trend`: whether a censored column rises or falls over time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from halfseen.base.alarms import raise_alarms
from halfseen.base.errors import AssumptionWarning, DataError, name_rows, require_alpha
from halfseen.families.summaries.kendall import Kendall
from halfseen.families.summaries.reservations import FEW_DETECTS
from halfseen.families.summaries.rounding import of_rounding
from halfseen.families.summaries.sample import Column
from halfseen.families.summaries.times import (
    SHORTEST_SPAN,
    Times,
    calendar_seasons,
    seasons_in,
    times_in,
)
from halfseen.formula.outcome import log_base
from halfseen.numerics.arrays import Mask
from halfseen.numerics.threads import one_thread
from halfseen.results.checks import p_text
from halfseen.results.fit import Figure
from halfseen.results.summary import Summarised, Summary, describe_rows, p_value_text, percent_text
from halfseen.tables.frames import as_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL = 0.01  # of the checks for seasons and for dependence


@dataclass(frozen=True, eq=False, repr=False)
class Trend(Summarised):
    """The result of `trend`.

    Attributes:
        tau: Kendall's S over the number of pairs. Censoring draws it toward 0.
        slope: For each year if the times are dates, and else for each unit of time. NaN if the
            limits allow any slope past some size.
        pvalue: Two-sided, that there is no trend. NaN if the limits leave nothing to compare.
        statistic: Kendall's S: the pairs that surely rise, less those that surely fall.
    """

    tau: float
    slope: float
    pvalue: float
    statistic: float
    _column: Column
    _used: Mask
    _times: Times
    _kendall: Kendall
    _season: str | None
    _doubts: tuple[str, ...]

    @property
    def nobs(self) -> int:
        """The number of rows used, censored ones included."""
        return int(self._used.sum())

    @property
    def notes(self) -> list[str]:
        """How the data were read, and any doubt about the result."""
        return [*self._doubts, *self._through_zero(), *self._column.notes]

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The lowest and highest slopes that the test does not reject. Either may be infinite."""
        require_alpha(alpha)
        return self._kendall.interval(alpha)

    def summary(self) -> Summary:
        """The slope with its interval, tau and the p-value."""
        ends, unit = (self.slope, *self.conf_int()), self._times.unit
        rows = {f"slope {unit}": ["-" if math.isnan(end) else f"{end:.4g}" for end in ends]}
        if base := log_base(self._column.formula.outcome):
            changes = [100 * math.expm1(min(end * math.log(base), 700)) for end in ends]
            rows[f"change {unit}"] = [percent_text(change) or "-" for change in changes]
        cells = pd.DataFrame.from_dict(
            rows, "index", columns=["estimate", "95% lower", "95% upper"]
        )
        counts = self._column.counts(self._used)
        facts = {
            "Formula": self._column.formula.text,
            "Rows": describe_rows(counts, dropped_for="a missing time or season"),
            "Pairs": f"within each {self._season}" if self._season else "all",
            "Dependence": "allowed for" if self._kendall.dependent else "not allowed for",
            "Kendall's tau": f"{self.tau:.3f}",
            "p-value": p_value_text(self.pvalue),
        }
        return Summary.of(
            "Trend by Kendall's test and the Akritas-Theil-Sen slope", facts, cells, self.notes
        )

    def plot(self, ax: "Axes | None" = None) -> Figure:
        """The values over time, with each limit as a limit, and the line."""
        from halfseen.families.summaries.figures import over_time  # matplotlib is slow to load

        return over_time(self._kendall, self._times, self._column.name, ax)

    def _through_zero(self) -> Iterator[str]:
        found, outcome = self._kendall, self._column.formula.outcome
        if log_base(outcome) or not found.y.below.any() or found.y.face.min() <= 0:
            return
        if (line := found.line(found.time)) and line[1].min() < 0:
            yield (
                "The line goes under 0 within the series, which an amount cannot, so its slope "
                f"holds for a part of the time at most. log({outcome.text}) gives a relative "
                f"change."
            )


def trend(formula: str, data: Any, *, season: str | None = None, dependent: bool = False) -> Trend:
    """Test for a steady rise or fall, and estimate its slope, with no law assumed.

    Only pairs whose order is certain are counted, so limits may change over time. The result warns
    if the seasons differ, or if neighbouring samples are alike. Chapter 13.

    Args:
        formula: `outcome ~ time`. The time is a column of dates or of numbers, or an expression.
            With `log(outcome)`, the test is the same and the slope is a relative change.
        season: A column, or for dates, `"month"` or `"quarter"`. Only rows of one season are
            compared.
        dependent: Whether to widen the test and the interval for the likeness of rows at the same
            and at neighbouring times.

    >>> from halfseen import load
    >>> found = trend("ammonium ~ week", load("ammonium"))
    >>> round(found.tau, 3), round(found.pvalue, 2)
    (0.078, 0.21)
    """
    if not isinstance(dependent, bool | np.bool_):
        raise DataError(f"dependent must be True or False, not {dependent!r}.")
    column = Column.of(formula, data)
    times, y = times_in(column), column.y
    seasons = seasons_in(season, as_table(data), times)
    used = ~y.missing & ~np.isnan(times.numbers) & (seasons >= 0)
    if (between := used & y.between).any():
        raise DataError(
            f"{column.name}, {name_rows(column.table.index, between)}: the value is censored to an "
            "interval, which a trend cannot rank. Use censored_regression, with years() for dates."
        )
    times, seasons = times[used], np.unique(seasons[used], return_inverse=True)[1]
    if len(np.unique(times.numbers)) < 3:
        raise DataError(f"A trend needs {column.name} at three or more times. Add rows.")
    with one_thread():
        found = Kendall(y[used], times.numbers, seasons)
        if not found.pairs:
            raise DataError(
                f"No two rows have the same {season}. Leave season= out, or use wider seasons."
            )
        found = found.allowing_for_dependence() if dependent else found
        doubts = [*_of_the_limits(found, column.name)]
        doubts += _of_the_design(found, times, season is None, not dependent)
        thirds = np.quantile(found.time, [1 / 3, 2 / 3]).searchsorted(found.time)
        base = log_base(column.formula.outcome)
        doubts += of_rounding(
            found.y, thirds, base, found.pvalue, lambda y: replace(found, y=y).pvalue
        )
    raise_alarms(doubts, AssumptionWarning)
    numbers = (found.statistic / found.pairs, found.slope, found.pvalue, found.statistic)
    return Trend(*numbers, column, used, times, found, season, (*doubts,))


def _of_the_limits(found: Kendall, name: str) -> Iterator[str]:
    if math.isnan(found.pvalue):
        yield f"No two values of {name} at different times have a sure order, so there is no test."
        return
    if (detects := int(found.y.exact.sum())) < FEW_DETECTS:
        yield f"Only {detects} of the rows of {name} are measured, so the p-value is rough."
    if math.isnan(found.slope):
        yield (
            f"The limits of {name} allow slopes of any size, so no slope is given. conf_int() has "
            "the bound that the data set."
        )


def _of_the_design(found: Kendall, times: Times, seasons: bool, neighbours: bool) -> Iterator[str]:
    if math.isnan(found.pvalue):
        return
    if seasons and times.dates is not None:
        if np.ptp(times.numbers) < SHORTEST_SPAN:
            yield (
                "The dates span under a year and a half, so a trend cannot be told from the "
                "seasons. Read the slope as that of this period alone."
            )
        else:
            name, codes = calendar_seasons(times.dates)
            within = replace(found, season=codes)
            if (differ := within.seasons_differ()) < _LEVEL:
                yield (
                    f"The values differ by season ({p_text(differ)}), which can hide a trend or "
                    f"pass for one. Use season={name!r}, which compares like with like and gives "
                    f"{p_text(within.pvalue)}."
                )
                return  # seasons make neighbours alike
    if neighbours and found.dependence.pvalue < _LEVEL:
        wider = found.allowing_for_dependence()
        yield (
            f"Samples that are near in time are alike ({p_text(found.dependence.pvalue)}), so the "
            "p-value may be too small and the interval too narrow, or else the line does not fit. "
            f"dependent=True allows for it, and gives {p_text(wider.pvalue)}."
        )
