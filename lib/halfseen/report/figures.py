"""Figures that reports of every kind use."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from halfseen.column.array import bounds_of, is_censored
from halfseen.families.truncated.figures import draw_limits
from halfseen.formula.design import Sample
from halfseen.formula.parsing import Formula
from halfseen.formula.time_terms import as_times
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.results.figures import (
    FAINT,
    draw_intervals,
    draw_margins,
    method_colour,
    new_figure,
    plain,
    shared_legend,
    spread,
    thinned,
)
from halfseen.results.fit import Fit

MOST_PANELS = 9


def outcome_against_covariates(sample: Sample, limits: Bounds | None = None) -> Figure:
    """`limits` are those of a truncated sample."""
    outcome, rows = sample.formula.outcome.text, len(sample.y)
    columns = panels_of(sample.covariates, sample.formula)
    columns = columns or {"position among the usable rows": pd.Series(np.arange(1.0, rows + 1))}
    marks = "censored rows drawn at their limits" if limits is None else "the sample's limits"

    def draw(ax: Axes, column: pd.Series, name: str) -> str:
        x, label = along_axis(ax, column, name)
        draw_intervals(ax, x, sample.y)
        if limits is not None:
            draw_limits(ax, x[thinned(rows)], limits[thinned(rows)])
        return label

    return against(outcome, columns, marks, draw)


def outcome_with_margins(y: Vector, outcome: str, columns: dict[str, pd.Series]) -> Figure:
    def draw(ax: Axes, column: pd.Series, name: str) -> str:
        if is_censored(column):
            column = pd.Series(bounds_of(column).face)
        seen, x = column.notna().to_numpy(), np.full(len(y), np.nan)
        known = column[seen].astype(float) if column.dtype.kind in "iuf" else column[seen]
        x[seen], label = along_axis(ax, known, name)
        draw_margins(ax, x, y)
        return label

    return against(outcome, columns, "rows that lack either in the margins", draw)


def against(
    outcome: str, columns: Mapping[str, pd.Series], marks: str, draw: Callable[..., str]
) -> Figure:
    """A panel for each column. `draw` fills it, and gives the label of its axis."""
    description = f"{outcome} against {', '.join(columns)}, with {marks}."
    height = 3.9 if len(columns) <= 3 else 3.0
    figure, axes = new_figure(description, len(columns), height=height, sharey=True)
    for ax, (name, column) in zip(axes, columns.items(), strict=True):
        ax.set_xlabel(plain(draw(ax, column, str(name)), 30))
        label_first_column(ax, outcome)
    shared_legend(figure)
    return figure


def panels_of(covariates: pd.DataFrame, formula: Formula) -> dict[str, pd.Series]:
    """The columns to draw, with text as dates where the formula takes it so."""
    columns, dated = list(covariates.items())[:MOST_PANELS], formula.dated()
    return {name: as_times(column, {}) if name in dated else column for name, column in columns}


def along_axis(ax: Axes, column: pd.Series, label: str) -> tuple[Vector, str]:
    """Each value's place, and the axis's label. Levels and few values are spread out."""
    rows = len(column)
    if column.dtype.kind == "M":
        ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
        return dates.date2num(column.dt.tz_localize(None).to_numpy()), label
    if column.dtype.kind == "f":
        x = column.to_numpy()
        distinct = np.unique(x)
        if 1 < len(distinct) <= 12 and rows > 100:
            return x + spread(rows, 0.5 * np.diff(distinct).min()), f"{label} (spread out)"
        return x, label
    levels = pd.Categorical(column)
    names = [plain(level, 14) for level in levels.categories]
    every = 1 + len(names) // 20
    ax.set_xticks(range(len(names))[::every], names[::every])
    ax.tick_params(axis="x", labelrotation=90 if len(names) > 4 else 0)
    return levels.codes + spread(rows, 0.5), label


def label_first_column(ax: Axes, label: str) -> None:
    spec = ax.get_subplotspec()
    if spec is not None and spec.is_first_col():
        ax.set_ylabel(plain(label, 30))


def coefficients_by_method(fits: Mapping[str, Fit], terms: Sequence[str]) -> Figure:
    figure, axes = new_figure(
        f"Estimates and 95% intervals for {', '.join(terms)}, by {', '.join(fits)}.",
        panels=len(terms),
        height=1.0 + 0.32 * len(fits),
        sharey=True,
    )
    tables = [fit.tidy() for fit in fits.values()]
    for ax, term in zip(axes, terms, strict=True):
        for position, (label, table) in enumerate(zip(fits, tables, strict=True)):
            row, colour = table.loc[term], method_colour(label, position)
            ax.plot([row["lower"], row["upper"]], [position] * 2, color=colour, linewidth=2)
            ax.plot(row["estimate"], position, "o", color=colour)
        if term not in ("Intercept", "mean"):
            ax.axvline(0, color=FAINT, linewidth=0.8)
        ax.set_yticks(range(len(fits)), list(fits))
        ax.set(xlabel=plain(f"coefficient of {term}", 28), ylim=(len(fits) - 0.5, -0.5))
        ax.xaxis.set_major_locator(MaxNLocator(4))
    return figure
