"""Pieces of a report. Whatever came from a user's file is escaped here, and stays text."""

import re
import shlex
from dataclasses import dataclass
from html import escape

from halfseen.core.summary import NO_MATHEMATICS, printable

_FLAGS = (
    "missing|text|method|errors|tail|family|sampler|bootstrap|seed|tolerance|max_iter|store|"
    "scheduler|time|order|seasonal|drift|presample|critical|starts|steps|imputations|lower|upper|window|"
    "keep|limits|suffixes|dates|dayfirst|sep|encoding|decimal|thousands|sheet|header|footer"
)
_OPTION = re.compile(
    rf"""(?:Limits|Between)\([^)]*|(?<![\w"`-])(?P<name>{_FLAGS})=(?!=)"""
    r"""(?:["'](?P<quoted>[\w.,-]+)["']|(?P<bare>\d+|True|False)"""
    r"""|\{"(?P<key>.*?)": (?P<entry>[^}]*)\})?"""
)


@dataclass(frozen=True, repr=False)
class Html:
    """Markup that a notebook displays."""

    markup: str
    text: str = "<a part of the report>"  # what a terminal or an index page shows instead

    def __add__(self, other: "Html") -> "Html":
        return Html(self.markup + other.markup)

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f'<div class="{NO_MATHEMATICS}">{self.markup}</div>'


def element(tag: str, text: str, style: str = "") -> Html:
    attribute = f' class="{style}"' if style else ""
    return Html(f"<{tag}{attribute}>{escape(text)}</{tag}>")


def paragraphs(texts: list[str], style: str = "") -> Html:
    return Html("".join(element("p", text, style).markup for text in texts))


def in_flags(message: object) -> str:
    """A library message on one line, with its options spelled as the command line has them."""
    text = printable(" ".join(str(message).split())).replace("read_table's ", "")
    return _OPTION.sub(_flag, text)


def _flag(match: re.Match[str]) -> str:
    if match["name"] is None:  # arguments inside a formula
        return match[0]
    name = match["name"].replace("_", "-")
    if match["key"] is not None:
        value = match["entry"].strip('()"').replace(", ", "..")
        return f"--{name} {shlex.quote(match['key'] + '=' + value)}"
    if match["bare"] in ("True", "False"):
        return f"--{'no-' * (match['bare'] == 'False')}{name}"
    value = match["quoted"] or match["bare"] or ""
    return f"--{name} {value if value not in ('.', ',') else repr(value)}".strip()
