"""How a fit's outcomes lie about its predictions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from halfseen.engines.intervals.diagnostics import binned_residuals, quantile_pairs
from halfseen.engines.intervals.distributions import Discrete, Parametric
from halfseen.numerics.arrays import Bounds, Matrix, Vector
from halfseen.numerics.inference import wilson_interval
from halfseen.results.figures import (
    FAINT,
    draw_intervals,
    draw_quantiles,
    method_colour,
    new_figure,
    shared_legend,
    spread,
)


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


def proportion_bars(shares: Vector, rows: Vector) -> Matrix:
    """How far each share's interval reaches below and above."""
    return np.abs(wilson_interval(shares, rows) - shares)


def draw_calibration(ax: Axes, y: Vector, predicted: Vector, colour: str) -> None:
    count = int(np.clip(len(y) // 20, 2, 10))
    edges = np.quantile(predicted, np.arange(1, count) / count, method="lower")
    bins = pd.DataFrame({"y": y, "at": predicted}).groupby(np.searchsorted(edges, predicted))
    residuals = pd.Series(y - predicted).groupby(bins.ngroup())
    centre = bins["at"].mean()
    mean, reach = bins["y"].mean().to_numpy(), 2 * residuals.sem().fillna(0).to_numpy()
    if np.isin(y, (0, 1)).all():
        reach = proportion_bars(mean, bins.size().to_numpy())
    ax.errorbar(centre, mean, reach, fmt="s", color=colour, ms=4)
    ax.axline((centre.mean(), centre.mean()), slope=1, color=FAINT, linewidth=0.8)
