"""From the results of a ranking to plain sentences on which method to prefer."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from halfseen.base.errors import listing
from halfseen.study.tables import Tables

_LOWEST_COVERAGE = 0.90
_MOST_FAILURES = 0.10


def advise(
    tables: Tables, performance: pd.DataFrame, candidates: Sequence[str]
) -> tuple[str | None, str]:
    """The method to prefer, or None if there is no clear one, and the sentences that say so.

    A candidate must fit reliably and keep its coverage. Among those that do, the lowest RMSE wins,
    if its lead is more than two Monte Carlo errors.
    """
    faults = {m: _fault(performance[performance["method"] == m]) for m in tables.methods}
    sound = [method for method in candidates if not faults[method]]
    if not sound:
        preferred, verdict = None, "No method can be trusted under every error law here."
    elif len(sound) == 1:
        preferred = sound[0]
        why = "the only one to hold up" if len(candidates) > 1 else "the only one that applies"
        some = len(candidates) < len(tables.methods)
        among = "of the methods that correct for what is hidden, " if some else ""
        verdict = f"Prefer {preferred}: {among}it is {why}."
    else:
        preferred, verdict = _by_accuracy(tables, sound)
    if faulted := [f"{method} {fault}" for method, fault in faults.items() if fault]:
        verdict += f" Beware: {'; '.join(faulted)}."
    return preferred, verdict


def _fault(rows: pd.DataFrame) -> str | None:
    worst = rows.loc[rows["failures"].idxmax()]
    if (share := worst["failures"] / worst["replicates"]) > _MOST_FAILURES:
        return f"failed on {share:.0%} of the samples with {worst['errors']} errors"
    rows = rows[rows["intervals"] > 0]
    # The worst of many cells is low by chance, so it must be three errors below the floor.
    noise = np.sqrt(_LOWEST_COVERAGE * (1 - _LOWEST_COVERAGE) / rows["intervals"])
    low = rows[rows["coverage"] + 3 * noise < _LOWEST_COVERAGE]
    if low.empty:
        return None
    worst = low.loc[low["coverage"].idxmin()]
    return f"has intervals that cover only {worst['coverage']:.0%} with {worst['errors']} errors"


def _by_accuracy(tables: Tables, methods: list[str]) -> tuple[str | None, str]:
    # Each term under each law counts equally: its squared errors are divided by their mean.
    columns = [tables.methods.index(method) for method in methods]
    losses = []
    for scenario, values in zip(tables.scenarios, tables.values, strict=True):
        squares = (values[..., 0][:, columns] - list(scenario.truth.values())) ** 2
        squares = squares[~np.isnan(squares).any(axis=(1, 2))]  # samples that all could fit
        losses.append((squares / np.maximum(squares.mean(axis=(0, 1)), 1e-300)).mean(axis=2))
    mean = np.mean([loss.mean(axis=0) for loss in losses], axis=0)
    best, *rest = np.argsort(mean)

    def lead(other: int) -> tuple[float, float]:
        """How much lower the best RMSE is, and the error of that, from paired samples."""
        ratio = mean[best] / mean[other]
        variances = [np.var(x[:, best] - ratio * x[:, other], ddof=1) / len(x) for x in losses]
        error = math.sqrt(sum(variances)) / len(losses) / mean[other]
        return 1 - math.sqrt(ratio), error / (2 * math.sqrt(ratio))

    leads = {int(other): lead(other) for other in rest}
    level = [other for other, (gain, error) in leads.items() if gain <= max(2 * error, 1e-4)]
    if level:
        names = listing([methods[k] for k in sorted([best, *level])])
        return None, f"The differences in RMSE between {names} are within Monte Carlo error."
    gain, error = leads[rest[0]]
    return methods[best], (
        f"Prefer {methods[best]}: averaged over the error laws, its RMSE is {gain:.1%} lower than "
        f"that of {methods[rest[0]]} (Monte Carlo error {error:.1%})."
    )
