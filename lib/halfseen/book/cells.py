"""What a chapter's cells mean. A chapter uses only marks that JupyterLab understands."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

Cell = dict[str, Any]
SLIDER = "application/javascript"
EQUATION = re.compile(r"^\$\$\n(.*?)\n\$\$$", re.MULTILINE | re.DOTALL)
_CAPTION = re.compile(r"\*\*(Figure|Table) (\d+\.\d+)\.\*\* (.*)", re.DOTALL)


class Caption(NamedTuple):
    kind: str
    number: str
    text: str


def read_chapter(path: Path) -> dict[str, Any]:
    """A notebook, with each text as one string."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    for cell in notebook["cells"]:
        cell["source"] = "".join(cell["source"])
        for output in cell.get("outputs", []):
            if "text" in output:
                output["text"] = "".join(output["text"])
            for kind, content in output.get("data", {}).items():
                output["data"][kind] = "".join(content)
    return notebook


def caption_of(cell: Cell) -> Caption | None:
    """A caption is a cell of its own, after its figure or table."""
    found = _CAPTION.fullmatch(cell["source"]) if cell["cell_type"] == "markdown" else None
    return Caption(*found.groups()) if found else None


def opens_solution(cell: Cell) -> bool:
    """A folded heading, which hides the cells up to the next heading."""
    return bool(cell["metadata"].get("jp-MarkdownHeadingCollapsed"))


def is_heading(cell: Cell) -> bool:
    return cell["cell_type"] == "markdown" and cell["source"].startswith("#")


def is_folded(cell: Cell) -> bool:
    """Code that draws or checks, and teaches nothing. Its first line says which."""
    return bool(cell["metadata"].get("jupyter", {}).get("source_hidden"))


def with_targets(text: str) -> str:
    """A bibliography's anchors in the form that Sphinx can link to."""
    text = re.sub(r'^<a id="([\w-]+)"></a>', r"(ref-\1)=\n", text, flags=re.MULTILINE)
    return re.sub(r"\]\([\w/]*bibliography\.md#", "](#ref-", text)
