"""The options of a real design, turned into a `Layout` of the usable rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from halfseen.base.errors import (
    DataError,
    RowError,
    as_written,
    listing,
    name_rows,
    quoted,
    refuse,
    require_choice,
)
from halfseen.column.arguments import numbers_in
from halfseen.column.array import is_censored
from halfseen.formula.covariates import complete_rows, covariate_frame
from halfseen.formula.design import Design, Needs, Sample, Structure, build_design, twin_levels
from halfseen.formula.matrix import build_matrix
from halfseen.formula.parsing import Formula, parse_formula
from halfseen.formula.units import units_of
from halfseen.numerics.arrays import Mask, Positions, Vector
from halfseen.numerics.layout import Layout, of_each, renumbered
from halfseen.numerics.linear import orthonormal_basis
from halfseen.tables.frames import as_table

_COLUMNS = ("cluster", "strata", "weights", "counts")


def spread_formula(text: Any, formula: Formula, columns: Any) -> Formula | None:
    """`spread=`, as the right side of a formula for the same outcome."""
    if text is None:
        return None
    if not isinstance(text, str):
        raise DataError('spread= takes the right side of a formula, as spread="zone + depth".')
    try:
        terms = text.strip().lstrip("~").strip() or "1"
        found = parse_formula(f"{formula.outcome.as_argument} ~ {terms}", columns)
    except DataError as error:
        raise DataError(f"spread={quoted(text)}: {error}") from None
    if found.group is not None or "1" not in map(str, found.terms):
        raise DataError(
            f"spread={quoted(text)} must keep its intercept, and takes no random one. Give its "
            "terms alone, joined by +."
        )
    if found.offsets:
        raise DataError(f"spread= takes no offset. Leave {found.offsets[0].text} out of it.")
    if (own := units_of(formula.outcome).name) in found.covariates:
        raise DataError(f"The spread cannot depend on the outcome, {own}. Use covariates.")
    return found if found.factors else None


class Request(NamedTuple):
    """The options of a real design, read against a whole table."""

    names: dict[str, str]  # the column of each option, and of the random intercept's `group`
    spread: Formula | None
    amounts: dict[str, Vector]  # the weights and the counts
    usable: Mask  # the rows that have all of `names`
    sandwich: bool

    @classmethod
    def of(cls, parsed: Formula, data: pd.DataFrame, options: Mapping[str, Any]) -> "Request":
        names = {k: _column(k, options[k], data) for k in _COLUMNS if options[k] is not None}
        names |= {} if parsed.group is None else {"group": parsed.group}
        spread = spread_formula(options["spread"], parsed, data.columns)
        amounts: dict[str, Vector] = {
            k: _amounts(k, data[names[k]]) for k in ("weights", "counts") if k in names
        }
        usable = np.ones(len(data), bool)
        for key, name in names.items():
            if key not in amounts:
                _require_labels(data[name])
            usable &= amounts[key] > 0 if key in amounts else data[name].notna().to_numpy()
        return cls(names, spread, amounts, usable, options["standard_errors"] == "sandwich")

    @property
    def needs(self) -> Needs:
        columns = (*self.names.values(), *(self.spread.covariates if self.spread else ()))
        return Needs(columns, self.usable, self.amounts.get("counts"))

    @property
    def spread_text(self) -> str | None:
        own = self.spread
        return own.text.removeprefix(f"{own.outcome.as_argument} ~").strip() if own else None

    def layout(
        self, parsed: Formula, table: pd.DataFrame, used: Mask, within: Mask | None
    ) -> tuple[Layout, list[str]]:
        """Of the `used` rows of `table`, which holds those `within`; and notes on it."""
        amounts = {k: own if within is None else own[within] for k, own in self.amounts.items()}
        counts, weights = (
            amounts[k][used] if k in amounts else None for k in ("counts", "weights")
        )
        if weights is not None:
            weights = weights / weights.max()
            weights /= np.average(weights, weights=counts)
        layout = Layout(weights=weights, counts=counts, sandwich=self.sandwich)
        layout, notes = _with_units(layout, table, used, self.names, amounts.get("counts"))
        units = dict.fromkeys(name for key, name in self.names.items() if key not in amounts)
        texts = [n for n in units if table[n].dtype.kind == "O" and n not in parsed.covariates]
        return layout, [*notes, *twin_levels(table[texts].astype("category"))]


def parsed_on(formula: str, data: Any) -> tuple[Formula, pd.DataFrame]:
    if isinstance(formula, pd.DataFrame):
        parse_formula(formula, [])  # says that the arguments are the wrong way round
    data = as_table(data)
    return parse_formula(formula, data.columns), data


def real_design(formula: str, data: Any, options: Mapping[str, Any], within: Mask | None) -> Design:
    """A design whose rows may differ in spread, be weighted or counted, or belong together."""
    parsed, data = parsed_on(formula, data)
    request = Request.of(parsed, data, options)
    names, spread, needs = request.names, request.spread, request.needs
    if spread is not None:
        needs = needs._replace(usable=needs.usable & complete_rows(spread, data))
    design = build_design(formula, data, within, needs)
    sample = design.sample
    if not (names or spread or request.sandwich or sample.window):
        return design

    layout, notes = request.layout(parsed, sample.table, sample.used, within)
    layout = replace(layout, window=sample.window)
    structure = Structure(names)
    if "group" in names:
        layout = _with_groups(layout, sample, names)
        _require_free_groups(design, layout, names["group"])
    if spread is not None:
        frame = covariate_frame(spread, sample.table, sample.used)
        try:
            matrix, encoder = build_matrix(spread, frame, sample.table.index, sample.used)
            basis = orthonormal_basis(matrix, encoder.terms)
        except DataError as error:
            raise DataError(f"spread={quoted(options['spread'])}: {error}") from None
        sign = np.append(np.sign(basis.x[0, 0]), np.ones(matrix.shape[1] - 1))
        layout = replace(layout, spread=basis.x * sign)
        structure = Structure(names, request.spread_text, encoder, basis.to_terms * sign)
    sample = replace(sample, notes=(*sample.notes, *notes))
    return replace(design, sample=sample, layout=layout, structure=structure)


def _column(option: str, given: Any, data: pd.DataFrame) -> str:
    if not isinstance(given, str):
        raise DataError(
            f"{option}= takes the name of one column. Put the values in the table, with "
            "data.assign(), and give their column's name."
        )
    name = given if given in data else given.strip("`")
    require_choice(f"{option}: the column", name, [c for c in data.columns if isinstance(c, str)])
    if isinstance(data[name], pd.DataFrame):
        raise DataError(f'Two columns are named "{name}". Rename one.')
    return name


def _amounts(option: str, column: pd.Series) -> Vector:
    try:
        if column.dtype.kind == "O" and not is_censored(column):
            text = column.notna() & pd.to_numeric(column.astype(object), errors="coerce").isna()
            refuse(text.to_numpy(), f"{option}= needs a number. Correct it, or leave it blank.")
        values = numbers_in(column)
        refuse(
            (values < 0) | np.isinf(values), f"{option}= must be finite, and 0 or more. Correct it."
        )
        if option == "counts":
            refuse(
                np.abs(values - values.round()) > 1e-9 * np.maximum(values, 1),
                "a count must be a whole number. If these are sampling weights, use "
                f"weights={quoted(str(column.name))} in its place.",
            )
    except RowError as error:
        raise error.located(str(column.name), column.index) from None
    if not (values > 0).any():
        raise DataError(f"{column.name} is 0 or blank in every row. Give {option}= another column.")
    return values.round() if option == "counts" else values


def _require_labels(column: pd.Series) -> None:
    """A reader takes 3J for a flagged number, and rounds one of 18 digits."""
    if is_censored(column) or (column.dtype.kind == "f" and column.abs().max() >= 2**53):
        raise DataError(
            f"{column.name} was read as measurements, which may have merged some of its labels. "
            f"Read it with read_table's text=[{quoted(str(column.name))}]."
        )


def _codes(column: pd.Series) -> Positions:
    """In the order of the labels, so that the order of the rows does not matter. -1 for a blank."""
    try:
        return pd.factorize(column, sort=True)[0]
    except TypeError:
        return pd.factorize(column.map(str, na_action="ignore"), sort=True)[0]


def _with_units(
    layout: Layout, table: pd.DataFrame, used: Mask, names: Mapping[str, str], counts: Vector | None
) -> tuple[Layout, list[str]]:
    """With clusters and strata. One that was drawn counts even if it has no usable row, as in R."""
    unit, notes = names.get("cluster", names.get("group")), list[str]()
    strata = _codes(table[names["strata"]]) if "strata" in names else np.zeros(len(table), np.intp)
    layout = replace(layout, strata=strata[used]) if "strata" in names else layout
    if not layout.is_survey and "cluster" not in names:
        return layout, notes
    drawn, count = strata >= 0, strata.max() + 1
    if unit is None:
        copies = np.ones(len(table)) if counts is None else np.nan_to_num(counts)
        sizes, unused = (np.bincount(strata[k], copies[k], count) for k in (drawn, drawn & ~used))
    else:
        clusters = _codes(table[unit])
        if counts is not None:  # a cluster that counts nobody is in no repeated table
            clusters[~(counts > 0)] = -1
            clusters[clusters >= 0] = renumbered(clusters[clusters >= 0])
        drawn &= clusters >= 0
        if "strata" in names:
            labels = clusters.max() + 1
            clusters[drawn] = np.unique((strata * labels + clusters)[drawn], return_inverse=True)[1]
            if clusters.max() >= labels:
                notes.append(
                    f"A label of {unit} in two strata of {names['strata']} was taken for two "
                    "clusters."
                )
        stratum = of_each(clusters[drawn], strata[drawn])
        seen = np.bincount(clusters[used], minlength=len(stratum)) > 0
        if seen.sum() < 2:
            raise DataError(
                f"{unit} is the same in every usable row, and one cluster cannot show how clusters "
                "vary. Name the column of the units that were sampled."
            )
        sizes, unused = np.bincount(stratum, None, count), np.bincount(stratum, ~seen, count)
        layout = replace(layout, clusters=renumbered(clusters[used]))
    if "strata" in names and (lonely := drawn & ((sizes == 1) & (unused == 0))[strata]).any():
        levels = [quoted(str(level)) for level in table[names["strata"]][lonely].unique()]
        raise DataError(
            f"{names['strata']}, {name_rows(table.index, lonely)}: a stratum with one "
            f"{'row' if unit is None else 'cluster'} cannot show how they vary. Merge "
            f"{listing(levels)} with a similar stratum, or leave strata= out."
        )
    return replace(layout, unused=unused.astype(float)), notes


def _require_free_groups(design: Design, layout: Layout, name: str) -> None:
    assert layout.groups is not None
    if layout.groups.max() >= design.x.shape[1]:
        return
    x = design.x / np.linalg.norm(design.x, axis=0).clip(1e-300)
    each = np.eye(layout.groups.max() + 1)[layout.groups]
    if np.allclose(x @ np.linalg.lstsq(x, each)[0], each, atol=1e-6):
        raise DataError(
            f"The other terms give each level of {name} its own mean already, so nothing is left "
            f"for a random intercept. Leave (1 | {as_written(name)}) out of the formula."
        )


def _with_groups(layout: Layout, sample: Sample, names: Mapping[str, str]) -> Layout:
    name = names["group"]
    groups, term = _codes(sample.table[name][sample.used]), f"(1 | {as_written(name)})"
    instead = (
        f"Leave {term} out of the formula, and use cluster={quoted(names.get('cluster', name))}."
    )
    if groups.max() == 0:
        raise DataError(f"{name} is the same in every usable row. Leave {term} out of the formula.")
    if np.bincount(groups, layout.counts).max() == 1:
        raise DataError(
            f"Each level of {name} has one row, so its intercept cannot be told from that row's "
            f"error. Leave {term} out of the formula."
        )
    for key, values in (("weights", layout.weights), ("cluster", layout.clusters)):
        if values is not None and (varying := of_each(groups, values)[groups] != values).any():
            column = names.get(key if key == "weights" or "strata" not in names else "strata")
            raise DataError(
                f"{column}, {sample.name_rows(varying)}: with {term}, this must be the same "
                f"throughout each level of {name}. {instead}"
            )
    return replace(layout, groups=groups)
