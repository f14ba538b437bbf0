"""A page as a LaTeX document that pdflatex compiles, whatever letters its labels have."""

import math
import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby

from halfseen.results.exhibit import Grid, Page, one_line

_OPENING = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{array,booktabs,iftex}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
  \newcommand{\otherscript}[2]{#1} % pdflatex lacks the letters, and shows their code points
\else
  \usepackage{fontspec} % name a font that has the letters, with \setmainfont
  \newcommand{\otherscript}[2]{#2}
\fi
\begin{document}
\begingroup\small\raggedright
"""
_CLOSING = "\n\\par\\endgroup\n\\end{document}\n"

# Widths are counted in digits. A line holds 106, and the gap between two columns takes 3.
_LINE, _GAP, _WIDEST, _HEADING, _DIGITS_IN_AN_EM = 104, 3, 30, 20, 2
_PAGE = 48  # lines

_NAMED = {
    "\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless",
    ">": "textgreater", "|": "textbar", '"': "textquotedbl", "'": "textquotesingle",
    "`": "textasciigrave", "–": "textendash", "—": "textemdash", "‘": "textquoteleft",
    "’": "textquoteright", "“": "textquotedblleft", "”": "textquotedblright", "„": "quotedblbase",
    "…": "dots", "•": "textbullet", "†": "dag", "‡": "ddag", "‰": "textperthousand",
    "€": "texteuro", "™": "texttrademark", "℃": "textcelsius", "ı": "i", "ł": "l", "Ł": "L",
    "đ": "dj", "Đ": "DJ", "œ": "oe", "Œ": "OE", "ŋ": "ng", "Ŋ": "NG",
}  # fmt: skip
_SIGNS = {
    "≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∼": "sim", "∞": "infty", "√": "surd",
    "→": "rightarrow", "←": "leftarrow", "⋅": "cdot", "∆": "Delta", "′": "prime",
    "ς": "varsigma", "ϕ": "phi", "ϵ": "epsilon", "ε": "varepsilon", "φ": "varphi",
    "λ": "lambda", "Λ": "Lambda",
}  # fmt: skip
_MATHEMATICS = (
    {c: "\\" + unicodedata.name(c).split()[-1].lower() for c in "αβγδζηθικμνξπρστυχψω"}
    | {c: "\\" + unicodedata.name(c).split()[-1].title() for c in "ΓΔΘΞΠΣΥΦΨΩ"}
    | {a: rf"\mathrm{{{b}}}" for a, b in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)}
    | {sign: f"\\{name}" for sign, name in _SIGNS.items()}
    | {"ο": "o", "−": "-"}
)
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0326": "textcommabelow", "\u0327": "c", "\u0328": "k",
}  # fmt: skip
_GREEK_ACCENTS = {"\u0301": "acute", "\u0308": "ddot"}
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}
_LIGATURE = re.compile(r"([-,])(?=\1)")
_MINUS = re.compile(r"(?<![^\s(<>])-(?=\d|inf\b)")


def as_latex(page: Page) -> bytes:
    parts = []
    for grid in page.grids:
        parts += [_heading(grid.title)] if grid.title else []
        parts += _tables(grid) if grid.rows or not grid.title else []
    for heading, lines in page.below.items():
        parts += [_heading(heading)] if heading else []
        parts += [rf"\hangindent=1em \textit{{{_text(a)}:}} {_text(b)}" for a, b in lines]
    return "\n\n".join([_OPENING.rstrip(), *parts, _CLOSING.lstrip()]).encode()


def _heading(text: str) -> str:
    return rf"\medskip\textbf{{{_text(text)}}}\par\nopagebreak\smallskip"


def _tables(grid: Grid) -> Iterator[str]:
    """Columns that the page has no room for go on in a further table, with the rows' names."""
    widths, kinds, columns = [], [], []
    for k, (head, *cells) in enumerate(zip(grid.head, *grid.rows, strict=True)):
        figures = grid.has_figures(k)
        body = max(map(_width, cells), default=0)
        width = min(max(body, min(_width(head), _HEADING), *map(_width, head.split())), _WIDEST)
        wraps = max(body, _width(head)) > width
        ragged = "raggedleft" if figures else "raggedright"
        wrapped = rf">{{\{ragged}\arraybackslash}}p{{{width / _DIGITS_IN_AN_EM:g}em}}"
        widths.append(width + _GAP)
        kinds.append(wrapped if wraps else "r" if figures else "l")
        texts = [_MINUS.sub("−", cell) for cell in cells] if figures else cells
        columns.append([_text(cell) for cell in (head, *texts)])

    stub = list(range(grid.stub if sum(widths[: grid.stub]) + _WIDEST + _GAP <= _LINE else 1))
    blocks = [stub.copy()]
    for k in range(len(stub), len(columns)):
        if sum(widths[j] for j in [*blocks[-1], k]) > _LINE:
            blocks.append(stub.copy())
        blocks[-1].append(k)
    for block in blocks:
        head, *rows = (
            " & ".join(row) + r" \\" for row in zip(*(columns[k] for k in block), strict=True)
        )
        opening = rf"\begin{{tabular}}{{{''.join(kinds[k] for k in block)}}}"
        for part in _parts(grid, block):
            lines = [opening, r"\toprule", head, r"\midrule", *rows[part], r"\bottomrule"]
            yield "\n".join([*lines, r"\end{tabular}\par\bigskip"])


def _parts(grid: Grid, block: list[int]) -> Iterator[slice]:
    """As many rows as a page holds. A longtable would need a second run to align its columns."""
    start = lines = 0
    for place, row in enumerate(grid.rows):
        widest = max(_width(row[k]) for k in block)
        height = 1 if widest <= _WIDEST else math.ceil(1.2 * widest / _WIDEST)
        room = _PAGE + 2 * (not row[0])  # a row with no name stays with the one above
        if lines and lines + height > room:
            yield slice(start, place)
            start, lines = place, 0
        lines += height
    yield slice(start, None)


def _width(text: str) -> int:
    wide = (9 if _letter(c) is None else 1.5 if c.isupper() or c in "mw%" else 1 for c in text)
    return round(sum(wide))


def _text(text: str) -> str:
    words = []
    for word in unicodedata.normalize("NFC", one_line(text)).split(" "):
        # TeX breaks a line only between words, and a term such as a:b[T.c] can outrun its column.
        joint = r"\allowbreak{}" if _width(word) > _WIDEST else ""
        pieces = []
        for known, run in groupby(word, lambda letter: _letter(letter) is not None):
            letters = list(run)
            if known:
                pieces += [_letter(letter) or "" for letter in letters]
            else:
                codes = r"\allowbreak".join(f"[U+{ord(letter):04X}]" for letter in letters)
                pieces.append(rf"\otherscript{{{codes}}}{{{''.join(letters)}}}")
        fours = ("".join(pieces[k : k + 4]) for k in range(0, len(pieces), 4))
        words.append(joint.join(fours))
    # After the \\ that ends a row, a bracket or a star would be read as its argument.
    return re.sub(r"^[\[*]", r"{\g<0>}", _LIGATURE.sub(r"\1\\/", " ".join(words)))


@lru_cache(maxsize=4096)
def _letter(letter: str) -> str | None:
    """What makes pdflatex print it, if anything does."""
    if letter in _NAMED:
        return rf"\{_NAMED[letter]}{{}}"
    if letter in _MATHEMATICS:
        return rf"\ensuremath{{{_MATHEMATICS[letter]}}}"
    if letter <= "\xff":
        return "\\" * (letter in "#$%&_{}") + letter
    tag = unicodedata.decomposition(letter).partition(" ")[0]
    if tag in _SCRIPTS:
        inside = [_letter(part) for part in unicodedata.normalize("NFKC", letter)]
        return None if None in inside else rf"\{_SCRIPTS[tag]}{{{''.join(map(str, inside))}}}"
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if len(marks) == 1 and base.isascii() and base.isalpha() and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    if len(marks) == 1 and base.isalpha() and base in _MATHEMATICS and marks[0] in _GREEK_ACCENTS:
        return rf"\ensuremath{{\{_GREEK_ACCENTS[marks[0]]}{{{_MATHEMATICS[base]}}}}}"
    return None
