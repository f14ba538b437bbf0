"""What a fit both warns of and says in its summary."""

import warnings
from collections.abc import Iterable

from halfseen.core.bootstrap import Bootstrap
from halfseen.core.errors import ConvergenceWarning
from halfseen.core.iteration import Solution


def stopped_short(method: str, steps: int, advice: str) -> str:
    after = f" after {steps:,} steps" if steps else ""
    return f"{method} stopped{after} without converging, so the estimate is not final. {advice}"


def resampled_alarms(
    method: str, solution: Solution, draws: Bootstrap | None, advice: str
) -> list[str]:
    """Those of a fit and of its bootstrap. `advice` is for when too many resamples fail."""
    alarms = []
    if not solution.converged:
        alarms.append(
            stopped_short(method, solution.n_iter, "Raise max_iter=, or use fewer terms.")
        )
    if draws is not None:
        alarms += filter(None, [draws.warning(advice)])
    return alarms


def raise_alarms(alarms: Iterable[str]) -> tuple[str, ...]:
    """Warn the caller of a front door, and return the same words.

    Between the two lie the function that calls this, and its `one_thread` wrapper.
    """
    alarms = tuple(alarms)
    for alarm in alarms:
        warnings.warn(alarm, ConvergenceWarning, stacklevel=5)
    return alarms
