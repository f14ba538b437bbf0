"""An executed notebook as one HTML file that needs no network.

It runs no script, except ours for a table that is to be sorted.
"""

import base64
import hashlib
from pathlib import Path

from nbformat import NotebookNode, v4

_HERE = Path(__file__).parent


def to_html_alone(markup: str, title: str) -> str:
    """A page in the reports' style that no notebook stands behind."""
    output = v4.new_output("display_data", {"text/html": markup})
    return to_html(v4.new_notebook(cells=[v4.new_code_cell(outputs=[output])]), title)


def load_exporter() -> None:
    """The first page takes half a second longer than the next, for imports and patterns."""
    to_html_alone("", "")


def to_html(notebook: NotebookNode, title: str) -> str:
    from nbconvert import HTMLExporter

    exporter = HTMLExporter(
        template_name="base",
        raw_template=(_HERE / "page.html.j2").read_text(encoding="utf-8"),
        exclude_anchor_links=True,
    )
    resources = {"title": title, "style": (_HERE / "page.css").read_text(encoding="utf-8")}
    if any("sortable" in cell.metadata.get("tags", ()) for cell in notebook.cells):
        resources["script"] = script = (_HERE / "sortable.js").read_text(encoding="utf-8")
        resources["digest"] = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return exporter.from_notebook_node(notebook, resources)[0]
