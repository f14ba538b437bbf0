"""The picture of a table in which both the outcome and the covariates may be hidden."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from halfseen.families.joint.design import JointDesign
from halfseen.numerics.arrays import Bounds
from halfseen.numerics.unknowns import Number
from halfseen.report.covariate_figures import Group, levels_of, mean_outcomes, ranges_of
from halfseen.report.figures import MOST_PANELS, against, along_axis, panels_of
from halfseen.results.figures import CENSORED, FAINT, draw_intervals, log_axis, thinned

_SKEWED = 2.0  # how much further from its median the top of a column lies than its bottom


def outcome_against_hidden(design: JointDesign, is_measured: bool) -> Figure:
    """A binary outcome or a count is shown by its mean in groups of rows."""
    known = ~design.data.y.missing
    data, outcome = design.data[known], design.formula.outcome.text
    y, formula, numbers = data.y, design.encoder.formula, {x.name: x for x in data.numbers}
    table = design.built.added_to(design.table)[design.used][known].reset_index(drop=True)
    seen = panels_of(table[[n for n in formula.covariates if n not in numbers]], formula)
    columns = {name: pd.Series(x.bounds.face) for name, x in numbers.items()} | dict(seen)
    columns = dict(list(columns.items())[:MOST_PANELS])
    if not is_measured:
        groups = {
            name: ranges_of(numbers[name].bounds) if name in numbers else _groups(column)
            for name, column in columns.items()
        }
        return mean_outcomes(groups or {"all rows": [("all", "exact", y.exact)]}, y.lower, outcome)

    def draw(ax: Axes, column: pd.Series, name: str) -> str:
        shown, x = column.notna().to_numpy(), np.full(len(y), np.nan)
        x[shown], label = along_axis(ax, column[shown].infer_objects(), name)
        past = numbers[name].censored if name in numbers else np.zeros(len(y), bool)
        draw_intervals(ax, x[shown & ~past], y[shown & ~past])
        if name in numbers:
            _draw_censored(ax, numbers[name], y)
        if not shown.all():
            blank = y.face[~shown][thinned(int((~shown).sum()))]
            style: dict[str, Any] = {"color": FAINT, "ms": 9, "label": "covariate blank"}
            ax.plot(
                np.full(len(blank), 0.015), blank, "_", transform=ax.get_yaxis_transform(), **style
            )
            ax.margins(x=0.1)
        return label

    columns = columns or {"position among the usable rows": pd.Series(np.arange(1.0, len(y) + 1))}
    return against(outcome, columns, "censored values drawn at their limits", draw)


def _groups(column: pd.Series) -> list[Group]:
    if column.dtype.kind in "iuf" and column.nunique() > 6:
        values = column.to_numpy(float)
        return ranges_of(
            Bounds(np.nan_to_num(values, nan=-np.inf), np.nan_to_num(values, nan=np.inf))
        )
    labels = pd.Categorical(column)
    return levels_of([*map(str, labels.categories)], labels.codes.astype(np.intp))


def _draw_censored(ax: Axes, x: Number, y: Bounds) -> None:
    rows = thinned(len(y))
    own, height = x.bounds[rows], y.face[rows]
    style: dict[str, Any] = {"facecolors": "none", "edgecolors": CENSORED, "linewidths": 0.9}
    for which, marker, side in (
        (own.below, "<", "below its limit"),
        (own.above, ">", "above its limit"),
        (own.between, "s", "in an interval"),
    ):
        if which.any():
            ax.scatter(
                own.face[which],
                height[which],
                26,
                marker=marker,
                label=f"covariate {side}",
                **style,
            )
    low, middle, high = np.nanquantile(x.bounds.face, [0, 0.5, 1])
    if low > 0 and high - middle > _SKEWED * (middle - low):
        log_axis(ax, high / low)
