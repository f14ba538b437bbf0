"""What the censored and truncated reports share about the window estimators."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from halfseen.engines.windows.losses import LOSSES
from halfseen.engines.windows.search import checked_widths
from halfseen.results.window import WindowFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _widths(method: str) -> int:
    return LOSSES[method].widths if method in LOSSES else 0


def windows_for(names: Sequence[str], window: Any) -> dict[str, Any]:
    """Each method's share of `window`. If none takes it, all get it, and their plans refuse it."""
    widest = max(names, key=_widths)
    if window is None or not _widths(widest):
        return dict.fromkeys(names, window)
    widths = checked_widths(window, widest, names)
    return {name: widths[: _widths(name)] or None for name in names}


def window_figure(fits: Iterable[WindowFit]) -> "Figure | None":
    """For the first of `fits` that has a width to choose."""
    for fit in fits:
        if _widths(fit.method):
            figure = fit.plot_window()
            figure.suptitle(f"{fit.method} at other widths of its window", fontsize="medium")
            return figure
    return None


def rows_in_window(fit: WindowFit) -> list[str]:
    window = fit._window_in_words()
    return [f"Window: {window}."] if window else []
