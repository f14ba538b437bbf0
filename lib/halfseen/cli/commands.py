"""Each command, and how a failure leaves the process."""

import atexit
import gc
import io
import json
import math
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

import halfseen
from halfseen.base import interrupts
from halfseen.base.errors import DataError, DataWarning, EstimationError
from halfseen.book.lab import chapters_in, open_lab
from halfseen.cli.flags import Grouped, flag_of, model_flags, with_flags
from halfseen.families import FAMILIES
from halfseen.report.batch import publish_batch, safe_name
from halfseen.report.kinds import checked_report, complete, kind_and_file, kinds, showcase
from halfseen.report.markup import in_flags
from halfseen.report.parameters import read_parameters
from halfseen.report.publish import publish
from halfseen.report.study import STUDY, StudyReport
from halfseen.report.tried import about
from halfseen.results.checks import warnings_of
from halfseen.results.fit import Fit, extras_of
from halfseen.study.bundled import COMPARISONS

app = typer.Typer(
    help="Regression with data that is only half seen.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

KindName = Annotated[
    str,
    typer.Argument(help=f"The kind: {', '.join(kinds())}. Left out, it is the first."),
]
Formula = Annotated[str | None, typer.Option(help='Such as "log(lead) ~ depth + site".')]
Pdf = Annotated[
    bool, typer.Option("--pdf", help="Also write a PDF; needs Chromium, Chrome or Edge.")
]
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


@app.command(cls=Grouped)
@with_flags(model_flags(for_report=True))
def report(
    context: typer.Context,
    kind: KindName = "",
    file: Annotated[
        Path | None, typer.Argument(help="A data file; without it, an example.")
    ] = None,
    formula: Formula = None,
    method: Annotated[
        list[str] | None, typer.Option(help="Repeatable; the first leads. Default: all.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Default: reports/out/FILE-KIND.html.")
    ] = None,
    group: Annotated[
        tuple[str, str] | None, typer.Option(help="A column and a value: those rows alone.")
    ] = None,
    pdf: Pdf = False,
) -> None:
    """Write a report: one HTML file, with the executed notebook beside it.

    In place of KIND and FILE, a .toml parameter file describes one report or a batch.
    """
    given = _given(context)
    if not kind.lower().endswith(".toml"):
        if not kind and set(given) <= {"replicates", "workers", "seed"}:
            kind, file, given = showcase(given)
        kind, file = kind_and_file(kind, file)
        parameters = complete(kind, file, given)
    elif file is not None:
        raise DataError(f"{kind} names its own files. Leave out {file}.")
    else:
        request, stem = read_parameters(Path(kind), given), Path(kind).stem
        output = output or request.output or _OUT / (stem if request.is_batch else f"{stem}.html")
        if request.is_batch:
            index, failed = publish_batch(request, output, stem, pdf)
            for name, failure in failed.items():
                print(f"halfseen: {name}: {failure.reason}", file=sys.stderr)
            print(index)
            raise typer.Exit(max((1 + own.is_bad_input for own in failed.values()), default=0))
        kind, parameters = request.kind, dict(request.entries[0].parameters)
    _warn(checked_report(kind, parameters).source.log.doubts)  # bad input makes no folder
    data = Path(parameters["file"])
    chosen = "".join(f"-{safe_name(word)}" for word in parameters.get("group", ()))
    _write(kind, parameters, output or _OUT / f"{data.stem}{chosen}-{kind}.html", data.name, pdf)


def _write(template: str, parameters: dict[str, Any], output: Path, title: str, pdf: bool) -> None:
    """Prints the finding of a study, and then the name of each file."""
    if output.suffix.lower() == ".pdf":
        output, pdf = output.with_suffix(".html"), True
    brief = publish(template, parameters, output, f"halfseen: {title}", pdf)
    if template == "study":
        print(brief.text, end="\n\n")
    print(output, *[output.with_suffix(".pdf")] * pdf, sep="\n")


@app.command()
@with_flags(map(flag_of, STUDY))
def study(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help=f"The study: {', '.join(COMPARISONS)}.")],
    method: Annotated[
        list[str] | None, typer.Option(help="Repeatable. Default: the thesis's methods.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Default: reports/out/study-NAME.html.")
    ] = None,
    pdf: Pdf = False,
) -> None:
    """Run a thesis's simulation study, print its result and write its report."""
    parameters = {"name": name, **_given(context)}
    StudyReport(**parameters).check_store()
    _write("study", parameters, output or _OUT / f"study-{name}.html", f"the {name} study", pdf)


@app.command(cls=Grouped)
@with_flags(model_flags(for_report=False))
def fit(
    context: typer.Context,
    kind: KindName,
    file: Annotated[Path | None, typer.Argument(help="A data file.")] = None,
    formula: Formula = None,
    method: Annotated[str | None, typer.Option(help="Default: the kind's own, such as ml.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Also export it, as .md, .tex or .xlsx.")
    ] = None,
) -> None:
    """Fit one model and print its table."""
    kind, file = kind_and_file(kind, file)
    if kind in kinds() and kind not in FAMILIES:
        raise DataError(f"{kind} is a kind of report, and no model. Write: halfseen report {kind}")
    if file is None:
        raise DataError(f"Name a data file after the kind, as: {kind} wells.csv")
    parameters = complete(kind, file, _given(context))
    parameters["methods"] = [method or next(iter(FAMILIES[kind].plan.methods))]
    checked = checked_report(kind, parameters)
    result, source = checked.main_fit, checked.source
    _warn([*source.log.doubts, *about(result).alarms, *warnings_of(about(result).checks)])
    if output is not None:
        if output.exists() and output.samefile(file):
            raise DataError(f"{output} is the data file itself. Choose another name with -o.")
        halfseen.export(result, output)
    if as_json:
        print(json.dumps(_as_json(result) | {"reading": source.guesses}, indent=2, allow_nan=False))
    else:
        print(result, *(f"File: {in_flags(guess)}" for guess in source.log.guesses), sep="\n")


@app.command()
def book(
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A folder.")] = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Typeset the book, with LaTeX.")] = False,
) -> None:
    """Build the chapters, the manual and the API reference into a site that works offline.

    It is written to reports/out/book, or with --pdf to reports/out/halfseen.pdf.
    """
    # These import every family's results.
    from halfseen.book.pdf import build_pdf
    from halfseen.book.site import build_book

    print(build_pdf(output or _OUT) if pdf else build_book(output or _OUT / "book"))


@app.command(context_settings={"ignore_unknown_options": True})
def lab(
    arguments: Annotated[list[str] | None, typer.Argument(metavar="[DIR] [FLAGS]")] = None,
) -> None:
    """Open the chapters in JupyterLab, which is given any flags.

    With DIR, or outside a checkout, it works on a copy, and replaces no file that is there.
    """
    flags = list(arguments or [])
    folder = Path(flags.pop(0)) if flags and not flags[0].startswith("-") else None
    raise typer.Exit(open_lab(chapters_in(folder), flags))


def _warn(alarms: list[str]) -> None:
    for alarm in alarms:
        print(f"halfseen: warning: {in_flags(alarm)}", file=sys.stderr)


@contextmanager
def _data_warnings_in_flags() -> Iterator[None]:
    """Each once, as a line of ours, however often a report builds its model."""
    said, usual = set(), warnings.showwarning

    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, DataWarning):
            usual(message, category, *where, **more)
        elif str(message) not in said:
            said.add(str(message))
            _warn([str(message)])

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = show
        yield


def _given(context: typer.Context) -> dict[str, Any]:
    """The options that the user set, as a template's parameters."""
    return {
        "methods" if name == "method" else name: list(value) if isinstance(value, tuple) else value
        for name, value in context.params.items()
        if name not in ("kind", "file", "output", "as_json", "pdf") and value not in (None, (), [])
    }


def _as_json(result: Fit) -> dict[str, Any]:
    def number(value: float) -> float | None:
        return float(value) if math.isfinite(value) else None

    said, intervals = about(result), result.conf_int()
    tables = {"params": result.params, "bse": result.bse, "pvalues": result.pvalues}
    own = extras_of(result)
    tables |= {name: own.pop(name) for name in list(own) if isinstance(own[name], pd.Series)}
    return {
        "method": result.method,
        "formula": said.formula,
        **{name: {term: number(v) for term, v in table.items()} for name, table in tables.items()},
        "conf_int": {term: [number(a), number(b)] for term, a, b in intervals.itertuples()},
        "scale": number(result.scale),
        "llf": number(result.llf),
        "aic": number(result.aic),
        "bic": number(result.bic),
        "nobs": result.nobs,
        "converged": result.converged,
        "n_iter": result.n_iter,
        "rows": dict(said.counts),
        "standard_errors": said.standard_errors,
        "notes": [*said.alarms, *said.notes],
        "checks": {
            check.assumption: {
                "holds": check.holds,
                "matters": bool(check.matters),
                "p_value": number(check.p_value),
                "evidence": check.evidence,
                "way_out": in_flags(check.way_out),
            }
            for check in said.checks
        },
        **own,
    }


def main() -> None:
    """Exit with 2 for bad input and 1 for a model with no estimate, after one line on stderr."""
    # jsonschema would spend two seconds building a parser for a format that no notebook uses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    # Searching the libraries for garbage on the way out would take a sixth of a short command.
    atexit.register(gc.freeze)
    interrupts.unwind_from_now()
    # A kill then unwinds as Ctrl-C does, which stops the kernel and removes any draft.
    signal.signal(signal.SIGTERM, interrupts.unwind)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a label's script
    try:
        with _data_warnings_in_flags():
            app()
    except (DataError, EstimationError) as error:
        print(f"halfseen: {in_flags(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, DataError) else 1)
