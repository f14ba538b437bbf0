"""What a workbook holds beside its cells' values, which the library that unpacks it leaves out."""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.parsers import expat

from halfseen.tables.formats import Words, changes_meaning, meaning_of_text, with_stored_digits
from halfseen.tables.sheet import Merge

Place = tuple[int, int]  # a row and a column, from 0
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_NO_VALUE = re.compile(rb"(?:f>|<(?:\w+:)?f [^>]*/>)\s*(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></|</)")
_TRUE = ("1", "true")


@dataclass
class Appearance:
    formats: dict[Place, str] = field(default_factory=dict)  # those that change a cell's meaning
    texts: dict[Place, str] = field(default_factory=dict)  # likewise, already as they are shown
    merges: list[Merge] = field(default_factory=list)
    uncomputed: list[Place] = field(default_factory=list)  # formulas with no stored value
    date_system: int = 1900
    doubts: list[str] = field(default_factory=list)


def appearance_of(content: bytes, sheet: str, words: Words) -> Appearance:
    if not content.startswith(b"PK"):
        return _of_xls(content, sheet, words)
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}

    def read(name: str) -> bytes:
        return archive.read(parts[name.lower()]) if name.lower() in parts else b""

    if "content.xml" in parts:
        return _of_ods(read, sheet, words)
    if "xl/workbook.xml" in parts:
        return _of_xlsx(read, sheet, words)
    doubt = (
        "The number formats, merged cells and date system of a binary workbook are not read. If "
        "a format shows a sign such as <, or a label is merged, save it as .xlsx."
    )
    return Appearance(doubts=[doubt])


def _of_xlsx(read: Callable[[str], bytes], sheet: str, words: Words) -> Appearance:
    book, found = ElementTree.fromstring(read("xl/workbook.xml")), Appearance()
    if any(item.get("date1904") in _TRUE for item in book.iterfind("{*}workbookPr")):
        found.date_system = 1904
    (entry,) = (item for item in book.iterfind("{*}sheets/{*}sheet") if item.get("name") == sheet)
    key = next(value for name, value in entry.items() if name.endswith("}id"))
    links = ElementTree.fromstring(read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    cells = read(posixpath.normpath(posixpath.join("/xl", target)).lstrip("/"))

    styles = ElementTree.fromstring(read("xl/styles.xml") or b"<none/>")
    codes = {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind("{*}numFmts/*")}
    telling = {
        str(k): code
        for k, style in enumerate(styles.iterfind("{*}cellXfs/*"))
        if changes_meaning(code := codes.get(style.get("numFmtId"), ""), words)
    }
    conditional = (f.get("formatCode", "") for f in styles.iterfind("{*}dxfs/*/{*}numFmt"))
    if b"conditionalFormatting" in cells and any(changes_meaning(c, words) for c in conditional):
        found.doubts.append(
            "A conditional format shows some numbers as censored, and they were read as exact. "
            "Save the sheet as CSV, which keeps what is shown."
        )
    # Some programs store 0 for every formula, and ask the spreadsheet to work them out.
    pending = any(item.get("fullCalcOnLoad") in _TRUE for item in book.iterfind("{*}calcPr"))
    has_formulas = (b"<f" in cells or b":f" in cells) and _FORMULA.search(cells)
    if telling or (has_formulas and (pending or _NO_VALUE.search(cells))):
        walk = _XlsxCells(telling)
        _parse(cells, walk.start, walk.end, walk.text)
        found.formats, found.uncomputed = walk.formats, walk.empty
        if pending and not walk.computed:
            found.uncomputed += walk.zeros
    return found


@dataclass
class _XlsxCells:
    telling: dict[str, str]
    formats: dict[Place, str] = field(default_factory=dict)
    empty: list[Place] = field(default_factory=list)
    zeros: list[Place] = field(default_factory=list)
    computed: bool = False
    row: int = -1
    column: int = -1
    kind: str = ""
    formula: bool = False
    value: str | None = None
    inside: str = ""

    def start(self, tag: str, given: dict[str, str]) -> None:
        self.inside = tag
        if tag == "row":
            self.row, self.column = int(given.get("r", self.row + 2)) - 1, -1
        elif tag == "c":
            letters, self.column = given.get("r", "").rstrip("0123456789").upper(), self.column + 1
            if letters:
                self.column = sum(26**k * (ord(c) - 64) for k, c in enumerate(letters[::-1])) - 1
            self.kind, self.formula, self.value = given.get("t", "n"), False, None
            if code := self.telling.get(given.get("s", "0")):
                self.formats[self.row, self.column] = code
        elif tag == "f":
            self.formula = True
        elif tag in ("v", "is"):
            self.value = ""

    def text(self, piece: str) -> None:
        if self.inside == "v":
            self.value = (self.value or "") + piece.strip()

    def end(self, tag: str) -> None:
        if tag == "c" and self.formula:
            if self.value is None or (not self.value and self.kind == "n"):
                self.empty.append((self.row, self.column))
            elif self.value == "0":
                self.zeros.append((self.row, self.column))
            else:
                self.computed = True


def _of_ods(read: Callable[[str], bytes], sheet: str, words: Words) -> Appearance:
    content = read("content.xml")
    styled = content + read("styles.xml")  # a number format may be in either
    literals = re.findall(rb"<number:text>([^<]*)", styled)
    walk = _OdsCells(sheet, words, {html.unescape(text.decode()).strip() for text in literals})
    if re.search(rb'null-date [^>]*"1904-', content):
        walk.found.date_system = 1904
    worded = any(text.strip(" -/.:,%()") for text in walk.literals) or b"currency-symbol" in styled
    if worded or b"-spanned=" in content or b":formula=" in content:
        _parse(content, walk.start, walk.end, walk.text)
    return walk.found


@dataclass
class _OdsCells:
    """OpenDocument stores what each cell shows, beside its value."""

    sheet: str
    words: Words
    literals: set[str]  # the texts of its number formats
    found: Appearance = field(default_factory=Appearance)
    wanted: bool = False
    row: int = 0
    rows: int = 1
    column: int = 0
    cell: dict[str, str] = field(default_factory=dict)
    shown: str = ""
    open: list[str] = field(default_factory=list)

    def start(self, tag: str, given: dict[str, str]) -> None:
        self.open.append(tag)
        given = {name.rpartition(":")[2]: value for name, value in given.items()}
        if tag == "table":
            self.wanted, self.row = given.get("name") == self.sheet, 0
        elif tag == "table-row":
            self.rows, self.column = int(given.get("number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            self.cell, self.shown = given, ""

    def text(self, piece: str) -> None:
        if "p" in self.open and "annotation" not in self.open:
            self.shown += piece

    def end(self, tag: str) -> None:
        self.open.pop()
        if tag == "table-row":
            self.row += self.rows
        elif tag.endswith("table-cell"):
            columns = int(self.cell.get("number-columns-repeated", 1))
            if self.wanted:
                self._record(columns)
            self.column += columns

    def _record(self, columns: int) -> None:
        cell, row, column = self.cell, self.row, self.column
        down, across = (int(cell.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            self.found.merges.append(Merge(row, column, row + down - 1, column + across - 1))
        text = None
        if "value" in cell and (
            self.shown.strip() in self.literals or not re.search(r"\d", self.shown)
        ):
            text = meaning_of_text(self.shown, self.words)
        elif "value" in cell:
            text = with_stored_digits(self.shown, float(cell["value"]), self.words)
        uncomputed = "formula" in cell and "value-type" not in cell and not self.shown
        if text or uncomputed:
            places = [(row + i, column + j) for i in range(self.rows) for j in range(columns)]
            if text:
                self.found.texts |= dict.fromkeys(places, text)
            else:
                self.found.uncomputed += places


def _of_xls(content: bytes, sheet: str, words: Words) -> Appearance:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
    )
    found = Appearance(date_system=1904 if book.datemode else 1900)
    codes = {key: form.format_str or "" for key, form in book.format_map.items()}
    telling = {
        k: code
        for k, style in enumerate(book.xf_list)
        if changes_meaning(code := codes.get(style.format_key, ""), words)
    }
    if telling:
        cells = book.sheet_by_name(sheet)
        for row in range(cells.nrows):
            for column in range(cells.row_len(row)):
                if code := telling.get(cells.cell_xf_index(row, column), ""):
                    found.formats[row, column] = code
    return found


def _parse(
    content: bytes,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None],
    text: Callable[[str], None],
) -> None:
    """As a stream, since a tree of a large sheet would take many times its size."""
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, given: start(tag.rpartition(":")[2], given)
    parser.EndElementHandler = lambda tag: end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = text
    parser.Parse(content, True)
