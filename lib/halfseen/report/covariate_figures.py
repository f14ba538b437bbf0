"""The picture of a file with hidden covariates."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from halfseen.numerics.arrays import Bounds, Mask, Positions, Vector
from halfseen.numerics.partial import Partial
from halfseen.report.figures import MOST_PANELS, label_first_column
from halfseen.results.figures import CENSORED, FAINT, INK, new_figure, plain, shared_legend

_BINS, _MOST_LEVELS = 4, 12
_STYLES = {
    "exact": ("o", INK),
    "below a limit": ("v", CENSORED),
    "in an interval": ("s", CENSORED),
    "above a limit": ("^", CENSORED),
    "blank": ("X", FAINT),
}
Group = tuple[str, str, Mask]  # a label, a key of _STYLES, and the rows


def outcome_by_hidden_terms(data: Partial, outcome: str) -> Figure:
    groups = {x.name: ranges_of(x.bounds) for x in data.continuous}
    groups |= {z.name: levels_of(z.levels, z.codes) for z in data.categorical}
    return mean_outcomes(groups, data.y, outcome)


def mean_outcomes(groups: Mapping[str, list[Group]], values: Vector, outcome: str) -> Figure:
    groups = dict(list(groups.items())[:MOST_PANELS])
    figure, axes = new_figure(
        f"Mean {outcome} by ranges of {', '.join(groups)}, with censored and blank rows apart.",
        panels=len(groups),
        height=3.9,
        sharey=True,
    )
    for ax, (name, found) in zip(axes, groups.items(), strict=True):
        shown = [group for group in found if group[2].any()]
        for place, (_, kind, rows) in enumerate(shown):
            (marker, colour), y = _STYLES[kind], pd.Series(values[rows])
            ax.errorbar(place, y.mean(), 2 * y.sem(), fmt=marker, color=colour, label=kind)
        labels = [f"{plain(label, 24)} ({rows.sum():,})" for label, _, rows in shown]
        ax.set_xticks(
            range(len(shown)), labels, rotation=45, ha="right", rotation_mode="anchor", size=8.5
        )
        ax.set_xlim(-0.6, len(shown) - 0.4)
        ax.set_title(plain(name, 30), fontsize=10)
        label_first_column(ax, f"mean {outcome}")
    shared_legend(figure)
    return figure


def ranges_of(seen: Bounds) -> list[Group]:
    values = np.where(seen.exact, seen.lower, np.nan)
    shares = np.arange(1, _BINS) / _BINS
    edges = np.nanquantile(values, shares, method="lower") if seen.exact.any() else shares
    bins = [seen.exact & (np.searchsorted(edges, values) == k) for k in range(_BINS)]
    return [
        ("below", "below a limit", seen.below),
        *((f"{values[r].min():.3g} to {values[r].max():.3g}", "exact", r) for r in bins if r.any()),
        ("interval", "in an interval", seen.between),
        ("above", "above a limit", seen.above),
        ("blank", "blank", seen.missing),
    ]


def levels_of(levels: Sequence[str], codes: Positions) -> list[Group]:
    first = [(level, "exact", codes == k) for k, level in enumerate(levels[:_MOST_LEVELS])]
    return [*first, ("others", "exact", codes >= _MOST_LEVELS), ("blank", "blank", codes < 0)]
