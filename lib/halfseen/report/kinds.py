"""The kinds of report: one for each family, and `monitoring`. Each has `reports/KIND.ipynb`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from halfseen.base.bundled import bundled
from halfseen.base.errors import DataError, listing, require_choice
from halfseen.base.options import Option
from halfseen.families import FAMILIES
from halfseen.report.censored import CensoredReport
from halfseen.report.covariates import CovariatesReport
from halfseen.report.missing import MissingReport
from halfseen.report.model import ModelReport
from halfseen.report.monitoring import report as monitoring
from halfseen.report.regression import RegressionReport
from halfseen.report.series import SeriesReport
from halfseen.report.smoothing import SmoothingReport
from halfseen.report.source import NESTED
from halfseen.report.truncated import TruncatedReport
from halfseen.tables.options import READING

SHOWCASE = "log(Below(ammonia, qualifier)) ~ years(date) + season(date)"
_OWN = (
    RegressionReport,
    CensoredReport,
    TruncatedReport,
    CovariatesReport,
    MissingReport,
    SeriesReport,
    SmoothingReport,
)


def kinds() -> list[str]:
    return [*FAMILIES, monitoring.KIND]


def report_type(kind: str) -> Any:
    """A family that has no parts of its own gets those that all have."""
    if kind == monitoring.KIND:
        return monitoring.MonitoringReport
    own = [report for report in _OWN if report.family.name == kind]
    return own[0] if own else type("Report", (ModelReport,), {"family": FAMILIES[kind]})


def report_of(kind: str, variables: Mapping[str, Any]) -> Any:
    """From a template's variables, among which are the parameters that its release had."""
    report = report_type(kind)
    made = report(**{name: variables[name] for name in report.parameters() if name in variables})
    if isinstance(made, ModelReport):
        made.start()
    return made


def every_option() -> dict[str, tuple[Option, list[str]]]:
    """By name, each option of any report, and the kinds that take it."""
    found: dict[str, tuple[Option, list[str]]] = {}
    for kind in kinds():
        for option in (*report_type(kind).options(), *READING):
            found.setdefault(option.name, (option, []))[1].append(kind)
    return found


def kind_and_file(first: str, second: Path | None) -> tuple[str, Path | None]:
    """The command's two arguments, of which the kind or both may be left out."""
    if not first:  # a script may give this example's formula with no file
        return "censored", None
    if first in kinds() or not (Path(first).suffix or Path(first).is_file()):
        return first, second
    if second is not None:
        raise DataError(f"Name the kind of model before the file, as: {second} {first}")
    return next(iter(FAMILIES)), Path(first)


def showcase(given: Mapping[str, Any]) -> tuple[str, Path, dict[str, Any]]:
    """The report that the command makes when it is told nothing."""
    return "censored", bundled("data") / "skagit_ammonia.csv", {"formula": SHOWCASE, **given}


def complete(kind: str, file: Path | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """The `given` parameters with their file: with no file, the kind's example."""
    require_choice("The kind", kind, kinds())
    if kind == monitoring.KIND:
        return monitoring.completed(file, given)
    family = FAMILIES[kind]
    if file is None:
        file = bundled("data") / f"{family.example_data}.csv"
        given = given if given.get("formula") else {**family.example, **given}
    if not given.get("formula"):
        like = "outcome ~ a + b" if "~" in family.example["formula"] else "column"
        raise DataError(f'A file needs a formula. Add --formula "{like}".')
    return {**given, "file": str(file)}


def nested(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Flags and keys as a template takes them, with the options for reading in one dict."""
    reading = {name: value for name, value in parameters.items() if name in NESTED}
    rest = {name: value for name, value in parameters.items() if name not in reading}
    return rest | {"reading": reading} if reading else rest


def checked_report(kind: str, parameters: Mapping[str, Any]) -> Any:
    """The report, if the parameters are its own and the file and formula are sound."""
    for name, (_, takers) in every_option().items():
        if name in parameters and kind not in takers:
            raise DataError(
                f"{name}= applies to the kind {listing(takers)}, not to {kind}. Change the kind, "
                "or leave the option out."
            )
    if "methods" in parameters and kind not in FAMILIES:
        raise DataError(f"The kind {kind} has no choice of method. Leave method= out.")
    return report_type(kind)(**nested(parameters))
