"""A formula and a table, turned into a design in which any variable may be hidden."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.alarms import warn_of_doubts
from halfseen.base.errors import (
    DataError,
    InapplicableError,
    as_written,
    listing,
    name_used_rows,
    quoted,
)
from halfseen.engines.chain.first import first_law, rough_completion
from halfseen.engines.chain.refusals import require_seen
from halfseen.fitting.candidates import main_effects
from halfseen.formula.covariates import bare_dates, complete_rows, covariate_frame
from halfseen.formula.design import Design, Structure, model_table, require_more_rows, twin_levels
from halfseen.formula.drawn_factors import (
    Built,
    exposed_columns,
    stated_transform,
    with_plain_columns,
)
from halfseen.formula.drawn_terms import DrawnTerms, given_formula, seen_terms
from halfseen.formula.hidden_design import read_outcome
from halfseen.formula.hiding import require_hidden_everywhere
from halfseen.formula.matrix import Encoder, build_matrix
from halfseen.formula.outcome import Outcome
from halfseen.formula.parsing import CONSTRUCTORS, Formula
from halfseen.formula.structure import Request, parsed_on, real_design
from halfseen.formula.units import units_of
from halfseen.formula.variables import Variables, is_censored_in
from halfseen.numerics.arrays import Bounds, Mask, Matrix, Positions
from halfseen.numerics.responses import RESPONSES
from halfseen.numerics.unknowns import Columns, Number, Unknowns

ENTRY = "the entry"


@dataclass(frozen=True, eq=False)
class JointDesign:
    """The `used` rows of a table. Some may lack the outcome, and inform the covariates alone."""

    formula: Formula
    table: pd.DataFrame  # every row, in the columns that the model reads
    used: Mask
    data: Unknowns
    built: Built
    mean: DrawnTerms
    spread: DrawnTerms | None
    given: Encoder
    structure: Structure
    left_out: Mapping[str, int]
    notes: tuple[str, ...]

    @property
    def encoder(self) -> Encoder:
        return self.mean.encoder

    @property
    def index(self) -> pd.Index:
        return self.table.index[self.used]

    def name_rows(self, source: Positions) -> str:
        return name_used_rows(
            self.table.index, self.used, np.isin(np.arange(len(self.data)), source)
        )

    def encode(self, table: pd.DataFrame) -> tuple[Unknowns | None, Mask]:
        """The new rows that hide only what fitted ones did, and which those are."""
        variables, wanted = self.mean.variables, self.given.formula.covariates
        read = [n for call in self.built.calls.values() for n in call.names() if n in self.table]
        for name in (*read, *wanted, *variables.numbers, *variables.labels):
            if name not in table and name not in self.built.calls:
                raise DataError(f'The new data lacks the column "{name}". Add it.')
        work = self.built.added_to(table)
        rows = complete_rows(self.given.formula, work)
        for name in set(wanted) - self.given.formula.labelled():
            if is_censored_in(work[name]):
                rows &= (
                    Variables((name,), {}).read(work, np.ones(len(work), bool))[0][0].bounds.exact
                )
        if not rows.any():
            return None, rows
        numbers, labels = variables.read(work, rows)
        given = self.given.encode(work[rows])[0][:, 1:]
        if ENTRY in self.data.effects:
            given = np.column_stack([given, np.full(len(given), self.data.given[:, -1].mean())])
        data = Unknowns(numbers, labels, given, self.data.effects, np.arange(len(given)))
        typical = [np.median(x.bounds.face[x.seen]) for x in self.data.numbers]
        x = [
            np.where(x.bounds.exact, x.bounds.lower, t)
            for x, t in zip(numbers, typical, strict=True)
        ]
        filled = variables.filled(
            work[rows], np.reshape(x, (-1, len(data))), np.maximum(data.codes, 0)
        )
        spread = self.spread and self.spread.columns(filled)
        return replace(data, mean=self.mean.columns(filled), spread=spread), rows


def joint_design(
    formula: str,
    data: Any,
    options: Mapping[str, Any],
    within: Mask | None,
    exact: bool = True,
    every_row: bool = False,
) -> Design | JointDesign:
    """A plain `Design` where the `exact` fit of a line applies. `within` keeps one group of rows."""
    parsed, data = parsed_on(formula, data)
    request, family = Request.of(parsed, data, options), RESPONSES[options["family"]]
    formulas = [parsed, *filter(None, [request.spread])]
    is_line = exact and not every_row and family.dispersed and not parsed.offsets
    if is_line and not any(_may_hide(own, data) for own in formulas):
        return real_design(formula, data, options, within)

    needs = request.needs._replace(offsets=True)
    table = model_table(formula, data, within, warn=False, needs=needs)[1]
    outcome = read_outcome(parsed.outcome, table, family, intervals=True)
    usable = request.usable if within is None else request.usable[within]
    plain, built, notes = with_plain_columns(formulas, table)
    work, with_outcome = built.added_to(table), usable & ~outcome.y.missing
    if not with_outcome.any():
        raise DataError(f"No row has both an outcome and {listing([*request.names.values()])}.")
    labelled = set().union(*(own.labelled() for own in plain))
    exposed = exposed_columns(plain, work, usable if every_row else with_outcome)
    few = options["covariate_law"] != "normal"
    if is_line and not Variables.of(work, with_outcome, exposed, labelled, few):
        return real_design(formula, data, options, within)

    model_table(formula, data, within, needs=needs)  # for its warnings
    _require_supported(parsed, request, outcome, table, options)
    used = (
        usable if every_row else _informative(plain, work, exposed, with_outcome, usable, labelled)
    )
    variables = Variables.of(work, used, exposed, labelled, few)
    _require_outcome_apart(parsed, work, used, variables, built)
    numbers, labels = variables.read(work, used)
    factors = [factor for own in plain for factor in own.factors]
    numbers = tuple(replace(x, stated=stated_transform(x.name, factors)) for x in numbers)
    for variable in (*numbers, *labels):
        require_seen(variable)

    layout, more = request.layout(parsed, table, used, within)
    layout = replace(layout, window=outcome.window and outcome.window[used])
    rows = np.arange(used.sum())
    found = Unknowns(
        numbers, labels, np.empty((len(rows), 0)), {}, rows, outcome.y[used], layout=layout
    )
    x, codes = rough_completion(found, {n.name: _rough_scale(n) for n in numbers})
    filled, seen = variables.filled(work[used], x, codes), {n.name: n.seen for n in numbers}
    learned = [DrawnTerms.learned(own, variables, filled, seen, table.index, used) for own in plain]
    (mean, mean_columns), (spread, spread_columns) = (*learned, (None, None))[:2]
    require_more_rows(np.empty((int(with_outcome.sum()), 0)), mean_columns.terms)
    if not mean_columns.terms:
        raise DataError("The formula has no term but an offset. Keep its intercept.")
    given, effects, encoder = given_matrix(
        given_formula(seen_terms(plain, variables, filled), work.columns), filled
    )
    if layout.window is not None and variables:
        entry = np.where(np.isfinite(layout.window.lower), layout.window.lower, np.nan)
        effects[ENTRY] = [given.shape[1]]
        given = np.column_stack([given, np.nan_to_num(entry, nan=np.nanmin(entry))])
    columns = [own for _, own in learned]
    numbers = tuple(
        replace(n, positive=_needs_positive(j, columns, x, codes)) for j, n in enumerate(numbers)
    )
    found = replace(
        found,
        numbers=numbers,
        given=given,
        effects=effects,
        mean=mean_columns,
        spread=spread_columns,
        halved=units_of(parsed.outcome).halved,
    )

    frame = covariate_frame(mean.encoder.formula, filled, np.ones(len(filled), bool))
    notes = [*outcome.notes, *notes, *more, *bare_dates(plain[0], frame), *twin_levels(frame)]
    notes += _learned_notes(mean)
    warn_of_doubts(notes)
    counts = _left_out(outcome.y, usable, request, within)
    structure = Structure(request.names, request.spread_text)
    return JointDesign(
        parsed, table, used, found, built, mean, spread, encoder, structure, counts, (*notes,)
    )


def as_joint(design: Design | JointDesign, options: Mapping[str, Any]) -> JointDesign:
    """For a method or a simulation that the exact fit of a line does not offer."""
    if isinstance(design, Design):
        design = joint_design(design.sample.formula.text, design.sample.table, options, None, False)
    assert isinstance(design, JointDesign)
    return design


def given_matrix(
    formula: Formula, table: pd.DataFrame
) -> tuple[Matrix, dict[str, list[int]], Encoder]:
    """Without its intercept, and with the columns of each main effect."""
    every = np.ones(len(table), bool)
    x, encoder = build_matrix(formula, covariate_frame(formula, table, every), table.index, every)
    effects = main_effects(encoder, table.columns)
    return x[:, 1:], {name: [j - 1 for j in places] for name, places in effects.items()}, encoder


def _may_hide(formula: Formula, data: pd.DataFrame) -> bool:
    """At a glance, which keeps the exact fit quick."""
    return any(factor.calls(*CONSTRUCTORS) for factor in formula.factors) or any(
        data[name].hasnans or is_censored_in(data[name]) for name in formula.covariates
    )


def _informative(
    formulas: list[Formula],
    work: pd.DataFrame,
    exposed: list[str],
    with_outcome: Mask,
    usable: Mask,
    labelled: set[str],
) -> Mask:
    """A row without an outcome tells of the covariates that other rows hide.

    It is left out if it would bring a new level, or another column to model.
    """
    hidden = Variables.of(work, with_outcome, exposed, labelled, few=False)
    extra, tells = usable & ~with_outcome, np.zeros(len(work), bool)
    for name in {n for formula in formulas for n in formula.covariates} if extra.any() else ():
        column = work[name]
        known = column.notna().to_numpy()
        if name in hidden:
            tells |= known
        elif is_censored_in(column):
            extra &= Variables((name,), {}).read(work, np.ones(len(work), bool))[0][0].bounds.exact
        else:
            extra &= known
        is_text = (
            column.dtype.kind == "O" and name not in hidden.numbers and column.dtype != "censored"
        )
        if name in labelled or name in hidden.labels or is_text:
            extra &= ~known | column.isin(column[with_outcome]).to_numpy()
    return with_outcome | (extra & tells)


def _rough_scale(x: Number) -> Any:
    return first_law(x, by_formula=False).scale


def _needs_positive(j: int, designs: list[Columns], x: Matrix, codes: Positions) -> bool:
    """Whether some term has no value where the number is 0, or far below it."""
    probe = np.repeat(x[:, None, :1], 2, axis=1)
    probe[j, :, 0] = 0.0, -10 * np.abs(x).max()
    with np.errstate(all="ignore"):
        values = [own.varying(np.zeros(1, np.intp), probe, codes[:, :1]) for own in designs]
    return not all(np.isfinite(own).all() for own in values)


def _require_supported(
    parsed: Formula,
    request: Request,
    outcome: Outcome,
    table: pd.DataFrame,
    options: Mapping[str, Any],
) -> None:
    require_hidden_everywhere(parsed, parsed.outcome, outcome.y, table)
    if (group := request.names.get("group")) is not None:
        raise InapplicableError(
            "A random intercept needs a gaussian outcome, no offset, and covariates that are all "
            f"seen. Leave (1 | {as_written(group)}) out of the formula, and use "
            f"cluster={quoted(request.names.get('cluster', group))}."
        )
    for offset in parsed.offsets:
        uses = [term for term in parsed.terms if offset.text in (f.expr for f in term.factors)]
        is_whole = isinstance(offset.tree, ast.Call) and ast.unparse(offset.tree.func) == "offset"
        if not is_whole or any(len(term.factors) > 1 for term in uses):
            raise DataError(
                f"{offset.text}: an offset is a term by itself, as + offset(log(years))."
            )
    if request.spread is not None and options["family"] != "gaussian":
        raise DataError(
            f"A {options['family']} outcome has no spread of its own. Leave spread= out, and use "
            'standard_errors="sandwich" if it varies more than that law allows.'
        )


def _require_outcome_apart(
    parsed: Formula, work: pd.DataFrame, used: Mask, variables: Variables, built: Built
) -> None:
    """One hidden value on both sides would be taken for two."""
    for name in variables.numbers:
        column = built.owners.get(name, name)
        if column in parsed.outcome_columns and is_censored_in(work[name], used):
            raise DataError(
                f"{column} is censored, and stands on both sides of the formula. Keep it on the "
                "right side alone: log(a / b) ~ log(b) is log(a) ~ log(b), with 1 added to the slope."
            )


def _learned_notes(terms: DrawnTerms) -> list[str]:
    learned = [
        text
        for text, factor in terms.factors.items()
        if factor.learned
        and set(terms.variables.numbers) & terms.reads(text)
        and not factor.calls("bs", "cr", "cs", "cc", "C")
    ]
    if not learned:
        return []
    return [
        f"{listing(learned)} took a statistic of a column that is partly hidden. It is a rough "
        "estimate, so write the number itself in the formula to fix a coefficient's meaning."
    ]


def _left_out(y: Bounds, usable: Mask, request: Request, within: Mask | None) -> dict[str, int]:
    copies = np.nan_to_num(request.amounts.get("counts", np.ones(len(request.usable))), nan=1)
    copies = copies if within is None else copies[within]
    return {"missing": int(copies @ y.missing), "dropped": int(copies @ (~y.missing & ~usable))}


def row_counts(design: JointDesign, kept: Mask) -> dict[str, int]:
    """Of each kind of row, when a method has `kept` some of the design's."""
    data = design.data
    assert data.y is not None
    times = ~data.y.missing * (1.0 if data.layout.counts is None else data.layout.counts)
    kinds = {
        "exact": data.y.exact & data.complete,
        "with only the outcome censored": ~data.y.exact & data.complete,
        "with a censored covariate": data.censored & ~data.blank,
        "with a blank covariate": data.blank,
    }
    counts = {kind: int(times @ (rows & kept)) for kind, rows in kinds.items()} | {
        **design.left_out
    }
    return counts | {"dropped": counts["dropped"] + int(times @ ~kept)}
