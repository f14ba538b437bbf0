"""The look that all figures share. Imported only when one is drawn, since matplotlib is slow."""

import base64
import io
import math
import textwrap
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from halfseen.numerics.arrays import Bounds, Positions, Vector
from halfseen.results.scripts import add_fallback_fonts, needs_a_browser
from halfseen.results.summary import printable

# Colour-blind readers can tell these apart. Groups take Tol's palette and methods Okabe and Ito's,
# so that a method's colour means nothing else.
PALETTE = ("#332288", "#CC6677", "#117733", "#999933", "#882255", "#44AA99")
INK, FAINT, CENSORED = "#333333", "#999999", "#E69F00"
_METHOD_COLOURS = {
    "ml": "#0072B2",
    "em": "#56B4E9",
    "buckley-james": "#009E73",
    "chatterjee-mcleish": "#CC79A7",
    "ols": "#D55E00",
    "mcem": "#0072B2",  # maximum likelihood, as ml is
    "complete-case": "#000000",
    "limit": "#8C2D04",
    "half-limit": "#D55E00",  # the naive answer, as ols is
    "limit-over-root-2": "#C9A100",
    "richardson-ciampi": "#009E73",
    "schisterman": "#CC79A7",
    "fill-in": "#56B4E9",
    "chen-liu": "#0072B2",
    "cls": "#D55E00",
    "joint": "#CC79A7",
    "huber": "#009E73",
    "bwls": "#8C2D04",
    "multiple-imputation": "#56B4E9",
    "classical": "#777777",
    "zero-order": "#D55E00",
    "modified-zero-order": "#8C2D04",
    "first-order": "#CC79A7",
    "two-stage": "#C9A100",
    "mixed": "#009E73",
    "spline": "#0072B2",
    "robinson": "#009E73",
    # Each window estimator shares its colour with its twin in the other family.
    **dict.fromkeys(("stls", "scls"), "#C9A100"),
    **dict.fromkeys(("qme", "wme"), "#8C2D04"),
    **dict.fromkeys(("lt", "rc"), "#6A3D9A"),
    **dict.fromkeys(("cos", "clad"), "#555555"),
}
MOST_POINTS = 3000
_DPI = 110


class DescribedFigure(Figure):
    """A figure with a description, which a notebook shows once, with that as its alt text."""

    description = ""

    def draw(self, renderer: Any) -> None:
        add_fallback_fonts(self)
        super().draw(renderer)

    def _ipython_display_(self) -> None:
        from IPython.display import display

        bundle, metadata = self.bundle()
        display(bundle, metadata=metadata, raw=True)

    def bundle(self) -> tuple[dict[str, str], dict[str, Any]]:
        """The data and metadata of a notebook's output."""
        kind, image = self._as_svg() if needs_a_browser(self) else self._as_png()
        plt.close(self)  # or the end of the cell would show it again
        bundle = {kind: image, "text/plain": f"Figure: {self.description}"}
        return bundle, {kind: {"alt": self.description}}

    def _as_png(self) -> tuple[str, str]:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=_DPI, metadata={"Software": None})
        return "image/png", base64.b64encode(png.getvalue()).decode()

    def _as_svg(self) -> tuple[str, str]:
        """With its labels as text, which the reader's browser shapes, in the reader's fonts."""
        svg = io.StringIO()
        for ax in self.axes:
            for points in ax.collections:
                points.set_rasterized(True)  # thousands of them would swell the file
        with (
            plt.rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            self.savefig(svg, format="svg", dpi=_DPI, metadata={"Creator": None, "Date": None})
        return "image/svg+xml", svg.getvalue()


def new_figure(
    description: str,
    panels: int = 1,
    per_row: int | None = None,
    height: float = 3.6,
    **shared: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure of `panels` axes. `shared` goes to `Figure.subplots`."""
    columns = per_row or (2 if panels == 4 else min(panels, 3))
    rows = math.ceil(panels / columns)
    size = (6.8 if columns == 1 else 9.0, height * rows)
    figure = plt.figure(figsize=size, layout="constrained", FigureClass=DescribedFigure)
    assert isinstance(figure, DescribedFigure)
    figure.description = description
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    for ax in axes[panels:]:
        ax.remove()
    return figure, axes[:panels]


def axes_for(ax: Axes | None, description: str, height: float = 3.6) -> tuple[Figure, Axes]:
    """The user's axes with their figure, or else new ones."""
    if ax is None:
        _, (ax,) = new_figure(description, height=height)
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure, ax


def group_style(position: int) -> dict[str, Any]:
    colour, line = PALETTE[position % len(PALETTE)], ("-", "--", ":")[position // len(PALETTE) % 3]
    return {"color": colour, "linestyle": line}


def method_colour(label: str, position: int = 0) -> str:
    """A method's colour in every figure; an unknown method takes the one at `position`."""
    return _METHOD_COLOURS.get(label.split(" ")[0], PALETTE[position % len(PALETTE)])


def plain(text: object, width: int = 40) -> str:
    """A user's text as a label: wrapped, and never read as mathematics or hidden from a legend."""
    wrapped = printable(textwrap.fill(str(text), width)).replace("$", r"\$")
    return f" {wrapped}" if wrapped.startswith("_") else wrapped


def shared_legend(figure: Figure) -> None:
    """One legend under the figure, with each label of its panels once."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    # A character of a label takes about 0.075 inches, and its handle and padding 0.65.
    needed = sum(0.65 + 0.075 * len(label) for label in entries)
    columns = math.ceil(len(entries) / math.ceil(needed / figure.get_figwidth()))
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        columnspacing=1.2,
    )


def log_axis(ax: Axes, ratio: float, upright: bool = False) -> None:
    """With plain numbers along the bottom, or up the side, which spans about this `ratio`."""
    (ax.set_yscale if upright else ax.set_xscale)("log")
    axis = ax.yaxis if upright else ax.xaxis
    steps = (1, 2, 5) if ratio < 60 else (1, 3) if ratio < 1000 else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def thinned(rows: int) -> Positions:
    """Evenly spaced rows, the first and last among them, few enough to draw."""
    return np.linspace(0, rows - 1, min(rows, MOST_POINTS)).round().astype(np.intp)


def draw_intervals(ax: Axes, x: Vector, y: Bounds) -> None:
    """Exact values as dots, limits as triangles that point to the value, intervals as bars."""
    shown = thinned(len(y))
    x, y = x[shown], y[shown]
    size, alpha = (16, 0.8) if len(y) < 300 else (8, 0.45)
    if y.exact.any():
        ax.scatter(x[y.exact], y.face[y.exact], size, INK, alpha=alpha, linewidths=0, label="exact")
    for rows, marker, label in (
        (y.above, "^", "above its limit"),
        (y.below, "v", "below its limit"),
    ):
        if rows.any():
            ax.scatter(
                x[rows],
                y.face[rows],
                1.8 * size,
                CENSORED,
                marker=marker,
                linewidths=0,
                label=label,
            )
    if y.between.any():
        rows = y.between
        ax.vlines(
            x[rows], y.lower[rows], y.upper[rows], CENSORED, alpha=alpha, label="in an interval"
        )


def draw_margins(ax: Axes, x: Vector, y: Vector) -> None:
    """Complete pairs as dots, and a tick in the margin for a row that shows only one of the two."""
    shown = thinned(len(y))
    x, y = x[shown], y[shown]
    size, alpha = (16, 0.8) if len(y) < 300 else (8, 0.45)
    ax.scatter(x, y, size, INK, alpha=alpha, linewidths=0, label="both seen")
    for values, other, label in ((x, y, "outcome blank"), (y, x, "predictor blank")):
        alone = values[~np.isnan(values) & np.isnan(other)]
        edge = np.full(len(alone), 0.02)
        style: dict[str, Any] = {"color": CENSORED, "ms": 9, "alpha": alpha, "label": label}
        if len(alone) and values is x:
            ax.plot(alone, edge, "|", transform=ax.get_xaxis_transform(), **style)
        elif len(alone):
            ax.plot(edge, alone, "_", transform=ax.get_yaxis_transform(), **style)
    ax.margins(0.08)


def draw_quantiles(ax: Axes, expected: Vector, found: Vector, colour: str) -> None:
    """A Q-Q plot, with the line on which the two agree."""
    shown = thinned(len(found))
    ax.plot(expected[shown], found[shown], "o", color=colour, markersize=3.5)
    ax.axline((0, 0), slope=1, color=FAINT, linewidth=0.8)


def spread(count: int, width: float) -> Vector:
    """Offsets that scatter `count` points evenly over `width`, with no random numbers."""
    return width * ((np.arange(count) * 0.6180339887) % 1 - 0.5)
