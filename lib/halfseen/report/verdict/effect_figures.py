"""Effects with their intervals, by several fits or in several reports."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from halfseen.report.verdict.effects import Estimate
from halfseen.report.verdict.figures import ASKED_COLOUR, MENDED_COLOUR, MOST_PANELS, shortened
from halfseen.report.verdict.opening import ASKED, MENDED
from halfseen.report.verdict.wording import MINUS, TIMES
from halfseen.results.figures import (
    FAINT,
    DescribedFigure,
    method_colour,
    new_figure,
    plain,
    shared_legend,
)

_AS_MULTIPLES = 4.0  # the length of an axis of logarithms, from which percentages are hard to read
_SPECK = 4.0


def effects_with_intervals(
    groups: list[list[str]],
    fits: Mapping[str, list[Estimate | None]],
    colours: list[str],
    axis: str,
    is_ratio: bool,
) -> Figure:
    """A row for each label, and in it a bar for each fit. A ratio comes as its logarithm.

    The `groups` of labels get an axis each if one of them would be a speck beside another.
    """
    labels = [label for group in groups for label in group]
    parts = [slice(*ends) for ends in itertools.pairwise([0, *np.cumsum([*map(len, groups)])])]
    reach = [
        max(
            (
                abs(e.value) + 2 * np.nan_to_num(e.error)
                for own in fits.values()
                for e in own[part]
                if e
            ),
            default=0,
        )
        for part in parts
    ]
    if len(parts) > MOST_PANELS or max(reach) < _SPECK * min(reach):
        parts = [slice(0, len(labels))]
    figure, axes = new_figure(
        f"The {axis} for {'; '.join(labels)}, with 95% intervals, by {', '.join(fits)}.",
        len(parts),
        per_row=1,
    )
    figure.set_size_inches(8.0, 0.9 + 0.4 * len(parts) + _height(labels, 0.2 + 0.12 * len(fits)))
    if grid := axes[0].get_gridspec():
        grid.set_height_ratios([len(labels[part]) for part in parts])
    for ax, part in zip(axes, parts, strict=True):
        _draw_effects(ax, labels[part], {k: v[part] for k, v in fits.items()}, colours, is_ratio, 7)
    axes[-1].set_xlabel(plain(axis, 50))
    shared_legend(figure)
    return figure


def _label(text: str) -> str:
    return plain(shortened(text, 90), 36)


def _height(labels: list[str], least: float) -> float:
    lines = max(_label(label).count("\n") + 1 for label in labels)
    return len(labels) * max(least, 0.19 * lines + 0.06)


def _draw_effects(
    ax: Axes,
    labels: list[str],
    fits: Mapping[str, list[Estimate | None]],
    colours: list[str],
    is_ratio: bool,
    ticks: int,
) -> None:
    ends = [0.0]
    for place, ((name, estimates), colour) in enumerate(zip(fits.items(), colours, strict=False)):
        offset = 0.7 * ((place + 0.5) / len(fits) - 0.5)
        found = [(row + offset, *own[:3]) for row, own in enumerate(estimates) if own]
        rows, value, lower, upper = np.reshape(found, (-1, 4)).T
        ax.hlines(rows, lower.clip(-1e300), upper.clip(max=1e300), color=colour, linewidth=2)
        ax.plot(value, rows, "osD^v"[place % 5], color=colour, ms=5, label=plain(name))
        ends += [end for end in itertools.chain(value, lower, upper) if math.isfinite(end)]
    margin = 0.05 * (max(ends) - min(ends)) or 1.0
    ax.axvline(0, color=FAINT, linewidth=0.8)
    ax.set_yticks(range(len(labels)), [*map(_label, labels)])
    ax.set(xlim=(min(ends) - margin, max(ends) + margin), ylim=(len(labels) - 0.5, -0.5))
    ax.xaxis.set_major_locator(MaxNLocator(ticks))
    if is_ratio:
        _in_percent(ax, ticks)


def _in_percent(ax: Axes, ticks: int) -> None:
    """Round percentages along an axis of logarithms."""
    low, high = np.clip(ax.get_xlim(), -12, 12)
    if high - low < 0.9:
        ratios = np.add(1, MaxNLocator(ticks).tick_values(math.expm1(low), math.expm1(high)))
    elif high - low < 0.3 * ticks:
        ratios = np.array([0.1, 0.15, 0.25, 0.35, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8])
    else:
        steps = [1, 2, 5] if high - low < 0.8 * ticks else [1]
        ratios = np.outer(10.0 ** np.arange(-6, 7, 1 + int((high - low) / 14)), steps).ravel()
    places = np.log(ratios[ratios > 0])
    ax.set_xticks(places[(places >= low) & (places <= high)])

    def label(place: float, _: int) -> str:
        if high - low >= _AS_MULTIPLES:
            return f"{TIMES}{math.exp(place):,.6g}"
        percent = round(100 * math.expm1(place), 6)
        return f"{percent:+,g}%".replace("-", MINUS) if percent else "0"

    ax.xaxis.set_major_formatter(FuncFormatter(label))


def colour_of(method: str) -> str:
    return {"dropped": "#000000", "line": FAINT}.get(method) or method_colour(method)


def effects_by_report(
    names: list[str], panels: Mapping[str, list[list[Estimate | None]]], is_ratio: bool
) -> DescribedFigure:
    """A panel for each effect, and in it a row for each report: as asked, and with any change."""
    figure, axes = new_figure(
        f"{'; '.join(panels)}, with 95% intervals, in each report of the batch.",
        len(panels),
        per_row=len(panels),
        height=2.0 + _height(names, 0.35),
        sharey=True,
    )
    for ax, (label, rows) in zip(axes, panels.items(), strict=True):
        fits = {name: [row[k] for row in rows] for k, name in enumerate((ASKED, MENDED))}
        fits = {name: bars for name, bars in fits.items() if any(bars)}
        _draw_effects(
            ax,
            names,
            fits,
            [ASKED_COLOUR, MENDED_COLOUR],
            is_ratio,
            6 // len(panels) + 1 + (len(panels) > 2),
        )
        ax.set_xlabel(plain(shortened(label, 60), 66 // len(panels) + 4))
    shared_legend(figure)
    assert isinstance(figure, DescribedFigure)
    return figure
