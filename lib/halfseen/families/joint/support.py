"""Whether the model behind completed tables can support the analysis that was made of them.

Imputed values hold only the relations that their model has. An analysis that looks for another
finds it weakened. `impute` leaves a record of its model in each table's `attrs`.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from halfseen.base.errors import DataError, listing, quoted
from halfseen.families.joint.table import ATTRIBUTE
from halfseen.formula.parsing import Formula, parse_formula
from halfseen.results.checks import Check
from halfseen.results.fit import Fit, inner

NAME = "imputation model"
_ENOUGH = 0.1  # of a column imputed, for a weakened term to matter
_CURVES = ("bs", "cr", "cs", "cc", "poly")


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


def support_checks(fits: Sequence[Any]) -> list[Check]:
    text, first, second = formula_of(fits[0]), _table_of(fits[0]), _table_of(fits[1])
    parsed = None
    if text is not None and first is not None and second is not None and ATTRIBUTE in first.attrs:
        with suppress(DataError):  # another library's formula may call what ours cannot
            parsed = parse_formula(text, first.columns)
    if parsed is None or first is None or second is None:
        evidence = (
            "These fits do not show their formula, or which model filled their tables. It must "
            "have had the outcome, and any interaction or power of an imputed column."
        )
        return [Check(NAME, evidence)]
    record = first.attrs[ATTRIBUTE]
    shares = {
        name: record["imputed"].get(name) or _share_differing(first[name], second[name])
        for name in parsed.columns
        if name in second
    }
    imputed = {name: share for name, share in shares.items() if share}
    faults = list(_faults(parsed, record, imputed)) if imputed else []
    if not faults:
        return [
            Check(
                NAME, "It has the columns and the kinds of term that the analysis has.", holds=True
            )
        ]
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


def _faults(
    analysis: Formula, record: Mapping[str, Any], imputed: Mapping[str, float]
) -> Iterator[tuple[str, str]]:
    again = f"Impute with formula={quoted(analysis.text)}, or fit that with hs.regression."
    if left_out := [name for name in analysis.columns if name in record["left out"]]:
        columns = ", ".join(map(quoted, [*record["used"], *left_out]))
        yield (
            f"{listing(list(imputed))} was imputed without {listing(left_out)}, which pulls any "
            "relation between them toward 0.",
            again if record["formula"] else f"Impute with columns=[{columns}].",
        )
    known = (
        _tangled(parse_formula(record["formula"], [*record["used"]]), imputed)
        if record["formula"]
        else {}
    )
    if lacking := [text for key, text in _tangled(analysis, imputed).items() if key not in known]:
        own = [name for name in imputed if name not in record["imputed"]]
        yield (
            f"The model that filled the tables has no term like {listing(lacking)}, so the "
            "imputed rows pull that toward 0.",
            again
            + f" Write {listing(own)} out in the formula, from the columns behind it." * bool(own),
        )


def _tangled(formula: Formula, imputed: Mapping[str, float]) -> dict[frozenset[str], str]:
    """The interactions and curves of imputed covariates, by the columns that each reads."""
    factors, found = {factor.text: factor for factor in formula.factors}, {}
    for term in formula.terms:
        own = [factors[factor.expr] for factor in term.factors if factor.expr in factors]
        names = frozenset(n for factor in own for n in factor.names() if n in formula.covariates)
        if not names & set(imputed):
            continue
        others = (f for f in formula.factors if f not in own and names <= set(f.names()))
        is_curve = (
            own[0].calls(*_CURVES) or "**" in own[0].text or (len(names) == 1 and any(others))
        )
        if len(own) > 1 or is_curve or (len(names) > 1 and "*" in own[0].text):
            found[names] = str(term)
    return found
