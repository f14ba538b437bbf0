"""Pieces of a report. Whatever came from a user's file is escaped here, and stays text."""

import base64
import re
import shlex
from dataclasses import dataclass
from html import escape, unescape

from halfseen.families import FAMILIES
from halfseen.results.summary import NO_MATHEMATICS, printable
from halfseen.tables.options import READING

_DECLARED = (*READING, *(option for family in FAMILIES.values() for option in family.plan.declared))
_MONITORING = ("analyte", "site", "unit", "standards", "fdr")
_FLAGS = "|".join(
    [
        "method",
        "store",
        "scheduler",
        "drop_rows",
        "group",
        *_MONITORING,
        *(option.name for option in _DECLARED),
    ]
)
_STRING = r'"(?:[^"\\]|\\.)*"'
_ARGUMENTS = r"(?:`[^`]*`|[^()])*+"
for _ in range(8):  # calls within calls
    _ARGUMENTS = rf"(?:`[^`]*`|[^()]|\({_ARGUMENTS}\))*+"
_OPTION = re.compile(
    rf"""(?:Limits|Between|\b(?:bs|cr|cs|cc))\({_ARGUMENTS}|(?<![\w"`-])(?P<name>{_FLAGS})=(?!=)"""
    rf"""(?:'(?P<word>[\w.,-]+)'|(?P<strings>{_STRING}|\[{_STRING}(?:, {_STRING})*\])"""
    r"""|(?P<bare>-?(?:\d+(?:\.\d+)?(?:e[+-]?\d+)?|inf\b)|True|False)"""
    rf"""|\{{(?P<key>{_STRING}): (?P<entry>[^}}]*)\}})?"""
)
_KINDS = {family.function.__name__: kind for kind, family in FAMILIES.items()}
_KINDS["hs.regression"] = _KINDS.pop("regression")  # as messages tell it from the plain word
_KINDS |= dict.fromkeys(
    ("partially_linear", "varying_coefficient", "smoothing_spline"), "smoothing"
)
_FUNCTION = re.compile(rf"\b(?:{'|'.join(map(re.escape, _KINDS))})\b(?!\()")


@dataclass(frozen=True, repr=False)
class Html:
    """Markup that a notebook displays."""

    markup: str
    text: str = "<a part of the report>"  # what a terminal or an index page shows instead

    def __add__(self, other: "Html") -> "Html":
        return Html(self.markup + other.markup)

    @property
    def plain(self) -> str:
        """Its words, without any table."""
        words = re.sub(r"<table.*?</table>|<[^>]+>", " ", self.markup, flags=re.DOTALL)
        return " ".join(unescape(words).split())

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f'<div class="{NO_MATHEMATICS}">{self.markup}</div>'


def element(tag: str, text: str, style: str = "") -> Html:
    attribute = f' class="{style}"' if style else ""
    return Html(f"<{tag}{attribute}>{escape(text)}</{tag}>")


def paragraphs(texts: list[str], style: str = "") -> Html:
    return Html("".join(element("p", text, style).markup for text in texts))


def download(name: str, content: bytes, label: str) -> Html:
    """A link that holds its file, so that the page stays one file."""
    address = f"data:application/octet-stream;base64,{base64.b64encode(content).decode()}"
    return Html(f'<a download="{escape(name)}" href="{address}">{escape(label)}</a>')


def downloads_in(markup: str) -> list[tuple[str, bytes]]:
    """The suffix and the content of each such link."""
    found = re.findall(r'<a download="[^"]*(\.\w+)" href="data:[^,"]*,([^"]*)"', markup)
    return [(suffix, base64.b64decode(content)) for suffix, content in found]


def in_flags(message: object) -> str:
    """A library message on one line, with options and models named as the command line does."""
    text = printable(" ".join(str(message).split())).replace("read_table's ", "")
    return _OPTION.sub(_flag, _FUNCTION.sub(_kind, text))


def _kind(match: re.Match[str]) -> str:
    is_first = match.string[: match.start()].endswith(". ")
    return f"{'The' if is_first else 'the'} kind {_KINDS[match[0]]}"


def _flag(match: re.Match[str]) -> str:
    if match["name"] is None:  # arguments inside a formula
        return match[0]
    name = match["name"].replace("_", "-")
    if match["bare"] in ("True", "False"):
        return f"--{'no-' * (match['bare'] == 'False')}{name}"
    values = [match["word"] or match["bare"]] if match["word"] or match["bare"] else []
    if match["key"] is not None:
        entry = match["entry"].strip('()"').replace(", ", "..")
        values = [f"{_unquoted(match['key'])}={entry}"]
    elif match["strings"] is not None:
        values = [_unquoted(text) for text in re.findall(_STRING, match["strings"])]
    for_shell = [repr(value) if value in (".", ",") else shlex.quote(value) for value in values]
    return " ".join(f"--{name} {value}" for value in for_shell) or f"--{name}"


def _unquoted(text: str) -> str:
    return re.sub(r'\\(["\\])', r"\1", text[1:-1])
