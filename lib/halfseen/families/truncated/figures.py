"""The diagnostic figure of a truncated regression."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from halfseen.engines.windows.search import Windowed
from halfseen.families.truncated.design import TruncatedDesign
from halfseen.families.truncated.ml import log_mass
from halfseen.numerics.arrays import Bounds, Vector
from halfseen.numerics.iteration import Solution
from halfseen.results.figures import (
    CENSORED,
    INK,
    draw_quantiles,
    method_colour,
    new_figure,
    plain,
    shared_legend,
    thinned,
)


def diagnostics(
    sample: TruncatedDesign, fitted: Vector, scales: Vector, solution: Solution, method: str
) -> Figure:
    outcome, colour = sample.design.sample.formula.outcome.text, method_colour(method)
    layout, windowed = sample.design.layout, isinstance(solution, Windowed)
    each = layout.spelled_out(len(fitted))[0] if windowed else layout.representative(len(fitted))
    y, limits, fitted, scales = sample.y[each], sample.limits[each], fitted[each], scales[each]
    check = "the residuals of the rows clear of the limit" if windowed else "a normal Q-Q plot"
    figure, (left, right) = new_figure(
        f"{outcome} against the {method} line, with the limits, and {check}.", panels=2, height=4.0
    )
    shown, size = thinned(len(y)), 16 if len(y) < 300 else 8
    inside = solution.inside[shown] if isinstance(solution, Windowed) else np.ones(len(shown), bool)
    for rows, shade, label in (
        (shown[inside], INK, "in the window" if windowed else "a row"),
        (shown[~inside], "#BBBBBB", "outside it"),
    ):
        if rows.size:
            left.scatter(fitted[rows], y[rows], size, shade, alpha=0.6, linewidths=0, label=label)
    left.plot(
        [fitted.min(), fitted.max()], [fitted.min(), fitted.max()], color=colour, label=method
    )
    draw_limits(left, fitted[shown], limits[shown])
    left.set(xlabel="fitted line", ylabel=plain(outcome, 30))

    if isinstance(solution, Windowed):
        _clear_residuals(
            right,
            y - fitted,
            np.minimum(fitted - limits.lower, limits.upper - fitted),
            solution,
            colour,
        )
    else:
        scores = np.sort(normal_scores(y - fitted, limits - fitted, scales))
        draw_quantiles(right, special.ndtri((np.arange(len(y)) + 0.5) / len(y)), scores, colour)
        right.set(xlabel="normal quantile", ylabel="residual's score, allowing for truncation")
    shared_legend(figure)
    return figure


def draw_limits(ax: Axes, x: Vector, limits: Bounds) -> None:
    for end in (limits.lower, limits.upper):
        if np.isfinite(end).all() and np.ptp(end) == 0:
            ax.axhline(end[0], color=CENSORED, linewidth=1.5, label="limit")
        elif np.isfinite(end).any():
            ax.plot(x, end, "_", color=CENSORED, markersize=5, label="limit")


def normal_scores(r: Vector, limits: Bounds, scale: Vector | float) -> Vector:
    """Each residual's place in its own truncated law, as a standard normal value."""
    u, lower, upper = r / scale, limits.lower / scale, limits.upper / scale
    with np.errstate(divide="ignore"):
        whole = log_mass(Bounds(lower, upper))
        below, above = log_mass(Bounds(lower, u)) - whole, log_mass(Bounds(u, upper)) - whole
    return np.sign(above - below) * special.ndtri_exp(np.minimum(below, above))


def _clear_residuals(ax: Axes, r: Vector, room: Vector, solution: Windowed, colour: str) -> None:
    """Rows whose window clears the limit show the errors' own shape across it."""
    near, far = solution.window
    reach = near if np.isfinite(near) else float(np.median(room[room > 0]))
    clear = room >= reach
    ax.hist(r[clear], min(40, max(8, int(clear.sum() ** 0.5))), color=colour, alpha=0.6)
    sign = solution.search.sign
    for edge in (-reach, far if np.isfinite(far) else reach):
        ax.axvline(sign * edge, color=INK, linestyle="--", linewidth=1, label="window")
    ax.set(xlabel="residual", ylabel=f"rows at least {float(f'{reach:.3g}'):g} clear of the limit")
