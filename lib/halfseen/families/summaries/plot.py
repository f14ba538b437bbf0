"""`plot_censored`: figures of a censored column that never draw a limit as a value."""

from typing import TYPE_CHECKING, Any

from halfseen.base.errors import DataError, require_choice
from halfseen.families.summaries.ordered import Ordered
from halfseen.families.summaries.sample import Groups
from halfseen.results.fit import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GROUPS = {"box": 60, "distribution": 12, "probability": 12}


def plot_censored(
    formula: str, data: Any, kind: str = "box", *, ax: "Axes | None" = None
) -> Figure:
    """Draw a censored column by group. Values that span a wide range get a logarithmic axis.

    For values over time, use `trend(...).plot()`. Chapter 13.

    Args:
        formula: `outcome ~ 1`, or `outcome ~ a + b` for each combination of levels.
        kind: `box` has Kaplan-Meier quartiles, and is cut where the limits hide all. `distribution`
            is the share at or under each value. `probability` sets the detects against a lognormal
            law, or a normal one if a value is not positive.
        ax: Matplotlib axes to draw on.
    """
    require_choice("kind", kind, list(_MOST_GROUPS))
    groups = Groups.of(formula, data, "plot_censored")
    if len(groups.labels) > _MOST_GROUPS[kind]:
        raise DataError(
            f"{groups.grouping} has {len(groups.labels):,} groups, and a {kind} plot can show "
            f"{_MOST_GROUPS[kind]}. Draw some of the rows at a time."
        )
    if (tangled := Ordered.of(groups.y, groups.codes).tangled).any():
        raise DataError(
            f"{groups.whose(tangled)} is censored to intervals, or on both sides with limits among "
            "its values. Use censored_regression, and the fit's plot()."
        )
    from halfseen.families.summaries import figures  # matplotlib loads only when needed

    draw = {
        "box": figures.boxes,
        "distribution": figures.distributions,
        "probability": figures.probabilities,
    }
    return draw[kind](groups, ax)
