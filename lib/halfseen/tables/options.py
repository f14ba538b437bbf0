"""What a user can say about a file, in place of each guess."""

import codecs
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import pandas as pd

from halfseen.base.errors import DataError, require_choice
from halfseen.base.options import Option
from halfseen.column.spellings import COMMA, POINT, Kind, Style, Suffixes, folded

_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": ""}
Limit = float | str | None


_CODES = (str, int, float)


def _option(kind: Any, text: str, many: bool = False, **checks: Any) -> Any:
    declared = {"kind": kind, "help": text, "many": many, **checks}
    return field(default=() if many else None, metadata=declared)


@dataclass
class Options:
    """The arguments of `read_table`, checked. Each may also be text, as a flag gives it."""

    missing: Any = _option(_CODES, "A spelling of missing.", many=True)
    text: Any = _option(str, "A column to keep as text.", many=True)
    keep: Any = _option(str, "A spelling that is a label and not missing, as NA.", many=True)
    limits: Any = _option(dict, "For cells such as ND: lead=0.5, lead=COLUMN or lead=0.5..60.")
    below: Any = _option(_CODES, "A word that means below the limit, as trace.", many=True)
    above: Any = _option(_CODES, "A word that means above it, as ND does in qPCR.", many=True)
    suffixes: Any = _option(dict, "What a letter after a number means, as 'L=<'.")
    dates: Any = _option(str, "A column of dates, such as Excel's serial numbers.", many=True)
    dayfirst: bool | None = _option(bool, "Whether 03/04/2011 is in April.")
    sep: str | None = _option(str, "The separator: one character, tab, space or none.")
    encoding: str | None = _option(str, "Such as cp1252, cp874 or big5.")
    decimal: str | None = _option(str, "The decimal mark.", choices=(".", ","))
    thousands: str | None = _option(str, "The thousands mark, or none.")
    sheet: str | None = _option(str, "A workbook's sheet, or one file in a zip archive.")
    header: int | None = _option(int, "The row of the headings; 0 if there is none.", least=0)
    footer: int | None = _option(int, "How many rows at the end are not data.", least=0)

    def __post_init__(self) -> None:
        for option in READING:
            given = option.checked(getattr(self, option.name))
            setattr(self, option.name, _strings(given) if option.many else given)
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
        if self.thousands:
            require_choice("thousands", self.thousands, (",", ".", " ", "'"))
        if not self.styles:
            raise DataError("decimal= and thousands= are the same mark. Change one.")
        if self.dayfirst not in (None, True, False):
            raise DataError(f"dayfirst= must be True or False, not {self.dayfirst!r}.")
        try:
            if self.encoding is not None and not codecs.lookup(self.encoding)._is_text_encoding:  # noqa: SLF001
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


READING = tuple(Option(own.name, **own.metadata) for own in fields(Options))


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
