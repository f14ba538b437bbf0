"""The kinds of report. Each has a template `reports/KIND.ipynb` and a bundled example."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from halfseen.base.bundled import bundled
from halfseen.base.errors import DataError, listing, require_choice
from halfseen.report.censored import CensoredReport
from halfseen.report.common import COMMON, nested
from halfseen.report.covariates import CovariatesReport
from halfseen.report.missing import MissingReport
from halfseen.report.model import ModelReport
from halfseen.report.series import SeriesReport
from halfseen.report.truncated import TruncatedReport


@dataclass(frozen=True)
class Kind:
    report: Callable[..., ModelReport[Any, Any]]  # takes the template's parameters, and checks them
    default_method: str
    example_data: str
    example: Mapping[str, Any]  # its formula, and any options that go with that


KINDS = {
    "censored": Kind(
        CensoredReport,
        "ml",
        "stanford_heart",
        {"formula": "log10(Surv(days, died)) ~ age + mismatch"},
    ),
    "truncated": Kind(
        TruncatedReport,
        "ml",
        "mroz_workers",
        {"formula": "hours ~ youngkids + age + education + experience", "lower": 0},
    ),
    "covariates": Kind(
        CovariatesReport,
        "mcem",
        "nhanes_metals",
        {
            "formula": "high_pressure ~ age + sex + income + log(cadmium) + log(mercury)",
            "family": "binomial",
        },
    ),
    "missing": Kind(
        MissingReport, "ml", "airquality", {"formula": "log(ozone) ~ solar + wind + temp"}
    ),
    "series": Kind(
        SeriesReport,
        "chen-liu",
        "uk_drivers",
        {"formula": "log(casualties)", "time": "month", "order": "0,1,1", "seasonal": "0,1,1,12"},
    ),
}


def complete(kind: str, file: Path | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """The `given` parameters with their file: with no file, the kind's example."""
    if kind not in KINDS and Path(kind).suffix:
        raise DataError(f"Name the kind of model before the file, as: censored {kind}")
    require_choice("The kind", kind, list(KINDS))
    if file is None:
        file = bundled("data") / f"{KINDS[kind].example_data}.csv"
        given = given if given.get("formula") else {**KINDS[kind].example, **given}
    if not given.get("formula"):
        like = "outcome ~ a + b" if "~" in KINDS[kind].example["formula"] else "column"
        raise DataError(f'A file needs a formula. Add --formula "{like}".')
    return {**given, "file": str(file)}


def checked_report(kind: str, parameters: Mapping[str, Any]) -> ModelReport[Any, Any]:
    """The report, if the parameters are its own and the file and formula are sound."""
    parameters = nested(parameters)
    for name in [name for name in parameters if name not in COMMON]:
        takers = [k for k, row in KINDS.items() if name in inspect.signature(row.report).parameters]
        if kind not in takers:
            raise DataError(
                f"{name}= applies to the kind {listing(takers)}, not to {kind}. Change the kind, "
                "or leave the option out."
            )
    return KINDS[kind].report(**parameters)
