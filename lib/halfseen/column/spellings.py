"""The ways in which people write one number, or one censored value."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

LONGEST = 400  # characters; a longer cell is text, and is never searched
# Not Unicode's own folding, which would turn 10² into 102.
_LOOKALIKES = dict(
    zip(
        "＜﹤≤≦⩽＞﹥≥≧⩾＝＋－−–．，（）’\u00a0\u2009\u202f\u3000",
        "<<<<<>>>>>=+---.,()'    ",
        strict=True,
    )
) | dict.fromkeys("\u200b\u200e\u200f\u061c\u202a\u202b\u202c\ufeff", "")

_LESS = r"<=?|=<|less than|below|น้อยกว่า|ต่ำกว่า|[小低][于於]|کمتر از|كمتر از"
_MORE = r">=?|=>|(?:more|greater) than|above|มากกว่า|สูงกว่า|[大高][于於]|ب[یي]شتر از"
_OF_LIMIT = r"detect(?:ion)?|reporting|quant(?:i(?:fic|t)ation)?"
_IN_WORDS = (
    rf"(?:the )?(?:(?:[\w-]+ )?(?:{_OF_LIMIT}) (?:limit|level)|\w* ?limit of (?:{_OF_LIMIT}))"
)
_LOW_LIMIT = rf"L?LO[DQR]|[BEILMR]?[DR]L|[EMPS]?QL|L[DQ]|BG|NW?G|{_IN_WORDS}"
_ABSENT = (
    r"n\.? ?d\.?|TND|B[DQR]L|BLO?[DQ]|non[- ]?detect(?:ed|able)?|undetect(?:ed|able)"
    rf"|(?:target )?(?:not|none) detect(?:ed|able)(?: at {_IN_WORDS})?|(?-i:Not Present)"
    r"|detected,? not quantif(?:ied|iable)|未[檢检]出|不検出|ตรวจไม่พบ|ไม่พบ"
)
# The Water Quality Portal writes "*Non-detect" and "Present Below Quantification Limit".
_FOUND = r"\*?(?:(?:present|detected),? ?)?"
_UNSTATED_BELOW = rf"{_FOUND}(?:{_LESS})\s*(?:{_LOW_LIMIT}|ND)|\*?(?:{_ABSENT})"
_UNSTATED_ABOVE = (
    rf"{_FOUND}(?:{_MORE})\s*(?:U?LO[QL]|UL|U?QL|UDL|operating range|{_IN_WORDS})|ALO?Q"
    r"|TNTC|too numerous to count"
)
_INFINITY = r"(?:inf(?:inity)?|∞)"
# Letters after a number. J marks an estimated value, which is still a value.
SUFFIXES = {"U": "<", "UJ": "<", "ND": "<", "J": "=", "J+": "=", "J-": "="}
_SPACED = {"B": "=", "E": "="}  # in the blank too, or estimated; but 2B and 2E may be anything


class Kind(IntEnum):
    TEXT = 0
    EXACT = 1
    BELOW = 2
    ABOVE = 3
    BETWEEN = 4
    UNSTATED_BELOW = 5  # as ND, whose limit is given elsewhere
    UNSTATED_ABOVE = 6


class Style(NamedTuple):
    """How numbers are written."""

    decimal: str = "."
    thousands: str = ""  # any one of these


PLAIN = Style()
POINT, COMMA = Style(".", ", '٬"), Style(",", ". '٬")
_SIDES = {"<": Kind.BELOW, ">": Kind.ABOVE, "=": Kind.EXACT}
Suffixes = tuple[tuple[str, str], ...]


class Spelling(NamedTuple):
    kind: Kind
    numbers: tuple[tuple[int, int], ...] = ()  # where each starts and ends in the cell
    lettered: bool = False  # whether it rests on a letter, which could also be a unit


def folded(text: str) -> str:
    """With the digits of any script, and look-alike signs, in ASCII."""
    if text.isascii():
        return text
    points = np.frombuffer(text.encode("utf-32-le", "surrogatepass"), np.uint32)
    for character in map(chr, np.unique(points[points > 127]).tolist()):
        if character.isdecimal():
            text = text.replace(character, str(unicodedata.decimal(character)))
        elif character in _LOOKALIKES:
            text = text.replace(character, _LOOKALIKES[character])
    return text


def spelling_of(cell: str, style: Style = PLAIN, suffixes: Suffixes = ()) -> Spelling:
    """Of a `folded` cell. It never depends on which digits the cell has."""
    match = _grammar(style, suffixes).fullmatch(cell) if len(cell) <= LONGEST else None
    if match is None:
        return Spelling(Kind.TEXT)
    name = str(match.lastgroup)
    if name == "upper":
        return Spelling(Kind.BETWEEN, (match.span("lower"), match.span("upper")))
    if name == "infinite":
        return Spelling(Kind.EXACT, (), True)
    if name == "estimated":
        return Spelling(Kind.EXACT, (match.span(name),), True)
    if name == "letter":
        side = (SUFFIXES | _SPACED | dict(suffixes))[match[name]]
        return Spelling(_SIDES[side], (match.span("lettered"),), match[name] not in dict(suffixes))
    kind = Kind[name.rstrip("0123456789").upper()]
    return Spelling(kind, () if kind >= Kind.UNSTATED_BELOW else (match.span(name),))


def plain_number(number: str, style: Style) -> list[tuple[int, str]]:
    """The characters that `float` needs, each with its place in `number`."""
    return [
        (place, "." if character in (style.decimal, "٫") else character)
        for place, character in enumerate(number)
        if character not in style.thousands
    ]


@lru_cache
def _grammar(style: Style, suffixes: Suffixes) -> re.Pattern[str]:
    point = f"[{style.decimal}٫]"
    grouped = "".join(
        rf"[0-9]{{1,3}}(?:{mark}[0-9]{{3}})+|" for mark in map(re.escape, style.thousands)
    ) + r"[0-9]{1,2}(?:,[0-9]{2})+,[0-9]{3}|" * ("," in style.thousands)

    def number(name: str, whole: str = grouped) -> str:
        digits = rf"(?:{whole}[0-9]+)(?:{point}[0-9]*)?|{point}[0-9]+"
        return rf"(?P<{name}>[+-]?(?:{digits})(?:e[+-]?[0-9]+)?)"

    letters = "|".join(map(re.escape, SUFFIXES | dict(suffixes)))
    letters += rf"|(?<=\s)[{''.join(_SPACED)}]"
    between = r"\s*[,;]\s*" if style.decimal == "." else r"\s*(?:;|,\s)\s*"
    forms = [
        rf"(?:==?\s*)?{number('exact')}",
        rf"(?:(?:{_UNSTATED_BELOW})\s*)?(?:{_LESS})\s*{number('below')}"
        r"(?:\s*(?-i:UJ?|J)|,?\s*\(?detected\)?)?",
        rf"(?:{_UNSTATED_BELOW})\s*\(\s*(?:<\s*)?{number('below2')}\s*\)",
        rf"(?:{_MORE})\s*{number('above')}",
        rf"(?:{_UNSTATED_ABOVE})\s*\(\s*(?:>\s*)?{number('above2')}\s*\)",
        rf"{number('above3')}\s*\+",
        rf"{number('lettered')}\s*(?P<letter>(?-i:{letters}))",
        rf"\[\s*{number('lower', '')}{between}{number('upper', '')}\s*\]",
        rf"\[\s*{number('above4', '')}{between}\+?{_INFINITY}\s*[])]",
        rf"[(\[]\s*-{_INFINITY}{between}{number('below3', '')}\s*\]",
        rf"(?-i:E) ?{number('estimated')}",
        rf"(?P<infinite>[+-]?{_INFINITY})",
        rf"(?P<unstated_below>{_UNSTATED_BELOW})",
        rf"(?P<unstated_above>{_UNSTATED_ABOVE})",
    ]
    # A spreadsheet keeps a number as text by writing '0.5.
    return re.compile(rf"\s*'?(?:{'|'.join(forms)})\s*", re.IGNORECASE)
