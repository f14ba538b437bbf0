"""Kaplan-Meier curves from a formula and a table."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from halfseen.base.alarms import Doubt, warn_of_doubts
from halfseen.base.ceilings import TERMS
from halfseen.base.errors import DataError, listing, require_alpha
from halfseen.engines.intervals.product_limit import (
    Curve,
    crossing_of_half,
    log_log_band,
    product_limit,
)
from halfseen.fitting.faults import two_sided
from halfseen.formula.design import Sample, build_sample
from halfseen.numerics.arrays import Positions, Vector
from halfseen.results.fit import Figure
from halfseen.results.summary import Summarised, Summary, describe_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THIN = 5  # an early step of more than one in so many rests on too few rows


@dataclass(frozen=True, eq=False, repr=False)
class KaplanMeier(Summarised):
    """The result of `kaplan_meier`: one curve a group. Immutable and picklable."""

    _sample: Sample
    _groups: pd.Index | None
    _curves: tuple[Curve, ...]  # of minus the outcome, if that is left-censored
    _alpha: float

    @property
    def nobs(self) -> int:
        """The number of rows used, censored ones included."""
        return len(self._sample.y)

    @property
    def median(self) -> float | pd.Series:
        """The median, or a Series of them by group. NaN where the curve never reaches 0.5.

        Where the curve sits at exactly 0.5, the median is the middle of that step, as in R.
        """
        medians = [self._medians(curve)[0] for curve in self._curves]
        return (
            medians[0] if self._groups is None else pd.Series(medians, self._groups, name="median")
        )

    def at(self, times: Any) -> pd.DataFrame:
        """`survival`, the chance of exceeding each time, with `std_error`, `lower` and `upper`.

        The index is the time, after the group if there are groups. Past a censored last value (or
        below a left-censored first one) the data say nothing, and the row is NaN.
        """
        try:
            points = np.asarray(times, dtype=float).reshape(-1)
        except (TypeError, ValueError):
            raise DataError("times must be numbers, on the scale of the outcome.") from None
        index = pd.Index(points, name="time")
        tables = [pd.DataFrame(self._estimates(curve, points), index) for curve in self._curves]
        if self._groups is None:
            return tables[0]
        return pd.concat(tables, keys=list(self._groups), names=[*self._groups.names, "time"])

    def summary(self) -> Summary:
        """Counts, and the median with its interval, for each group."""
        level = f"{100 * (1 - self._alpha):g}%"
        rows = []
        for curve in self._curves:
            beyond = f"<{-curve.times[-1]:.6g}" if self._left else "not reached"
            median, lower, upper = self._medians(curve)
            rows.append(
                {
                    "rows": curve.events.sum() + curve.censored.sum(),
                    "exact": curve.events.sum(),
                    "censored": curve.censored.sum(),
                    "median": beyond if np.isnan(median) else f"{median:.6g}",
                    f"{level} lower": "-" if np.isnan(lower) else f"{lower:.6g}",
                    f"{level} upper": "-" if np.isnan(upper) else f"{upper:.6g}",
                }
            )
        facts = {
            "Formula": self._sample.formula.text,
            "Rows": describe_rows(self._sample.counts),
            "Standard errors": "Greenwood's formula, with pointwise log-log bands",
        }
        cells = pd.DataFrame(rows, index=pd.Index(self._labels, name=self._grouping))
        return Summary.of(
            "Kaplan-Meier estimate", facts, cells, [*self._sample.notes, *self._late()]
        )

    def plot(self, ax: "Axes | None" = None) -> Figure:
        """The curves with their bands, and a tick at each censored value."""
        from halfseen.families.censored.figures import (
            survival_curves,  # matplotlib loads only when needed
        )

        steps = {}
        for label, curve in zip(self._labels, self._curves, strict=True):
            order = slice(None, None, -1 if self._left else 1)
            times = (-curve.times if self._left else curve.times)[order]
            columns = {**self._estimates(curve, times), "censored": curve.censored[order] > 0}
            steps[label] = pd.DataFrame(columns, index=times)
            if not self._left:  # the curve starts at 1, and a time at 0
                origin = 0.0 if 0 < times[0] < times[-1] / 2 else times[0]
                start = {"survival": 1.0, "lower": 1.0, "upper": 1.0, "censored": False}
                steps[label] = pd.concat([pd.DataFrame(start, [origin]), steps[label]])
        outcome = self._sample.formula.outcome.text
        return survival_curves(steps, outcome, self._grouping, ax)

    def _late(self) -> Iterator[str]:
        """Under late entry, what a curve is conditional on, and where it is thin."""
        if (window := self._sample.window) is None:
            return
        if np.isfinite(first := (-window if self._left else window).lower.min()):
            yield (
                "A row is at risk only after its entry, so a curve describes those who outlast its "
                f"earliest entry. The first of all is {-first if self._left else first:.6g}."
            )
        for label, curve in zip(self._labels, self._curves, strict=True):
            later = np.maximum.accumulate(curve.at_risk[::-1])[::-1]
            thin = (curve.events * _THIN > curve.at_risk) & (later > 2 * curve.at_risk)
            thin |= (curve.events == curve.at_risk) & (curve.times < curve.times[-1])
            if thin.any():
                k, whose = np.flatnonzero(thin)[-1], f" of {label}" * (self._groups is not None)
                yield Doubt(
                    f"The curve{whose} takes a large step at {abs(curve.times[k]):.6g}, with only "
                    f"{curve.at_risk[k]:,} at risk, and every later value rests on that. Start "
                    "it later: drop the rows that end before some time, and raise earlier entries "
                    "to that time."
                )

    @property
    def _left(self) -> bool:
        return _is_reflected(self._sample)

    @property
    def _z(self) -> float:
        return float(special.ndtri(1 - self._alpha / 2))

    @property
    def _grouping(self) -> str:
        return "" if self._groups is None else ", ".join(self._groups.names)

    @property
    def _labels(self) -> list[str]:
        if self._groups is None:
            return ["all"]
        return [", ".join(map(str, g)) if isinstance(g, tuple) else str(g) for g in self._groups]

    def _estimates(self, curve: Curve, times: Vector) -> dict[str, Vector]:
        # For left censoring, P(T <= t) is the reflected curve just before -t.
        survival, greenwood = curve.at(-times, before=True) if self._left else curve.at(times)
        std_error, lower, upper = log_log_band(survival, greenwood, self._z)
        if self._left:
            survival, lower, upper = 1 - survival, 1 - upper, 1 - lower
        return {"survival": survival, "std_error": std_error, "lower": lower, "upper": upper}

    def _medians(self, curve: Curve) -> tuple[float, float, float]:
        """The median, and its limits: where the two edges of the band cross 0.5."""
        _, low, high = log_log_band(curve.survival, curve.greenwood, self._z)
        median, lower, upper = (
            crossing_of_half(curve.times, h) for h in (curve.survival, low, high)
        )
        return (0.0 - median, 0.0 - upper, 0.0 - lower) if self._left else (median, lower, upper)


def kaplan_meier(formula: str, data: Any, *, alpha: float = 0.05) -> KaplanMeier:
    """Estimate the distribution of an outcome that is censored on one side, with no model.

    Events come before censorings at a tie, and values that agree to 8 digits are tied.
    Left-censored data is handled by reflection. With `Surv(time, event, entry=)`, a row is at risk
    after its entry and up to its time. Chapter 1.

    Args:
        formula: `outcome ~ 1`, or `outcome ~ a + b` for a curve for each combination of levels.
        data: A DataFrame. Rows that lack the outcome or a group are left out and counted.
        alpha: 0.05 gives 95% bands.

    >>> from halfseen import load
    >>> kaplan_meier("Surv(weeks, relapse) ~ group", load("aml")).median.to_dict()
    {'maintained': 31.0, 'nonmaintained': 23.0}
    """
    require_alpha(alpha)
    sample = build_sample(formula, data, late=True)
    if not sample.y.one_sided:
        raise two_sided(sample, "kaplan_meier", "Use censored_regression.")
    curves = curves_of(sample, sample.formula.grouping("kaplan_meier"), alpha)
    warn_of_doubts(curves._late())  # noqa: SLF001
    return curves


def curves_of(sample: Sample, names: list[str], alpha: float) -> KaplanMeier:
    """A curve for each combination of the columns `names` in a one-sided sample."""
    y, window = sample.y, sample.window
    if _is_reflected(sample):
        y, window = -y, None if window is None else -window

    def curve(rows: Positions | slice) -> Curve:
        entry = None if window is None else window.lower[rows]
        return product_limit(y.lower[rows], y.exact[rows], entry)

    if not names:
        return KaplanMeier(sample, None, (curve(slice(None)),), alpha)
    grouped = sample.table[sample.used].groupby(names, observed=True)
    advice = f"If {listing(names, last='or')} is an identifier or a measurement, leave it out"
    TERMS.require(grouped.ngroups, f"There would be {grouped.ngroups:,} curves", advice)
    codes = grouped.ngroup().to_numpy()
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return KaplanMeier(sample, grouped.size().index, tuple(map(curve, members)), alpha)


def _is_reflected(sample: Sample) -> bool:
    return bool(sample.y.below.any() or (sample.window is not None and sample.window.below.any()))
