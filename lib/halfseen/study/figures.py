"""Bias, RMSE and coverage across the scenarios of a study."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from halfseen.base.errors import DataError, require_choice
from halfseen.results.figures import FAINT, method_colour, new_figure, plain, shared_legend
from halfseen.results.fit import terms_of_interest

_LABELS = {"bias": "bias", "rmse": "RMSE", "coverage": "coverage of 95% interval"}
_IDEAL = {"bias": 0.0, "rmse": 0.0, "coverage": 0.95}
_POSSIBLE = {"bias": (-np.inf, np.inf), "rmse": (0, np.inf), "coverage": (0, 1)}
_MARKERS = "osD^vP"
_MOST_COLUMNS = 5


def across_scenarios(
    table: pd.DataFrame,
    factors: Sequence[str],
    term: str | None,
    x: str | None,
    where: Mapping[str, Any],
) -> Figure:
    terms = list(table["term"].unique())
    term = term or terms_of_interest(terms)[0]
    require_choice("term", term, terms)
    table = table[table["term"] == term]
    for name, levels in where.items():
        require_choice("where", name, [*factors, "method"])
        table = table[table[name].isin(levels if isinstance(levels, list) else [levels])]
        if table.empty:
            raise DataError(f"No scenario has {name} = {levels!r}. Check where=.")
    table = table.assign(**{factor: table[factor].map(str) for factor in factors})
    varying = [factor for factor in factors if table[factor].nunique() > 1]
    if x is not None:
        require_choice("x", x, list(factors))
    along = [x] if x else varying[-1:]
    others = [factor for factor in varying if factor not in along]
    across = others[0] if others and table[others[0]].nunique() <= _MOST_COLUMNS else None
    nested = [factor for factor in others if factor != across] + along
    columns = list(table.groupby(across, sort=False)) if across else [("", table)]
    measures = [measure for measure in _LABELS if table[measure].notna().any()] or ["bias"]

    figure, axes = new_figure(
        f"{', '.join(_LABELS[m] for m in measures)} of {term} for "
        f"{', '.join(table['method'].unique())}, by {', '.join(varying) or 'method'}.",
        panels=len(measures) * len(columns),
        per_row=len(columns),
        height=2.5,
        sharex=True,
        sharey="row",
    )
    ticks = _positions(table, nested)
    for place, ax in enumerate(axes):
        row, column = divmod(place, len(columns))
        level, part = columns[column]
        _draw(ax, part, measures[row], nested, ticks)
        if column == 0:
            ax.set_ylabel(_LABELS[measures[row]])
        if row == 0 and across:
            ax.set_title(plain(f"{across} = {level}", 24), fontsize=10)
        if row == len(measures) - 1:
            labels = [plain(key[-1], 12) if key else "" for key in ticks]
            _label_axis(ax, ticks, labels, nested)
    fixed = "".join(f", {f} = {table[f].iloc[0]}" for f in factors if f not in [*varying, *along])
    figure.suptitle(
        plain(f"Coefficient of {term}{fixed}; bars are two Monte Carlo errors", 90), fontsize=10
    )
    shared_legend(figure)
    return figure


def _positions(table: pd.DataFrame, nested: list[str]) -> dict[tuple[str, ...], float]:
    """A place on the axis for each scenario, with a gap between groups."""
    keys = list(dict.fromkeys(map(tuple, table[nested].to_numpy())))
    groups = list(dict.fromkeys(key[:-1] for key in keys))
    keys.sort(key=lambda key: groups.index(key[:-1]))
    return {key: place + 0.7 * groups.index(key[:-1]) for place, key in enumerate(keys)}


def _draw(
    ax: Axes,
    table: pd.DataFrame,
    measure: str,
    nested: list[str],
    ticks: Mapping[tuple[str, ...], float],
) -> None:
    ax.axhline(_IDEAL[measure], color=FAINT, linewidth=0.8)
    methods = list(table["method"].unique())
    ordered = bool(nested) and pd.to_numeric(table[nested[-1]], errors="coerce").notna().all()
    for position, method in enumerate(methods):
        rows = table[table["method"] == method]
        keys = [tuple(key) for key in rows[nested].to_numpy()]
        offset = 0.5 * ((position + 0.5) / len(methods) - 0.5)
        values, reach = rows[measure].to_numpy(), 2 * rows[f"{measure}_mcse"].to_numpy()
        bars = abs(np.clip([values - reach, values + reach], *_POSSIBLE[measure]) - values)
        for group in dict.fromkeys(key[:-1] for key in keys):
            (chosen,) = np.nonzero([key[:-1] == group for key in keys])
            ax.errorbar(
                [ticks[keys[k]] + offset for k in chosen],
                values[chosen],
                bars[:, chosen],
                fmt=_MARKERS[position % len(_MARKERS)] + ("-" if ordered else ""),
                color=method_colour(method, position),
                markerfacecolor="white" if "(" in method else None,  # a variant of a method
                markersize=4,
                linewidth=1,
                label=plain(method),
            )
    if measure == "coverage":
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _label_axis(
    ax: Axes, ticks: Mapping[tuple[str, ...], float], labels: list[str], nested: list[str]
) -> None:
    ax.set_xticks(list(ticks.values()), labels, fontsize=8, rotation=90 if len(ticks) > 6 else 0)
    ax.set_xlim(-0.6, max(ticks.values()) + 0.6)
    groups: dict[str, list[float]] = {}
    for key, place in ticks.items():
        groups.setdefault(", ".join(key[:-1]), []).append(place)
    if len(groups) > 1:
        outer = ax.secondary_xaxis(-0.18)
        outer.set_xticks(
            [np.mean(p) for p in groups.values()], [plain(g, 12) for g in groups], fontsize=8
        )
        outer.tick_params(length=0)
        outer.spines["bottom"].set_visible(False)
        outer.set_xlabel(plain(f"{nested[-1]} within {', '.join(nested[:-1])}", 26))
    elif nested:
        ax.set_xlabel(plain(nested[-1]))
