"""A formula and a table, turned into a design in which any variable may be hidden."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.alarms import warn_of_doubts
from halfseen.base.errors import DataError, listing, name_used_rows
from halfseen.engines.chain.first import first_scale, rough_completion
from halfseen.engines.chain.refusals import require_seen
from halfseen.families.joint.reading import Reading
from halfseen.fitting.candidates import main_effects
from halfseen.formula.covariates import bare_dates, complete_rows, covariate_frame
from halfseen.formula.design import Design, Structure, model_table, require_more_rows, twin_levels
from halfseen.formula.drawn_factors import Built, stated_transform
from halfseen.formula.drawn_terms import DrawnTerms, given_formula, seen_terms
from halfseen.formula.matrix import Encoder, build_matrix
from halfseen.formula.parsing import CONSTRUCTORS, Formula
from halfseen.formula.structure import parsed_on, real_design, spread_formula
from halfseen.formula.units import units_of
from halfseen.formula.variables import Variables, is_censored_in, is_exact
from halfseen.numerics.arrays import Mask, Matrix, Positions
from halfseen.numerics.responses import RESPONSES
from halfseen.numerics.unknowns import Columns, Unknowns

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
            rows &= is_exact(work, name)
        if not rows.any():
            return None, rows
        numbers, labels = variables.read(work, rows)
        given = self.given.encode(work[rows])[0][:, 1:]
        if ENTRY in self.data.effects:
            given = np.column_stack([given, np.full(len(given), self.data.given[:, -1].mean())])
        data = replace(Unknowns.of(numbers, labels, len(given)), given=given)
        typical = [np.median(x.bounds.face[x.seen]) for x in self.data.numbers]
        x = [
            np.where(x.bounds.exact, x.bounds.lower, t)
            for x, t in zip(numbers, typical, strict=True)
        ]
        filled = variables.filled(
            work[rows], np.reshape(x, (-1, len(data))), np.maximum(data.codes, 0)
        )
        spread = self.spread.columns(filled) if self.spread else None
        return replace(data, mean=self.mean.columns(filled), spread=spread), rows


def joint_design(
    formula: str, data: Any, options: Mapping[str, Any], within: Mask | None
) -> Design | JointDesign:
    """A plain `Design` where the exact fit of a line applies. `within` keeps one group of rows."""
    parsed, data = parsed_on(formula, data)
    spread = spread_formula(options["spread"], parsed, data.columns)
    is_line = RESPONSES[options["family"]].dispersed and not parsed.offsets
    if is_line and not any(_may_hide(own, data) for own in (parsed, spread) if own):
        return real_design(formula, data, options, within)
    reading = Reading.of(parsed, data, options, within)
    if is_line and not reading.variables(reading.with_outcome):
        return real_design(formula, data, options, within)
    model_table(formula, data, within, needs=reading.needs)  # for its warnings
    return design_of(reading, reading.informative())


def design_of(reading: Reading, used: Mask) -> JointDesign:
    table, variables = reading.table, reading.variables(used)
    reading.require_supported(variables, used)
    data, notes = _hidden_variables(reading, variables, used)
    x, codes = rough_completion(data, {n.name: first_scale(n) for n in data.numbers})
    filled, seen = (
        variables.filled(reading.work[used], x, codes),
        {n.name: n.seen for n in data.numbers},
    )
    learned = [
        DrawnTerms.learned(own, variables, filled, seen, table.index, used) for own in reading.plain
    ]
    mean, mean_columns = learned[0]
    spread, spread_columns = learned[1] if len(learned) > 1 else (None, None)
    require_more_rows(np.empty((int(reading.with_outcome.sum()), 0)), mean_columns.terms)
    if not mean_columns.terms:
        raise DataError("The formula has no term but an offset. Keep its intercept.")

    terms = seen_terms(reading.plain, variables, filled)
    given, effects, encoder = given_matrix(given_formula(terms, filled.columns), filled)
    if (window := data.layout.window) is not None and variables:
        # Rows that entered later are a more select part of the population.
        entry, effects[ENTRY] = window.face, [given.shape[1]]
        given = np.column_stack([given, np.nan_to_num(entry, nan=float(np.nanmin(entry)))])
    columns = [own for _, own in learned]
    numbers = (
        replace(n, positive=_needs_positive(j, columns, x, codes))
        for j, n in enumerate(data.numbers)
    )
    data = replace(
        data,
        numbers=(*numbers,),
        given=given,
        effects=effects,
        mean=mean_columns,
        spread=spread_columns,
    )

    frame = covariate_frame(mean.encoder.formula, filled, np.ones(len(filled), bool))
    notes += [*bare_dates(reading.plain[0], frame), *twin_levels(frame), *_learned_notes(mean)]
    warn_of_doubts(notes)
    structure = Structure(reading.request.names, reading.request.spread_text)
    return JointDesign(
        reading.formula,
        table,
        used,
        data,
        reading.built,
        mean,
        spread,
        encoder,
        structure,
        reading.left_out,
        (*notes,),
    )


def _hidden_variables(
    reading: Reading, variables: Variables, used: Mask
) -> tuple[Unknowns, list[str]]:
    """With the outcome and the layout, but no terms yet; and the notes so far."""
    (numbers, labels), outcome = variables.read(reading.work, used), reading.outcome
    factors = [factor for own in reading.plain for factor in own.factors]
    numbers = tuple(replace(x, stated=stated_transform(x.name, factors)) for x in numbers)
    layout, notes = reading.request.layout(reading.formula, reading.table, used, reading.within)
    data = replace(
        Unknowns.of(numbers, labels, int(used.sum())),
        y=outcome.y[used],
        layout=replace(layout, window=outcome.window and outcome.window[used]),
        name_rows=partial(name_some, reading.table.index, used),
        halved=units_of(reading.formula.outcome).halved,
    )
    for variable in data.variables:
        require_seen(variable)
    return data, [*reading.notes, *notes]


def name_some(index: pd.Index, used: Mask, places: Positions) -> str:
    """Some of the `used` rows."""
    return name_used_rows(index, used, np.isin(np.arange(used.sum()), places))


def as_joint(design: Design | JointDesign, options: Mapping[str, Any]) -> JointDesign:
    """For a method or a simulation that the exact fit of a line does not offer."""
    if isinstance(design, JointDesign):
        return design
    reading = Reading.of(design.sample.formula, design.sample.table, options, None)
    return design_of(reading, reading.with_outcome)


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


def _needs_positive(j: int, designs: list[Columns], x: Matrix, codes: Positions) -> bool:
    """Whether some term has no value where the number is 0, or far below it."""
    probe = np.repeat(x[:, None, :1], 2, axis=1)
    probe[j, :, 0] = 0.0, -10 * np.abs(x).max()
    with np.errstate(all="ignore"):
        values = [own.varying(np.zeros(1, np.intp), probe, codes[:, :1]) for own in designs]
    return not all(np.isfinite(own).all() for own in values)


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


def row_counts(design: JointDesign, kept: Mask) -> dict[str, int]:
    """Of each kind of row, when a method has `kept` some of the design's."""
    data = design.data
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
