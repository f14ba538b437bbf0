"""From checked parameters to the files of a report."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import nbformat

from halfseen.base.bundled import bundled
from halfseen.base.errors import DataError
from halfseen.base.files import write_whole
from halfseen.report.execute import execute
from halfseen.report.kinds import nested
from halfseen.report.markup import downloads_in
from halfseen.report.page import load_exporter, to_html

_MARK = "halfseen_report"  # in the metadata of every notebook that is ours to replace
_TABLES = {"monitoring": (".csv", ".xlsx")}  # what a template writes beside its page


def publish(template: str, parameters: Mapping[str, Any], output: Path, title: str) -> str:
    """Run a template, and write `output` with the executed notebook beside it, or nothing.

    Returns the report's finding as text.
    """
    notebook_path = prepare(output, template, parameters)
    folder = output.parent.resolve()
    paths = _paths(parameters)
    parameters = {**nested(parameters), **{k: _relative(Path(v), folder) for k, v in paths.items()}}
    source = bundled("reports") / f"{template}.ipynb"
    notebook = execute(source, parameters, folder, meanwhile=load_exporter)
    notebook.metadata = nbformat.from_dict({**notebook.metadata, _MARK: template})
    write_whole(
        {
            notebook_path: (nbformat.writes(notebook) + "\n").encode(),
            output: to_html(notebook, title).encode(),
            **{output.with_suffix(suffix): file for suffix, file in _downloads(notebook)},
        }
    )
    cell = next(cell for cell in notebook.cells if "finding" in cell.metadata.get("tags", []))
    return cell.outputs[-1]["data"]["text/plain"]


def _paths(parameters: Mapping[str, Any]) -> dict[str, str]:
    return {name: parameters[name] for name in ("file", "store", "standards") if name in parameters}


def _downloads(notebook: nbformat.NotebookNode) -> Iterator[tuple[str, bytes]]:
    """The files that the page holds as links, by their suffixes."""
    for cell in notebook.cells:
        if "downloads" in cell.metadata.get("tags", []):
            yield from downloads_in(cell.outputs[-1]["data"]["text/html"])


def prepare(output: Path, template: str, parameters: Mapping[str, Any]) -> Path:
    """Make sure, before any long work, that the report can be written and harms nothing."""
    if output.suffix.lower() not in (".html", ".htm") or output.is_dir():
        raise DataError(f"{output} is not the name of an HTML file. Use -o report.html.")
    notebook_path = output.with_suffix(".ipynb")
    if notebook_path.exists() and not _template_of(notebook_path):
        raise DataError(
            f"{notebook_path} exists and is not a halfseen report, and this report's notebook "
            "would replace it. Choose another name with -o."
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


def _relative(file: Path, folder: Path) -> str:
    """So the notebook runs again where it lies, and a shared report shows no home folder."""
    try:
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder)).as_posix()
    except ValueError:  # another drive
        return str(file.resolve())
