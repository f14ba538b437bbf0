"""From a column of text cells to a column of numbers, intervals, booleans or labels."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from halfseen.core.arrays import Bounds, Mask, Vector
from halfseen.core.column import from_bounds
from halfseen.core.errors import RowError, listing, refuse
from halfseen.core.notation import holds_numbers, not_a_number
from halfseen.core.scan import Found, Scan
from halfseen.core.spellings import Kind, Style, folded
from halfseen.tables.marks import Marks
from halfseen.tables.options import Options
from halfseen.tables.sheet import Log, Sheet, Stored

MISSING = ("", "NA", "N/A", "#N/A", "NaN", "nan", "NULL")
_DASHES, _CODES = ("-", "--", "–", "—"), ("NS", "NR")
_AMONG_NUMBERS = (".", "n/a", "na", "n.a.", "N.A.", "null", "<NA>", "ns", "nr", *_DASHES, *_CODES)
DECIMAL_COMMAS = "Commas were read as decimal marks. decimal= sets the mark."
_BOOLEANS = {"true": True, "false": False}
_WITH_UNIT = re.compile(r"[$€£¥฿] ?-?[0-9][0-9.,]*|[<>]?-?[0-9][0-9.,]* ?(?:[%€]|\S{1,3}/\S{1,3})")
_SAMPLE = 50_000
_MANY = 4_000  # distinct cells, past which a few are enough to tell labels


def number_blanks(options: Options) -> set[str]:
    return {*MISSING, *_AMONG_NUMBERS}.difference(options.keep).union(options.missing, [""])


@dataclass(eq=False)
class Column:
    """Raises `RowError`, whose rows are those of the column."""

    name: str
    cells: pd.Series
    sheet: Sheet
    options: Options
    log: Log

    def typed(
        self, elsewhere: Callable[[], Style | None], limits: Callable[[], list[Vector]]
    ) -> pd.Series:
        """`elsewhere` is the style of the other columns, and `limits` those given for this."""
        if self.cells.dtype != object:
            return self._as_it_came()
        if self.name in self.options.text:
            return self.labels()
        must = self.name in self.options.limits
        if not (must or self._holds_numbers()):
            return self._labels_or_booleans()
        found = self._read(elsewhere)
        blank = self._blank | (found.kind == Kind.EXACT) & np.isin(
            found.lower, self._codes_for_blank
        )
        unread = np.isnan(found.lower) & ~blank & ~(must & (found.kind >= Kind.UNSTATED_BELOW))
        if unread.any():
            first = int(unread.argmax())
            cause = not_a_number(self._texts[first])
            if found.kind[first] == Kind.TEXT:
                cause += " If the column holds labels, list it under text=."
            raise RowError(self._codes == first, cause)
        if (blank | (found.kind == Kind.EXACT)).all():
            numbers = np.where(blank, np.nan, found.lower)
            whole = (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
            pointed = (found.marked & ~found.grouped).any() or not whole
            plain = not (pointed or self._scan.of_shapes(_is_not_whole).any())
            return pd.Series(
                (numbers.astype(np.int64) if plain else numbers)[self._codes], self._index
            )
        lower, upper = np.where(blank, -np.inf, found.lower), np.where(blank, np.inf, found.upper)
        y = Bounds(lower[self._codes], upper[self._codes])
        if must:
            self._fill_limits(y, np.where(blank, Kind.TEXT, found.kind)[self._codes], limits())
        return pd.Series(from_bounds(y), self._index)

    def labels(self, more_blanks: frozenset[str] = frozenset()) -> pd.Series:
        if self.cells.dtype != object:
            return self.cells.astype("str")
        blanks = {*MISSING, *more_blanks}.difference(self.options.keep).union(self.options.missing)
        texts = pd.array(self._stripped, "str")
        texts[texts.isin([*blanks, ""])] = None
        return pd.Series(texts.take(self._codes), self._index)

    @cached_property
    def marks(self) -> Marks:
        return Marks(self._scan, self.options.styles, ~self._blank & ~self._stored)

    @property
    def style_shown(self) -> Style | None:
        return self.marks.shown if self.cells.dtype == object and self._holds_numbers() else None

    @property
    def _index(self) -> pd.Index:
        return self.cells.index

    @cached_property
    def _factors(self) -> tuple[np.ndarray, list[str]]:
        """Each row's place among the distinct cells; or among all, if too few repeat to matter."""
        cells = self.cells.to_numpy()
        few = cells[:: 1 + len(cells) // _SAMPLE]
        if len(cells) > _SAMPLE and len(pd.unique(few)) > 0.6 * len(few):
            return np.arange(len(cells)), cells.tolist()
        codes, distinct = pd.factorize(cells)
        return codes, distinct.tolist()

    @property
    def _codes(self) -> np.ndarray:
        return self._factors[0]

    @property
    def _texts(self) -> list[str]:
        return self._factors[1]

    @cached_property
    def _stripped(self) -> list[str]:
        return list(map(str.strip, self._texts))

    @cached_property
    def _scan(self) -> Scan:
        return Scan(self._texts, self.options.own_suffixes)

    @cached_property
    def _blank(self) -> Mask:
        blanks = number_blanks(self.options)
        blank = self._scan.of_shapes(lambda shape: "0" not in shape and shape.strip() in blanks)
        if any(word != folded(word) or re.search(r"\d", word) for word in self.options.missing):
            blank |= np.fromiter(map(blanks.__contains__, self._stripped), bool, len(blank))
        return blank

    @cached_property
    def _stored(self) -> Mask:
        if self.sheet.separator is not None:
            return np.zeros(len(self._texts), bool)
        return np.array([isinstance(text, Stored) for text in self._texts], bool)

    @property
    def _codes_for_blank(self) -> Vector:
        """A code such as -999 is missing however it is written: -999.0 too."""
        return Scan(self.options.missing).read(Style()).lower

    def _holds_numbers(self) -> bool:
        if len(self._texts) > _MANY:
            few = Scan(self._texts[:: 4 * len(self._texts) // _MANY], self.options.own_suffixes)
            kinds = [few.read(style, values=False).kind for style in self.options.styles]
            if np.any(kinds, axis=0).mean() < 0.25:
                return False
        forms = self.marks.forms
        kind = np.where(self._stored, np.int8(Kind.EXACT), forms.kind)
        return holds_numbers(forms._replace(kind=kind), ~self._blank)

    def _read(self, elsewhere: Callable[[], Style | None]) -> Found:
        try:
            style, doubt = self.marks.settle(self._texts, elsewhere, self.sheet.separator)
        except RowError as error:
            raise RowError(error.rows[self._codes], error.cause) from None
        found = self._scan.read(style)
        if (stored := self._stored).any():
            numbers = np.array(self._texts, object)[stored].astype(float)
            found.lower[stored] = found.upper[stored] = np.where(np.isinf(numbers), np.nan, numbers)
            found.kind[stored], found.grouped[stored] = Kind.EXACT, False
        if doubt:
            self.log.doubts.append(f"{self.name}: {doubt}")
        if (grouped := found.grouped & ~self._blank).any():
            k, sizes = int(grouped.argmax()), np.abs(Bounds(found.lower, found.upper).face)
            # Among small numbers, 1,234 is more likely a slip for 1.234.
            others = sizes[~grouped & ~self._blank & np.isfinite(sizes)]
            odd = (
                len(self.options.styles) > 1 and len(others) > grouped.sum() and others.max() < 100
            )
            (self.log.doubts if odd else self.log.guesses).append(
                f'{self.name}: "{self._texts[k].strip()}" was read with a thousands mark, as '
                f"{sizes[k]:.12g}. decimal= and thousands= set the marks."
            )
        elif style.decimal == "," and (found.marked & ~stored).any():
            self.log.guesses.append(DECIMAL_COMMAS)
        if (lettered := found.lettered & ~self._blank).any():
            example = self._texts[int(lettered.argmax())].strip()
            self.log.guesses.append(
                f'{self.name}: after a number, as in "{example}", U was read as below and J as a '
                "value. suffixes= sets another meaning."
            )
        return found

    def _fill_limits(self, y: Bounds, kind: np.ndarray, limits: list[Vector]) -> None:
        below, above = kind == Kind.UNSTATED_BELOW, kind == Kind.UNSTATED_ABOVE
        if len(limits) == 1 and below.any():
            refuse(
                above,
                "some cells are below a limit and this one is above one. Give both, as "
                'limits={"COLUMN": (0.5, 60)}.',
            )
        unknown = below & np.isnan(limits[0]) | above & np.isnan(limits[-1])
        refuse(unknown, "the cell is censored, and its limit is blank. Fill that in.")
        y.lower[below], y.upper[below] = -np.inf, limits[0][below]
        y.lower[above], y.upper[above] = limits[-1][above], np.inf

    def _as_it_came(self) -> pd.Series:
        if self.name in self.options.text:
            return self.labels()
        cells = self.cells
        if cells.dtype.kind == "f":
            cells = cells.astype(float)
            refuse(np.isinf(cells.to_numpy()), not_a_number("inf"))
        coded = cells.isin(self._codes_for_blank if cells.dtype.kind in "iuf" else [])
        coded |= cells.isin(self.options.missing) if cells.dtype == "category" else False
        return cells.mask(coded) if coded.any() else cells

    def _labels_or_booleans(self) -> pd.Series:
        texts = self._stripped
        real = [
            text
            for text, blank in zip(texts[:_MANY], self._blank_among_few, strict=True)
            if not blank
        ]
        if len(texts) <= _MANY and all(text.lower() in _BOOLEANS for text in real):
            truth = pd.array([_BOOLEANS.get(text.lower()) for text in texts], "boolean")
            column = pd.Series(truth.take(self._codes), self._index)
            return (
                column.mask(self._blank[self._codes]) if self._blank.any() else column.astype(bool)
            )
        # Beside +, a dash is a result; beside other codes, NS may be Nova Scotia.
        labels = {*_DASHES} if any("+" in text for text in real) else set()
        labels |= {*_CODES} if any(t.isupper() and len(t) <= 3 for t in real) else set()
        present = {".", *_DASHES, *_CODES}.intersection(texts).difference(self.options.keep)
        for words, how in (
            (present - labels, "read as missing. keep= makes it a label"),
            (
                present & labels - {*self.options.missing},
                "kept as a label. missing= makes it missing",
            ),
        ):
            if words:
                quoted = listing([f'"{word}"' for word in sorted(words)])
                self.log.guesses.append(f"{self.name}: {quoted} was {how}.")
        self._doubt_labels(real)
        return self.labels(frozenset(present - labels))

    @property
    def _blank_among_few(self) -> list[bool]:
        blanks = number_blanks(self.options)
        return [text in blanks for text in self._stripped[:_MANY]]

    def _doubt_labels(self, real: list[str]) -> None:
        united = [text for text in real if _WITH_UNIT.fullmatch(text)]
        if 2 * len(united) > len(real) > 5:
            self.log.doubts.append(
                f'{self.name} was read as labels, since "{united[0]}" has a unit. Move the unit to '
                "the heading, or list the column under text=."
            )


def _is_not_whole(shape: str) -> bool:
    return any(mark in shape for mark in "eE٫")
