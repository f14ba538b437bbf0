"""An estimate against the width of its window."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from halfseen.results.figures import FAINT, INK, method_colour, new_figure, plain, shared_legend
from halfseen.results.fit import terms_of_interest

_MOST_TERMS = 8


def against_width(path: pd.DataFrame, tidy: pd.DataFrame, width: float, method: str) -> Figure:
    terms, colour = terms_of_interest(tidy.index)[:_MOST_TERMS], method_colour(method)
    figure, axes = new_figure(
        f"The {method} coefficients of {', '.join(terms)}, and the rows that carry them, against "
        "the width of the window.",
        panels=len(terms) + 1,
        height=2.7,
    )
    for ax, term in zip(axes, terms, strict=False):
        own = tidy.loc[term]
        ax.plot(path.index, path[term], "o-", color=colour, markersize=3.5, label="other widths")
        reach = own["upper"] - own["estimate"]
        label = "the fit, with its 95% interval"
        ax.errorbar(width, own["estimate"], reach, fmt="s", color=INK, capsize=3, label=label)
        ax.axhline(own["estimate"], color=FAINT, linewidth=0.6)
        ax.set_ylabel(plain(f"coefficient of {term}", 22))
    axes[-1].plot(path.index, path.iloc[:, -1], "o-", color=colour, markersize=3.5)
    axes[-1].set(ylabel="rows in the window", ylim=(0, None))
    ticks = [width / 2, width, 2 * width]
    for ax in axes:
        ax.set(xscale="log", xlabel="width toward the limit")
        ax.set_xticks(ticks, [f"{float(f'{tick:.3g}'):g}" for tick in ticks])
        ax.xaxis.set_minor_locator(NullLocator())
        ax.set_xlim(min(path.index.min(), width) / 1.1, max(path.index.max(), width) * 1.1)
    shared_legend(figure)
    return figure
