"""Fits side by side."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd

from halfseen.base.errors import DataError
from halfseen.results.fit import Fit, inner


def compare(*fits: Fit | Sequence[Fit] | Mapping[str, Fit], aic: bool = False) -> pd.DataFrame:
    """A row per term, and the columns `estimate` and `std_error` under each fit's label.

    Takes fits, a list of them, or a dict from label to fit. The default label is the method. A
    term that a fit lacks is NaN.

    Args:
        aic: Adds a last row, `AIC`, of which the lowest is best. It is NaN for a fit with no
            likelihood. The other fits must be of the same rows and outcome.

    >>> from halfseen import censored_regression, load
    >>> fits = [censored_regression("log(ammonium) ~ week", load("ammonium"), method)
    ...         for method in ("ml", "ols")]
    >>> compare(fits).loc["week"].round(4).to_dict()[("ml", "estimate")]
    0.0037
    """
    tables, likely = {}, []
    for label, fit in labelled(fits, "compare").items():
        table = pd.DataFrame({"estimate": fit.params, "std_error": fit.bse})
        tables[label] = table.rename_axis("term")
        if aic and not math.isnan(fit.aic):
            likely.append((label, fit))
            if difference := inner(likely[0][1]).differs_from(inner(fit)):
                raise DataError(f"AIC cannot compare these fits: {difference}")
    table = pd.concat(tables, axis=1, sort=False)
    if not aic:
        return table
    criteria = {(label, "estimate"): fit.aic for label, fit in likely}
    row = [[criteria.get(column, math.nan) for column in table]]
    return pd.concat([table, pd.DataFrame(row, pd.Index(["AIC"], name="term"), table.columns)])


def labelled(items: Sequence[object], caller: str) -> dict[str, Fit]:
    """The fits among `items` and in their lists and dicts, each under a label of its own."""
    entries: list[tuple[str | None, object]] = []
    for item in items:
        if isinstance(item, Mapping):
            entries += item.items()
        else:
            entries += [(None, fit) for fit in (item if isinstance(item, Sequence) else [item])]
    seen: Counter[str] = Counter()
    fits = {}
    for given, fit in entries:
        if not isinstance(fit, Fit):
            raise DataError(f"{caller} takes fits, not a {type(fit).__name__}.")
        label = inner(fit).description.label if given is None else given
        seen[label] += 1
        fits[label if seen[label] == 1 else f"{label} #{seen[label]}"] = fit
    if not fits:
        raise DataError(f"{caller} needs at least one fit.")
    return fits
