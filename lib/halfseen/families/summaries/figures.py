"""Figures of a censored column, in which a limit is never drawn as a value."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from scipy import special

from halfseen.families.summaries.kendall import Kendall
from halfseen.families.summaries.means import (
    curve_quantile,
    logarithms,
    normal_scores,
    probability_line,
)
from halfseen.families.summaries.ordered import Ordered, wants_logarithms
from halfseen.families.summaries.sample import Groups
from halfseen.families.summaries.times import Times
from halfseen.numerics.arrays import Bounds, Positions, Vector
from halfseen.results.figures import (
    CENSORED,
    INK,
    PALETTE,
    axes_for,
    draw_intervals,
    group_style,
    log_axis,
    plain,
    spread,
    thinned,
)

_PERCENTS = np.array([0.1, 1, 5, 25, 50, 75, 95, 99, 99.9])
_HALF_WIDTH = 0.28


def boxes(groups: Groups, ax: Axes | None) -> Figure:
    """Lying down, so that long names stay level. The quartiles are Kaplan and Meier's."""
    count, name = len(groups.labels), groups.column.name
    about = f"Box plots of {_subject(groups)}, cut where the limits hide all."
    figure, ax = axes_for(ax, about, max(2.2, 1.3 + 0.5 * count * (1 if count < 15 else 0.6)))
    rows = Ordered.of(groups.y, groups.codes)
    left, right = _value_axis(ax, rows.face, upright=False)
    quartiles = [curve_quantile(rows, share) for share in (0.25, 0.5, 0.75)]
    labels = []
    for k, own in _members(rows):
        y = groups.y[rows.rows[own]]
        start, stop = _seen_range(y, left, right)
        edges = [k - _HALF_WIDTH, k + _HALF_WIDTH]
        for ends in ((left, start), (stop, right)):
            if ends[0] < ends[1]:
                ax.fill_betweenx(edges, *ends, color=CENSORED, alpha=0.2, lw=0, label="hidden")
        limits = np.unique(y.face[~y.exact])
        limits = limits[thinned(len(limits))]
        ax.vlines(limits, k - 0.4, k + 0.4, CENSORED, ":", label="a limit" if len(limits) else "")
        lower, median, upper = (quartile[k : k + 1] for quartile in quartiles)
        first = lower.face[0] if lower.exact[0] else start if lower.below[0] else stop
        last = upper.face[0] if upper.exact[0] else stop if upper.above[0] else start
        if first < last:
            ax.fill_betweenx(edges, first, last, color=PALETTE[0], alpha=0.12, lw=0)
            ax.hlines(edges, first, last, PALETTE[0], lw=1)
        for quartile, width in ((lower, 1), (median, 2.6), (upper, 1)):
            ax.vlines(quartile.face[quartile.exact], edges[0], edges[1], PALETTE[0], lw=width)
        values = y.face[y.exact][thinned(int(y.exact.sum()))]
        heights = k + spread(len(values), 1.4 * _HALF_WIDTH)
        ax.scatter(values, heights, 10, INK, alpha=0.6, linewidths=0, label="measured", zorder=3)
        censored = f"{(~y.exact).sum():,} of {len(y):,} censored"
        labels.append(f"{plain(groups.names[k], 28)}\n{censored}" if groups.grouping else censored)
    ax.set_yticks(range(count), labels, fontsize="small" if count < 15 else "x-small")
    ax.set(xlabel=plain(name, 60), ylim=(count - 0.5, -0.5), ylabel=plain(groups.grouping))
    _legend_above(ax)
    return figure


def distributions(groups: Groups, ax: Axes | None) -> Figure:
    about = f"The share of {_subject(groups)} at or under each value, as far as the limits allow."
    figure, ax = axes_for(ax, about)
    rows = Ordered.of(groups.y, groups.codes)
    left, right = _value_axis(ax, rows.face, upright=False)
    for k, own in _members(rows):
        style, y, upright = group_style(k), groups.y[rows.rows[own]], rows.sign[k] > 0
        start, stop = _seen_range(y, left, right)
        exact, cdf = rows.exact[own], rows.cdf[own]
        floor = cdf[rows.floor[own]].max(initial=0.0)
        shown = thinned(int(exact.sum()))
        near, far = (start, stop) if upright else (stop, start)
        values = np.concatenate([[near], y.face[exact][shown], [far]])
        shares = np.append(floor, cdf[exact][shown])
        shares = np.append(shares, shares[-1])
        shares = shares if upright else 1 - shares
        ax.step(values, shares, where="post", label=plain(groups.names[k]), **style)
        # Past a limit, the curve is only known to lie somewhere in a box.
        shade = {"color": style["color"], "alpha": 0.1, "lw": 0}
        ax.fill_between([left, start], 0, shares.min(), **shade)
        ax.fill_between([stop, right], shares.max(), 1, **shade)
    ax.set(xlabel=plain(groups.column.name, 60), ylim=(-0.02, 1.02))
    ax.set_ylabel("share at or under this value\n(shaded where a limit hides it)")
    _group_legend(ax, groups)
    return figure


def probabilities(groups: Groups, ax: Axes | None) -> Figure:
    rows = Ordered.of(groups.y, groups.codes)
    is_positive = bool((rows.face > 0).all())
    law = "lognormal" if is_positive else "normal"
    figure, ax = axes_for(ax, f"The measured values of {_subject(groups)}, against a {law} law.")
    scores = normal_scores(rows)
    lines = probability_line(rows, scores, logarithms(rows) if is_positive else rows.value)
    for k, own in _members(rows):
        style, detects = group_style(k), own[rows.exact[own]]
        detects, sign = detects[thinned(len(detects))], rows.sign[k]
        label = plain(groups.names[k])
        ax.plot(
            sign * scores[detects], rows.face[detects], "o", ms=3.5, c=style["color"], label=label
        )
        if len(detects) > 1:
            ends = scores[detects[[0, -1]]]
            heights = sign * (lines[0][k] + lines[1][k] * ends)
            ax.plot(sign * ends, np.exp(heights) if is_positive else heights, lw=1, **style)
    if is_positive:
        ax.set_ylim(rows.face.min() / 1.3, rows.face.max() * 1.3)
        log_axis(ax, rows.face.max() / rows.face.min(), upright=True)
    reach = special.ndtri(1 - 1 / (rows.size.max() + 2)) + 0.3
    ticks = _PERCENTS[np.abs(special.ndtri(_PERCENTS / 100)) < reach]
    ax.set_xticks(special.ndtri(ticks / 100), [f"{tick:g}" for tick in ticks])
    ax.set(xlim=(-reach, reach), ylabel=plain(groups.column.name))
    ax.set_xlabel("percent of rows that are lower, censored ones included")
    _group_legend(ax, groups)
    return figure


def over_time(found: Kendall, times: Times, name: str, ax: Axes | None) -> Figure:
    figure, ax = axes_for(ax, f"{name} over {times.name}, with its limits and its trend.")
    y, when = found.y, times.numbers if times.dates is None else times.dates.to_numpy()
    bottom, top = _value_axis(ax, y.face, upright=True)
    shown = thinned(len(y))
    for rows, end in ((shown[y.below[shown]], bottom), (shown[y.above[shown]], top)):
        ax.vlines(when[rows], y.face[rows], end, CENSORED, lw=0.6, alpha=0.5)
    draw_intervals(ax, when, y)
    order = np.argsort(times.numbers)[shown]
    if line := found.line(times.numbers[order]):
        ax.plot(when[order], line[1], color=PALETTE[0], label=f"trend of {line[0]}")
    if times.dates is not None:
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=9))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.set(xlabel=plain(times.name, 60), ylabel=plain(name))
    _legend_above(ax)
    return figure


def _subject(groups: Groups) -> str:
    return groups.column.name + f" by {groups.grouping}" * bool(groups.grouping)


def _members(rows: Ordered) -> Iterator[tuple[int, Positions]]:
    return enumerate(np.split(np.arange(len(rows.group)), rows.start[1:]))


def _seen_range(y: Bounds, left: float, right: float) -> tuple[float, float]:
    """From the highest limit that is under every value, to the lowest that is over every value."""
    under = y.below & (y.face <= y.face[~y.below].min(initial=np.inf))
    over = y.above & (y.face >= y.face[~y.above].max(initial=-np.inf))
    return y.face[under].max(initial=left), y.face[over].min(initial=right)


def _value_axis(ax: Axes, values: Vector, upright: bool) -> tuple[float, float]:
    """With room past the limits, where the hidden values lie."""
    low, high = float(values.min()), float(values.max())
    if wants_logarithms(values):
        log_axis(ax, high / low, upright)
        ends = low / (high / low) ** 0.15, high * (high / low) ** 0.06
    else:
        room = (high - low or abs(high) or 1.0) * 0.12
        ends = 0.0 if 0 < low < high / 2 or low == high > 0 else low - room, high + room
    (ax.set_ylim if upright else ax.set_xlim)(*ends)
    return ends


def _legend_above(ax: Axes) -> None:
    handles, labels = ax.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1}
    ax.legend([*once.values()], [*once], ncols=len(once), frameon=False, fontsize="small", **place)


def _group_legend(ax: Axes, groups: Groups) -> None:
    if groups.grouping:
        ax.legend(title=plain(groups.grouping), frameon=False)
