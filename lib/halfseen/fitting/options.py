"""The options that several families take."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from halfseen.base.errors import DataError
from halfseen.base.options import Option
from halfseen.engines.windows.losses import LOSSES
from halfseen.engines.windows.search import checked_widths
from halfseen.numerics.bootstrap import DEFAULT_RESAMPLES, require_resamples, require_seed

BOOTSTRAP = Option(
    "bootstrap",
    int,
    "Resamples for standard errors; 0 skips them.",
    DEFAULT_RESAMPLES,
    check=require_resamples,
)
SEED = Option("seed", int, "Fixes the random numbers.", 0, check=require_seed)
# Every family ends its own list with these.
ITERATION = (
    SEED,
    Option("tolerance", float, "The step, or Monte Carlo error, at which to stop."),
    Option("max_iter", int, "The most steps of an iteration."),
)


def _require_switch(value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"checks must be True or False, not {value!r}.")


CHECKS = Option("checks", bool, "Test the fit's assumptions.", True, check=_require_switch)
_column = partial(Option, kind=str, reads="column")
DESIGN = (
    Option("spread", str, 'Terms for the log of the scale, as "zone + depth".', reads="spread"),
    Option("cluster", str, "A column whose levels are rows that belong together.", reads="labels"),
    Option("strata", str, "A column with a survey's strata.", reads="labels"),
    _column("weights", help="A column of sampling weights."),
    _column("counts", help="A column that says how many identical rows each row stands for."),
    Option(
        "standard_errors",
        str,
        "The plain linearised errors of R's survey package.",
        choices=("sandwich",),
    ),
)


class _Window(Option):
    def checked(self, value: Any, method: str = "") -> Any:
        return None if super().checked(value, method) is None else checked_widths(value, method)

    def shared_out(self, value: Any, methods: Sequence[str]) -> dict[str, Any]:
        """Of a pair, a method with one width takes the first."""
        counts = {name: LOSSES[name].widths for name in methods if name in self.methods}
        if value is None or not counts:
            return super().shared_out(value, methods)
        widths = checked_widths(value, max(counts, key=counts.__getitem__))
        return {name: widths[:count] for name, count in counts.items()}

    def label(self, value: Any) -> str | None:
        return value and f"window {', '.join(f'{width:g}' for width in value)}"


def window_option(methods: Iterable[str]) -> Option:
    """For those of a family's methods that have a width to choose."""
    takers = tuple(name for name in methods if name in LOSSES and LOSSES[name].widths)
    text = "A width, or two: toward the limit and away from it, as 800,1600."
    return _Window("window", (float, int), text, methods=takers, many=True, as_text=True)


LIKELIHOOD_ASSUMES = ("spread", "law", "shape", "rows")


def window_assumes(name: str) -> tuple[str, ...]:
    """A median, or the centre of symmetric errors, stays where it is when the spread changes."""
    if LOSSES[name].needs_symmetry:
        return ("symmetry", "shape")
    return ("spread", "shape") if LOSSES[name].widths else ("shape",)
