"""A stored chapter as a page for Sphinx's LaTeX writer: MyST, with its outputs set in LaTeX."""

import base64
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from bs4 import BeautifulSoup, Tag

from halfseen.book.builder import raw
from halfseen.book.cells import (
    EQUATION,
    Caption,
    Cell,
    caption_of,
    is_folded,
    opens_solution,
    read_chapter,
)

_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"$\sim$", "^": r"\textasciicircum{}"}
    | {"[": "{[}", "]": "{]}", '"': r"\textquotedbl{}"}
)
_PAGE, _SMALL_PAGE, _PADDING = 85, 95, 4  # in characters
_ROWS = 15  # a longer table may break across pages
_WRAPPED = 32  # a column with a longer cell is set as paragraphs


def chapter_page(path: Path) -> tuple[str, dict[str, bytes]]:
    """The page, and its images by name."""
    cells, images, blocks = read_chapter(path)["cells"], dict[str, bytes](), []
    for cell, following in zip(cells, [*cells[1:], None], strict=True):
        caption = caption_of(following) if following else None
        if opens_solution(cell):
            blocks.append(raw("latex", r"\solution"))
        elif cell["cell_type"] == "code":
            if not is_folded(cell):
                blocks.append(f"```python\n{cell['source']}\n```")
            blocks += _outputs(cell, caption, images)
        elif caption:  # of a table written in Markdown
            text, _, table = cell["source"].rpartition("\n\n")
            blocks += [text, *_floating(caption, table)]
        elif not caption_of(cell):
            blocks.append(cell["source"])
    return "\n\n".join(blocks), images


def with_latex_equations(text: str) -> str:
    """Sphinx would put an equation in an environment that refuses its own number."""

    def equation(found: re.Match[str]) -> str:
        body = found[1].replace(r"\cr", r"\\")
        return raw("latex", f"\\begin{{equation*}}\n{body}\n\\end{{equation*}}")

    return EQUATION.sub(equation, text)


def with_column_widths(text: str) -> str:
    """Markdown tables that are too wide for the page, in small type and with columns that wrap."""

    def sized(found: re.Match[str]) -> str:
        plain = re.sub(r"\]\(.*?\)|[`\[*]|\\[a-zA-Z]+", "", found[0])
        rows = [line.strip("| ").split(" | ") for line in plain.splitlines()]
        columns = list(itertools.zip_longest(*rows, fillvalue=""))
        longest = np.array([max(map(len, column)) for column in columns])
        if longest.sum() <= _PAGE:
            return found[0]
        words = np.array([max(map(len, " ".join(column).split())) for column in columns])
        least, wanted = words + _PADDING, np.sqrt(longest - words + 1)
        widths = least + max(_SMALL_PAGE - least.sum(), 0) * wanted / wanted.sum()
        shares = "".join(rf"\Y{{{width:.3f}}}" for width in widths / widths.sum())
        breaks = ":class: longtable\n" * (len(rows) > _ROWS)
        table = f"```{{tabularcolumns}} {shares}\n```\n\n```{{table}}\n{breaks}\n{found[0]}\n```"
        small, large = raw("latex", r"\begingroup\tablecells"), raw("latex", r"\endgroup")
        return f"{small}\n\n{table}\n\n{large}"

    return re.sub(r"^\|.*(\n\|.*)+", sized, text, flags=re.MULTILINE)


def escaped(text: str) -> str:
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", text.translate(_ESCAPES))


def _outputs(cell: Cell, caption: Caption | None, images: dict[str, bytes]) -> Iterator[str]:
    for output in cell["outputs"]:
        data = output.get("data", {})
        if caption and "image/png" in data:
            name = f"figure-{caption.number.replace('.', '-')}.png"
            images[name] = base64.b64decode(data["image/png"])
            yield from _floating(caption, raw("latex", rf"\bookimage{{{name}}}"))
        elif "text/html" in data:
            page = BeautifulSoup(data["text/html"], "html.parser")
            parts = raw("latex", "\n".join(map(_block, page.find_all(["p", "table"]))))
            if caption and page.find(class_="dataframe"):
                yield from _floating(caption, parts)
            else:
                yield from (raw("latex", r"\begin{result}"), parts, raw("latex", r"\end{result}"))
        else:
            closer = "" if is_folded(cell) else r"\vspace{-0.6\baselineskip}"  # to its code
            yield raw("latex", rf"\begingroup\printed{closer}")
            yield f"```text\n{(output.get('text') or data['text/plain']).rstrip()}\n```"
            yield raw("latex", r"\endgroup")


def _floating(caption: Caption, body: str) -> list[str]:
    kind, title = caption.kind.lower(), re.split(r"(?<=[.?]) ", caption.text)[0].rstrip(".")
    pieces = re.split(r"(\$.*?\$)", title.replace("`", "").replace("*", ""))
    listed = "".join(piece if piece.startswith("$") else escaped(piece) for piece in pieces)
    return [
        raw("latex", rf"\begin{{{kind}}}[!htbp]\begingroup\centering\small"),
        body,
        raw("latex", rf"\par\endgroup\bookcaption{{{kind}}}{{{caption.number}}}{{{listed}}}"),
        f"**{caption.kind} {caption.number}.** {caption.text}",
        raw("latex", rf"\end{{{kind}}}"),
    ]


def _block(tag: Tag) -> str:
    if tag.name == "table":
        return _table(tag)
    text = escaped(tag.get_text())
    return rf"\textbf{{{text}}}\par" if tag.strong else rf"{text}\par"


def _table(table: Tag) -> str:
    """Labels to the left and numbers to the right. A table that is too wide is shrunk."""
    rows, grid = table.find_all("tr"), []
    longest: dict[int, int] = {}
    is_label: dict[int, bool] = {}
    covered: dict[int, int] = {}  # the last row that a cell from above reaches, by column
    for number, row in enumerate(rows):
        column, texts = 0, list[str]()
        for cell in row.find_all(["th", "td"]):
            while covered.get(column, -1) >= number:
                column, texts = column + 1, [*texts, ""]
            text, span = escaped(cell.get_text()), int(str(cell.get("colspan", "1")))
            covered[column] = number + int(str(cell.get("rowspan", "1"))) - 1
            if not row.find_parent("thead"):
                is_word = cell.name == "th" or bool(re.search("[a-z]{4}", text))
                is_label[column] = is_label.get(column, False) or is_word
                longest[column] = max(longest.get(column, 0), len(text) * (cell.name == "td"))
            texts.append(rf"\multicolumn{{{span}}}{{c}}{{{text}}}" if span > 1 else text)
            column += span
        grid.append(texts)
    kinds = "".join(
        "Y" if longest[k] > _WRAPPED else "l" if is_label[k] else "r" for k in sorted(longest)
    )
    head = len(table.select("thead tr"))
    if head > 1 and not any(a and b for a, b in zip(*grid[head - 2 : head], strict=False)):
        # pandas gives the names of the rows a line of their own.
        grid[head - 2 : head] = [[a or b for a, b in zip(*grid[head - 2 : head], strict=False)]]
        head -= 1
    lines = [" & ".join(texts) + r" \\" for texts in grid]
    if head:
        lines = [r"\toprule", *lines[:head], r"\midrule", *lines[head:], r"\bottomrule"]
    name = "wrappedtable" if "Y" in kinds else "fittedtable"
    return "\n".join([rf"\{name}{{{kinds}}}{{%", *lines, r"}\par"])
