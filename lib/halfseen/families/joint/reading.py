"""What a formula reads of a table, which of that is hidden, and which rows tell something."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, InapplicableError, as_written, listing, quoted
from halfseen.formula.design import Needs, model_table
from halfseen.formula.drawn_factors import Built, exposed_columns, with_plain_columns
from halfseen.formula.hidden_design import read_outcome
from halfseen.formula.hiding import require_hidden_everywhere
from halfseen.formula.outcome import Outcome
from halfseen.formula.parsing import Formula
from halfseen.formula.structure import Request
from halfseen.formula.variables import Variables, is_censored_in, is_exact
from halfseen.numerics.arrays import Mask
from halfseen.numerics.responses import RESPONSES


@dataclass(frozen=True, eq=False)
class Reading:
    formula: Formula
    options: Mapping[str, Any]
    request: Request
    within: Mask | None
    table: pd.DataFrame  # the rows `within`, in the columns that the model reads
    work: pd.DataFrame  # with those that are `built`
    built: Built
    plain: list[Formula]  # the mean's and any spread's, on the columns of `work`
    outcome: Outcome
    notes: list[str]

    @classmethod
    def of(
        cls, formula: Formula, data: pd.DataFrame, options: Mapping[str, Any], within: Mask | None
    ) -> "Reading":
        request = Request.of(formula, data, options)
        needs = request.needs._replace(offsets=True)
        table = model_table(formula.text, data, within, warn=False, needs=needs)[1]
        outcome = read_outcome(formula.outcome, table, RESPONSES[options["family"]], intervals=True)
        plain, built, notes = with_plain_columns([formula, *filter(None, [request.spread])], table)
        work, notes = built.added_to(table), [*outcome.notes, *notes]
        found = cls(formula, options, request, within, table, work, built, plain, outcome, notes)
        if not found.with_outcome.any():
            raise DataError(f"No row has both an outcome and {listing([*request.names.values()])}.")
        return found

    @property
    def needs(self) -> Needs:
        return self.request.needs._replace(offsets=True)

    @property
    def usable(self) -> Mask:
        """The rows that have their cluster, weight and the like."""
        return self.request.usable if self.within is None else self.request.usable[self.within]

    @property
    def with_outcome(self) -> Mask:
        return self.usable & ~self.outcome.y.missing

    @property
    def left_out(self) -> dict[str, int]:
        copies = np.nan_to_num(
            self.request.amounts.get("counts", np.ones(len(self.request.usable))), nan=1
        )
        copies, blank = (
            copies if self.within is None else copies[self.within],
            self.outcome.y.missing,
        )
        return {"missing": int(copies @ blank), "dropped": int(copies @ (~blank & ~self.usable))}

    @property
    def _labelled(self) -> set[str]:
        return set().union(*(own.labelled() for own in self.plain))

    def variables(self, rows: Mask) -> Variables:
        """Those that are hidden in some of `rows`."""
        exposed, few = (
            exposed_columns(self.plain, self.work, rows),
            self.options["covariate_law"] != "normal",
        )
        return Variables.of(self.work, rows, exposed, self._labelled, few)

    def informative(self) -> Mask:
        """A row without an outcome tells of the covariates that other rows hide.

        It is left out if it would bring a new level, or another column to model.
        """
        if not (extra := self.usable & ~self.with_outcome).any():
            return self.with_outcome
        hidden, tells = self.variables(self.with_outcome), np.zeros(len(extra), bool)
        for name in {name for formula in self.plain for name in formula.covariates}:
            column, is_label = self.work[name], name in self._labelled
            known = column.notna().to_numpy()
            if name in hidden:
                tells |= known
            else:
                extra &= known if is_label else is_exact(self.work, name)
            is_text = column.dtype.kind == "O" and column.dtype != "censored" and name not in hidden
            if is_label or is_text or name in hidden.labels:
                extra &= ~known | column.isin(column[self.with_outcome]).to_numpy()
        return self.with_outcome | (extra & tells)

    def require_supported(self, variables: Variables, used: Mask) -> None:
        formula, names, family = self.formula, self.request.names, self.options["family"]
        require_hidden_everywhere(formula, formula.outcome, self.outcome.y, self.table)
        if (group := names.get("group")) is not None:
            raise InapplicableError(
                "A random intercept needs a gaussian outcome, no offset, and covariates that are "
                f"all seen. Leave (1 | {as_written(group)}) out of the formula, and use "
                f"cluster={quoted(names.get('cluster', group))}."
            )
        for offset in formula.offsets:
            uses = [term for term in formula.terms if offset.text in (f.expr for f in term.factors)]
            is_whole = (
                isinstance(offset.tree, ast.Call) and ast.unparse(offset.tree.func) == "offset"
            )
            if not is_whole or any(len(term.factors) > 1 for term in uses):
                raise DataError(
                    f"{offset.text}: an offset is a term by itself, as + offset(log(years))."
                )
        if self.request.spread is not None and family != "gaussian":
            raise DataError(
                f"A {family} outcome has no spread of its own. Leave spread= out, and use "
                'standard_errors="sandwich" if it varies more than that law allows.'
            )
        for name in variables.numbers:  # one hidden value on both sides would be taken for two
            column = self.built.owners.get(name, name)
            if column in formula.outcome_columns and is_censored_in(self.work[name], used):
                raise DataError(
                    f"{column} is censored, and stands on both sides of the formula. Keep it on "
                    "the right: log(a / b) ~ log(b) is log(a) ~ log(b), less 1 in the slope."
                )
