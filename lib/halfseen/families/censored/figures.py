"""The figure of Kaplan-Meier curves."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from halfseen.results.figures import FAINT, axes_for, group_style, plain


def survival_curves(
    steps: Mapping[str, pd.DataFrame], outcome: str, grouping: str, ax: Axes | None
) -> Figure:
    """Each table has the columns of `KaplanMeier.at`, and `censored`, at every step of a curve."""
    by = f" by {grouping}" if grouping else ""
    figure, ax = axes_for(ax, f"Kaplan-Meier curve of {outcome}{by}, with pointwise bands.")
    for position, (label, table) in enumerate(steps.items()):
        colour = (style := group_style(position))["color"]
        ax.step(table.index, table["survival"], where="post", label=plain(label), **style)
        # The last band that is defined runs on to the step that ends it.
        band = table[["lower", "upper"]].ffill(limit=1)
        ax.fill_between(
            table.index, band["lower"], band["upper"], step="post", color=colour, alpha=0.15, lw=0
        )
        ticks = table[table["censored"]]
        ax.plot(ticks.index, ticks["survival"], "|", color=colour, markersize=8)
    ax.axhline(0.5, color=FAINT, linewidth=0.6, linestyle=":")
    ax.set(xlabel=plain(outcome, 60), ylabel="share above this value", ylim=(-0.02, 1.02))
    if grouping:
        ax.legend(title=plain(grouping), frameon=False)
    return figure
