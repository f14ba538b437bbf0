"""From a column of text cells to a column of numbers, intervals, booleans or labels."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from halfseen.base.errors import RowError, as_written, listing, quoted, refuse
from halfseen.column.array import from_bounds
from halfseen.column.notation import INFINITE, holds_numbers, infinite_cells, not_a_number
from halfseen.column.precision import as_floats
from halfseen.column.remarks import mostly_on_one_side
from halfseen.column.scan import Found, Scan
from halfseen.column.spellings import PLAIN, Kind, Style, folded
from halfseen.numerics.arrays import Bounds, Mask, Vector
from halfseen.tables.marks import Marks
from halfseen.tables.options import Options
from halfseen.tables.sheet import Log, Sheet, Stored
from halfseen.tables.unstated import doubt_of_side, fill_limits

MISSING = ("", "NA", "N/A", "#N/A", "NaN", "nan", "NULL")
# A spreadsheet's errors as it exports them, in English, German, French and Spanish.
ERRORS = (
    *("#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!"),
    *("#WERT!", "#BEZUG!", "#ZAHL!", "#NV", "#VALEUR!", "#NOMBRE!", "#NOM?", "#NUL!"),
    *("#¡DIV/0!", "#¡VALOR!", "#¡REF!", "#¡NUM!", "#¿NOMBRE?", "#N/D"),
)
_DASHES, _CODES = ("-", "--", "–", "—"), ("NS", "NR")
_AMONG_NUMBERS = (".", "n/a", "na", "n.a.", "N.A.", "null", "<NA>", "ns", "nr", *_DASHES, *_CODES)
DECIMAL_COMMAS = "Commas were read as decimal marks. decimal= sets the mark."
_BOOLEANS = {"true": True, "false": False}
_WITH_UNIT = re.compile(
    r"[$€£¥฿] ?-?[0-9][0-9.,]*|[<>]?-?[0-9][0-9.,]* ?(?:[%€]|[^\W\d]\S{0,2}/\S{1,3})"
)
_SAMPLE = 50_000
_MANY = 4_000  # distinct cells, past which a few are enough to tell labels


def number_blanks(options: Options) -> set[str]:
    return {*MISSING, *ERRORS, *_AMONG_NUMBERS}.difference(options.keep).union(
        options.missing, [""]
    )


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
        must = self.name in self.options.limits
        given = limits() if must else []
        if must and self.options.own_words and self.cells.dtype.kind in "iuf":
            texts = [Stored(x) if x == x else "" for x in as_floats(self.cells).tolist()]
            self.cells = pd.Series(texts, self._index, object)
        if self.cells.dtype != object:
            self._doubt_limits(must)
            return self._as_it_came()
        if self.name in self.options.text:
            return self.labels()
        if not (must or self._holds_numbers()):
            return self._labels_or_booleans()
        found = self._read(elsewhere)
        blank = self._blank | _is_among(found, self._codes_for_blank)
        own = self._apply_own_words(found) if must else np.zeros(len(blank), bool)
        blank &= ~own
        unstated = (found.kind >= Kind.UNSTATED_BELOW) & ~blank
        self._doubt_limits(must and not unstated.any())
        self._note_blanks(blank)
        unread = np.isnan(found.lower) & ~blank & ~(must & unstated)
        if unread.any():
            first = int(unread.argmax())
            cause = not_a_number(self._texts[first])
            if found.kind[first] == Kind.TEXT:
                cause += ' If the column holds labels, give text=["COLUMN"].'
            raise RowError(self._codes == first, cause)
        if (blank | (found.kind == Kind.EXACT)).all():
            numbers = np.where(blank, np.nan, found.lower)
            whole = np.abs(numbers).max() < 2**53 and (numbers % 1 == 0).all()
            pointed = (found.marked & ~found.grouped).any() or not whole
            plain = not (pointed or self._scan.of_shapes(_is_not_whole).any())
            return pd.Series(
                (numbers.astype(np.int64) if plain else numbers)[self._codes], self._index
            )
        refuse((infinite_cells(found) & ~blank)[self._codes], INFINITE)
        lower, upper = np.where(blank, -np.inf, found.lower), np.where(blank, np.inf, found.upper)
        y = Bounds(lower[self._codes], upper[self._codes])
        if unstated.any():
            kind = np.where(unstated, found.kind, Kind.TEXT)
            fill_limits(y, kind[self._codes], given)
            self._doubt_sides(y, kind, own)
        self._doubt_words(y, found.kind == Kind.BELOW)
        return pd.Series(from_bounds(y), self._index)

    def labels(self, more_blanks: frozenset[str] = frozenset()) -> pd.Series:
        if self.cells.dtype != object:
            return self.cells.astype("str").where(self.cells.notna())
        blanks = {*MISSING, *ERRORS, *more_blanks}.difference(self.options.keep)
        texts = pd.Series(self._stripped, dtype="str")
        texts = texts.mask(texts.isin([*blanks, *self.options.missing, ""]))
        return texts.take(self._codes).set_axis(self._index)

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
        blank = self._scan.of_shapes(
            lambda shape: shape.strip() in blanks and ("0" not in shape or "#" in shape)
        )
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
        return _codes_among(self.options.missing)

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
            for ours, plain in zip(found, self._scan.read(PLAIN), strict=True):
                ours[stored] = plain[stored]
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
        self._note_letters(found)
        return found

    def _note_letters(self, found: Found) -> None:
        if self._scan.ratios:
            self.log.guesses.append(f"{self.name}: {self._scan.ratios}")
        if (lettered := found.lettered & ~self._blank & ~infinite_cells(found)).any():
            example = self._texts[int(lettered.argmax())].strip()
            # E11.9 is also a diagnosis, and such a column has few plain numbers.
            codes = self._scan.of_shapes(lambda shape: shape.lstrip().startswith("E"))
            odd = 2 * (codes & lettered).sum() > (~self._blank).sum()
            (self.log.doubts if odd else self.log.guesses).append(
                f'{self.name}: beside a number, as in "{example}", U was read as below, and J, E '
                "and B as a value. suffixes= sets another meaning, and text= keeps labels."
            )

    def _note_blanks(self, blank: Mask) -> None:
        words = {self._texts[k].strip() for k in np.flatnonzero(blank)[:_MANY]}
        if errors := sorted(words.intersection(ERRORS)):
            self.log.guesses.append(f'{self.name}: the error "{errors[0]}" was read as missing.')
        if self._scan.ratios and "NR" in words.difference(self.options.missing):
            self.log.doubts.append(
                f'{self.name}: "NR" was read as missing. If it means non-reactive, give '
                f'below=["NR"] with limits={{{quoted(self.name)}: LIMIT}}, the lowest titre. If '
                'not, give missing=["NR"].'
            )

    def _apply_own_words(self, found: Found) -> Mask:
        """Give the cells that `below` and `above` name their kind, and say which they are."""
        words, own = self.options.own_words, np.zeros(len(self._texts), bool)
        texts = np.array([folded(t).strip().casefold() for t in self._texts if words], object)
        for word, kind in words.items():
            named = (texts == word) | _is_among(found, _codes_among([word]))
            found.kind[named], found.lower[named], found.upper[named] = kind, np.nan, np.nan
            own |= named
        return own

    def _doubt_limits(self, unused: bool) -> None:
        if unused:
            self.log.doubts.append(
                f"limits= matched no cell of {self.name}, which has no word such as ND. To censor "
                f"its numbers, write Limits({as_written(self.name)}, lower=LIMIT) in the formula."
            )

    def _doubt_sides(self, y: Bounds, kind: np.ndarray, own: Mask) -> None:
        # The user's own word is trusted, unless it may have been meant for another column.
        for is_own in (False, True)[: 1 + (len(self.options.limits) > 1)]:
            for side in (Kind.UNSTATED_BELOW, Kind.UNSTATED_ABOVE):
                if (cells := (kind == side) & (own == is_own)).any():
                    words = sorted({self._texts[k].strip() for k in np.flatnonzero(cells)[:_MANY]})
                    rows = cells[self._codes]
                    if doubt := doubt_of_side(y, rows, y.lower[y.exact], words, is_own):
                        self.log.doubts.append(f"{self.name}: {doubt}")

    def _doubt_words(self, y: Bounds, below: Mask) -> None:
        """`ND (40)` has no sign, and in qPCR it is above 40."""
        cells = below & self._scan.of_shapes(lambda shape: "<" not in shape)
        if cells.any() and mostly_on_one_side(y.upper[cells[self._codes]], y.lower[y.exact]):
            words = sorted({self._texts[k].strip() for k in np.flatnonzero(cells)[:_MANY]})
            self.log.doubts.append(
                f"{self.name}: {quoted(words[0])} was read as below its number, but most measured "
                f"values are below that too. If it means above, as in qPCR, give above=["
                f"{', '.join(map(quoted, words[:9]))}] and limits={{{quoted(self.name)}: LIMIT}}."
            )

    def _as_it_came(self) -> pd.Series:
        if self.name in self.options.text:
            return self.labels()
        cells = self.cells
        if cells.dtype.kind == "f":
            cells = cells.astype(float)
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


def _codes_among(words: list[str]) -> Vector:
    """The words that are numbers, and each as single precision would have stored it."""
    found = Scan(words).read(PLAIN)
    codes = found.lower[found.kind == Kind.EXACT]
    with np.errstate(all="ignore"):
        return np.append(codes, codes[codes % 1 != 0].astype(np.float32)) if len(codes) else codes


def _is_among(found: Found, codes: Vector) -> Mask:
    return (found.kind == Kind.EXACT) & np.isin(found.lower, codes)


def _is_not_whole(shape: str) -> bool:
    return any(mark in shape for mark in "eE٫")
