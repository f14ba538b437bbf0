"""`impute`: completed tables, drawn from one chain with the uncertainty of its parameters."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from halfseen.base.alarms import raise_alarms, warn_of_doubts
from halfseen.base.errors import (
    AssumptionWarning,
    DataError,
    EstimationError,
    require_choice,
    require_count,
)
from halfseen.base.progress import ticking
from halfseen.engines.chain.completions import completions
from halfseen.engines.chain.model import Ridges
from halfseen.engines.chain.order import fit_in_best_order
from halfseen.engines.chain.refusals import never_together, unseen_where
from halfseen.engines.chain.search import Peak, Search, Settings
from halfseen.families.joint.table import by_formula, whole_table
from halfseen.families.joint.wording import describe
from halfseen.numerics.bootstrap import Seed, random_generator, require_seed
from halfseen.numerics.iteration import Stop
from halfseen.numerics.responses import RESPONSES
from halfseen.numerics.threads import one_thread
from halfseen.numerics.unknowns import Unknowns
from halfseen.results.fit import Figure
from halfseen.results.summary import Summarised, Summary
from halfseen.tables.frames import as_table

_STOP = Stop(0.15, 100)
# A level with no seen value must get a finite mean, and the draws of that must not be wild.
_SETTINGS = Settings(None, ridges=Ridges(1.0, 0.25), near=0.7, keeps_sign=True)
_MOSTLY = 0.8
_DRAWN = 20  # tables, which are enough for a figure


class Imputations(Summarised, list[pd.DataFrame]):
    """A list of completed tables, which also tells how they were made."""

    def __init__(
        self,
        tables: Iterable[pd.DataFrame] = (),
        facts: Mapping[str, str] | None = None,
        notes: tuple[str, ...] = (),
        shown: tuple[Any, ...] = (),  # what the figure draws
    ) -> None:
        super().__init__(tables)
        self._facts = {"Rows": f"{len(self[0]) if self else 0:,}", **(facts or {})}
        self._notes, self._shown = notes, shown

    def summary(self) -> Summary:
        """What was hidden in each column, and the model that filled it."""
        return Summary.of(
            f"{len(self):,} completed tables", self._facts, pd.DataFrame(), self._notes
        )

    def plot(self) -> Figure:
        """Each column's imputed values, stacked on its seen ones."""
        from halfseen.families.joint.figures import seen_and_filled  # matplotlib is slow to load

        if not self._shown:
            raise DataError("No column of the model was hidden, so there is nothing to draw.")
        return seen_and_filled(*self._shown)


def impute(
    data: Any,
    imputations: int = 20,
    *,
    columns: Sequence[str] | None = None,
    formula: str | None = None,
    family: str = "gaussian",
    seed: Seed = 0,
) -> Imputations:
    """Complete a table several times, with a plain value in each censored or blank cell.

    A value lies within its cell's limits, and is positive if all that is seen of its column is.
    Analyse each table, and give the fits to `pool`.

    Args:
        data: A DataFrame, which should hold the outcome of the analysis too.
        imputations: The number of tables.
        columns: The columns to complete and to predict from. The others are copied as they are.
            The default is all, but for identifiers and free text.
        formula: The analysis, as `regression` takes it. Its columns are then filled from that very
            model, which an interaction or a power of a hidden column needs.
        family: That of the `formula`.
        seed: Fixes the draws.

    Raises:
        DataError: The data or an option is at fault.
        EstimationError: Too little is seen of a column to impute it.

    >>> from halfseen import load
    >>> tables = impute(load("valley_metals"))
    >>> len(tables), bool(0 < tables[0].loc[0, "copper"] < 1)
    (20, True)
    """
    require_count("imputations", imputations, 1)
    require_choice("family", family, list(RESPONSES))
    require_seed(seed)
    if formula is not None and columns is not None:
        raise DataError("formula= names the columns to use. Leave columns= out.")
    if formula is None and family != "gaussian":
        raise DataError("family= is that of formula=. Give the formula, or leave family= out.")
    table, rng = as_table(data), random_generator(seed)
    sheet = whole_table(table, columns) if formula is None else by_formula(table, formula, family)
    warn_of_doubts(sheet.notes)
    if not sheet.hides:
        notes = (*sheet.notes, "Nothing is hidden, so the tables are all the same.")
        return Imputations((sheet.table.copy() for _ in range(imputations)), notes=notes)

    order, tables, shown = sheet.data.fixed_order(), [], list[Unknowns]()
    with one_thread(), ticking(None, "impute", "step") as tick:
        settings = _SETTINGS._replace(family=RESPONSES[family] if formula else None)
        peak = _fitted(Search(settings, rng, tick), sheet.data[order])
        for filled in completions(peak, imputations, rng, sheet.floor):
            tables.append(sheet.completed(filled, order))
            shown += [filled] * (len(shown) < min(_DRAWN, 1 + 100_000 // len(table)))
            tick()
    facts = {f"Column {x.name}": describe(peak, x) for x in peak.data.variables}
    facts |= {} if formula is None else {"Analysis": formula}
    notes = (*raise_alarms(_weaknesses(peak), AssumptionWarning), *sheet.notes)
    drawn = (peak.data, shown, peak.chain.scales) if peak.data.variables else ()
    return Imputations(tables, facts, notes, drawn)


def _fitted(search: Search, data: Unknowns) -> Peak:
    """A rough fit serves most tables, and a careful one the rest."""
    if data.mean is None:
        rough = replace(search, settings=search.settings._replace(is_rough=True))
        with suppress(EstimationError):
            if (peak := fit_in_best_order(rough, data, _STOP)).is_found:
                return peak
    peak = search.fit(data, _STOP)
    if not peak.is_found:
        raise EstimationError(
            "The model of the hidden columns did not converge. Leave out a column that others "
            "nearly repeat, or one that is mostly hidden."
        )
    return peak


def _weaknesses(peak: Peak) -> Iterator[str]:
    data = peak.data
    for x in data.numbers:
        if where := unseen_where(x, peak.chain, data):
            yield (
                f"{x.name} is never {'detected' if x.censored.any() else 'seen'} {where}, so its "
                "values there are a guess that the data cannot support. If that column only says "
                "which rows are hidden, leave it out of columns=. Otherwise merge levels."
            )
        past = (x.bounds.below | x.bounds.above)[~x.bounds.missing]
        if past.mean() > _MOSTLY:
            yield (
                f"{x.name} is past a limit in {past.mean():.0%} of its rows, so its imputed values "
                "rest on a law that the rest can hardly test. Analyse whether it is detected too."
            )
    if pair := never_together(data):
        yield (
            f"{pair[0]} and {pair[1]} are never both known in one row, so the tables cannot show "
            "how they are related. Use no analysis that has both."
        )
