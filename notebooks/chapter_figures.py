"""The chapters' drawings, kept out of the reader's way. They plot what the chapters compute."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from halfseen.core.column import bounds_of
from halfseen.core.figures import (
    CENSORED,
    FAINT,
    INK,
    draw_intervals,
    method_colour,
    new_figure,
    shared_legend,
)


def scatter(
    x: ArrayLike, y: pd.Series, xlabel: str, ylabel: str, lines: pd.DataFrame | None = None
) -> Figure:
    """A censored outcome against `x`. `lines` has a column for each method, indexed by `x`."""
    fitted = "" if lines is None else f", and the fits of {', '.join(lines)}"
    figure, (ax,) = new_figure(f"{ylabel} against {xlabel}{fitted}.", height=4.2)
    draw_intervals(ax, np.asarray(x), bounds_of(y))
    for position, label in enumerate([] if lines is None else lines):
        style = "--" if label == "truth" else "-"
        colour = INK if label == "truth" else method_colour(label, position)
        ax.plot(lines.index, lines[label], style, color=colour, linewidth=2, label=label)
    ax.set(xlabel=xlabel, ylabel=ylabel)
    shared_legend(figure)
    return figure


def substitution(ratios: pd.Series, estimate: pd.Series) -> Figure:
    figure, (ax,) = new_figure(
        "The summer to winter ratio after substitution falls as the substitute grows."
    )
    ax.axhspan(estimate["lower"], estimate["upper"], color=method_colour("ml"), alpha=0.12, lw=0)
    ax.axhline(estimate["estimate"], color=method_colour("ml"), label="ml, with its 95% interval")
    ax.plot(ratios, color=method_colour("ols"), label="least squares after substitution")
    ax.set(xlabel="substitute, as a share of the limit", ylabel="summer / winter", xlim=(0, 1))
    shared_legend(figure)
    return figure


def follow_up(samples: dict[str, pd.Series], xlabel: str) -> Figure:
    """A line a unit: a dot where its value was seen, an arrow where it was censored."""
    figure, axes = new_figure(
        f"Each unit's {xlabel}, for {', '.join(samples)}.", len(samples), height=3.3, sharex=True
    )
    for ax, (title, column) in zip(axes, samples.items(), strict=True):
        y, rows = bounds_of(column), np.arange(1, len(column) + 1)
        ax.hlines(rows, 0, y.lower, FAINT, linewidth=1)
        ax.plot(y.lower[y.exact], rows[y.exact], "o", color=INK, markersize=5, label="event")
        ax.plot(y.lower[y.above], rows[y.above], ">", color=CENSORED, label="censored")
        ax.set(title=title, xlabel=xlabel, yticks=[])
    axes[0].set_xlim(left=0)
    axes[0].set_ylabel("one line a unit")
    shared_legend(figure)
    return figure


def panels(
    tables: dict[str, pd.DataFrame], xlabel: str, log: bool = False, marker: str = ""
) -> Figure:
    """A panel for each table, named by its y axis, and a line for each column."""
    columns = next(iter(tables.values())).columns
    figure, axes = new_figure(
        f"{' and '.join(tables)} against {xlabel}, for {', '.join(columns)}.", len(tables)
    )
    for ax, (ylabel, table) in zip(axes, tables.items(), strict=True):
        for position, label in enumerate(table):
            colour = INK if label == "truth" else method_colour(label, position)
            style = "--" if label == "truth" else f"{marker}-"
            ax.plot(table[label].dropna(), style, color=colour, markersize=3.5, label=label)
        ax.set(xlabel=xlabel, ylabel=ylabel, yscale="log" if log else "linear")
        if table.index.dtype.kind == "i":
            ax.locator_params(axis="x", integer=True)
    shared_legend(figure)
    return figure


def fills(x: ArrayLike, limits: ArrayLike, filled: dict[str, ArrayLike], **labels: str) -> Figure:
    """Where each method moves the censored rows."""
    figure, axes = new_figure(
        f"The censored rows before and after filling by {' and '.join(filled)}.",
        len(filled),
        height=4.0,
        sharey=True,
    )
    for ax, (method, values) in zip(axes, filled.items(), strict=True):
        ax.vlines(x, limits, values, FAINT, linewidth=0.7)
        ax.scatter(x, limits, 24, CENSORED, marker="^", linewidths=0, label="limit")
        ax.scatter(x, values, 12, method_colour(method), zorder=3, label=f"filled by {method}")
        ax.set(title=method, xlabel=labels["xlabel"])
    axes[0].set_ylabel(labels["ylabel"])
    shared_legend(figure)
    return figure


def labelled(figure: Figure, xlabel: str, ylabel: str) -> Figure:
    figure.axes[0].set(xlabel=xlabel, ylabel=ylabel)
    return figure
