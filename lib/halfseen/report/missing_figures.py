"""The picture of a file with missing observations."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from halfseen.column.array import bounds_of, is_censored
from halfseen.numerics.arrays import Vector
from halfseen.report.figures import along_axis, label_first_column
from halfseen.results.figures import draw_margins, new_figure, plain, shared_legend


def outcome_with_margins(y: Vector, outcome: str, columns: dict[str, pd.Series]) -> Figure:
    figure, axes = new_figure(
        f"{outcome} against {', '.join(columns)}, with rows that lack either in the margins.",
        panels=len(columns),
        height=3.9 if len(columns) <= 3 else 3.0,
        sharey=True,
    )
    for ax, (name, column) in zip(axes, columns.items(), strict=True):
        if is_censored(column):
            column = pd.Series(bounds_of(column).face)
        seen, x = column.notna().to_numpy(), np.full(len(y), np.nan)
        known = column[seen].astype(float) if column.dtype.kind in "iuf" else column[seen]
        x[seen], label = along_axis(ax, known, name)
        draw_margins(ax, x, y)
        ax.set_xlabel(plain(label, 30))
        label_first_column(ax, outcome)
    shared_legend(figure)
    return figure
