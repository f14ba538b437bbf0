"""The figures of a series fit."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from halfseen.families.series.diagnostics import autocorrelation
from halfseen.families.series.methods import KIND_NAMES
from halfseen.families.series.model import Estimate
from halfseen.families.series.sample import Series
from halfseen.formula.units import Units
from halfseen.numerics.arrays import Vector
from halfseen.results.figures import (
    CENSORED,
    FAINT,
    INK,
    method_colour,
    new_figure,
    plain,
    shared_legend,
)

_MARKERS = {"AO": "o", "IO": "D", "LS": "s", "TC": "^", "undetermined": "X"}
_MOST_BLANKS = 300


class Shown(NamedTuple):
    """What every figure shows of a fit."""

    method: str
    series: Series
    outliers: pd.DataFrame
    blanks: Any  # a table, if the series has any


def overview(
    fit: Shown, estimate: Estimate, adjusted: pd.Series, effects: Vector, errors: pd.Series
) -> Figure:
    second = "weights" if estimate.weights is not None else "outliers' effects"
    figure, (top, middle, bottom) = new_figure(
        f"{fit.series.outcome.text} over time with its outliers marked, the {second}, and the "
        f"autocorrelation of the errors of the {fit.method} fit.",
        panels=3,
        per_row=1,
        height=2.5,
        height_ratios=[1.7, 1, 1],
    )
    figure.set_figwidth(9.0)
    colour, times = method_colour(fit.method), _axis(top, fit.series.grid.times())
    _draw_series(top, fit, times)
    if len(fit.outliers):
        top.plot(
            times, adjusted, color=colour, linewidth=0.9, alpha=0.8, label="adjusted", zorder=1
        )
    middle.sharex(top)
    if estimate.weights is not None:
        weights = estimate.model.on_grid(estimate.weights, np.nan)
        middle.plot(times, weights, ".", color=colour, markersize=4)
        middle.set(ylabel="weight", ylim=(-0.05, 1.05))
    elif len(fit.outliers):
        middle.plot(times, effects, color=CENSORED, drawstyle="steps-mid")
        middle.set_ylabel("effect of the outliers")
    else:
        middle.plot(times, errors, color=colour, linewidth=0.8)
        middle.set_ylabel("error")
    middle.set_xlabel(plain(fit.series.grid.name or "time"))

    found = autocorrelation(estimate)
    lags, count = np.arange(1, len(found.values) + 1), len(estimate.errors)
    reach = 1.96 * np.sqrt(found.pairs) / count
    bottom.fill_between(
        lags, -reach, reach, color=FAINT, alpha=0.2, lw=0, label="95% under no autocorrelation"
    )
    bottom.vlines(lags, 0, found.values, colour, linewidth=2)
    bottom.axhline(0, color=FAINT, linewidth=0.8)
    bottom.set(xlabel="lag", ylabel="autocorrelation\nof the errors")
    bottom.locator_params(axis="x", integer=True)
    shared_legend(figure)
    return figure


def label_in_units(ax: Axes, units: Units) -> None:
    """An axis of transformed values gets the marks of the values that were measured."""
    limits = ax.get_ylim()
    low, high = np.sort(units.back(np.array(limits)))
    if not units.steps or not np.isfinite([low, high]).all():
        return
    is_wide = units.bends and high > 20 * low > 0
    locator = LogLocator(subs=(1, 3) if high < 1e4 * low else (1,)) if is_wide else MaxNLocator(5)
    marks = np.array([mark for mark in locator.tick_values(low, high) if low <= mark <= high])
    ax.set_yticks(units.forward(marks), [f"{mark:,.10g}" for mark in marks])
    ax.set(ylim=limits, ylabel=plain(units.name, 30))


def forecasts(fit: Shown, table: pd.DataFrame, units: Units) -> Figure:
    """`table` is in these `units`, which the series is turned back to."""
    steps, colour = len(table), method_colour(fit.method)
    blanks = fit.blanks
    if blanks is not None:
        blanks = blanks.assign(estimate=units.back(blanks["estimate"].to_numpy()))
    fit = fit._replace(
        series=replace(fit.series, values=units.back(fit.series.values)), blanks=blanks
    )
    figure, (ax,) = new_figure(
        f"The end of {units.name}, and its next {steps} values with a 95% band."
    )
    figure.set_figwidth(9.0)
    times, ahead = _axis(ax, fit.series.grid.times()), _axis(ax, table.index)
    _draw_series(ax, fit, times, max(len(times) - max(6 * steps, 60), 0))
    centre = table["median" if units.bends else "mean"]
    ax.plot(ahead, centre, ".-" if steps < 3 else "-", color=colour, label="forecast")
    ax.set_ylabel(plain(units.name, 30))
    ax.fill_between(
        ahead, table["lower"], table["upper"], color=colour, alpha=0.2, lw=0, label="95% interval"
    )
    ax.set_xlabel(plain(fit.series.grid.name or "time"))
    shared_legend(figure)
    return figure


def _axis(ax: Axes, index: pd.Index) -> Any:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        return (index.total_seconds() if index.dtype.kind == "m" else index).to_numpy()
    locator = AutoDateLocator()
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    return index.tz_localize(None).to_numpy()


def _draw_series(ax: Axes, fit: Shown, times: Any, first: int = 0) -> None:
    values = fit.series.values
    ax.plot(times[first:], values[first:], color=INK, linewidth=0.9, label="observed")
    blank = np.isnan(values)
    if blank[first:].any():
        alone = ~blank & np.append(True, blank[:-1]) & np.append(blank[1:], True)
        ax.plot(times[first:][alone[first:]], values[first:][alone[first:]], ".", color=INK, ms=3)
        shown = fit.blanks[np.flatnonzero(blank) >= first]
        size = 4 if len(shown) < _MOST_BLANKS else 1.5
        ax.plot(
            times[blank][-len(shown) :],
            shown["estimate"],
            "o",
            color=FAINT,
            mfc="none",
            ms=size,
            label="blank, estimated",
        )
    outliers = fit.outliers
    for kind, rows in outliers[outliers["position"] >= first].groupby("kind"):
        at = rows["position"].to_numpy()
        ax.plot(
            times[at],
            values[at],
            _MARKERS[kind],
            color=CENSORED,
            mec=INK,
            mew=0.6,
            label=KIND_NAMES[kind],
        )
    ax.set_ylabel(plain(fit.series.outcome.text, 30))
