"""Pieces of a report. Whatever came from a user's file is escaped here, and stays text."""

import re
from dataclasses import dataclass
from html import escape

_FLAGS = (
    "missing|text|method|errors|tail|family|sampler|bootstrap|seed|tolerance|max_iter|store|"
    "scheduler|time|order|seasonal|drift|presample|critical|starts|steps|imputations|lower|upper|window"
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
        return self.markup


def element(tag: str, text: str, style: str = "") -> Html:
    attribute = f' class="{style}"' if style else ""
    return Html(f"<{tag}{attribute}>{escape(text)}</{tag}>")


def paragraphs(texts: list[str], style: str = "") -> Html:
    return Html("".join(element("p", text, style).markup for text in texts))


def in_flags(message: object) -> str:
    """A library message on one line, with its options spelled as the command line has them."""

    def flag(match: re.Match[str]) -> str:
        if match[1] is None:  # arguments inside a formula
            return match[0]
        return f"--{match[1].replace('_', '-')} {match[2] or match[3] or ''}".strip()

    pattern = (
        rf"""(?:Limits|Between)\([^)]*|(?<![\w"`(-])({_FLAGS})=(?!=)(?:["']([\w-]+)["']|(\d+))?"""
    )
    return re.sub(pattern, flag, " ".join(str(message).split()))
