"""A panel for each check that a picture can show, and a sentence on how to read it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from halfseen.engines.intervals.diagnostics import quantile_pairs
from halfseen.engines.intervals.distributions import Parametric
from halfseen.fitting.verdicts import NAMES
from halfseen.numerics.arrays import Vector
from halfseen.report.verdict.analysis import INDEPENDENT, Analysis
from halfseen.report.verdict.figures import ASKED_COLOUR, Axis
from halfseen.report.verdict.left_out import Alike
from halfseen.report.verdict.residuals import Residuals
from halfseen.results.checks import verdict
from halfseen.results.figures import FAINT, draw_quantiles, new_figure, plain, thinned

_MOST_COMPARED = 12
_FAILED = "#B34700"


class Panel(NamedTuple):
    assumption: str
    draw: Callable[[Axes], None]
    reading: str


class Binned(NamedTuple):
    axis: Axis
    places: Vector
    means: Vector
    errors: Vector

    def strain(self, around: float) -> float:
        """How far the bins are from lying level, beyond what chance would give."""
        z = (self.means - around) / self.errors
        return float(((z**2).sum() - len(z)) / np.sqrt(len(z)))


def panels_of(own: Analysis) -> list[Panel]:
    view, panels = own.view, list[Panel]()
    if view.complete.sum() < 8:
        return []
    found = own.left_out.residuals
    axes = [Axis(name, v) for name, v in list(view.variables.items())[:_MOST_COMPARED]]
    if shape := _worst([a for a in axes if a.levels is None], own, found.scores, 0.0):
        reading = (
            f"Mean residuals along {shape.axis.name} should lie about the grey line. An arch or a "
            "bowl is a bend that the formula lacks."
        )
        panels.append(Panel(NAMES["shape"], partial(_draw_bins, shape, False), reading))
    if view.family.dispersed:
        if spread := _worst(axes, own, found.squares, 1.0):
            reading = (
                f"The residuals' size along {spread.axis.name} should stay near 1. If it does not, "
                "the intervals are off, and under censoring the estimates are too."
            )
            panels.append(Panel(NAMES["spread"], partial(_draw_bins, spread, True), reading))
        reading = (
            f"Points on the diagonal support the {found.law} law. They stop where the data stop, "
            "so they cannot show a fault that lies past a limit."
        )
        panels.append(Panel(NAMES["law"], partial(_draw_law, found), reading))
    if any(c.assumption == INDEPENDENT and c.holds is False for c in own.file_checks):
        alike = own.left_out.alike[0]
        reading = (
            f"Each dot is the mean residual of one {alike.column}. If rows were independent, about "
            "one in twenty would lie outside the grey lines."
        )
        panels.append(Panel(INDEPENDENT, partial(_draw_labels, alike), reading))
    return panels


def checks_figure(own: Analysis, panels: list[Panel]) -> Figure:
    names = ", ".join(panel.assumption for panel in panels)
    figure, axes = new_figure(f"The residuals, for the checks of {names}.", len(panels), height=3.0)
    checks = {check.assumption: check for check in own.checks}
    for ax, panel in zip(axes, panels, strict=True):
        panel.draw(ax)
        check = checks.get(panel.assumption)
        said = "not tested" if check is None else verdict(check)
        colour = _FAILED if check and check.matters else "black"
        ax.set_title(f"{panel.assumption.capitalize()}:\n{said}", fontsize=10, color=colour)
    return figure


def _worst(axes: list[Axis], own: Analysis, values: Vector, around: float) -> Binned | None:
    rows, found = own.view.complete, []
    whole = np.zeros(len(rows))
    whole[rows] = values
    for axis in axes:
        if len(bins := axis.bins(rows, int(np.clip(rows.sum() // 20, 3, 8)))) > 1:
            means = np.array([whole[kept].mean() for _, kept in bins])
            errors = (values.std() or 1.0) / np.sqrt([kept.sum() for _, kept in bins])
            found.append(Binned(axis, np.array([middle for middle, _ in bins]), means, errors))
    return max(found, key=lambda binned: binned.strain(around), default=None)


def _draw_bins(binned: Binned, as_root: bool, ax: Axes) -> None:
    ends = binned.means + np.outer([0, -2, 2], binned.errors)
    middle, lower, upper = np.sqrt(ends.clip(0)) if as_root else ends
    line = "s" if binned.axis.levels is not None else "s-"
    ax.errorbar(
        binned.places,
        middle,
        [middle - lower, upper - middle],
        fmt=line,
        color=ASKED_COLOUR,
        ms=4,
        lw=1,
    )
    ax.axhline(float(as_root), color=FAINT, linewidth=0.8)
    ax.set_ylabel("size of the residuals" if as_root else "mean residual")
    binned.axis.label(ax)


def _draw_law(found: Residuals, ax: Axes) -> None:
    z = found.bounds[thinned(len(found.bounds))]
    draw_quantiles(
        ax, *quantile_pairs(z, np.zeros(len(z)), Parametric(found.law, 1.0)), ASKED_COLOUR
    )
    ax.set(xlabel=f"{found.law} quantile", ylabel="quantile of the residuals")


def _draw_labels(alike: Alike, ax: Axes) -> None:
    z = np.sort(alike.means * np.sqrt(alike.sizes))[thinned(len(alike.means))]
    ax.plot(np.arange(1, len(z) + 1), z, "o", color=ASKED_COLOUR, ms=3.5)
    for bar in (-2, 2):
        ax.axhline(bar, color=FAINT, linewidth=0.8)
    ax.set(
        xlabel=plain(f"{alike.column}, in order of size", 30),
        ylabel="mean, in standard errors",
        xticks=[],
    )
