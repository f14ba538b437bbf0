"""The figures of a regression on hidden covariates."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from halfseen.engines.hidden.joint import Joint
from halfseen.engines.intervals.diagnostics import quantile_pairs
from halfseen.engines.intervals.distributions import Parametric
from halfseen.families.covariates.normality import standardised_residuals
from halfseen.numerics.arrays import Vector
from halfseen.results.figures import FAINT, draw_quantiles, method_colour, new_figure, plain
from halfseen.results.residual_figures import draw_calibration

_MOST_PANELS = 12


def diagnostics(
    y: Vector, predicted: Vector, outcome: str, joint: Joint | None, method: str
) -> Figure:
    terms = () if joint is None else joint.data.continuous[: _MOST_PANELS - 1]
    plots = f", and normal Q-Q plots of {', '.join(x.name for x in terms)}" if terms else ""
    figure, (first, *others) = new_figure(
        f"Mean {outcome} in bins of the {method} prediction{plots}.", 1 + len(terms), height=3.3
    )
    colour = method_colour(method)
    draw_calibration(first, y, predicted, colour)
    first.set(xlabel="prediction", ylabel=plain(f"mean {outcome}", 30))
    first.set_title("The outcome, in bins", fontsize=10)
    residuals = standardised_residuals(joint) if joint is not None and terms else []
    for ax, term, r in zip(others, terms, residuals, strict=False):
        draw_quantiles(ax, *quantile_pairs(r, np.zeros(len(r)), Parametric("normal", 1.0)), colour)
        estimate = "Kaplan-Meier" if r.one_sided else "Turnbull"
        ax.set(xlabel="normal quantile", ylabel=f"{estimate} quantile of residuals")
        ax.set_title(plain(term.name, 30), fontsize=10)
    return figure


def traces(trace: pd.DataFrame, errors: pd.Series) -> Figure:
    terms = list(trace.columns[:_MOST_PANELS])
    figure, axes = new_figure(
        f"The coefficients of {', '.join(terms)} by step of mcem.", len(terms), height=2.4
    )
    draws = trace.index.get_level_values("draws")
    ticks = range(0, len(trace), math.ceil(len(trace) / 7))
    for ax, term in zip(axes, terms, strict=True):
        last, reach = trace[term].iloc[-1], errors[term] / 10
        if np.isfinite(reach):
            ax.axhspan(last - reach, last + reach, color=FAINT, alpha=0.18, lw=0)
        ax.plot(trace[term].to_numpy(), "o-", color=method_colour("mcem"), markersize=3.5)
        ax.set_xticks(ticks, [f"{step}\n{draws[step] or ''}" for step in ticks], fontsize=8)
        ax.set_title(plain(term, 30), fontsize=10)
    figure.supxlabel(
        "step, with the most draws a row under it; a band is a tenth of a standard error each way",
        fontsize=10,
    )
    return figure
