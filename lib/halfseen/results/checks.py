"""What a fit found of its own assumptions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import pandas as pd

from halfseen.results.summary import p_value_text


class Remedy(str):
    """Advice, with the change to the call that follows it, so that a report can make that fit.

    The keys are options, `method`, `formula`, `outcome` for a new left side, and `drop_rows`.
    """

    change: Mapping[str, Any]

    def __new__(cls, text: str, **change: Any) -> Self:
        remedy = super().__new__(cls, text)
        remedy.change = change
        return remedy

    def __add__(self, more: str) -> "Remedy":
        return Remedy(f"{self}{more}", **self.change)


def change_in(advice: str) -> Mapping[str, Any]:
    return advice.change if isinstance(advice, Remedy) else {}


class Check(NamedTuple):
    assumption: str
    evidence: str
    p_value: float = math.nan
    holds: bool | None = None  # None if it could not be tested
    matters: bool = False  # whether it fails by enough to move an estimate or its interval
    way_out: str = ""
    warns: bool = True  # unless another check's warning has the same cure

    @property
    def message(self) -> str:
        return f"{self.evidence} {self.way_out}".rstrip()


def warnings_of(checks: Sequence[Check]) -> tuple[str, ...]:
    return tuple(check.message for check in checks if check.matters and check.warns)


def checks_table(checks: Sequence[Check]) -> pd.DataFrame:
    plain = [c._replace(evidence=str(c.evidence), way_out=str(c.way_out)) for c in checks]
    table = pd.DataFrame(plain, columns=Check._fields).set_index("assumption")
    kinds = {"p_value": float, "holds": "boolean", "matters": bool}
    return table[["holds", "matters", "p_value", "evidence", "way_out"]].astype(kinds)


def verdict(check: Check) -> str:
    if check.holds is None:
        return "not tested"
    return (
        "no fault found" if check.holds else "FAILS" if check.matters else "fails, to little effect"
    )


def in_brief(checks: Sequence[Check]) -> str:
    """One line of a summary."""
    groups: dict[str, list[str]] = {}
    for check in sorted(checks, key=lambda c: (not c.matters, c.holds is not False, not c.holds)):
        groups.setdefault(verdict(check), []).append(check.assumption)
    return "; ".join(f"{said}: {', '.join(names)}" for said, names in groups.items())


def p_text(p_value: float) -> str:
    text = p_value_text(p_value)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"
