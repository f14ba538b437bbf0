"""The figures of a regression with missing observations."""

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from halfseen.families.missing.sample import Shown
from halfseen.numerics.arrays import Vector
from halfseen.results.figures import (
    CENSORED,
    FAINT,
    INK,
    draw_quantiles,
    method_colour,
    new_figure,
    plain,
    shared_legend,
    thinned,
)

_MOST_PATTERNS, _MOST_COLUMNS = 20, 30
_SEEN = "#E4E4E4"


def pattern_grid(patterns: pd.Series) -> Figure:
    blank = patterns.index.to_frame(index=False)
    totals = blank.mul(patterns.to_numpy(), axis=0).sum()
    columns = blank.columns[blank.columns.isin(totals.nlargest(_MOST_COLUMNS).index)]
    shown, counts = blank[columns].iloc[:_MOST_PATTERNS], patterns.to_numpy()[:_MOST_PATTERNS]
    figure, (grid, bars) = new_figure(
        f"The patterns of blanks in {', '.join(map(str, columns))}, and the rows with each.",
        panels=2,
        height=1.7 + 0.26 * len(shown),
        sharey=True,
        width_ratios=[min(max(len(columns) / 4, 1), 4), 1],
    )
    colours = ListedColormap([_SEEN, CENSORED])
    grid.pcolormesh(shown.to_numpy(float), cmap=colours, vmin=0, vmax=1, edgecolors="white", lw=1.5)
    labels = [f"{plain(name, 20)} ({totals[name]:,})" for name in columns]
    grid.set_xticks(np.arange(len(columns)) + 0.5, labels, size=9)
    for tick in grid.get_xticklabels() if len(columns) > 4 else ():
        tick.set(rotation=45, ha="right", rotation_mode="anchor")
    left_out = [
        f"{count:,} {what}"
        for count, what in (
            (len(blank) - len(shown), "rarer patterns"),
            (blank.shape[1] - len(columns), "columns with fewer blanks"),
        )
        if count
    ]
    hint = f"\n{' and '.join(left_out)} are not shown" if left_out else ""
    grid.set(yticks=[], ylim=(len(shown), 0), ylabel="pattern")
    grid.set_xlabel(f"column, with its number of blanks{hint}")
    grid.spines[:].set_visible(False)
    drawn = bars.barh(np.arange(len(shown)) + 0.5, counts, 0.7, color=FAINT)
    bars.bar_label(drawn, [f"{count:,}" for count in counts], padding=3, size=9)
    bars.set(xlabel="rows", xlim=(0, 1.2 * counts.max()))
    bars.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    for colour, label in ((_SEEN, "seen"), (CENSORED, "blank")):
        grid.plot([], [], "s", color=colour, markersize=9, label=label)
    shared_legend(figure)
    return figure


def diagnostics(fitted: Vector, residuals: Vector, shown: Shown, method: str) -> Figure:
    figure, (left, right) = new_figure(
        f"Residuals of the {method} fit against its fitted values, with filled rows marked, and a "
        "normal Q-Q plot of the complete rows' residuals.",
        panels=2,
    )
    drawn = np.zeros(len(fitted), bool)
    drawn[thinned(len(fitted))] = True
    size, colour = 16 if len(fitted) < 300 else 7, method_colour(method)
    for rows, marker, shade, label in (
        (shown.complete, "o", INK, "complete"),
        (shown.outcome & ~shown.predictors, "D", CENSORED, "predictor filled"),
        (~shown.outcome, "s", colour, "outcome filled"),
    ):
        if (rows := rows & drawn).any():
            points = fitted[rows], residuals[rows]
            left.scatter(*points, size, shade, marker=marker, alpha=0.7, lw=0, label=label)
    left.axhline(0, color=FAINT, linewidth=0.8)
    left.set(xlabel="fitted value", ylabel="residual")

    ordered = np.sort(residuals[shown.complete])
    if len(ordered) > 1:
        normal = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
        draw_quantiles(right, ordered.mean() + ordered.std(ddof=1) * normal, ordered, INK)
    right.set(xlabel="quantile of their normal law", ylabel="residual of a complete row")
    shared_legend(figure)
    return figure
