"""The parts of the monitoring report, which `reports/monitoring.ipynb` shows in order."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.bundled import bundled
from halfseen.base.errors import DataError, listing
from halfseen.base.options import Option
from halfseen.report.markup import Html, download, element, in_flags, paragraphs
from halfseen.report.monitoring import opening
from halfseen.report.monitoring.long_file import ROLES, LongFile
from halfseen.report.monitoring.notices import KINDS, notices_of
from halfseen.report.monitoring.numbers import counted
from halfseen.report.monitoring.samples import Notice
from halfseen.report.monitoring.screening import Screened, screen
from halfseen.report.monitoring.series_table import exported, series_table, with_records
from halfseen.report.monitoring.standards import read_standards, standard_of_each
from halfseen.report.source import opened, reading_options
from halfseen.results.export import as_csv, as_workbook
from halfseen.tables.options import Options
from halfseen.tables.reading import read_bytes

KIND = "monitoring"
_EXAMPLE = "simulated_wells"
_EXAMPLE_COLUMNS = {"formula": "Below(result, qualifier)", "analyte": "analyte", "site": "well"}
_EXAMPLE_COLUMNS |= {"time": "date", "unit": "unit"}


def _require_rate(rate: Any) -> None:
    if not (isinstance(rate, float) and 0 < rate < 0.5):
        raise DataError(f"fdr must lie between 0 and 0.5, not {rate!r}. The usual rate is 0.05.")


_OPTIONS = (
    Option("analyte", str, "The column that names what was measured.", reads="labels"),
    Option("site", str, "The column that names where.", reads="labels"),
    Option("time", str, "The column of times.", reads="column"),
    Option("unit", str, "The column of units. Default: one that is headed so.", reads="labels"),
    Option("standards", str, "A file with the columns analyte, standard and unit."),
    Option("fdr", float, "The false discovery rate.", 0.05, check=_require_rate),
)


def completed(file: Path | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """The `given` parameters with their file: with no file, the example."""
    if file is None:
        file = bundled("data") / f"{_EXAMPLE}.csv"
        standards = file.with_name("simulated_standards.csv")
        given = {**_EXAMPLE_COLUMNS, "standards": str(standards), **given}
    if not given.get("formula"):
        raise DataError(
            "A file needs a formula for its results. Add --formula result, or if a column of flags "
            'marks the non-detects, --formula "Below(result, qualifier)".'
        )
    return {**given, "file": str(file)}


class MonitoringReport:
    """Making one reads and checks both files. The series are screened when a part needs them."""

    def __init__(
        self,
        file: str,
        formula: str,
        *,
        missing: Sequence[str] = (),
        text: Sequence[str] = (),
        reading: Mapping[str, Any] | None = None,
        group: Sequence[str] = (),
        **given: Any,
    ) -> None:
        if Path(file).stem == _EXAMPLE and not any(map(given.get, (*ROLES, "time"))):
            given |= completed(None, {k: v for k, v in given.items() if v})  # the bare template
            del given["file"], given["formula"]
        self._own = own = {o.name: o.checked(given.pop(o.name, o.default)) for o in _OPTIONS}
        if given:
            raise TypeError(f"A monitoring report does not take {listing(given)}.")
        if not own["time"]:
            raise DataError("A monitoring report needs its column of dates. Name it with time=.")
        reading = reading_options(missing, text, reading)
        left, tilde, right = formula.rpartition("~")
        if tilde and right.strip() not in ("1", own["time"]):
            raise DataError(
                f"The formula of a monitoring report is its results alone, as {left.strip()}. The "
                "options name the other columns."
            )
        also = [(option, own[option.name]) for option in _OPTIONS]
        whole = f"{left if tilde else formula} ~ 1"
        self.source = opened(file, Options(**reading)).source(whole, group, also)
        self._file = LongFile(self.source, own)
        self._samples = self._file.samples()

        self._settings = {"Formula": formula, **{k: v for k, v in (own | reading).items() if v}}
        self._standard = np.full(len(self._samples.series), np.nan)
        self._of_standards: list[Notice] = []
        if own["standards"]:
            content, name = read_bytes(Path(own["standards"])), Path(own["standards"]).name
            shared = {k: reading[k] for k in ("keep", "decimal", "thousands") if k in reading}
            levels = read_standards(
                content, name, self._file.names, self._samples.series, Options(**shared)
            )
            self._standard, self._of_standards = standard_of_each(self._samples, levels, name)
            self._settings["standards"] = f"{name}, SHA-256 {hashlib.sha256(content).hexdigest()}"

    @classmethod
    def options(cls) -> tuple[Option, ...]:
        return _OPTIONS

    @classmethod
    def parameters(cls) -> list[str]:
        """Those of its template."""
        fixed = ["file", "formula", "missing", "text", "reading", "group"]
        return fixed + [option.name for option in _OPTIONS]

    @cached_property
    def _screened(self) -> Screened:
        return screen(self._samples, self._standard, self._own["fdr"])

    @cached_property
    def _by_series(self) -> list[list[Notice]]:
        samples, rows = self._samples, self._screened.table.itertuples()
        found = [
            list(notices_of(row.Index, samples.highest[own], samples.times[own], row))
            for row, own in zip(rows, samples.members(), strict=True)
        ]
        for notice in samples.notices:
            if notice.series is not None:
                found[notice.series].append(notice)
        return found

    @cached_property
    def _notices(self) -> list[Notice]:
        general = [notice for notice in self._samples.notices if notice.series is None]
        return [*general, *self._of_standards, *(n for own in self._by_series for n in own)]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each series."""
        return with_records(self._screened.table, self._samples, self._by_series)

    def finding(self) -> Html:
        table, times, sentence = self.table, self._samples.times, opening.headline(self.table)
        extent = (
            f"{counted(len(times.numbers), 'result')} for "
            f"{counted(table['analyte'].nunique(), 'analyte')} "
            f"at {counted(table['site'].nunique(), 'site')}, from "
            f"{times.written(int(times.numbers.argmin()))} "
            f"to {times.written(int(times.numbers.argmax()))}. "
            f"{table['censored'].sum() / table['n'].sum():.0%} are censored."
        )
        if self.source.name == f"{_EXAMPLE}.csv":
            extent += " This example is simulated, and its standards are made up."
        alarms = [*map(in_flags, self.source.log.doubts), *opening.pressing_notices(self._notices)]
        page = element("h1", f"Monitoring report on {self.source.title}") + element("p", extent)
        page += element("p", sentence, "finding") + paragraphs(alarms, "alarm")
        return Html(page.markup, " ".join([sentence, *alarms]))

    def above(self) -> Html:
        return opening.above_standards(self.table, self._own["fdr"])

    def rising(self) -> Html:
        return opening.rising(self.table, self._samples.times.unit, self._own["fdr"])

    def faults(self) -> Html:
        return opening.spoilers(self._notices, self.table)

    def downloads(self) -> Html:
        cells, stem = exported(self.table), f"{Path(self.source.name).stem}-{KIND}"
        series = self.table[["analyte", "site"]].reindex(
            [notice.series for notice in self._notices]
        )
        notices = series.reset_index(drop=True).assign(
            kind=[KINDS[notice.kind][0] for notice in self._notices],
            notice=[notice.text for notice in self._notices],
        )
        book = download(
            f"{stem}.xlsx", as_workbook({"series": cells, "notices": notices}), "a workbook"
        )
        text = download(f"{stem}.csv", as_csv(cells), "CSV")
        return Html(
            f"<p>Save this table, with all its numbers, as {book.markup} or as {text.markup}.</p>"
        )

    def series(self) -> Html:
        return Html(series_table(self.table, self._samples, self._screened, self._by_series))

    def reading(self) -> Html:
        return self.source.describe("report") + paragraphs([*map(in_flags, self._file.said)])

    def provenance(self) -> Html:
        return self.source.provenance(self._settings)
