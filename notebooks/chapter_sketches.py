"""Figures built from layers, still or with a slider. They compute no result."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from halfseen.results.figures import (
    CENSORED,
    FAINT,
    INK,
    PALETTE,
    method_colour,
    new_figure,
    shared_legend,
)

_COLOURS = {
    "ink": INK,
    "truth": INK,
    "faint": FAINT,
    "hidden": CENSORED,
    **dict(enumerate(PALETTE)),
}
_MARKS = {"dots": "o", "rings": "o", "up": "^", "down": "v"}
_STYLES = {"line": "-", "dashed": "--", **_MARKS}
_STEPS = 1000  # a slider's points are rounded to this many across each axis


@dataclass(frozen=True, eq=False)
class Layer:
    kind: str
    x: np.ndarray
    y: np.ndarray
    top: np.ndarray | None
    label: str
    colour: str


def colour_of(name: str | int, position: int = 0) -> str:
    return _COLOURS.get(name) or method_colour(name, position)


def _layer(kind: str, default: str):
    def make(x: ArrayLike, y: ArrayLike, label: str = "", colour=None, top=None) -> Layer:
        """`colour` is a method's name, a number, "ink", "faint" or "hidden"."""
        name = (label or default if default == "method" else default) if colour is None else colour
        x, y = np.broadcast_arrays(np.atleast_1d(np.asarray(x, float)), np.asarray(y, float))
        top = None if top is None else np.broadcast_to(np.asarray(top, float), x.shape)
        return Layer(kind, x, y, top, label, colour_of(name))

    return make


line, dashed = _layer("line", "method"), _layer("dashed", "ink")
dots, rings = _layer("dots", "ink"), _layer("rings", "faint")
up, down = _layer("up", "hidden"), _layer("down", "hidden")
band, sticks = _layer("band", "hidden"), _layer("sticks", "faint")  # each from y to top=


def figure(
    description: str,
    panels: Sequence[Layer] | dict[str, Sequence[Layer]],
    xlabel: str | Sequence[str],
    ylabel: str | Sequence[str],
    per_row: int | None = None,
    **settings: ArrayLike,
) -> Figure:
    """One panel, or several by title. Panels with one label for y share that axis."""
    panels = panels if isinstance(panels, dict) else {"": panels}
    shared, count = isinstance(ylabel, str), len(panels)
    height = (3.4 if count <= 3 else 2.8) + 0.2 * max(title.count("\n") for title in panels)
    drawn, axes = new_figure(description, count, per_row, height, sharey=shared)
    xlabels, ylabels = (np.broadcast_to(labels, count) for labels in (xlabel, ylabel))
    for ax, (title, layers), x, y in zip(axes, panels.items(), xlabels, ylabels, strict=True):
        points = sum(len(layer.x) for layer in layers if layer.kind in _MARKS)
        for layer in layers:
            _draw(ax, layer, 7 if points < 30 else 3.6)
        ax.set(xlabel=x, **settings)
        ax.set_title(title, fontsize=10.5)
        if not shared or ax.get_subplotspec().is_first_col():
            ax.set_ylabel(y)
    if any(layer.label for layers in panels.values() for layer in layers):
        shared_legend(drawn)
    return drawn


def _draw(ax: Axes, layer: Layer, size: float) -> None:
    style = {"color": layer.colour, "label": layer.label or None}
    if layer.kind == "band":
        ax.fill_between(layer.x, layer.y, layer.top, alpha=0.25, linewidth=0, **style)
    elif layer.kind == "sticks":
        ax.vlines(layer.x, layer.y, layer.top, linewidth=1.2, **style)
    else:
        face = "white" if layer.kind == "rings" else None
        width = 1.1 if layer.kind == "dashed" else 2
        ax.plot(layer.x, layer.y, _STYLES[layer.kind], ms=size, mfc=face, lw=width, **style)


@dataclass(frozen=True)
class Frame:
    setting: str  # the slider's value, in words
    reading: str  # what to notice at that value
    layers: Sequence[Layer]


def slider(
    description: str,
    frames: Iterable[Frame],
    xlabel: str,
    ylabel: str,
    xlim: tuple[float, float],
    ylim: tuple[float, float],
    xticks: ArrayLike | None = None,
) -> None:
    """Every frame is stored with the output, so moving the slider needs no kernel.

    Where scripts do not run, as on paper, the first, middle and last frames stand side by side.
    """
    frames = list(frames)
    shown = [frames[0], frames[len(frames) // 2], frames[-1]]
    panels = {f"{f.setting}\n{f.reading.replace('; ', chr(10))}": f.layers for f in shown}
    xticks = _ticks(xlim) if xticks is None else xticks
    still = figure(description, panels, xlabel, ylabel, xlim=xlim, ylim=ylim, xticks=xticks)
    layers: dict[str, int] = {}  # most layers are the same in every frame
    scenes = []
    for frame in frames:
        texts = [_encoded(layer, xlim, ylim) for layer in frame.layers]
        places = [layers.setdefault(text, len(layers)) for text in texts]
        scenes.append({"setting": frame.setting, "reading": frame.reading, "layers": places})
    scene = {"description": description, "steps": _STEPS}
    scene |= {"x": _axis(xlabel, xlim, xticks), "y": _axis(ylabel, ylim, _ticks(ylim))}
    scene |= {"frames": scenes, "layers": [json.loads(text) for text in layers]}
    script = Path(__file__).with_name("slider.js").read_text(encoding="utf-8")
    bundle, metadata = still.bundle()
    call = f"({script.strip()})(element, {json.dumps(scene, separators=(',', ':'))});"
    display(bundle | {"application/javascript": call}, metadata=metadata, raw=True)


def _scaled(values: ArrayLike, ends: tuple[float, float]) -> list[int]:
    # The small shift keeps a value that lies halfway from rounding by its last bit.
    return np.rint(_STEPS * (np.array(values) - ends[0]) / np.ptp(ends) + 1e-3).astype(int).tolist()


def _encoded(layer: Layer, xlim: tuple[float, float], ylim: tuple[float, float]) -> str:
    top = [] if layer.top is None else _scaled(layer.top, ylim)
    points = {"x": _scaled(layer.x, xlim), "y": _scaled(layer.y, ylim), "top": top}
    return json.dumps({"kind": layer.kind, "label": layer.label, "colour": layer.colour, **points})


def _ticks(ends: tuple[float, float]) -> np.ndarray:
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(*ends).round(9)
    return ticks[(ticks >= ends[0]) & (ticks <= ends[1])]


def _axis(label: str, ends: tuple[float, float], ticks: ArrayLike) -> dict[str, object]:
    return {"label": label, "at": _scaled(ticks, ends), "ticks": [f"{t + 0:g}" for t in ticks]}
