"""The `halfseen` command."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import halfseen
from halfseen.core.errors import DataError, EstimationError
from halfseen.core.fit import Fit
from halfseen.report.kinds import KINDS, complete
from halfseen.report.markup import in_flags

app = typer.Typer(
    help="Regression with data that is only half seen.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

KindName = Annotated[str, typer.Argument(help=f"The kind of model: {', '.join(KINDS)}.")]
Formula = Annotated[str | None, typer.Option(help='Such as "log(lead) ~ depth + site".')]
Errors = Annotated[str | None, typer.Option(help="For ml: normal, logistic or extreme-value.")]
Tail = Annotated[str | None, typer.Option(help="For buckley-james: efron or renormalise.")]
Bootstrap = Annotated[int | None, typer.Option(help="Resamples for standard errors; 0 skips them.")]
Seed = Annotated[int | None, typer.Option(help="Fixes the random numbers.")]
Tolerance = Annotated[float | None, typer.Option(help="The step at which iterations stop.")]
MaxIter = Annotated[int | None, typer.Option(help="The most steps of an iteration.")]
Missing = Annotated[list[str] | None, typer.Option(help="A spelling of missing. Repeatable.")]
Text = Annotated[list[str] | None, typer.Option(help="A column to keep as text. Repeatable.")]
_OPTIONS = ("errors", "tail", "bootstrap", "seed", "tolerance", "max_iter", "missing", "text")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"halfseen {halfseen.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def report(
    context: typer.Context,
    kind: KindName = "censored",
    file: Annotated[Path | None, typer.Argument(help="A CSV file; without it, an example.")] = None,
    formula: Formula = None,
    method: Annotated[
        list[str] | None, typer.Option(help="Repeatable; the first leads. Default: all.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Default: reports/out/FILE-KIND.html.")
    ] = None,
    errors: Errors = None,
    tail: Tail = None,
    bootstrap: Bootstrap = None,
    seed: Seed = None,
    tolerance: Tolerance = None,
    max_iter: MaxIter = None,
    missing: Missing = None,
    text: Text = None,
) -> None:
    """Write a report: one HTML file, with the executed notebook beside it."""
    parameters = {**complete(kind, file, formula), "methods": method or [], **_given(context)}
    KINDS[kind].report(**parameters)  # bad input stops here, before a kernel starts

    from halfseen.report.execute import NotebookError  # Jupyter is slow to import
    from halfseen.report.publish import publish

    data = Path(parameters["file"])
    output = output or Path("reports", "out", f"{data.stem}-{kind}.html")
    try:
        publish(kind, parameters, output, f"halfseen: {data.name}")
    except NotebookError as error:
        raise EstimationError(error) from error
    print(output)


@app.command()
def fit(
    context: typer.Context,
    kind: KindName,
    file: Annotated[Path, typer.Argument(help="A CSV file.")],
    formula: Formula = None,
    method: Annotated[str | None, typer.Option(help="Default: the kind's own, such as ml.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    errors: Errors = None,
    tail: Tail = None,
    bootstrap: Bootstrap = None,
    seed: Seed = None,
    tolerance: Tolerance = None,
    max_iter: MaxIter = None,
    missing: Missing = None,
    text: Text = None,
) -> None:
    """Fit one model and print its table."""
    parameters = {**complete(kind, file, formula), **_given(context)}
    methods = [method or KINDS[kind].default_method]
    result = KINDS[kind].report(**parameters, methods=methods).main_fit
    for alarm in result._description.alarms:
        print(f"halfseen: warning: {in_flags(alarm)}", file=sys.stderr)
    print(json.dumps(_as_json(result), indent=2, allow_nan=False) if as_json else result)


def _given(context: typer.Context) -> dict[str, Any]:
    """The library options that the user set."""
    values = {name: context.params[name] for name in _OPTIONS}
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in values.items()
        if value not in (None, (), [])
    }


def _as_json(result: Fit) -> dict[str, Any]:
    def number(value: float) -> float | None:
        return float(value) if math.isfinite(value) else None

    about, intervals = result._description, result.conf_int()
    tables = {"params": result.params, "bse": result.bse, "pvalues": result.pvalues}
    return {
        "method": result.method,
        "formula": about.formula,
        **{name: {term: number(v) for term, v in table.items()} for name, table in tables.items()},
        "conf_int": {term: [number(a), number(b)] for term, a, b in intervals.itertuples()},
        "scale": number(result.scale),
        "llf": number(result.llf),
        "nobs": result.nobs,
        "converged": result.converged,
        "n_iter": result.n_iter,
        "rows": dict(about.counts),
        "standard_errors": about.standard_errors,
        "notes": [*about.alarms, *about.notes],
    }


def main() -> None:
    """Exit with 2 for bad input and 1 for a model with no estimate, after one line on stderr."""
    try:
        app()
    except (DataError, EstimationError) as error:
        print(f"halfseen: {in_flags(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, DataError) else 1)
