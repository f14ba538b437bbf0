"""The `halfseen` command."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

import halfseen
from halfseen.core.errors import DataError, EstimationError
from halfseen.core.fit import Fit
from halfseen.report.batch import publish_batch
from halfseen.report.kinds import KINDS, checked_report, complete
from halfseen.report.markup import in_flags
from halfseen.report.parameters import read_parameters
from halfseen.report.study import StudyReport
from halfseen.study.bundled import COMPARISONS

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
Lower = Annotated[str | None, typer.Option(help="For truncated: a number, or a column of limits.")]
Upper = Annotated[str | None, typer.Option(help="For truncated: likewise, from above.")]
Window = Annotated[str | None, typer.Option(help="A width, or two: toward the limit,away from it.")]
Family = Annotated[str | None, typer.Option(help="For covariates: gaussian, binomial or poisson.")]
Sampler = Annotated[str | None, typer.Option(help="For mcem: importance or arms.")]
Time = Annotated[str | None, typer.Option(help="For series: the column of times.")]
Order = Annotated[str | None, typer.Option(help="For series: p,d,q. Default: chosen by BIC.")]
Seasonal = Annotated[str | None, typer.Option(help="For series: P,D,Q,period, as 0,1,1,12.")]
Drift = Annotated[bool | None, typer.Option("--drift", help="For series: a linear trend.")]
Presample = Annotated[str | None, typer.Option(help="For series: mean, drop or exact.")]
Critical = Annotated[float | None, typer.Option(help="The t statistic that makes an outlier.")]
Starts = Annotated[int | None, typer.Option(help="For bwls: the number of starts.")]
Imputations = Annotated[int | None, typer.Option(help="For multiple-imputation. Default: 20.")]
Bootstrap = Annotated[int | None, typer.Option(help="Resamples for standard errors; 0 skips them.")]
Seed = Annotated[int | None, typer.Option(help="Fixes the random numbers.")]
Tolerance = Annotated[
    float | None, typer.Option(help="The step, or Monte Carlo error, at which to stop.")
]
MaxIter = Annotated[int | None, typer.Option(help="The most steps of an iteration.")]
Missing = Annotated[list[str] | None, typer.Option(help="A spelling of missing. Repeatable.")]
Text = Annotated[list[str] | None, typer.Option(help="A column to keep as text. Repeatable.")]
Workers = Annotated[int | None, typer.Option(help="Processes for simulations. Default: 1.")]
_OUT = Path("reports", "out")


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
    lower: Lower = None,
    upper: Upper = None,
    window: Window = None,
    family: Family = None,
    sampler: Sampler = None,
    time: Time = None,
    order: Order = None,
    seasonal: Seasonal = None,
    drift: Drift = None,
    presample: Presample = None,
    critical: Critical = None,
    starts: Starts = None,
    imputations: Imputations = None,
    bootstrap: Bootstrap = None,
    seed: Seed = None,
    tolerance: Tolerance = None,
    max_iter: MaxIter = None,
    missing: Missing = None,
    text: Text = None,
    steps: Annotated[int | None, typer.Option(help="For series: the times to forecast.")] = None,
    replicates: Annotated[
        int | None, typer.Option(help="Simulated samples for ranking the methods; 0 skips that.")
    ] = None,
    workers: Workers = None,
) -> None:
    """Write a report: one HTML file, with the executed notebook beside it.

    In place of KIND and FILE, a .toml parameter file describes one report or a batch.
    """
    given = _given(context)
    if not kind.lower().endswith(".toml"):
        parameters = complete(kind, file, given)
    elif file is not None:
        raise DataError(f"{kind} names its own files. Leave out {file}.")
    else:
        request, stem = read_parameters(Path(kind), given), Path(kind).stem
        output = output or request.output or _OUT / (stem if request.is_batch else f"{stem}.html")
        if request.is_batch:
            index, failed = publish_batch(request, output, stem)
            for name, reason in failed.items():
                print(f"halfseen: {name}: {reason}", file=sys.stderr)
            print(index)
            raise typer.Exit(1 if failed else 0)
        kind, parameters = request.kind, dict(request.entries[0].parameters)
    checked_report(kind, parameters)  # bad input stops here, before a kernel starts

    from halfseen.report.publish import publish  # Jupyter is slow to import

    data = Path(parameters["file"])
    output = output or _OUT / f"{data.stem}-{kind}.html"
    publish(kind, parameters, output, f"halfseen: {data.name}")
    print(output)


@app.command()
def study(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help=f"The study: {', '.join(COMPARISONS)}.")],
    replicates: Annotated[
        int | None, typer.Option(help="For each scenario. Default: the study's own.")
    ] = None,
    workers: Workers = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    store: Annotated[str | None, typer.Option(help="A folder to save to and resume from.")] = None,
    method: Annotated[
        list[str] | None, typer.Option(help="Repeatable. Default: the thesis's methods.")
    ] = None,
    bootstrap: Annotated[
        int | None, typer.Option(help="Resamples for methods that need them. Default: 0.")
    ] = None,
    seed: Seed = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Default: reports/out/study-NAME.html.")
    ] = None,
) -> None:
    """Run a thesis's simulation study, print its result and write its report."""
    parameters = {"name": name, **_given(context)}
    StudyReport(**parameters).check_store()

    from halfseen.report.publish import publish  # Jupyter is slow to import

    output = output or _OUT / f"study-{name}.html"
    print(publish("study", parameters, output, f"halfseen: the {name} study"), end="\n\n")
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
    lower: Lower = None,
    upper: Upper = None,
    window: Window = None,
    family: Family = None,
    sampler: Sampler = None,
    time: Time = None,
    order: Order = None,
    seasonal: Seasonal = None,
    drift: Drift = None,
    presample: Presample = None,
    critical: Critical = None,
    starts: Starts = None,
    imputations: Imputations = None,
    bootstrap: Bootstrap = None,
    seed: Seed = None,
    tolerance: Tolerance = None,
    max_iter: MaxIter = None,
    missing: Missing = None,
    text: Text = None,
) -> None:
    """Fit one model and print its table."""
    parameters = complete(kind, file, _given(context))
    parameters["methods"] = [method or KINDS[kind].default_method]
    result = checked_report(kind, parameters).main_fit
    for alarm in result._description.alarms:
        print(f"halfseen: warning: {in_flags(alarm)}", file=sys.stderr)
    print(json.dumps(_as_json(result), indent=2, allow_nan=False) if as_json else result)


def _given(context: typer.Context) -> dict[str, Any]:
    """The options that the user set, as a template's parameters."""
    return {
        "methods" if name == "method" else name: list(value) if isinstance(value, tuple) else value
        for name, value in context.params.items()
        if name not in ("kind", "file", "output", "as_json") and value not in (None, (), [])
    }


def _as_json(result: Fit) -> dict[str, Any]:
    def number(value: float) -> float | None:
        return float(value) if math.isfinite(value) else None

    about, intervals = result._description, result.conf_int()
    tables = {"params": result.params, "bse": result.bse, "pvalues": result.pvalues}
    own = result._extras()
    tables |= {name: own.pop(name) for name in list(own) if isinstance(own[name], pd.Series)}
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
        **own,
    }


def main() -> None:
    """Exit with 2 for bad input and 1 for a model with no estimate, after one line on stderr."""
    try:
        app()
    except (DataError, EstimationError) as error:
        print(f"halfseen: {in_flags(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, DataError) else 1)
