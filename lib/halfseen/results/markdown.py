"""A page as CommonMark, with GitHub's tables."""

import re
from html import escape

from halfseen.results.exhibit import Grid, Page, one_line

# Beside CommonMark's own marks: those of mathematics, of citations and of bare addresses.
_MARKS = re.compile(
    r"[\\`*\[\]|~$#^{}@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|(?<==)=", re.IGNORECASE
)


def as_markdown(page: Page) -> bytes:
    parts = []
    for grid in page.grids:
        parts += [f"**{_text(grid.title)}**"] if grid.title else []
        parts += [_table(grid)] if grid.rows or not grid.title else []
    for heading, lines in page.below.items():
        parts += [f"**{_text(heading)}**"] if _text(heading) else []
        parts.append("\n".join(f"- {_text(name)}: {_text(said)}" for name, said in lines))
    return ("\n\n".join(filter(None, parts)) + "\n").encode()


def _text(text: str) -> str:
    return escape(_MARKS.sub(r"\\\g<0>", one_line(text)), quote=False)


def _table(grid: Grid) -> str:
    """Padded, so that it also reads as plain text."""
    columns = []
    for k, cells in enumerate(zip(grid.head, *grid.rows, strict=True)):
        texts = [_text(cell) for cell in cells]
        width, right = min(max(4, *map(len, texts)), 40), grid.has_figures(k)
        texts.insert(1, ":".rjust(width, "-") if right else ":".ljust(width, "-"))
        columns.append([text.rjust(width) if right else text.ljust(width) for text in texts])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))
