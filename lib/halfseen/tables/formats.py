"""What a workbook's number format makes a cell show, where that changes its meaning."""

import operator
import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from halfseen.column.spellings import COMMA, POINT, Kind, Suffixes, folded, spelling_of
from halfseen.tables.sheet import Stored

_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^]]*\]|general|[eE][+-]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[\s*(<=|>=|<>|<|>|=)\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*\]")
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TESTS |= {"=": operator.eq, "<>": operator.ne}
# What each section is for, by their number, where it states no condition.
_USUAL: dict[int, list[tuple[str, float] | None]] = {
    1: [None],
    2: [(">=", 0.0), None],
    3: [(">", 0.0), ("<", 0.0), None],
}
_DRESSING = ("yes", "no", "true", "false", "on", "off")
_SIGNS = {Kind.BELOW: "<", Kind.ABOVE: ">"}


class Words(NamedTuple):
    """The user's own, which a format may show too."""

    whole: Collection[str] = ()  # in lower case
    suffixes: Suffixes = ()


class _Section(NamedTuple):
    before: str
    after: str | None  # None if it shows no number
    condition: tuple[str, float] | None
    is_text: bool


def changes_meaning(code: str, words: Words) -> bool:
    return any(_meaning(section, 1.0, words) for section in _sections(code))


def shown(code: str, cell: str, words: Words) -> str:
    """The cell with the sign or word that its format shows, and all its stored digits."""
    sections = _sections(code)
    if not isinstance(cell, Stored):
        text = next((section for section in sections if section.is_text), None)
        sign = text and _sign(text, words)
        return (
            f"{sign}{cell}"
            if sign and spelling_of(folded(cell), POINT).kind == Kind.EXACT
            else cell
        )
    value, sections = float(cell), tuple(s for s in sections[:3] if not s.is_text)
    place = _section_for(value, sections)
    if place is None:
        return cell
    # The second section is for negative numbers, and leaves out their sign.
    unsigned = place == 1 and not any(section.condition for section in sections)
    unsigned |= sections[place].condition == ("<", 0.0)
    return _meaning(sections[place], abs(value) if unsigned else value, words) or cell


def meaning_of_text(text: str, words: Words) -> str | None:
    """Of text that a cell shows in place of its number: None unless it is censored."""
    plain = folded(text).strip()
    kinds = {spelling_of(plain, style, words.suffixes).kind for style in (POINT, COMMA)}
    # Whatever else follows a sign is refused later, and so is not taken for an exact value.
    telling: object = kinds - {Kind.TEXT, Kind.EXACT} or re.match(r"[<>]=?\s*\w", plain)
    # So is a word such as "trace". Yes and No only dress up a 1 and a 0.
    is_word = re.search(r"[^\W\d]", plain) and not re.search(r"\d", plain)
    telling = telling or (is_word and plain.casefold() not in _DRESSING)
    return text.strip() if telling or plain.casefold() in words.whole else None


def with_stored_digits(text: str, value: float, words: Words) -> str | None:
    """Of a number that is shown with text around it, and perhaps rounded."""
    before, *_, after = re.split(r"\d(?:[\d.,]*\d)?(?:[eE][+-]?\d+)?", text)
    unsigned = abs(value) if "-" not in folded(before) else value
    return _meaning(_Section(before.rstrip("-−."), after, None, False), unsigned, words)


def _meaning(section: _Section, value: float, words: Words) -> str | None:
    if section.after is None:
        return meaning_of_text(section.before, words)
    sign = _sign(section, words)
    return Stored(sign + repr(value).removesuffix(".0")) if sign else None


def _sign(section: _Section, words: Words) -> str | None:
    """A unit may follow the number, so the text before it and the last word are also tried."""
    last = "".join((section.after or "").split()[-1:]).strip("()")
    texts = (f"{section.before}1{section.after}", f"{section.before}1", f"1 {last}")
    kinds = (spelling_of(folded(text), POINT, words.suffixes).kind for text in texts)
    return next((_SIGNS[kind] for kind in kinds if kind in _SIGNS), None)


def _section_for(value: float, sections: tuple[_Section, ...]) -> int | None:
    for place, section in enumerate(sections):
        condition = section.condition or _USUAL[len(sections)][place]
        if condition is None or _TESTS[condition[0]](value, condition[1]):
            return place
    return None


@lru_cache(1024)
def _sections(code: str) -> tuple[_Section, ...]:
    groups: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        groups.append([]) if token == ";" else groups[-1].append(token)
    return tuple(map(_section, groups))


def _section(tokens: list[str]) -> _Section:
    digits = [
        k for k, t in enumerate(tokens) if t in ("0", "#", "?", "@") or t.lower() == "general"
    ]
    found = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
    condition = found and (found[1], float(found[2]))
    if not digits:
        is_time = any(token.lower() in ("y", "m", "d", "h", "s") for token in tokens)
        return _Section("" if is_time else _literal(tokens), None, condition, False)
    before, after = _literal(tokens[: digits[0]]), _literal(tokens[digits[-1] + 1 :])
    return _Section(before.rstrip("."), after.lstrip(".,"), condition, "@" in tokens)


def _literal(tokens: list[str]) -> str:
    shown = {'"': slice(1, -1), "\\": slice(1, None), "[": slice(0), "_": slice(0), "*": slice(0)}
    tokens = [re.sub(r"^\[\$([^]-]*).*", r'"\1"', token) for token in tokens]  # a currency's sign
    return "".join(token[shown.get(token[0], slice(None))] for token in tokens)
