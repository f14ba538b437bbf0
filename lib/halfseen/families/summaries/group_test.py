"""`group_test`: whether a censored column differs between groups."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from halfseen.base.alarms import raise_alarms
from halfseen.base.ceilings import TERMS
from halfseen.base.errors import AssumptionWarning, DataError, require_choice
from halfseen.column.notation import format_interval
from halfseen.families.summaries.means import curve_quantile
from halfseen.families.summaries.ordered import Ordered
from halfseen.families.summaries.rank_test import RankTest, rank_test
from halfseen.families.summaries.rounding import of_rounding
from halfseen.families.summaries.sample import Groups
from halfseen.formula.outcome import log_base
from halfseen.numerics.arrays import Bounds
from halfseen.numerics.multiplicity import ADJUSTMENTS, adjusted
from halfseen.numerics.threads import one_thread
from halfseen.results.checks import p_text
from halfseen.results.fit import Figure
from halfseen.results.summary import Summarised, Summary, describe_rows, p_value_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RHO = {"peto-peto": 1.0, "log-rank": 0.0}
_MOST_IN_PAIRS = 6  # groups whose pairs a summary lists


@dataclass(frozen=True, eq=False, repr=False)
class GroupTest(Summarised):
    """The result of `group_test`.

    Attributes:
        method: `peto-peto` or `log-rank`.
        statistic: Chi-squared, if the groups are alike. NaN if the limits leave nothing to compare.
        df: One fewer than the groups that can be compared.
        pvalue: That all groups have one distribution, as R's `survdiff` gives it.
        cautious_pvalue: The one to quote for many small groups, where that is too small.
    """

    method: str
    statistic: float
    df: int
    pvalue: float
    cautious_pvalue: float
    _groups: Groups
    _test: RankTest
    _upright: bool  # whether the censoring is to the left, also for a pair that has none

    @property
    def nobs(self) -> int:
        """The number of rows used, censored ones included."""
        return len(self._groups.y)

    @property
    def notes(self) -> list[str]:
        """How the data were read, and any doubt about the p-value."""
        return [*self._doubts(), *self._groups.notes]

    def pairwise(self, adjust: str = "holm") -> pd.DataFrame:
        """The same test on each pair of groups, with `adjusted` p-values and the `higher` group.

        `cautious_adjusted` adjusts the cautious p-values, and suits small groups.

        Args:
            adjust: `holm` bounds the chance of any false difference. `fdr` bounds their share.
        """
        require_choice("adjust", adjust, ADJUSTMENTS)
        groups, rows = self._groups, {}
        pairs = math.comb(len(groups.labels), 2)
        TERMS.require(pairs, f"There would be {pairs:,} pairs", "Compare fewer groups")
        members = [np.flatnonzero(groups.codes == k) for k in range(len(groups.labels))]
        named = enumerate(groups.names if groups.labels.nlevels > 1 else groups.labels)
        for (j, first), (k, second) in itertools.combinations(named, 2):
            own = np.concatenate([members[j], members[k]])
            ordered = Ordered.of(groups.y[own], upright=self._upright)
            test = rank_test(
                ordered, (ordered.rows >= len(members[j])).astype(np.intp), _RHO[self.method]
            )
            rows[first, second] = {
                "higher": (first if test.excess[0] > 0 else second)
                if test.statistic > 1e-20
                else None,
                "statistic": test.statistic,
                "pvalue": test.pvalue,
                "cautious_adjusted": test.cautious,
                "note": "nothing to compare"
                if not test.df
                else "few detects, so a rough p-value" * test.is_rough,
            }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["first", "second"])
        table.insert(3, "adjusted", adjusted(table["pvalue"].to_numpy(), adjust))
        table["cautious_adjusted"] = adjusted(table["cautious_adjusted"].to_numpy(), adjust)
        return table

    def summary(self) -> Summary:
        """The test, each group's median, and for a few groups, their pairs."""
        groups = self._groups
        rows = Ordered.of(groups.y, groups.codes)
        medians = curve_quantile(rows, 0.5)
        cells = pd.DataFrame(
            {
                "rows": rows.size,
                "censored": rows.total(~rows.exact).astype(int),
                "median": [
                    "-" if blank else format_interval(lower, upper, 4)
                    for lower, upper, blank in zip(
                        medians.lower, medians.upper, medians.missing, strict=True
                    )
                ],
                "ranks": np.select(
                    [self._test.excess > 1e-9, self._test.excess < -1e-9], ["higher", "lower"], "-"
                ),
            },
            pd.Index(groups.names, name=groups.grouping),
        )
        df = f"{self.df} {'degree' if self.df == 1 else 'degrees'} of freedom"
        result = f"chi-squared {self.statistic:.4g} on {df}, {p_text(self.pvalue)}"
        facts = {
            "Formula": groups.column.formula.text,
            "Rows": describe_rows(groups.column.counts(groups.used), dropped_for="a missing group"),
            "Ranked": "from the top down, as for non-detects"
            if self._upright
            else ("from the bottom up, as for survival times"),
            "Result": f"{result}; cautious {p_text(self.cautious_pvalue)}" if self.df else "none",
        }
        title = f"{self.method.title().replace('Rank', 'rank')} test of equal distributions"
        more = [self._pair_cells()] if 2 < len(cells) <= _MOST_IN_PAIRS else []
        return Summary.of(title, facts, cells, self.notes, more)

    def plot(self, ax: "Axes | None" = None) -> Figure:
        """A box plot of each group, cut at its limit."""
        from halfseen.families.summaries.figures import boxes  # matplotlib loads only when needed

        return boxes(self._groups, ax)

    def _pair_cells(self) -> pd.DataFrame:
        pairs = self.pairwise()
        cells = {
            "higher": ["-" if pd.isna(name) else str(name) for name in pairs["higher"]],
            "p-value": [*map(p_value_text, pairs["pvalue"])],
            "by Holm": [*map(p_value_text, pairs["adjusted"])],
        }
        return pd.DataFrame(cells, pd.Index([f"{a} and {b}" for a, b in pairs.index], name="pair"))

    def _pvalue_of(self, y: Bounds) -> float:
        rows = Ordered.of(y, upright=self._upright)
        return rank_test(rows, self._groups.codes[rows.rows], _RHO[self.method]).pvalue

    def _doubts(self) -> Iterator[str]:
        groups, test = self._groups, self._test
        if not self.df:
            yield (
                f"No value of {groups.column.name} is surely above or below one in another group, "
                "so there is no test. The groups need more detects, or lower limits."
            )
        elif test.apart.any():
            yield (
                f"The limits of {groups.whose(test.apart)} hide all that could be set against the "
                "other groups, so the test leaves that out."
            )
        base = log_base(groups.column.formula.outcome)
        yield from of_rounding(groups.y, groups.codes, base, self.pvalue, self._pvalue_of)
        usual, cautious = self.pvalue, self.cautious_pvalue
        if (usual < 0.05 <= cautious and cautious > 1.1 * usual) or cautious > max(
            3 * usual, 0.001
        ):
            yield (
                "The groups are too small for the usual test to hold its level, so its "
                f"{p_text(usual)} is too low. Quote cautious_pvalue: {p_text(cautious)}."
            )
        if test.is_rough:
            yield (
                "A group has too few detects to compare for the test to hold its level, so the "
                "p-value may be too small. Merge small groups, or take more samples."
            )


def _has_floor(groups: Groups) -> bool:
    """Whether the formula is for non-detects, even if these rows have none."""
    return bool(groups.column.formula.outcome.calls("Below")) and not groups.y.above.any()


def group_test(formula: str, data: Any, method: str = "peto-peto") -> GroupTest:
    """Test whether groups have one distribution, with no law assumed and any limits.

    These are the tests of R's `survdiff`. Left-censored values are reflected first. The limits may
    differ between the groups. Chapter 13.

    Args:
        formula: `outcome ~ a`, or `outcome ~ a + b` for each combination of levels.
        method: `peto-peto` suits a shift of skewed values. `log-rank` gives as much weight to the
            values near the limit as to the others.

    >>> from halfseen import load
    >>> round(group_test("zinc ~ zone", load("valley_metals")).pvalue, 4)
    0.0228
    """
    require_choice("method", method, list(_RHO))
    groups = Groups.of(formula, data, "group_test")
    count = len(groups.labels)
    if count < 2:
        raise DataError(
            f'A test needs two groups with values, and "{formula}" gives one. Name a column of '
            "groups after the ~."
        )
    advice = f"If {groups.grouping} is an identifier or a measurement, leave it out"
    TERMS.require(count, f"There would be {count:,} groups", advice)
    rows = Ordered.of(groups.y, upright=_has_floor(groups))
    if rows.tangled[0]:
        raise DataError(
            f"{groups.column.name} is censored to intervals, or on both sides with limits among "
            "its values, so its rows have no ranks. Use censored_regression, and the fit's "
            "joint_test()."
        )
    with one_thread():
        test = rank_test(rows, groups.codes[rows.rows], _RHO[method])
    result = GroupTest(
        method, test.statistic, test.df, test.pvalue, test.cautious, groups, test, rows.sign[0] > 0
    )
    raise_alarms(result._doubts(), AssumptionWarning)  # noqa: SLF001
    return result
