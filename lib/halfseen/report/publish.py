"""From checked parameters to the files of a report."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from halfseen.base.background import copies_allowed, cores
from halfseen.base.bundled import bundled
from halfseen.base.errors import DataError
from halfseen.base.files import write_whole
from halfseen.report.brief import Brief
from halfseen.report.inline import Notebook, run_inline, tagged
from halfseen.report.kinds import nested
from halfseen.report.markup import downloads_in
from halfseen.report.page import to_html
from halfseen.report.printing import as_pdf, browser
from halfseen.report.source import STARTED_IN, relative

_MARK = "halfseen_report"  # in the metadata of every notebook that is ours to replace
_TABLES = {"monitoring": (".csv", ".xlsx")}  # what a template writes beside its page


def publish(
    template: str,
    parameters: Mapping[str, Any],
    output: Path,
    title: str,
    pdf: bool = False,
    in_a_batch: bool = False,
) -> Brief:
    """Run a template, and write `output` with the executed notebook beside it, or nothing."""
    if pdf:
        browser()
    notebook_path = prepare(output, template, parameters, pdf)
    folder, paths = output.parent.resolve(), _paths(parameters)
    parameters = {**nested(parameters), **{k: relative(Path(v), folder) for k, v in paths.items()}}
    with copies_allowed(not in_a_batch and cores() > 1):
        notebook, report = execute(bundled("reports") / f"{template}.ipynb", parameters, folder)
        cell = next(cell for cell in notebook["cells"] if tagged(cell, "finding"))
        brief = Brief(cell["outputs"][-1]["data"]["text/plain"])
        brief = report.brief() if in_a_batch and hasattr(report, "brief") else brief
    notebook["metadata"] = {**notebook["metadata"], _MARK: template}
    page, stored = to_html(notebook, title).encode(), json.dumps(notebook, indent=1, sort_keys=True)
    write_whole(
        {
            notebook_path: f"{stored}\n".encode(),
            output: page,
            **{output.with_suffix(suffix): file for suffix, file in _downloads(notebook)},
            **({output.with_suffix(".pdf"): as_pdf(page, folder)} if pdf else {}),
        }
    )
    return brief


def execute(source: Path, parameters: Mapping[str, Any], folder: Path) -> tuple[Notebook, Any]:
    """The notebook, and the report that it made if that was in this process."""
    # A simulation's processes look for modules where they start, unless a kernel forbids that.
    if source.stem == "study" or (parameters.get("workers") or 1) > 1:
        from halfseen.report.execute import execute as in_a_kernel  # Jupyter is slow to import

        return in_a_kernel(source, parameters, folder), None
    import matplotlib

    matplotlib.use("agg")
    started = STARTED_IN.set(Path.cwd().resolve())
    try:
        notebook, variables = run_inline(source, parameters, folder)
    finally:
        STARTED_IN.reset(started)
    return notebook, variables["report"]


def _paths(parameters: Mapping[str, Any]) -> dict[str, str]:
    return {name: parameters[name] for name in ("file", "store", "standards") if name in parameters}


def _downloads(notebook: Notebook) -> Iterator[tuple[str, bytes]]:
    """The files that the page holds as links, by their suffixes."""
    for cell in notebook["cells"]:
        if tagged(cell, "downloads"):
            yield from downloads_in(cell["outputs"][-1]["data"]["text/html"])


def prepare(output: Path, template: str, parameters: Mapping[str, Any], pdf: bool) -> Path:
    """Make sure, before any long work, that the report can be written and harms nothing."""
    if output.suffix.lower() not in (".html", ".htm") or output.is_dir():
        raise DataError(f"{output} is not the name of an HTML file. Use -o report.html.")
    notebook_path = output.with_suffix(".ipynb")
    if notebook_path.exists() and not _template_of(notebook_path):
        raise DataError(
            f"{notebook_path} exists and is not a halfseen report, and this report's notebook "
            "would replace it. Choose another name with -o."
        )
    if pdf and (printed := output.with_suffix(".pdf")).exists() and not _template_of(notebook_path):
        raise DataError(
            f"{printed} exists and is not a halfseen report, and this report's PDF would replace "
            "it. Choose another name with -o."
        )
    for table in (output.with_suffix(suffix) for suffix in _TABLES.get(template, ())):
        inputs = [Path(path) for path in _paths(parameters).values()]
        is_input = table.exists() and any(path.exists() and table.samefile(path) for path in inputs)
        if is_input or (table.exists() and _template_of(notebook_path) != template):
            raise DataError(
                f"{table} exists and is not a report's table, and this report's table would "
                "replace it. Choose another name with -o."
            )
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=output.parent).close()
    except OSError as error:
        raise DataError(
            f"{output} cannot be written: {error.strerror}. Choose another place with -o."
        ) from None
    return notebook_path


def _template_of(path: Path) -> str | None:
    """None unless the notebook is a report."""
    try:
        return json.loads(path.read_bytes())["metadata"][_MARK]
    except (OSError, ValueError, KeyError, TypeError):
        return None
