"""The figures that `plot()` draws for Kaplan-Meier curves and censored regressions."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from halfseen.engines.intervals.diagnostics import binned_residuals, quantile_pairs
from halfseen.engines.intervals.distributions import Discrete, Parametric
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.results.figures import (
    FAINT,
    PALETTE,
    draw_intervals,
    draw_quantiles,
    method_colour,
    new_figure,
    plain,
    shared_legend,
    spread,
)


def survival_curves(
    steps: Mapping[str, pd.DataFrame], outcome: str, grouping: str, ax: Axes | None
) -> Figure:
    """Each table has the columns of `KaplanMeier.at`, and `censored`, at every step of a curve."""
    if ax is None:
        by = f" by {grouping}" if grouping else ""
        _, (ax,) = new_figure(f"Kaplan-Meier curve of {outcome}{by}, with pointwise bands.")
    for position, (label, table) in enumerate(steps.items()):
        colour = PALETTE[position % len(PALETTE)]
        style = ("-", "--", ":")[position // len(PALETTE) % 3]
        ax.step(
            table.index, table["survival"], style, where="post", color=colour, label=plain(label)
        )
        # The last band that is defined runs on to the step that ends it.
        band = table[["lower", "upper"]].ffill(limit=1)
        ax.fill_between(
            table.index, band["lower"], band["upper"], step="post", color=colour, alpha=0.15, lw=0
        )
        ticks = table[table["censored"]]
        ax.plot(ticks.index, ticks["survival"], "|", color=colour, markersize=8)
    ax.axhline(0.5, color=FAINT, linewidth=0.6, linestyle=":")
    ax.set(xlabel=plain(outcome, 60), ylabel="share above this value", ylim=(-0.02, 1.02))
    if grouping:
        ax.legend(title=plain(grouping), frameon=False)
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure


def diagnostics(
    y: Bounds,
    fitted: Vector,
    errors: Parametric | Discrete,
    method: str,
    standardised: bool = False,
) -> Figure:
    figure, (left, right) = new_figure(
        f"Residuals of the {method} fit against its linear predictor, and their Q-Q plot.",
        panels=2,
        height=4.0,
    )
    colour = method_colour(method)
    distinct = np.unique(fitted.round(12))
    few = len(distinct) <= 6  # rows would hide each other
    jitter = spread(len(y), 0.1 * float(np.ptp(fitted) or 1.0)) if few else 0.0
    draw_intervals(left, fitted + jitter, y - fitted)
    left.axhline(errors.mean, color=FAINT, linewidth=0.8)
    centre, mean, reach = binned_residuals(y, fitted, errors)
    left.errorbar(
        centre,
        mean,
        reach,
        fmt="s-",
        color=colour,
        mec="white",
        label="mean, allowing for censoring",
    )
    left.set(
        title="Residuals",
        xlabel="linear predictor" + (", spread sideways" if few else ""),
        ylabel="standardised residual" if standardised else "residual",
    )

    law = errors if isinstance(errors, Parametric) else Parametric("normal", errors.deviation)
    draw_quantiles(right, *quantile_pairs(y, fitted, law), colour)
    right.set(
        title="Q-Q plot" if law is errors else "Q-Q plot (the fit assumes no law)",
        xlabel=f"{law.name} quantile",
        ylabel=f"{'Kaplan-Meier' if y.one_sided else 'Turnbull'} quantile of the residuals",
    )
    shared_legend(figure)
    return figure
