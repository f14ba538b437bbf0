"""The stored results of the book's simulations, and verdicts that allow for Monte Carlo error."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import kurtosis, skew

from chapter_designs import DESIGNS
from halfseen import ConvergenceWarning
from halfseen.base.files import write_whole
from halfseen.study.result import StudyResult

FOLDER = Path(__file__).parent / "results"
REPLAYED = 2  # replicates of every scenario
_FIELDS = ["estimate", "std_error"]


@dataclass(frozen=True, eq=False)
class Measured:
    """Simulated values with their Monte Carlo errors. A claim must hold for all, by two errors."""

    value: np.ndarray
    error: np.ndarray

    def above(self, bound: ArrayLike) -> bool:
        return bool((self.value - 2 * self.error > bound).all())

    def below(self, bound: ArrayLike) -> bool:
        return bool((self.value + 2 * self.error < bound).all())

    def between(self, low: ArrayLike, high: ArrayLike) -> bool:
        return self.above(low) and self.below(high)

    # Methods share their samples, so taking them as independent overstates these errors.
    def __sub__(self, other: "Measured") -> "Measured":
        return Measured(self.value - other.value, np.hypot(self.error, other.error))

    def __truediv__(self, other: "Measured") -> "Measured":
        ratio = self.value / other.value
        return Measured(ratio, np.hypot(self.error, ratio * other.error) / np.abs(other.value))


@dataclass(frozen=True, eq=False)
class Results:
    """A row for each scenario, method and term, as `StudyResult.performance` gives."""

    table: pd.DataFrame

    def where(self, **levels: object) -> "Results":
        """The rows with these levels. A list keeps several."""
        rows = self.table
        for name, level in levels.items():
            wanted = level if isinstance(level, list) else [level]
            if absent := set(wanted) - set(rows[name]):
                raise KeyError(f"No row has {name} = {absent}.")
            rows = rows[rows[name].isin(wanted)]
        return Results(rows)

    def __call__(self, measure: str, method: str | list[str], **levels: object) -> Measured:
        rows = self.where(method=method, **levels).table
        return Measured(rows[measure].to_numpy(), rows[f"{measure}_mcse"].to_numpy())

    def cells(self, measure: str, digits: int = 3) -> pd.Series:
        """`value (error)` for each row, with shares as percentages."""
        size, digits = (100, 1) if measure in ("coverage", "rejection") else (1, digits)
        value, error = (
            ((size * self.table[name]).round(digits) + 0).map(f"{{:.{digits}f}}".format)
            for name in (measure, f"{measure}_mcse")
        )
        return (value + " (" + error + ")").where(self.table[measure].notna(), "")

    def wide(
        self, measures: str | list[str], rows: str | list[str], columns: str = "", digits: int = 3
    ) -> pd.DataFrame:
        """A table for the reader: one measure by the factor `columns`, or several side by side."""
        keys = [[rows] if isinstance(rows, str) else rows, [columns] if columns else []]
        names = [measures] if isinstance(measures, str) else measures
        text = self.table[keys[0] + keys[1]].assign(**{m: self.cells(m, digits) for m in names})
        if not keys[1]:
            return text.set_index(keys[0])
        found = text.pivot(index=keys[0], columns=keys[1], values=measures)
        index, across = (text[k].drop_duplicates().set_index(k).index for k in keys)
        found = found.reindex(index=index, columns=across).fillna("")
        numeric = pd.api.types.is_numeric_dtype(across)
        return found.set_axis([f"{columns} {c:g}" if numeric else c for c in across], axis=1)


def load(*names: str) -> Results:
    """Stored results, once today's library has given their first replicates again."""
    for name in names:
        design = DESIGNS[name]
        with warnings.catch_warnings():  # of a method that happens to fail in all of these few
            warnings.simplefilter("ignore", ConvergenceWarning)
            fresh = _first(design.study().run(REPLAYED, design.seed))
        stored = pd.read_csv(FOLDER / f"{name}-replay.csv").to_numpy()
        assert fresh.shape == stored.shape, f"{name} has changed: run `make simulations`"
        agree = np.isclose(fresh, stored, rtol=1e-4, atol=1e-5, equal_nan=True)
        assert agree.all(), f"{name} no longer gives its stored results: run `make simulations`"
    table = pd.concat([pd.read_csv(FOLDER / f"{name}.csv") for name in names], ignore_index=True)
    fits = table.drop_duplicates(list(table.columns[: table.columns.get_loc("term")]))
    print(
        f"{table['replicates'].min():,} samples for each scenario; {fits['failures'].sum():,} of "
        f"{fits['replicates'].sum():,} fits failed; the first {REPLAYED} samples replay as stored"
    )
    return Results(table.assign(mean=table["truth"] + table["bias"], mean_mcse=table["bias_mcse"]))


def store(name: str, workers: int = 1) -> None:
    design = DESIGNS[name]
    result = design.study().run(design.replicates, design.seed, workers)
    table = result.performance()
    keys = list(table.columns[: table.columns.get_loc("truth")])
    shapes = result.estimates.groupby(keys, observed=True)["estimate"].apply(_shape).unstack()
    table = table.join(shapes, on=keys)
    files = {f"{name}.csv": (table, "%.5g"), f"{name}-replay.csv": (_first(result), "%.6g")}
    write_whole(
        {
            FOLDER / file: rows.to_csv(index=False, float_format=form, lineterminator="\n").encode()
            for file, (rows, form) in files.items()
        }
    )


def _first(result: StudyResult) -> pd.DataFrame:
    return result.estimates.query("replicate < @REPLAYED")[_FIELDS]


def _shape(estimates: pd.Series) -> pd.Series:
    """How far the estimates are from normal, with errors from resampling them."""
    values, found = estimates.dropna().to_numpy(), {}
    for name, measure in {"skewness": skew, "excess_kurtosis": kurtosis}.items():
        found |= {name: np.nan, f"{name}_mcse": np.nan}
        if len(np.unique(values)) > 20:  # a count of steps has no shape to speak of
            resamples = np.random.default_rng(0).choice(values, (200, len(values)))
            found |= {name: measure(values), f"{name}_mcse": measure(resamples, axis=1).std()}
    return pd.Series(found)
