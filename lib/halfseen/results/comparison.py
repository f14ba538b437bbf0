"""Fits side by side."""

from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd

from halfseen.base.errors import DataError
from halfseen.results.fit import Fit, inner


def compare(*fits: Fit | Sequence[Fit] | Mapping[str, Fit]) -> pd.DataFrame:
    """A row per term, and the columns `estimate` and `std_error` under each fit's label.

    Takes fits, a list of them, or a dict from label to fit. The default label is the method. A
    term that a fit lacks is NaN.

    >>> from halfseen import censored_regression, load
    >>> fits = [censored_regression("log(ammonium) ~ week", load("ammonium"), method)
    ...         for method in ("ml", "ols")]
    >>> compare(fits).loc["week"].round(4).to_dict()[("ml", "estimate")]
    0.0037
    """
    entries: list[tuple[str | None, object]] = []
    for item in fits:
        if isinstance(item, Mapping):
            entries += item.items()
        else:
            entries += [(None, fit) for fit in (item if isinstance(item, Sequence) else [item])]
    seen: Counter[str] = Counter()
    tables = {}
    for given, fit in entries:
        if not isinstance(fit, Fit):
            raise DataError(f"compare takes fits, not a {type(fit).__name__}.")
        label = inner(fit).description.label if given is None else given
        seen[label] += 1
        label = label if seen[label] == 1 else f"{label} #{seen[label]}"
        tables[label] = fit.tidy()[["estimate", "std_error"]]
    if not tables:
        raise DataError("compare needs at least one fit.")
    return pd.concat(tables, axis=1, sort=False)
