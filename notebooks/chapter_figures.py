"""The chapters' drawings and tables, kept out of the reader's way. They compute no result."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from chapter_sketches import colour_of
from halfseen.column.array import bounds_of
from halfseen.results.figures import (
    CENSORED,
    FAINT,
    INK,
    draw_intervals,
    draw_margins,
    method_colour,
    new_figure,
    shared_legend,
)
from halfseen.study.figures import across_scenarios

# nbval can compare a table only if all of it is shown.
pd.set_option("display.max_columns", None, "display.max_colwidth", None, "display.width", 160)


def _with_legend(figure: Figure) -> Figure:
    shared_legend(figure)
    return figure


def _line(ax: Axes, line: pd.Series, position: int = 0, marker: str = "", **more: float) -> None:
    """In the colour of the method that names it. The truth is dashed."""
    style = "--" if line.name == "truth" else f"{marker}-"
    ax.plot(line, style, color=colour_of(line.name, position), label=line.name, **more)


def scatter(
    x: ArrayLike, y: pd.Series, xlabel: str, ylabel: str, lines: pd.DataFrame | None = None
) -> Figure:
    """A censored outcome against `x`. `lines` has a column for each method, indexed by `x`."""
    fitted = "" if lines is None else f", and the fits of {', '.join(lines)}"
    figure, (ax,) = new_figure(f"{ylabel} against {xlabel}{fitted}.", height=4.2)
    draw_intervals(ax, np.asarray(x), bounds_of(y))
    for position, label in enumerate([] if lines is None else lines):
        _line(ax, lines[label], position, linewidth=2)
    return _with_legend(labelled(figure, xlabel, ylabel))


def substitution(ratios: pd.Series, estimate: pd.Series) -> Figure:
    figure, (ax,) = new_figure(
        "The summer to winter ratio after substitution falls as the substitute grows."
    )
    ax.axhspan(estimate["lower"], estimate["upper"], color=method_colour("ml"), alpha=0.12, lw=0)
    ax.axhline(estimate["estimate"], color=method_colour("ml"), label="ml, with its 95% interval")
    ax.plot(ratios, color=method_colour("ols"), label="least squares after substitution")
    ax.set(xlabel="substitute, as a share of the limit", ylabel="summer / winter", xlim=(0, 1))
    return _with_legend(figure)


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
    axes[0].set_ylabel("units")
    return _with_legend(figure)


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
            _line(ax, table[label].dropna(), position, marker, markersize=3.5)
        ax.set(xlabel=xlabel, ylabel=ylabel, yscale="log" if log else "linear")
        if table.index.dtype.kind == "i":
            ax.locator_params(axis="x", integer=True)
    return _with_legend(figure)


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
    return _with_legend(figure)


def study(table: pd.DataFrame, factors: list[str]) -> Figure:
    """Stored results for one term, drawn as `StudyResult.plot` draws them."""
    return across_scenarios(table, factors, None, None, {})


def labelled(figure: Figure, xlabel: str, ylabel: str) -> Figure:
    figure.axes[0].set(xlabel=xlabel, ylabel=ylabel)
    return figure


def hidden_tail(x: pd.Series, substitute: float, law, xlabel: str) -> Figure:
    """The detected values, the non-detects piled on a substitute, and a law's own lower tail."""
    seen = bounds_of(x)
    limit, values = seen.upper[seen.below].max(), seen.lower[seen.exact]
    figure, (ax,) = new_figure(
        f"A histogram of {xlabel}. Substitution makes a spike where a normal curve has a tail."
    )
    width = 0.3
    edges = np.arange(limit, values.max() + width, width)
    ax.hist(values, edges, color=FAINT, alpha=0.6, label="detected")
    colour = method_colour("half-limit")
    ax.bar(substitute, seen.below.sum(), width, color=colour, alpha=0.8, label="at half the limit")
    grid = np.linspace(law.ppf(0.0005), values.max(), 300)
    curve = len(x) * width * law.pdf(grid)
    ax.plot(grid, curve, color=method_colour("mcem"), label="normal law, fitted with censoring")
    ax.axvline(limit, color=INK, linewidth=0.8, linestyle=":", label="limit")
    ax.set(xlabel=xlabel, ylabel="people")
    return _with_legend(figure)


def mechanisms(data: pd.DataFrame, gaps: dict[str, ArrayLike], shown: int = 500) -> Figure:
    """Which rows lose their `x`, and the line through the others."""
    figure, axes = new_figure(
        f"y against x with the rows that lose x marked, under {', '.join(gaps)}.",
        len(gaps),
        sharey=True,
    )
    ends = np.array([-3.0, 3.0])
    for ax, (title, gap) in zip(axes, gaps.items(), strict=True):
        few, lost = data[:shown], np.asarray(gap)[:shown]
        ax.scatter(few["x"][~lost], few["y"][~lost], 7, INK, linewidths=0, label="complete")
        ax.scatter(few["x"][lost], few["y"][lost], 7, CENSORED, linewidths=0, label="x is blank")
        ax.plot(ends, ends, "--", color=FAINT, label="truth")
        line = np.polyfit(data["x"][~gap], data["y"][~gap], 1)
        colour = method_colour("complete-case")
        ax.plot(ends, np.polyval(line, ends), color=colour, label="complete-case")
        ax.set(title=title, xlabel="x")
    axes[0].set_ylabel("y")
    return _with_legend(figure)


def envelope(log_density, points: ArrayLike, lower: float, upper: float) -> Figure:
    """The ARMS envelope of a concave log density, before and after the last point joins."""
    figure, axes = new_figure(
        "A log density under an envelope of extended chords, which tightens when a point is added.",
        2,
        sharey=True,
    )
    grid = np.linspace(lower, upper, 400)
    for ax, x in zip(axes, (np.sort(points[:-1]), np.sort(points)), strict=True):
        y = log_density(x)
        lines = y[:-1, None] + (np.diff(y) / np.diff(x))[:, None] * (grid - x[:-1, None])
        outside = (grid <= x[:-1, None]) | (grid >= x[1:, None])  # a chord is too low inside
        ax.plot(grid, log_density(grid), color=method_colour("mcem"), label="log density")
        ax.plot(
            grid, np.where(outside, lines, np.inf).min(axis=0), color=CENSORED, label="envelope"
        )
        ax.plot(x, y, "o", color=INK, markersize=4, label="points")
        ax.set(title=f"{len(x)} points", xlabel="hidden x")
    axes[0].set_ylabel("log density, up to a constant")
    return _with_legend(figure)


def beside_thesis(ours: pd.DataFrame, theirs: pd.Series, truth: dict[str, float]) -> Figure:
    """Mean estimates by share censored. `ours` is a study's performance, with a `mean`."""
    figure, axes = new_figure(
        "Liu's mean estimates drift from the truth as more is censored, and ours do not.",
        len(truth),
        height=2.7,
        sharex=True,
    )
    for ax, (term, value) in zip(axes, truth.items(), strict=True):
        ax.axhline(value, color=INK, linestyle="--", linewidth=0.8, label="truth")
        for method, colour, shift in (
            ("full-data", FAINT, -0.6),
            ("mcem", method_colour("mcem"), 0.6),
        ):
            rows = ours[(ours["method"] == method) & (ours["term"] == term)]
            at, reach = 100 * rows["share"] + shift, 2 * rows["bias_mcse"]
            ax.errorbar(at, rows["mean"], reach, fmt="o-", color=colour, ms=4, label=method)
        printed = theirs.xs(term, level="term")
        ax.plot(100 * printed.index, printed, "s:", color=CENSORED, label="Liu's tables")
        ax.set(ylabel=f"coefficient of {term}", xticks=[10, 30, 50])
    for ax in axes[-2:]:
        ax.set_xlabel("percent of each x censored")
    return _with_legend(figure)


def beside_liu(ours, theirs: pd.DataFrame, share: float) -> pd.DataFrame:
    """The mean estimates of our stored results, beside one of Liu's tables."""
    rows, columns = ours.where(share=share), {}
    means = rows.wide("mean", "term", "method", digits=2)
    columns["", "truth"] = rows.table.groupby("term")["truth"].first().map("{:g}".format)
    for method in ("mcem", "schisterman", "complete-case"):
        columns[method, "ours"] = means[method]
        columns[method, "Liu"] = theirs.loc[share, method].map("{:.2f}".format)
    return pd.DataFrame(columns, means.index).rename_axis(None)


def two_kinds(series: dict[str, pd.DataFrame]) -> Figure:
    """Each series over time, and each value against the one before. `effect` marks outliers."""
    figure, axes = new_figure(
        "An innovational outlier leaves later pairs on the line, and an additive one does not.",
        2 * len(series),
        per_row=2,
        height=2.7,
        width_ratios=[2, 1],
    )
    for (title, table), over_time, lagged in zip(
        series.items(), axes[::2], axes[1::2], strict=True
    ):
        y, hit = table["y"], table["effect"] != 0
        after = hit.shift(fill_value=False)
        over_time.plot(y, color=INK, linewidth=0.8)
        over_time.plot(y[hit], "o", color=CENSORED)
        over_time.set(title=title, xlabel="time", ylabel="value")
        lagged.plot(y.shift()[~hit & ~after], y[~hit & ~after], ".", color=INK, ms=3)
        lagged.plot(y.shift()[hit], y[hit], "o", color=CENSORED, label="outlier")
        lagged.plot(
            y.shift()[after], y[after], "s", color=CENSORED, mfc="none", label="the next value"
        )
        ends = np.array([y.min(), y.max()])
        lagged.plot(ends, 0.6 * ends, "--", color=FAINT, label="truth")
        slope = np.polyfit(y[:-1], y[1:], 1)
        lagged.plot(ends, np.polyval(slope, ends), color=method_colour("cls"), label="cls")
        lagged.set(xlabel="the value before", ylabel="value")
    return _with_legend(figure)


def valley(squares, minimum: ArrayLike) -> Figure:
    """A sum of squares over phi and theta, with the grid of starts and the minimum."""
    figure, (ax,) = new_figure(
        "The sum of squares has a long valley, and the best point of the grid lies in it.",
        height=4.2,
    )
    fine, coarse = (np.meshgrid(*[np.linspace(-a, a, n)] * 2) for a, n in ((0.97, 60), (0.9, 7)))
    heights = np.log(np.vectorize(squares)(*fine))
    levels = heights.min() + np.array([0, 0.02, 0.06, 0.15, 0.3, 0.6, 1, 2])
    shades = [str(shade) for shade in np.linspace(0.45, 0.96, len(levels) - 1)]
    ax.contourf(*fine, heights, levels, colors=shades)
    phi, theta = (axis.ravel() for axis in coarse)
    best = np.vectorize(squares)(phi, theta).argmin()
    ax.plot(phi, theta, ".", color=INK, ms=4, label="the grid")
    ax.plot(phi[best], theta[best], "s", color=CENSORED, label="its best point")
    ax.plot(*minimum, "o", color=method_colour("cls"), mec="white", ms=8, label="cls")
    ax.set(xlabel="φ", ylabel="θ")
    return _with_legend(figure)


def weights(errors: ArrayLike, by_method: dict[str, ArrayLike]) -> Figure:
    figure, (ax,) = new_figure(
        "Weights against the size of the error: Huber's fall slowly, and those of bwls go to 0."
    )
    for (method, values), marker in zip(by_method.items(), "os", strict=True):
        ax.plot(errors, values, marker, color=method_colour(method), ms=4, alpha=0.8, label=method)
    ax.set(xlabel="error, in standard deviations", ylabel="weight")
    return _with_legend(figure)


def by_model_and_kind(table: pd.DataFrame, measure: str, ylabel: str) -> Figure:
    """A study's `measure` against the share of outliers: a row a kind, a column a coefficient."""
    panels = list(table.groupby(["kind", "model", "term"], sort=False))
    panels.sort(key=lambda panel: panel[0][0] == "AO")
    figure, axes = new_figure(
        f"The {ylabel} of each method against the share of outliers, by model and kind of outlier.",
        len(panels),
        per_row=len(panels) // 2,
        height=2.6,
        sharex=True,
        sharey="row",
    )
    for place, (ax, ((kind, model, term), rows)) in enumerate(zip(axes, panels, strict=True)):
        ax.axhline(0, color=FAINT, linewidth=0.8)
        for method, own in rows.groupby("method", sort=False):
            reach, colour = 2 * own[f"{measure}_mcse"], method_colour(method)
            ax.errorbar(
                100 * own["share"], own[measure], reach, fmt="o-", ms=3, color=colour, label=method
            )
        ax.set_title(f"{term} of {model}", fontsize=10)
        if place % (len(panels) // 2) == 0:
            ax.set_ylabel(f"{ylabel} under {kind}")
        if kind == "AO":
            ax.set_xlabel("percent outliers")
    return _with_legend(figure)


def margins(data: pd.DataFrame, x: str, y: str, xlabel: str, ylabel: str) -> Figure:
    figure, (ax,) = new_figure(
        f"{ylabel} against {xlabel}, with rows that lack either in the margins.", height=4.2
    )
    draw_margins(ax, data[x].to_numpy(), data[y].to_numpy())
    return _with_legend(labelled(figure, xlabel, ylabel))


def filled_points(
    data: pd.DataFrame, filled: dict[str, pd.DataFrame], lines: dict[str, pd.Series], *labels: str
) -> Figure:
    """A panel for each method. The tables have the outcome first, and `labels` are the axes'."""
    figure, axes = new_figure(
        f"Where {', '.join(filled)} put the missing points, each with its line.",
        len(filled),
        height=2.8,
        sharex=True,
        sharey=True,
    )
    for ax, (method, table) in zip(axes, filled.items(), strict=True):
        (y, x), colour = table.to_numpy().T, method_colour(method)
        lacks_y, lacks_x = data.loc[table.index, table.columns].isna().to_numpy().T
        seen = ~lacks_y & ~lacks_x
        ax.scatter(x[seen], y[seen], 9, FAINT, linewidths=0, label="complete")
        ax.scatter(x[lacks_y], y[lacks_y], 16, INK, marker="s", lw=0, zorder=3, label="y filled")
        diamonds = {"marker": "D", "ec": INK, "lw": 0.5, "zorder": 4}
        ax.scatter(x[lacks_x], y[lacks_x], 34, CENSORED, label="x filled", **diamonds)
        intercept, slope = lines[method]
        ax.axline((0, intercept), slope=slope, color=colour, linewidth=2)
        ax.set_title(f"{method}: slope {slope:.3f}", fontsize=10)
    for ax in axes[-3:]:
        ax.set_xlabel(labels[0])
    for ax in axes[::3]:
        ax.set_ylabel(labels[1])
    return _with_legend(figure)


def curves(
    x: ArrayLike, y: ArrayLike, panels: dict[str, pd.Series], method: str, xlabel: str, ylabel: str
) -> Figure:
    """The same points in each panel, with one curve."""
    figure, axes = new_figure(
        f"{ylabel} against {xlabel}, with a curve for each of: {', '.join(panels)}.",
        len(panels),
        height=3.3,
        sharey=True,
    )
    for ax, (title, curve) in zip(axes, panels.items(), strict=True):
        ax.scatter(x, y, 9, INK, alpha=0.6, linewidths=0)
        ax.plot(curve, color=method_colour(method), linewidth=2)
        ax.set(title=title, xlabel=xlabel)
    axes[0].set_ylabel(ylabel)
    return figure


def three_views(x: pd.Series, y: pd.Series, lines: dict[str, pd.DataFrame]) -> Figure:
    """A population, and what censoring and truncation at 0 leave of it."""
    figure, axes = new_figure(
        "One population: whole, censored at 0 and truncated at 0, with the lines of ols and ml.",
        3,
        sharey=True,
    )
    seen = y > 0
    axes[0].scatter(x[~seen], y[~seen], 9, INK, alpha=0.6, linewidths=0)
    axes[1].scatter(x[~seen], 0 * y[~seen], 20, CENSORED, marker="v", lw=0, label="below the limit")
    for ax, (title, fits) in zip(axes, lines.items(), strict=True):
        ax.scatter(x[seen], y[seen], 9, INK, alpha=0.6, linewidths=0)
        ax.axhline(0, color=FAINT, linewidth=0.8)
        for label in fits:
            _line(ax, fits[label], linewidth=2)
        ax.set(title=title, xlabel="x")
    axes[0].set_ylabel("y")
    return _with_legend(figure)


def windows(shapes: dict[str, tuple[ArrayLike, ArrayLike]], line: ArrayLike) -> Figure:
    """For each method, the lower and upper edge of its window at each height of the line."""
    figure, axes = new_figure(
        f"The outcomes that lie in the window, against the fitted value, for {', '.join(shapes)}.",
        len(shapes),
        height=3.2,
        sharex=True,
        sharey=True,
    )
    for ax, (label, edges) in zip(axes, shapes.items(), strict=True):
        ax.fill_between(line, *edges, color=method_colour(label), alpha=0.35, lw=0)
        ax.plot(line, line, "--", color=INK, linewidth=1, label="the line")
        ax.axhline(0, color=CENSORED, label="the limit")
        ax.set(title=label, xlabel="fitted value", ylim=(-1, 6))
    axes[0].set_ylabel("outcome")
    return _with_legend(figure)
