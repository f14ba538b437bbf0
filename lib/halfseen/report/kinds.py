"""The kinds of report. Each has a template `reports/KIND.ipynb` and a bundled example."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from halfseen.core.bundled import bundled
from halfseen.core.errors import DataError, require_choice
from halfseen.report.censored import CensoredReport


@dataclass(frozen=True)
class Kind:
    report: type[CensoredReport]  # takes the template's parameters, and checks them
    default_method: str
    example_data: str
    example_formula: str


KINDS = {
    "censored": Kind(
        CensoredReport, "ml", "stanford_heart", "log10(Surv(days, died)) ~ age + mismatch"
    ),
}


def complete(kind: str, file: Path | None, formula: str | None) -> dict[str, Any]:
    """The file and formula to use: with no file, the kind's example."""
    if kind not in KINDS and Path(kind).suffix:
        raise DataError(f"Name the kind of model before the file, as: censored {kind}")
    require_choice("The kind", kind, list(KINDS))
    if file is None:
        file = bundled("data") / f"{KINDS[kind].example_data}.csv"
        formula = formula or KINDS[kind].example_formula
    if not formula:
        raise DataError('A file needs a formula. Add --formula "outcome ~ a + b".')
    return {"file": str(file), "formula": formula}
