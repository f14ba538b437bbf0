"""The data in its own units, with the fitted curves and their bands."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from halfseen.base.errors import DataError
from halfseen.families.summaries.ordered import wants_logarithms
from halfseen.families.truncated.figures import draw_limits
from halfseen.numerics.arrays import Bounds, Mask, Vector
from halfseen.report.verdict.analysis import Analysis
from halfseen.report.verdict.effects import Question
from halfseen.report.verdict.opening import MENDED
from halfseen.report.verdict.questions import written
from halfseen.report.verdict.view import Row, Variable, View, in_units
from halfseen.report.verdict.wording import outcome_name
from halfseen.results.figures import (
    CENSORED,
    FAINT,
    INK,
    PALETTE,
    draw_intervals,
    log_axis,
    new_figure,
    plain,
    shared_legend,
    spread,
    thinned,
)
from halfseen.results.fit import inner
from halfseen.results.residual_figures import proportion_bars

MOST_PANELS = 6
ASKED_COLOUR, MENDED_COLOUR = "#0072B2", "#009E73"
_POINTS, _MOST_LEVELS, _BINS = 60, 20, 8


class Axis:
    """Where a variable's values lie along a panel."""

    def __init__(self, name: str, own: Variable) -> None:
        self.name, self.own = name, own
        known = own.values.dropna()
        self.levels = own.levels
        if self.levels is None and not own.is_date and known.nunique() <= 2:
            self.levels = sorted(known.unique())
        self.is_log = self.levels is None and not own.is_date and _is_skewed(known.to_numpy())

    def places(self, values: Any) -> Vector:
        values = pd.Series(values)
        if self.levels is not None:
            codes = pd.Index(self.levels, dtype=object).get_indexer(values.astype(object))
            return np.where(codes < 0, np.nan, codes)
        if self.own.is_date:
            return dates.date2num(values.dt.tz_localize(None).to_numpy())
        return values.to_numpy(float)

    def grid(self) -> list[Any]:
        if self.levels is not None:
            return list(self.levels)
        low, high = self.own.values.min(), self.own.values.max()
        if self.own.is_date:
            return pd.date_range(low, high, periods=_POINTS).tolist()
        grid = (np.geomspace if self.is_log else np.linspace)(low, high, 2 * _POINTS)
        return np.clip(grid, low, high).tolist()

    def bins(self, rows: Mask, count: int) -> list[tuple[float, Mask]]:
        """Each with its middle."""
        x = np.where(rows, self.places(self.own.values), np.nan)
        if np.isnan(x).all():
            return []
        keys = x
        if self.levels is None and len(np.unique(x[rows])) > count:
            edges = np.nanquantile(x, np.arange(1, count) / count, method="lower")
            keys = np.where(np.isnan(x), np.nan, np.searchsorted(edges, x))
        found = [keys == key for key in np.unique(keys[~np.isnan(keys)])[:200]]
        return [(float(np.median(x[own])), own) for own in found]

    def label(self, ax: Axes) -> None:
        ax.set_xlabel(plain(self.name, 30))
        if self.levels is not None:
            texts = [written(level) for level in self.levels]
            upright = len(texts) > 4
            shared = next(
                (k for k, at in enumerate(zip(*texts, strict=False)) if len({*at}) > 1), 0
            )
            if max(map(len, texts)) > 24 and shared > 8:
                texts = [f"\u2026{text[shared - 4 :]}" for text in texts]
            names = [plain(shortened(text, 24), 30 if upright else 14) for text in texts]
            every = 1 + len(names) // _MOST_LEVELS
            ax.set_xticks(range(len(names))[::every], names[::every])
            ax.tick_params(axis="x", labelrotation=90 if upright else 0)
            ax.set_xlim(-0.6, len(names) - 0.4)
        elif self.own.is_date:
            ax.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=7))
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
        elif self.is_log:
            log_axis(ax, 10 * self.own.values.max() / self.own.values.min())
            ax.xaxis.set_minor_locator(NullLocator())
        else:
            ax.xaxis.set_major_locator(MaxNLocator(5))


def shortened(text: str, most: int) -> str:
    """Long names tend to differ at an end, so the middle goes."""
    half = (most - 1) // 2
    return text if len(text) <= most else f"{text[:half]}\u2026{text[-half:]}"


def _is_skewed(values: Vector) -> bool:
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return wants_logarithms(values) and high - middle > 3 * (middle - low)


def panels_of(own: Analysis) -> dict[str, Question | None]:
    """The variables to draw, each with any question that names a partner."""
    asked = {a.question.variable: a.question for a in own.answers}
    names = [name for name in asked if name in own.view.variables] or list(own.view.variables)
    return {name: asked.get(name) for name in names[:MOST_PANELS]}


def data_with_curves(asked: Analysis, mended: Analysis | None) -> Figure:
    view, panels, name = asked.view, panels_of(asked), outcome_name(asked.view)
    variables = {key: view.variables[key] for key in panels}
    variables = variables or {"row": Variable(pd.Series(view.index, dtype=float))}
    figure, axes = new_figure(
        f"{name} against {', '.join(variables)}, with the fitted curve and its 95% band.",
        len(variables),
        height=3.9 if len(variables) <= 3 else 3.0,
        sharey=True,
    )
    y, heights = in_units(view.y, view.units) if view.family.dispersed else view.y, []
    for ax, (key, own) in zip(axes, variables.items(), strict=True):
        axis, question = Axis(key, own), panels.get(key)
        heights += (_draw_rows if view.family.dispersed else _draw_means)(ax, axis, view, y)
        splits = _splits(question)
        for place, (label, row) in enumerate(splits.items()):
            colour = PALETTE[place % len(PALETTE)] if len(splits) > 1 else ASKED_COLOUR
            offset = min(0.12, 0.6 / len(splits)) * (place - (len(splits) - 1) / 2) - 0.08 * (
                mended is not None
            )
            heights += _draw_curve(ax, axis, view, row, offset, color=colour, label=label)
        if mended is not None and len(splits) == 1 and (key in mended.view.variables or not panels):
            style = {"color": MENDED_COLOUR, "label": MENDED, "linestyle": "--"}
            heights += _draw_curve(ax, axis, mended.view, {}, 0.08, **style)
        axis.label(ax)
        if (spec := ax.get_subplotspec()) is not None and spec.is_first_col():
            what = {"binomial": "share with ", "poisson": "mean of "}.get(view.family.name, "")
            ax.set_ylabel(plain(what + name, 30))
    _set_heights(axes[0], np.array(heights), view)
    shared_legend(figure)
    return figure


def _splits(question: Question | None) -> Mapping[str, Row]:
    if question is None or not question.partners:
        return {"fitted, with its 95% band": {}}
    rows = ({k: own.before[k] for k in question.partners} for own in question.contrasts)
    return {plain(", ".join(f"{k}: {written(v)}" for k, v in row.items())): row for row in rows}


def _set_heights(ax: Axes, heights: Vector, view: View) -> None:
    """By the rows and the curves. A band that runs away would squeeze them flat."""
    heights = heights[np.isfinite(heights)]
    is_log = view.family.dispersed and view.units.bends == ["log"] and heights.min() > 0
    low, high = (np.log if is_log else np.asarray)([heights.min(), heights.max()])
    ends = np.array([low, high]) + 0.07 * np.array([-1, 1]) * (high - low or 1.0)
    if is_log:
        log_axis(ax, math.exp(min(high - low, 700)), upright=True)
        ax.yaxis.set_minor_locator(NullLocator())
    elif not view.family.dispersed:
        ends = np.clip(ends, 0, 1 if view.family.name == "binomial" else None)
    ax.set_ylim(*(np.exp(ends) if is_log else ends))


def _draw_rows(ax: Axes, axis: Axis, view: View, y: Bounds) -> list[float]:
    shown = thinned(len(y))
    x, y, seen = axis.places(axis.own.values.iloc[shown]), y[shown], axis.own.seen[shown]
    if axis.levels is not None:
        x = x + spread(len(x), 0.5)
    draw_intervals(ax, x[seen & ~y.missing], y[seen & ~y.missing])
    if (past := ~seen & ~np.isnan(x) & ~y.missing).any():
        style: dict[str, Any] = {"facecolors": "none", "edgecolors": CENSORED, "linewidths": 0.8}
        ax.scatter(x[past], y.face[past], 20, label="covariate censored", **style)
    ticks: dict[str, Any] = {"color": FAINT, "ms": 8, "label": "the other value is blank"}
    if len(alone := y.face[np.isnan(x)]):
        ax.plot([0.015] * len(alone), alone, "_", transform=ax.get_yaxis_transform(), **ticks)
    if len(alone := x[y.missing]):
        ax.plot(alone, [0.02] * len(alone), "|", transform=ax.get_xaxis_transform(), **ticks)
    if truncated := getattr(inner(view.fit), "truncated", None):
        draw_limits(ax, x, limits := in_units(truncated.limits[shown], view.units))
        ends = np.append(limits.lower, limits.upper)
        return [*y.face, *(ends[ends != 0] if view.units.bends else ends)]
    return [*y.face]


def _draw_means(ax: Axes, axis: Axis, view: View, y: Bounds) -> list[float]:
    """Counts are brought to the typical exposure, at which the curve is drawn."""
    exposure, rows = np.ones(len(y)), ~y.missing & axis.own.values.notna().to_numpy()
    if view.encoder is not None and view.encoder.formula.offsets and view.family.name == "poisson":
        rows, typical = view.complete, view.matrix(view.table([{}]))[1]
        exposure[rows] = np.exp(view.predictors[1] - typical)
    bins = axis.bins(rows, int(np.clip(rows.sum() // 25, 2, _BINS)))
    sizes = np.array([exposure[own].sum() for _, own in bins])
    means = np.array([y.face[own].sum() for _, own in bins]) / sizes
    if view.family.name == "binomial":
        bars = proportion_bars(means, sizes)
    else:
        gaps = (
            y.face[own] - mean * exposure[own] for (_, own), mean in zip(bins, means, strict=True)
        )
        reach = 2 * np.array([np.linalg.norm(gap) for gap in gaps]) / sizes
        bars = np.array([np.minimum(reach, means), reach])
    places = np.array([middle for middle, _ in bins]) - 0.2 * (axis.levels is not None)
    ax.errorbar(
        places, means, bars, fmt="o", color=INK, ms=4, lw=1, label="seen, in groups of rows"
    )
    return [*(means - bars[0]), *(means + bars[1])]


def _draw_curve(
    ax: Axes, axis: Axis, view: View, row: Row, offset: float, **style: Any
) -> list[float]:
    grid = axis.grid()
    rows = [{**row, axis.name: value} for value in grid]
    with suppress(DataError), np.errstate(all="ignore"):
        line = view.combined(view.at(rows), rough=True)
        shift = view.matrix(view.table(rows))[1]
        back = view.units.back if view.family.dispersed else view.family.mean
        middle, low, high = (back(values + shift) for values in (line.beta, *line.interval(0.05)))
        x = axis.places(grid)
        if axis.levels is None:
            ax.plot(x, middle, linewidth=2, **style)
            ax.fill_between(x, low, high, color=style["color"], alpha=0.16, linewidth=0)
        else:
            ax.vlines(x + offset, low, high, color=style["color"], linewidth=2.5, zorder=3)
            style |= {"linestyle": "none", "marker": "D", "mec": "white", "zorder": 4}
            ax.plot(x + offset, middle, **style)
        seen = np.quantile(middle, [0.03, 0.97]) if axis.levels is None else middle
        return [*seen]
    return []
