"""What a user can say about a file, in place of each guess."""

import codecs
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import pandas as pd

from halfseen.base.errors import DataError, require_choice, require_count
from halfseen.column.spellings import COMMA, POINT, Kind, Style, Suffixes, folded

_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": ""}
Limit = float | str | None


@dataclass
class Options:
    """The arguments of `read_table`, checked. Each may also be text, as a flag gives it."""

    missing: Any = ()
    text: Any = ()
    keep: Any = ()
    limits: Any = None
    suffixes: Any = None
    dates: Any = ()
    dayfirst: bool | None = None
    sep: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    sheet: str | None = None
    header: int | None = None
    footer: int | None = None
    below: Any = ()
    above: Any = ()

    def __post_init__(self) -> None:
        for name in ("missing", "text", "keep", "dates", "below", "above"):
            setattr(self, name, _strings(getattr(self, name)))
        self.limits = {name: _limits(name, v) for name, v in _pairs("limits", self.limits).items()}
        self._require_one_meaning()
        self.suffixes = _pairs("suffixes", self.suffixes)
        for suffix, side in self.suffixes.items():
            require_choice(f'suffixes: for "{suffix}", the side', side, ("<", ">", "="))
            if not suffix or any(map(str.isdigit, suffix)):
                raise DataError(f'suffixes: "{suffix}" must be letters or signs, with no digit.')
        for name in ("sep", "thousands"):
            given = getattr(self, name)
            setattr(
                self, name, mark := _NAMED.get(given, given) if isinstance(given, str) else given
            )
            if mark is not None and (
                not isinstance(mark, str) or len(mark) > 1 or mark in tuple('"\r\n')
            ):
                raise DataError(f'{name}= must be one character, "tab", "space" or "none".')
        if self.decimal is not None:
            require_choice("decimal", self.decimal, (".", ","))
        if self.thousands:
            require_choice("thousands", self.thousands, (",", ".", " ", "'"))
        if not self.styles:
            raise DataError("decimal= and thousands= are the same mark. Change one.")
        for name in ("header", "footer"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name), 0)
        if self.dayfirst not in (None, True, False):
            raise DataError(f"dayfirst= must be True or False, not {self.dayfirst!r}.")
        try:
            if self.encoding is not None and not codecs.lookup(self.encoding)._is_text_encoding:
                raise LookupError
        except (LookupError, TypeError, ValueError):
            raise DataError(
                f'encoding "{self.encoding}" is not known. Try utf-8, cp1252, cp874, big5 or gbk.'
            ) from None

    def _require_one_meaning(self) -> None:
        for option in ("below", "above"):
            if getattr(self, option) and not self.limits:
                raise DataError(
                    f'{option}= needs the limit of each column that has its words. Add limits={{"'
                    'NAME": LIMIT}, where LIMIT is a number or a column.'
                )
        said: dict[str, str] = {}
        for option in ("below", "above", "missing"):
            for word in getattr(self, option):
                if (other := said.setdefault(_plain(word), option)) != option:
                    raise DataError(f'"{word}" is under both {other}= and {option}=. Keep one.')

    @property
    def own_words(self) -> dict[str, Kind]:
        """Those of `below` and `above`, in lower case."""
        sides = {Kind.UNSTATED_BELOW: self.below, Kind.UNSTATED_ABOVE: self.above}
        return {_plain(word): kind for kind, words in sides.items() for word in words}

    @property
    def styles(self) -> list[Style]:
        """The ways of writing numbers that are still open."""
        styles = [s for s in (POINT, COMMA) if self.decimal in (None, s.decimal)]
        if self.thousands is None:
            return styles
        return [Style(s.decimal, self.thousands) for s in styles if s.decimal != self.thousands]

    @property
    def own_suffixes(self) -> Suffixes:
        return tuple(self.suffixes.items())


NAMES = tuple(field.name for field in fields(Options))


def _plain(word: str) -> str:
    return folded(word).strip().casefold()


def _strings(items: Any) -> list[str]:
    many = pd.api.types.is_list_like(items)
    return [] if items is None else [str(item) for item in (items if many else [items])]


def _pairs(option: str, given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return {str(key): value for key, value in given.items()}
    pairs = {}
    for text in _strings(given):
        name, sign, value = text.rpartition("=") if option == "limits" else text.partition("=")
        if not sign:
            example = '{"lead": 0.5}' if option == "limits" else '{"L": "<"}'
            raise DataError(f'"{text}" does not say what it applies to. Write {option}={example}.')
        pairs[name] = value
    return pairs


def _limits(name: str, given: Any) -> tuple[Limit, ...]:
    """One limit, or a lower and an upper one. A flag writes the pair as `0.5..60`."""
    parts = given.split("..") if isinstance(given, str) else given
    parts = list(parts) if isinstance(parts, list | tuple) else [parts]
    sound = all(
        part is None
        or isinstance(part, str)
        or (isinstance(part, Real) and not isinstance(part, bool) and math.isfinite(part))
        for part in parts
    )
    if not (sound and 0 < len(parts) <= 2):
        raise DataError(
            f"limits: that of {name} must be a number, a column's name, or a pair of those for "
            f"below and above, not {given!r}."
        )
    return tuple(parts)
