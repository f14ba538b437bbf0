"""Whether the model behind completed tables can support the analysis that was made of them.

Imputed values hold only the relations that their model has. An analysis that looks for another
finds it weakened. `impute` leaves a record of its model in each table's `attrs`.
"""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from halfseen.base.errors import DataError, listing, quoted
from halfseen.families.joint.table import ATTRIBUTE
from halfseen.formula.expression import Expression
from halfseen.formula.parsing import Formula, parse_formula
from halfseen.results.checks import Check
from halfseen.results.fit import Fit, inner

NAME = "imputation model"
_ENOUGH = 0.1  # of a column imputed, for a weakened term to matter
# What a model without a formula has: a column, on some scale, and sums and ratios of those.
_PLAIN = {
    "I",
    "Q",
    "log",
    "log2",
    "log10",
    "log1p",
    "sqrt",
    "center",
    "scale",
    "standardize",
    "years",
}
_DOTTED = re.compile(r"(?<![\w(.])[A-Za-z_]\w*(?:\.\w+)+(?![\w.(])")  # which patsy evaluates


def formula_of(fit: Any) -> str | None:
    if isinstance(fit, Fit):
        return inner(fit).description.formula
    formula = getattr(getattr(fit, "model", None), "formula", None)
    return formula if isinstance(formula, str) else None


def _table_of(fit: Any) -> pd.DataFrame | None:
    if isinstance(fit, Fit):
        design = getattr(inner(fit), "design", None)
        table = getattr(getattr(design, "sample", design), "table", None)
    else:
        table = getattr(getattr(getattr(fit, "model", None), "data", None), "frame", None)
    return table if isinstance(table, pd.DataFrame) else None


def _parsed(text: str, columns: Sequence[str]) -> Formula | None:
    for attempt in (text, _DOTTED.sub(r"I(\g<0>)", text)):
        with suppress(DataError):  # another library's formula may call what ours cannot
            return parse_formula(attempt, columns)
    return None


def support_checks(fits: Sequence[Any]) -> list[Check]:
    text, first, second = formula_of(fits[0]), _table_of(fits[0]), _table_of(fits[1])
    parsed = None
    if text is not None and first is not None and ATTRIBUTE in first.attrs:
        parsed = _parsed(text, first.columns)
    if parsed is None or first is None or second is None:
        evidence = (
            "The fits' formula, or the model that filled their tables, cannot be read. That model "
            "must have had the outcome, and each term that is more than a plain column."
        )
        return [Check(NAME, evidence)]
    record = first.attrs[ATTRIBUTE]
    shares = {
        name: record["imputed"].get(name) or _share_differing(first[name], second[name])
        for name in parsed.columns
        if name in second
    }
    imputed = {name: share for name, share in shares.items() if share}
    faults = list(_Analysis(fits[0], parsed, record, imputed).faults()) if imputed else []
    if not faults:
        return [Check(NAME, "It has the analysis's columns, and its kinds of term.", holds=True)]
    evidence, way_out = " ".join(fault for fault, _ in faults), faults[-1][1]
    matters = max(imputed.values()) >= _ENOUGH
    return [Check(NAME, evidence, holds=False, matters=matters, way_out=way_out)]


def _share_differing(one: pd.Series, other: pd.Series) -> float:
    """A column made from imputed ones differs between the tables."""
    if one.equals(other):
        return 0.0
    if len(one) != len(other):
        return 1.0
    return float((one.astype(object).to_numpy() != other.astype(object).to_numpy()).mean())


@dataclass(frozen=True, eq=False)
class _Analysis:
    fit: Any
    formula: Formula
    record: Mapping[str, Any]
    imputed: Mapping[str, float]  # the share of each of its columns

    def faults(self) -> Iterator[tuple[str, str]]:
        """Each with its way out, of which the last serves them all."""
        record, model = self.record, getattr(self.fit, "model", None)
        given = record["formula"] and _parsed(record["formula"], record["used"])
        if left_out := [name for name in self.formula.columns if name in record["left out"]]:
            columns = ", ".join(map(quoted, [*record["used"], *left_out]))
            yield (
                f"{listing(list(self.imputed))} was imputed without {listing(left_out)}, which "
                "pulls any relation between them toward 0.",
                self._again if given else f"Impute with columns=[{columns}].",
            )
        if lacking := self._not_in(given) if given else self._not_plain():
            yield (
                f"The imputation was told of no term like {listing(lacking)}, so the "
                "imputed rows can bias the fit.",
                self._again,
            )
        offsets = (getattr(model, name, None) for name in ("offset", "exposure"))
        if any(np.any(own) for own in offsets) and not (given and given.offsets):
            yield (
                "The analysis has an offset, which the model that filled the tables lacks.",
                f"{self._again} Add the offset to it as a term, such as offset(log(years)).",
            )
        if self.formula.group or getattr(model, "groups", None) is not None:
            yield (
                "The analysis has groups of rows, and the imputation took each row alone. That "
                "blurs the groups, and can bias every coefficient.",
                "Fit the table itself with hs.regression and cluster=.",
            )

    @property
    def _again(self) -> str:
        option = f", family={family!r}" if (family := _family_of(self.fit)) else ""
        made = [name for name in self.imputed if name not in self.record["imputed"]]
        return (
            f"Impute with formula={quoted(self.formula.text)}{option}, "
            "or fit that with hs.regression."
            + f" Write {listing(made)} out in it, from the columns behind it."
            * bool(made)
        )

    def _not_in(self, given: Formula) -> list[str]:
        known = _terms(given)
        lacking = [text for key, text in _terms(self.formula).items() if key not in known]
        is_same = _spelling(self.formula.outcome.text) == _spelling(given.outcome.text)
        return lacking + [f"the outcome {self.formula.outcome.text}"] * (not is_same)

    def _not_plain(self) -> list[str]:
        factors = {factor.text: factor for factor in self.formula.factors}
        fills_outcome = bool(set(self.formula.outcome_columns) & set(self.imputed))
        found = []
        for term in self.formula.terms:
            own = [factors[factor.expr] for factor in term.factors if factor.expr in factors]
            names = {n for factor in own for n in factor.names() if n in self.formula.covariates}
            twice = len(names) == 1 and any(
                names == set(f.names()) - {"np"} for f in factors.values() if f not in own
            )
            is_product = len(own) > 1 or twice or any(map(_multiplies, own))
            matters = fills_outcome or bool(names & set(self.imputed))
            if (is_product and matters) or any(self._reshapes(factor, matters) for factor in own):
                found.append(str(term))
        return found

    def _reshapes(self, factor: Expression, matters: bool) -> bool:
        """Whether it makes steps, levels or curves of a column that was taken as one number."""
        if factor.is_column or not set(factor.names()) & set(self.record["numbers"]):
            return False
        nodes = list(ast.walk(factor.tree))
        called = {ast.unparse(n.func).removeprefix("np.") for n in nodes if isinstance(n, ast.Call)}
        has_parts = any(
            isinstance(n, ast.Attribute) and ast.unparse(n.value) != "np" for n in nodes
        )
        has_steps = any(isinstance(n, ast.Compare) for n in nodes)
        return (
            "C" in called
            or "offset" in called
            or (matters and (bool(called - _PLAIN) or has_parts or has_steps))
        )


def _multiplies(factor: Expression) -> bool:
    """Two columns together, or one by itself."""
    return any(
        isinstance(node.op, ast.Pow) or (factor.names([node.left]) and factor.names([node.right]))
        for node in ast.walk(factor.tree)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Pow)
    )


def _family_of(fit: Any) -> str | None:
    """As `impute` names it, unless it is gaussian."""
    if isinstance(fit, Fit):
        name = getattr(getattr(inner(fit), "plan", None), "options", {}).get("family", "")
    else:
        name = type(getattr(fit.model, "family", fit.model)).__name__.lower()
    return {"poisson": "poisson", "binomial": "binomial", "logit": "binomial"}.get(name)


def _spelling(text: str) -> str:
    """The same for two factors that differ only by a constant factor, or by their library."""
    text = re.sub(r"\blog(?:10|2)\b", "log", re.sub(r"\s|\bnp\.", "", text))
    return re.sub(r"^I\((.*)\)$", r"\1", text)


def _terms(formula: Formula) -> dict[frozenset[str], str]:
    terms = (term for term in formula.terms if term != "1")
    return {frozenset(_spelling(f.expr) for f in term.factors): str(term) for term in terms}
