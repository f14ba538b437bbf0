"""A file of standards: the level that each analyte must stay under."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, listing, quoted, suggestion
from halfseen.column.array import bounds_of, is_censored
from halfseen.numerics.arrays import Vector
from halfseen.report.monitoring.samples import Notice, Samples
from halfseen.report.monitoring.units import converted, factor
from halfseen.tables.conversion import Conversion
from halfseen.tables.options import Options
from halfseen.tables.reading import open_sheet

UNIT_HEADING = r"(?i)unit|einheit|\buom\b|หน่วย|[單单]位"
_LEVEL_HEADING = r"(?i)standard|limit|mcl|guideline|criteri|threshold|value|level"


def read_standards(
    content: bytes, name: str, names: dict[str, str], options: Options
) -> pd.DataFrame:
    """The columns analyte, site, unit and standard, indexed by the file's rows."""
    sheet = open_sheet(content, name, options)
    conversion, headings = Conversion(sheet, options), list(sheet.cells.columns)

    def like(*wanted: str | None) -> str | None:
        folded = {heading.casefold(): heading for heading in headings}
        return next((folded[w.casefold()] for w in wanted if w and w.casefold() in folded), None)

    analyte, site = (
        like(names.get("analyte"), "analyte") or headings[0],
        like(names.get("site"), "site"),
    )
    rest = [heading for heading in headings if heading not in (analyte, site)]
    unit = like(names.get("unit")) or next((h for h in rest if re.search(UNIT_HEADING, h)), None)
    rest = [heading for heading in rest if heading != unit]
    levels = (
        [like("standard")]
        if like("standard")
        else [h for h in rest if re.search(_LEVEL_HEADING, h)] or rest
    )
    if len(levels) != 1:
        raise DataError(
            f"{name} has the columns {listing(headings, 12)}, and it is not clear which holds the "
            "standards. Head them analyte, standard and unit."
        )
    try:
        values = conversion.table([str(levels[0])]).iloc[:, 0]
    except DataError as error:
        raise DataError(f"{name}: {error}") from None
    if is_censored(values):  # "<10" says what "10" does
        ends = bounds_of(values)
        values = pd.Series(
            np.where(ends.exact | ends.below, ends.upper, np.where(ends.missing, np.nan, np.inf)),
            values.index,
        )
    numbers = pd.to_numeric(values, errors="coerce")
    if (odd := values.notna() & ~np.isfinite(numbers.astype(float))).any():
        raise DataError(
            f"{name}, row {odd.idxmax()}: {levels[0]} must be one number, the highest level that "
            f"is allowed. Put its unit in a column headed unit, and leave out any lowest level."
        )
    roles = {"analyte": analyte, "site": site, "unit": unit}
    table = pd.DataFrame({"standard": numbers.astype(float)})
    for role, heading in roles.items():
        table[role] = conversion.labels(heading, role).fillna("") if heading else ""
    if not unit and (stated := re.search(r"[(\[](.+/.+|pp[mb])[)\]]", str(levels[0]))):
        table["unit"] = stated[1]
    return table.dropna(subset="standard")


def standard_of_each(
    samples: Samples, standards: pd.DataFrame, name: str
) -> tuple[Vector, list[Notice]]:
    """For each series, in its own unit. A row that names a site comes before one that does not."""
    series, notices = samples.series, []
    found, analytes = np.full(len(series), np.nan), list(series["analyte"].unique())
    given: dict[tuple[str, str], tuple[int, float]] = {}
    for row in standards.sort_values("site", kind="stable").itertuples():
        matches = _same(row.analyte, analytes, set(standards["analyte"]))
        sites = _same(row.site, list(series["site"].unique()), set(standards["site"]))
        if not matches or (row.site and not sites):
            what, known = (row.site, series["site"]) if matches else (row.analyte, analytes)
            text = (
                f"{name}, row {row.Index}: {quoted(what)} has no results.{suggestion(what, known)}"
            )
            notices.append(Notice("unused standard", text))
        for analyte in matches:
            own = (series["analyte"] == analyte).to_numpy()
            unit, where = series["unit"][own].iloc[0], f"{name}, row {row.Index}"
            level = _in_unit(row.standard, row.unit, unit, analyte, where, analyte in samples.mixed)
            if bool(unit) != bool(row.unit):
                text = (
                    f"The results and the standard of {analyte} were both taken to be in "
                    f"{unit or row.unit}, which only one of them states."
                )
                notices.append(Notice("units", text))
            earlier, before = given.setdefault((analyte, row.site), (row.Index, level))
            if before != level:
                raise DataError(
                    f"{name}, rows {earlier} and {row.Index}: {analyte} has two standards. Keep "
                    f"one."
                )
            found[own & (series["site"].isin(sites).to_numpy() | (not row.site))] = level
    if np.isnan(found).all():
        raise DataError(
            f"{name} has no standard for {listing(analytes, last='or')}. Spell the analytes there "
            f"as in the results."
        )
    if bare := list(series["analyte"][np.isnan(found)].unique()):
        notices.append(Notice("no standard", f"{name} has no standard for {listing(bare, 30)}."))
    return found, list(dict.fromkeys(notices))


def _same(label: str, known: list[str], listed: Collection[str]) -> list[str]:
    """Whatever the case, unless the file lists that spelling too, as with Co and CO."""
    key = label.casefold().split()
    return [k for k in known if k == label or (k not in listed and k.casefold().split() == key)]


def _in_unit(level: float, stated: str, unit: str, analyte: str, where: str, mixed: bool) -> float:
    if mixed and not stated:
        raise DataError(
            f"{where}: the standard has no unit, and the results of {analyte} come in several. Add "
            "a column headed unit."
        )
    if not (stated and unit):
        return level
    if (by := factor(stated, unit)) is None:
        raise DataError(
            f"{where}: the standard of {analyte} is in {quoted(stated)} and its results are in "
            f"{quoted(unit)}, and one is not a multiple of the other. Write the standard in {unit}."
        )
    return converted(level, by)
