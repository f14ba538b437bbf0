"""Fitted curves with their bands."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from halfseen.numerics.arrays import Bounds, Vector
from halfseen.results.figures import (
    FAINT,
    draw_intervals,
    method_colour,
    new_figure,
    plain,
    shared_legend,
    thinned,
)


class Panel(NamedTuple):
    curve: pd.DataFrame
    label: str
    along: Vector
    points: Bounds | None
    is_coefficient: bool


def curves(panels: Sequence[Panel]) -> Figure:
    what = "; ".join(f"{panel.label} against {panel.curve.index.name}" for panel in panels)
    figure, axes = new_figure(
        f"Fitted curves with 95% bands: {what}.",
        len(panels),
        height=4.2 if len(panels) < 3 else 3.2,
    )
    colour = method_colour("spline")
    for ax, (curve, label, along, points, is_coefficient) in zip(axes, panels, strict=True):
        if points is None:
            rug = np.unique(along[thinned(len(along))])
            style: dict[str, Any] = {"color": FAINT, "markersize": 7, "alpha": 0.5, "label": "rows"}
            ax.plot(rug, [0.02] * len(rug), "|", transform=ax.get_xaxis_transform(), **style)
        else:
            draw_intervals(ax, along, points)
        if is_coefficient:
            ax.axhline(0, color=FAINT, linewidth=0.8)
        ax.plot(curve["estimate"], color=colour, linewidth=2, label="curve")
        ends = curve["lower"], curve["upper"]
        ax.fill_between(curve.index, *ends, color=colour, alpha=0.2, lw=0, label="95% band")
        ax.set(xlabel=plain(curve.index.name, 30), ylabel=plain(label, 34))
    shared_legend(figure)
    return figure
