"""An executed notebook as one HTML file that needs no network.

It runs no script, except ours for a table that is to be sorted.
"""

import base64
import hashlib
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import mistune

from halfseen.report.inline import Notebook, tagged

_HERE = Path(__file__).parent
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def to_html(notebook: Notebook, title: str) -> str:
    cells, body = notebook["cells"], []
    for cell in cells:
        if cell["cell_type"] == "markdown":
            body.append(str(mistune.html(cell["source"])))
        body += map(shown, cell.get("outputs", ()))
    code = "\n".join(f"<pre>{escape(c['source'])}</pre>" for c in cells if c["cell_type"] == "code")
    body.append(
        f'<details class="code"><summary>The code that made this report</summary>{code}</details>'
    )
    return page("\n".join(body), title, any(tagged(cell, "sortable") for cell in cells))


def shown(output: Mapping[str, Any]) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "text/html" in data:
        return f'<div class="output">{data["text/html"]}</div>'
    for kind in {"image/png", "image/svg+xml"}.intersection(data):
        image = (
            data[kind].strip() if "png" in kind else base64.b64encode(data[kind].encode()).decode()
        )
        alt = escape(output["metadata"].get(kind, {}).get("alt", "Figure"))
        return f'<figure><img alt="{alt}" src="data:{kind};base64,{image}"></figure>'
    return f"<pre>{escape(data['text/plain'])}</pre>"


def page(body: str, title: str, sortable: bool = False) -> str:
    policy, script = _POLICY, ""
    if sortable:
        code = (_HERE / "sortable.js").read_text(encoding="utf-8")
        digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
        policy, script = f"{policy}; script-src 'sha256-{digest}'", f"<script>{code}</script>"
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<link rel="icon" href="data:,">
<title>{escape(title)}</title>
<style>{(_HERE / "page.css").read_text(encoding="utf-8")}</style>
</head>
<body><main>{body}</main>{script}</body>
</html>
"""
