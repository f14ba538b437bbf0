"""The columns of a long file, read as results with their times, labels and units."""

import ast
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.alarms import Doubt
from halfseen.base.errors import DataError, listing, name_rows, quoted
from halfseen.column.dates import looks_like_serials
from halfseen.families.summaries.times import Times
from halfseen.formula.expression import Expression, arguments_of
from halfseen.formula.outcome import evaluate_outcome
from halfseen.formula.overlooked import overlooked_flags
from halfseen.formula.parsing import CONSTRUCTORS
from halfseen.numerics.arrays import Bounds, Mask
from halfseen.report.monitoring.samples import Notice, Samples, samples_of
from halfseen.report.monitoring.units import UNIT_HEADING, is_a_concentration
from halfseen.report.source import Source

ROLES = ("analyte", "site", "unit")
_OF_A_LIMIT = r"(?i)limit|detect|quantit|(?<![a-z])(?:m?dl|m?rl|lo[dq]|pql)(?![a-z])"
_OF_RESULTS = r"(?i)(?:result.*)?(?:units?|uom)(?:code)?"
_BLANKS = r"(?:field|trip|lab\w*|method|equipment) blank"
_NO_SAMPLE = rf"(?i)\b(?:rejected|quality control|spiked?|{_BLANKS})\b"
_OFTEN = 0.2  # of a file's samples; past this, duplicates are no accident
_REJECTED = r"(?i)\s*(?:U?R|RU|rejected)\s*"


@dataclass(eq=False)
class LongFile:
    source: Source
    given: Mapping[str, Any]  # the report's options
    names: dict[str, str] = field(default_factory=dict)  # the column of each role that has one
    said: list[str] = field(default_factory=list)  # on how the columns were read

    def samples(self) -> Samples:
        source, outcome = self.source, self.source.outcome
        if not (outcome.is_column or outcome.tree in outcome.calls(*CONSTRUCTORS)):
            raise DataError(
                f"{outcome.text} changes the results, so their units and standards would not "
                'apply. Name their column, as result or as "Below(result, qualifier)".'
            )
        self.names = {role: self.given[role] for role in ROLES if self.given[role]}
        labels, rejected = self._labels(), self._rejected()
        data, labels = source.data[~rejected], labels[~rejected]
        y, times = self._results(data, labels), self._times(data[self.given["time"]])
        self._fill_units(labels, y, data)
        rows = np.ones(len(y), bool) if source.within is None else source.within[~rejected]
        samples = samples_of(y[rows], times[rows], labels[rows], self.names)
        if (rejected := rejected & (True if source.within is None else source.within)).any():
            text = f"The flag in {name_rows(source.data.index, rejected)} was read as rejected."
            samples.notices.append(Notice("left out", f"{text} If it means a non-detect, write U."))
        kept = pd.DataFrame({"time": times.numbers}, data.index).join(labels[["analyte", "site"]])
        samples.notices.extend(self._of_other_columns(kept[rows & ~y.missing]))
        return samples

    def _of_other_columns(self, rows: pd.DataFrame) -> Iterator[Notice]:
        """Those that call a row no sample, or that show duplicates to be different things."""
        sample = rows.groupby(list(rows), dropna=False).ngroup()
        repeats, apart = sample.duplicated(keep=False), []
        for name, cells in self._cells.loc[rows.index].items():
            if name in self.source.data or cells.nunique() > 30:
                continue
            words = [word for word in cells.dropna().unique() if re.search(_NO_SAMPLE, str(word))]
            if words:
                said = listing([*map(quoted, words)], 3, "or")
                where = name_rows(rows.index, cells.isin(words).to_numpy())
                yield Notice("no sample", f"{name} says {said} in {where}.")
            if (cells[repeats].groupby(sample[repeats]).nunique(dropna=False) > 1).mean() > 0.5:
                apart.append(name)
        if (count := sample[repeats].nunique()) > _OFTEN * sample.nunique():
            text = f"{count:,} of {sample.nunique():,} samples have several results."
            text += f" They differ in {listing(apart)}." * bool(apart)
            yield Notice("many duplicates", text)

    def _labels(self) -> pd.DataFrame:
        data = self.source.data
        labels = {"analyte": self.source.outcome.text, "site": "", "unit": None}
        for role, name in self.names.items():
            written = "{:.15g}".format if data[name].dtype.kind == "f" else str
            labels[role] = data[name].map(written, na_action="ignore")
        return pd.DataFrame(labels, data.index)

    def _argument(self, place: int, keyword: str) -> Iterator[pd.Series]:
        """The column that is this argument of `Below`, if one is."""
        outcome = self.source.outcome
        for call in outcome.calls("Below"):
            given = arguments_of(call, slice(place, place + 1), keyword)
            for name in outcome.names(node for node in given if isinstance(node, ast.Name)):
                yield self.source.data[name]

    def _rejected(self) -> Mask:
        """A validator's R says that the result must not be used."""
        rejected = np.zeros(len(self.source.data), bool)
        for flags in self._argument(1, "flag"):
            rejected |= flags.astype(str).str.fullmatch(_REJECTED).to_numpy(bool, na_value=False)
        return rejected

    def _results(self, data: pd.DataFrame, labels: pd.DataFrame) -> Bounds:
        outcome, doubts = self.source.outcome, self.source.log.doubts
        y, notes, *_ = evaluate_outcome(outcome, data)
        if any(isinstance(note, Doubt) for note in notes):
            # One analyte's limits may well lie over another's values, so each is asked alone.
            whose: dict[str, list[str]] = {}
            for (analyte, _), part in data.groupby([labels["analyte"], labels["unit"].fillna("")]):
                for doubt in _doubts_of(outcome, part):
                    whose.setdefault(doubt, []).append(analyte)
            doubts += [f"{listing(analytes)}: {doubt}" for doubt, analytes in whose.items()]
        self.said += [note for note in notes if not isinstance(note, Doubt)]
        flagged = overlooked_flags(outcome, y, self._cells.loc[data.index], data.columns)
        doubts += [doubt for doubt in flagged if doubt not in doubts]
        return y

    def _times(self, column: pd.Series) -> Times:
        times = Times.of(column)
        if times.dates is None and looks_like_serials(column.dropna()):
            self.source.log.doubts.append(
                f"{times.name} was read as plain numbers. If they are Excel's dates, read the file "
                f"with dates=[{quoted(times.name)}]."
            )
        return times

    @property
    def _cells(self) -> pd.DataFrame:
        return self.source.cells

    def _fill_units(self, labels: pd.DataFrame, y: Bounds, data: pd.DataFrame) -> None:
        """Mixed units must not pass because an option was forgotten, or a limit has its own."""
        found = {}
        for name, cells in self._cells.loc[data.index].items():
            if re.search(UNIT_HEADING, name) and name not in self.names.values():
                units = cells.map(lambda cell: str(cell).strip() or None, na_action="ignore")
                is_plain = re.fullmatch(_OF_RESULTS, name)
                if is_plain or any(map(is_a_concentration, units.dropna().unique())):
                    found[name] = units.astype(object)
        of_limits = [name for name in found if re.search(_OF_A_LIMIT, name)]
        if "unit" not in self.names and (own := [name for name in found if name not in of_limits]):
            if len(own) > 1:
                raise DataError(
                    f"{listing(own)} all hold units. Name that of the results with unit=."
                )
            self.names["unit"], labels["unit"] = own[0], found[own[0]]
            self.said.append(f"The units were taken from the column {own[0]}.")
        if of_limits and "unit" in self.names:
            no_value = labels["unit"].isna()
            for values in self._argument(0, "value"):
                no_value |= values.isna()[data.index]
            units = found[of_limits[0]]
            if (rows := no_value & units.notna() & (y.below | y.above)).any():
                labels["unit"] = labels["unit"].astype(object).mask(rows, units)
                self.said.append(f"A limit with no result took its unit from {of_limits[0]}.")


def _doubts_of(outcome: Expression, rows: pd.DataFrame) -> list[str]:
    try:
        return [note for note in evaluate_outcome(outcome, rows).notes if isinstance(note, Doubt)]
    except DataError:  # a part may lack what settles the coding of the whole
        return []
