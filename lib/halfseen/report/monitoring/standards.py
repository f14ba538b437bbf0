"""A file of standards: the level that each analyte must stay under."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, listing, quoted, suggestion
from halfseen.column.array import bounds_of
from halfseen.numerics.arrays import Vector
from halfseen.report.monitoring.samples import Notice, Samples
from halfseen.report.monitoring.units import UNIT_HEADING, converted, factor
from halfseen.tables.conversion import Conversion
from halfseen.tables.options import Options
from halfseen.tables.reading import open_sheet
from halfseen.tables.sheet import Sheet

_LEVEL_HEADING = r"(?i)standard|limit|mcl|guideline|criteri|threshold|value|level"


def read_standards(
    content: bytes, name: str, names: dict[str, str], series: pd.DataFrame, options: Options
) -> pd.DataFrame:
    """The columns analyte, site, unit and standard, indexed by the file's rows.

    The level of an analyte that has no results is not read, so a range for pH does no harm.
    """
    sheet = open_sheet(content, name, options)
    conversion, headings = Conversion(sheet, options), list(sheet.cells.columns)

    def column_of(role: str, others: list[str]) -> str | None:
        """By its heading, or else by what it holds."""
        wanted = [word.casefold() for word in (names.get(role), role) if word]
        known = {label.casefold() for label in series[role]} - {""}
        found = [heading for heading in others if heading.casefold() in wanted]
        found += [h for h in others if role == "unit" and re.search(UNIT_HEADING, h)]
        for heading in others:
            cells = conversion.labels(heading, role).dropna().str.casefold()
            if cells.isin(known).any() and not re.search(_LEVEL_HEADING, heading):
                found.append(heading)
        return found[0] if found else None

    roles: dict[str, str | None] = {"analyte": column_of("analyte", headings) or headings[0]}
    for role in ("unit", "site"):
        roles[role] = column_of(role, [h for h in headings if h not in roles.values()])
    rest = [heading for heading in headings if heading not in roles.values()]
    levels = [
        heading
        for heading in rest
        if re.fullmatch(
            (
                r"(?i)(standard|mcl)( "
                r"?[(\[].*)?"
            ),
            heading,
        )
    ]
    levels = levels or [heading for heading in rest if re.search(_LEVEL_HEADING, heading)] or rest
    if len(levels) != 1:
        raise DataError(
            f"{name} has the columns {listing(headings, 12)}, and it is not clear which holds the "
            "standards. Head them analyte, standard and unit."
        )
    labels = {k: conversion.labels(h, k).fillna("") if h else "" for k, h in roles.items()}
    table = pd.DataFrame(labels)[conversion.labels(levels[0], "standard").notna()]
    if not roles["unit"] and (stated := re.search(r"[(\[](.+/.+|pp[mb])[)\]]", levels[0])):
        table["unit"] = stated[1]
    analytes = list(series["analyte"].unique())
    needed = table.index[[bool(_same(label, analytes, ())) for label in table["analyte"]]]
    found = _levels(sheet, levels[0], needed, options)
    return table.assign(standard=found).drop(found.index[found.isna()])


def _levels(sheet: Sheet, heading: str, rows: pd.Index, options: Options) -> pd.Series:
    """`<10` says what `10` does."""

    def read(chosen: pd.Index) -> Vector | None:
        try:
            own = Conversion(replace(sheet, cells=sheet.cells.loc[chosen]), options)
            ends = bounds_of(own.table([heading])[heading])
        except (DataError, TypeError):
            return None
        return ends.face if (ends.exact | ends.below | ends.missing).all() else None

    if (found := read(rows) if len(rows) else np.empty(0)) is None:
        odd = next((row for row in rows if read(pd.Index([row], name="row")) is None), rows[0])
        raise DataError(
            f"{sheet.name}, row {odd}: {heading} must be one plain number, the highest level that "
            "is allowed. Put its unit in a column headed unit, and leave out any lowest level."
        )
    return pd.Series(found, rows)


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
                notices.append(Notice("assumed unit" if unit else "units", text))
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
