"""The figures of one model, of its imputations and of a pooled fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from halfseen.engines.chain.scales import Scale
from halfseen.numerics.arrays import Matrix, Vector
from halfseen.numerics.unknowns import Label, Number, Unknowns
from halfseen.results.figures import (
    CENSORED,
    FAINT,
    INK,
    log_axis,
    method_colour,
    new_figure,
    plain,
    shared_legend,
)
from halfseen.results.residual_figures import diagnostics as diagnostics
from halfseen.results.residual_figures import draw_calibration

_MOST_PANELS, _MOST_LEVELS, _MOST_LIMITS = 12, 12, 6
_BLANK = "#56B4E9"


def calibration(y: Vector, predicted: Vector, outcome: str, method: str) -> Figure:
    figure, (ax,) = new_figure(f"Mean {outcome} in bins of the {method} prediction.")
    draw_calibration(ax, y, predicted, method_colour(method))
    ax.set(xlabel="prediction", ylabel=plain(f"mean {outcome}", 30))
    return figure


def seen_and_filled(
    data: Unknowns, draws: Sequence[Unknowns], scales: Mapping[str, Scale]
) -> Figure:
    """The bars are stacked, so their outline is the whole column as the model has it."""
    numbers = [x for x in data.numbers if not x.bounds.exact.all()]
    shown: list[Number | Label] = [*numbers, *data.labels]
    shown = shown[:_MOST_PANELS]
    names = ", ".join(x.name for x in shown)
    figure, axes = new_figure(f"The seen and the filled values of {names}.", len(shown), height=3.3)
    for j, (ax, x) in enumerate(zip(axes, shown, strict=True)):
        if isinstance(x, Number):
            scale = scales[x.name]
            values = np.array([draw.numbers[j].bounds.lower for draw in draws])
            _draw_number(
                ax,
                x,
                values,
                scale.logged and not (scale.shift or scale.least) and scale.unit > 0.35,
            )
        else:
            _draw_label(ax, x, np.array([draw.labels[j - len(numbers)].codes for draw in draws]))
        ax.set(xlabel=plain(x.name, 30), ylabel="rows")
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    shared_legend(figure)
    return figure


def _draw_number(ax: Axes, x: Number, values: Matrix, logged: bool) -> None:
    seen, to_axis = x.bounds.lower[x.bounds.exact], np.log if logged else np.asarray
    low, high = to_axis(np.quantile(values, [0.002, 0.998]))
    low, high = (f([end, *to_axis(seen)]) for f, end in ((np.min, low), (np.max, high)))
    edges = np.linspace(low, high, int(np.clip(len(x.bounds) ** 0.5 * 1.5, 10, 40)))
    edges = np.exp(edges) if logged else edges
    bottom = np.zeros(len(edges) - 1)
    groups = {
        "seen": (x.bounds.exact, FAINT),
        "filled within a limit": (x.censored, CENSORED),
        "filled for a blank": (x.bounds.missing, _BLANK),
    }
    for label, (rows, colour) in groups.items():
        if rows.any():
            top = bottom + np.histogram(values[:, rows].clip(edges[0], edges[-1]), edges)[0] / len(
                values
            )
            ax.stairs(top, edges, baseline=bottom, fill=True, color=colour, label=label)
            bottom = top
    limits = np.unique(x.bounds.face[x.bounds.below | x.bounds.above])
    for limit in limits if len(limits) <= _MOST_LIMITS else ():
        ax.axvline(limit, color=INK, linewidth=0.7, linestyle=":", label="a limit")
    if logged:
        log_axis(ax, edges[-1] / edges[0])


def _draw_label(ax: Axes, z: Label, codes: Matrix) -> None:
    seen = np.bincount(z.codes[z.seen], minlength=len(z.levels))
    filled = np.bincount(codes[:, ~z.seen].ravel().astype(np.intp), minlength=len(z.levels)) / len(
        codes
    )
    shown = np.sort(np.argsort(-seen, kind="stable")[:_MOST_LEVELS])
    ax.bar(range(len(shown)), seen[shown], color=FAINT, label="seen")
    ax.bar(
        range(len(shown)),
        filled[shown],
        bottom=seen[shown],
        color=_BLANK,
        label="filled for a blank",
    )
    slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if len(shown) > 4 else {}
    ax.set_xticks(range(len(shown)), [plain(z.levels[k], 14) for k in shown], **slant)


def by_imputation(estimates: pd.DataFrame, pooled: pd.DataFrame) -> Figure:
    """`estimates` has a row for each fit, and `pooled` is a tidy table."""
    terms = list(pooled.index[:_MOST_PANELS])
    figure, axes = new_figure(
        f"Each imputation's estimate of {', '.join(terms)}, and the pooled interval.",
        len(terms),
        height=2.6,
    )
    colour = method_colour("multiple-imputation")
    for ax, term in zip(axes, terms, strict=True):
        ax.axhspan(
            *pooled.loc[term, ["lower", "upper"]],
            color=colour,
            alpha=0.2,
            lw=0,
            label="95% interval",
        )
        ax.axhline(pooled.loc[term, "estimate"], color=colour, label="pooled")
        ax.plot(
            np.arange(1, len(estimates) + 1),
            estimates[term],
            "o",
            color=INK,
            ms=3.5,
            label="one table",
        )
        ax.set(xlabel="imputation", title=plain(term, 30))
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    shared_legend(figure)
    return figure
