"""Units that are multiples of each other, such as mg/L and µg/L."""

import re
import unicodedata
from fractions import Fraction
from typing import NamedTuple

UNIT_HEADING = r"(?i)unit|einheit|\buom\b|หน่วย|[單单]位"
_PREFIXES = {
    "": 0,
    "k": 3,
    "d": -1,
    "c": -2,
    "m": -3,
    "u": -6,
    "mc": -6,
    "n": -9,
    "p": -12,
    "f": -15,
}
_WORDS = {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "kilo": "k", " per ": "/"}
_WORDS |= {"μ": "u", "litre": "l", "liter": "l", "grams": "g", "gram": "g", "mhos": "s", "mho": "s"}
_PARTS = {"%": -2, "ppm": -6, "ppb": -9}  # ppt is a thousandth of salt and a trillionth of PFAS
_VOLUMES = {"m3": 3, "dm3": 0, "cm3": -3, "cc": -3}  # in litres
_PIECE = re.compile(rf"([1-9]\d*)?({'|'.join(_PREFIXES)})(g|l|mol|eq|bq|ci|s|m|iu)")


class Unit(NamedTuple):
    """Two units of one `kind` differ by the ratio of their sizes."""

    kind: tuple[str, ...]
    size: Fraction


def unit_of(text: str) -> Unit:
    """Case is ignored, since laboratories write MG/L. A qualifier such as `as N` must match."""
    plain = unicodedata.normalize("NFKC", text).strip()
    if re.match(r"MBq|Mg/(?:ha|km)", plain):  # here the capital does mean a million
        return Unit((plain,), Fraction(1))
    plain = plain.casefold().replace("^", "")
    for word, short in _WORDS.items():
        plain = plain.replace(word, short)
    plain = re.sub(r"[ .·]+(\w+)[-−]1\b", r"/\1", plain)  # mg L-1
    plain = re.sub(r"(?<=\d) ", "", re.sub(r" */ *", "/", plain))
    top, divided, rest = plain.partition("/")
    (upper, *first), (lower, *second) = top.split() or [""], rest.split() or [""]
    if not divided and upper in _PARTS:
        return Unit(("parts", *first), Fraction(10) ** _PARTS[upper])
    (above, size), (below, per) = _piece(upper), _piece(lower)
    return Unit((above, *first, "/", below, *second), size / per)


def _piece(text: str) -> tuple[str, Fraction]:
    if text in _VOLUMES:
        return "l", Fraction(10) ** _VOLUMES[text]
    if found := _PIECE.fullmatch(text):
        return found[3], int(found[1] or 1) * Fraction(10) ** _PREFIXES[found[2]]
    return text, Fraction(1)


def factor(source: str, target: str) -> Fraction | None:
    """What a number in `source` is multiplied by. None if the units are not multiples.

    ppb and µg/L are not: they agree only in dilute water.
    """
    old, new = unit_of(source), unit_of(target)
    return old.size / new.size if old.kind == new.kind else None


def converted(value: float, by: Fraction) -> float:
    """Rounded, or 0.007 mg/L would not tie with 7 µg/L."""
    return float(f"{value * by:.14g}")


def is_a_concentration(text: str) -> bool:
    kind = unit_of(text).kind
    return kind[0] == "parts" or kind[-1] in ("l", "g") or kind[2:3] in (("l",), ("g",))


def is_an_amount(text: str) -> bool:
    """Whether 0 means none, so that a percentage has a meaning. With no unit, it is taken to."""
    return not text or is_a_concentration(text)
