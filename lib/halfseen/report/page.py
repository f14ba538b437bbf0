"""An executed notebook as one HTML file that needs no network and runs no script."""

from pathlib import Path

from nbconvert import HTMLExporter
from nbformat import NotebookNode

_HERE = Path(__file__).parent


def to_html(notebook: NotebookNode, title: str) -> str:
    exporter = HTMLExporter(
        template_name="base",
        raw_template=(_HERE / "page.html.j2").read_text(encoding="utf-8"),
        exclude_anchor_links=True,
    )
    resources = {"title": title, "style": (_HERE / "page.css").read_text(encoding="utf-8")}
    return exporter.from_notebook_node(notebook, resources)[0]
