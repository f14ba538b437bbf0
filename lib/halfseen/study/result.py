"""The result of a study: every estimate, the measures over them, and the failures."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from halfseen.numerics.arrays import Positions
from halfseen.results.fit import Figure
from halfseen.study.performance import MEASURES, measure
from halfseen.study.scenarios import FIELDS
from halfseen.study.store import Store
from halfseen.study.tables import Tables


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """What `Study.run` and `read_study` return. Picklable; tables come back as copies.

    Attributes:
        seed: The seed of the run.
    """

    seed: int
    _tables: Tables

    @property
    def estimates(self) -> pd.DataFrame:
        """A row per scenario, replicate, method and term.

        `estimate`, `std_error`, and the 95% interval `lower` to `upper`. A failed fit has NaN
        there, and its reason under `failure`.
        """
        tables = self._tables
        terms = list(dict.fromkeys(term for s in tables.scenarios for term in s.truth))
        sizes = [
            done.sum() * v[0, ..., 0].size
            for done, v in zip(tables.done, tables.values, strict=True)
            if len(v)
        ]
        keys, numbers = np.empty((3, sum(sizes)), np.int32), np.empty((len(FIELDS), sum(sizes)))
        reasons, start = np.empty(sum(sizes), object), 0
        for position, size in enumerate(sizes):
            done, truth = tables.done[position], tables.scenarios[position].truth
            rows, start = slice(start, start + size), start + size
            axes = (done.nonzero()[0], range(len(tables.methods)), [terms.index(t) for t in truth])
            keys[:, rows] = [axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")]
            numbers[:, rows] = tables.values[position][done].reshape(-1, len(FIELDS)).T
            reasons[rows] = tables.reasons[position][done].repeat(len(truth))
        columns = {
            **self._settings(np.arange(len(sizes)).repeat(sizes)),
            "replicate": keys[0],
            "method": pd.Categorical.from_codes(keys[1], list(tables.methods)),
            "term": pd.Categorical.from_codes(keys[2], terms),
            **dict(zip(FIELDS, numbers, strict=True)),
            "failure": pd.Categorical(reasons),
        }
        return pd.DataFrame(columns, copy=False)

    @property
    def failures(self) -> pd.DataFrame:
        """A row per scenario, method and `failure`: its `count`, and the first `replicate`."""
        tables, rows = self._tables, []
        for position, reasons in enumerate(tables.reasons):
            for method, column in zip(tables.methods, reasons.T, strict=True):
                (failed,) = column.nonzero()
                first = dict(zip(column[failed[::-1]], failed[::-1], strict=True))
                counts = Counter(column[failed]).most_common()
                rows += [(position, method, why, count, first[why]) for why, count in counts]
        return self._labelled(
            pd.DataFrame(rows, columns=["scenario", "method", "failure", "count", "replicate"])
        )

    def performance(self) -> pd.DataFrame:
        """A row per scenario, method and term, with each measure and its `*_mcse`.

        `bias`, `median_bias`, `empirical_se` and `rmse` are over the fits that did not fail.
        `model_se`, `coverage` of the 95% interval, and `rejection` of 0 at 5% are over the
        `intervals` of those that have a standard error. `failures` counts the rest of `replicates`.
        """
        tables, rows = self._tables, []
        for position, scenario in enumerate(tables.scenarios):
            done = tables.done[position]
            for column, method in enumerate(tables.methods):
                failed = tables.reasons[position, :, column].astype(bool)
                good = tables.values[position][done & ~failed, column]
                counts = {"replicates": int(done.sum()), "failures": int(failed.sum())}
                for place, (term, truth) in enumerate(scenario.truth.items()):
                    key = {"scenario": position, "method": method, "term": term, "truth": truth}
                    rows.append(key | counts | measure(good[:, place], truth))
        return self._labelled(pd.DataFrame(rows))

    def plot(
        self, term: str | None = None, x: str | None = None, where: Mapping[str, Any] | None = None
    ) -> Figure:
        """Bias, RMSE and coverage across the scenarios, with bars of two Monte Carlo errors.

        Args:
            term: The default is the first that is not the intercept.
            x: The factor along the axis; the default is the grid's last. The first of the others
                gives the columns, and any more are nested along the axis.
            where: Keeps some levels, as `{"n": 100, "method": ["ml", "ols"]}`.
        """
        from halfseen.study.figures import across_scenarios  # matplotlib loads only when needed

        factors = list(self._tables.scenarios[0].settings)
        return across_scenarios(self.performance(), factors, term, x, where or {})

    def __repr__(self) -> str:
        tables = self._tables
        fits = int(tables.done.sum()) * len(tables.methods)
        return (
            f"A study of {len(tables.methods)} methods in {len(tables.scenarios):,} scenarios: "
            f"{fits:,} fits, of which {np.count_nonzero(tables.reasons):,} failed. "
            f"performance() gives {', '.join(MEASURES)}."
        )

    def _settings(self, positions: Positions) -> dict[str, Any]:
        settings = pd.DataFrame([dict(s.settings) for s in self._tables.scenarios])
        return {factor: column.array.take(positions) for factor, column in settings.items()}

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        positions = table.pop("scenario").to_numpy(dtype=np.intp)
        return pd.DataFrame({**self._settings(positions), **dict(table.items())})


def read_study(store: str | PathLike[str]) -> StudyResult:
    """Everything that a store holds, finished or not, without the study's code."""
    opened = Store.open(Path(store))
    spans = opened.spans()
    tables = Tables(opened.scenarios, opened.methods, max((s.stop for s in spans), default=0))
    for span in spans:
        tables.insert(opened.read(span))
    return StudyResult(opened.seed, tables)


def tables_of(result: StudyResult) -> Tables:
    return result._tables  # noqa: SLF001
