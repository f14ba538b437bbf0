"""The grid of a study, checked and laid out as scenarios."""

import inspect
import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from halfseen.base.errors import DataError
from halfseen.study.performance import MEASURES

Truth = Mapping[str, float] | Callable[..., Mapping[str, float]]
FIELDS = ("estimate", "std_error", "lower", "upper")
_TAKEN = {
    *FIELDS,
    *MEASURES,
    *(f"{measure}_mcse" for measure in MEASURES),
    *("replicate", "method", "term", "truth", "failure"),
    *("replicates", "failures", "intervals", "count"),
}


@dataclass(frozen=True)
class Scenario:
    settings: Mapping[str, Any]
    truth: Mapping[str, float]

    @property
    def name(self) -> str:
        """The settings as canonical text, from which the scenario's random streams derive."""
        return json.dumps(self.settings, sort_keys=True)


def lay_out(grid: Mapping[str, Iterable[Any]], truth: Truth) -> tuple[Scenario, ...]:
    """Every combination of the grid's values, with the last factor changing fastest."""
    levels = {}
    for factor, values in grid.items():
        if not isinstance(factor, str) or factor in _TAKEN:
            raise DataError(f"grid: {factor!r} cannot name a factor, as results use it. Rename it.")
        if not is_list_like(values, allow_sets=False):
            raise DataError(f'grid: "{factor}" needs a list of values, as [{values!r}].')
        levels[factor] = found = [plain_value(factor, value) for value in values]
        if not found or len(set(found)) < len(found):
            raise DataError(f'grid: "{factor}" needs at least one value, and none twice.')
    combinations = (
        dict(zip(levels, row, strict=True)) for row in itertools.product(*levels.values())
    )
    return tuple(Scenario(settings, _truth_of(truth, settings)) for settings in combinations)


def plain_value(factor: str, value: Any) -> Any:
    """A value that a table, a store and another machine all see alike."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple | list):
        return tuple(plain_value(factor, item) for item in value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    raise DataError(
        f'grid: "{factor}" holds {value!r}, but takes only text, finite numbers, None and tuples '
        "of them. Put a name in the grid, and look the object up in simulate."
    )


def _truth_of(truth: Truth, settings: dict[str, Any]) -> dict[str, float]:
    if callable(truth):
        names = list(inspect.signature(truth).parameters.values())
        whole = (
            len(names) == 1
            and names[0].kind != names[0].VAR_KEYWORD
            and names[0].name not in settings
        )
        truth = truth(dict(settings)) if whole else truth(**settings)
    values = dict(truth.items()) if hasattr(truth, "items") else {}
    if not values or not all(
        isinstance(term, str) and isinstance(value, Real) and math.isfinite(value)
        for term, value in values.items()
    ):
        raise DataError('truth must give a finite number for each term to follow, as {"x": 2.0}.')
    return {term: float(value) for term, value in values.items()}
