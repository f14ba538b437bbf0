"""Finding the table among a file's rows: under any title, and above any notes."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from halfseen.base.ceilings import COLUMNS
from halfseen.base.errors import DataError, listing
from halfseen.column.spellings import COMMA, POINT, Kind, folded, spelling_of
from halfseen.tables.options import Options
from halfseen.tables.sheet import Log, Merge

Record = Sequence[str]
SAMPLE = 200  # rows at each end, in which titles and notes are looked for
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^\d]{1,6}/[^/]{1,8}|%|°.?|[kcmµμun]?[mgLls]|pp[mbt]|years?|days?|h|min|NTU|mmHg"
)
_WORDLIKE = re.compile(r"\s*(?:E ?\d|(?i:inf))")  # values in a cell, but as likely headings
_RULED = {"---", "===", "___"}
_NOTE = re.compile(r"[*#†]|(?:note|source)s?\b|(?:\S+ ){2}", re.IGNORECASE)
_TOTAL = re.compile(
    r"(?:(?:grand )?total|sum|summe|mean|average|median|mittelwert|moyenne|รวม|เฉลี่ย|[合总總][计計]|"
    r"平均值?|جمع|میانگین):?",
    re.IGNORECASE,
)


@lru_cache(4096)
def is_value(cell: str) -> bool:
    cell = folded(cell)
    if _WORDLIKE.match(cell):
        return False
    return any(spelling_of(cell, style).kind != Kind.TEXT for style in (POINT, COMMA))


def is_rule(record: Record, shortest: int = 3) -> bool:
    """Whether the row is a line drawn in dashes. A single dash in a cell is a missing value."""
    cells = [cell.strip() for cell in record if cell.strip()]
    return bool(cells) and all(len(c) >= shortest and not c.strip("-=_+: —–─") for c in cells)


def filled(record: Record) -> list[int]:
    return [j for j, cell in enumerate(record) if cell.strip()]


def has_values(record: Record) -> bool:
    return any(map(is_value, record[:SAMPLE]))


def require_few_columns(count: int, name: str) -> None:
    advice = "Check the separator, and keep the columns that you need"
    COLUMNS.require(count, f"{name} has {count:,} columns", advice)


def find_top(records: Sequence[Record], name: str, options: Options, log: Log) -> tuple[int, int]:
    """How many rows lie above the headings, and above the data. Equal, if there are no headings."""
    if not any(map(filled, records)):
        raise DataError(f"{name} is empty.")
    if options.header == 0:
        return 0, 0
    if options.header is not None:
        if options.header > len(records) or not filled(records[options.header - 1]):
            raise DataError(f"{name}, row {options.header}: the row is empty. Correct header=.")
        return options.header - 1, options.header
    head = records[:SAMPLE]
    k = _heading_row(head)
    if above := [record for record in head[:k] if filled(record)]:
        lost = any(has_values(r) and len(filled(r)) >= len(filled(head[k])) for r in above)
        (log.doubts if lost else log.guesses).append(
            f'What lies above row {k + 1} was left out as a title: "{_shown(above[0])}". header= '
            "names the row of the headings."
        )
    if all(is_value(head[k][j]) for j in filled(head[k])[:SAMPLE]):
        log.doubts.append(
            f"The headings in row {k + 1} are all numbers. If the file has none, set header=0."
        )
    start = k + 1
    while start < len(head):
        if is_rule(head[start], 1 if len(head[k]) > 1 else 3):
            log.guesses.append(f"Row {start + 1} was left out as a rule.")
        elif start <= k + 2 and _holds_units(head[start:]):
            log.guesses.append(f'Row {start + 1} was left out as units: "{_shown(head[start])}".')
        else:
            break
        start += 1
    return k, start


def _heading_row(head: Sequence[Record]) -> int:
    """The first row that is as full as the data, unless that one is data already."""
    rows = {
        k: set(cells)
        for k, record in enumerate(head)
        if (cells := filled(record)) and not is_rule(record)
    }
    if not rows:
        return len(head) - 1
    wide = [k for k in rows if len(rows[k]) > 1]
    if len(wide) < 2 and max(map(len, head)) < 2:  # one column: a title has a blank row under it
        first, second = [*rows, 0][:2]
        titled = second > first + 1 and not has_values(head[second]) and has_values(head[-1])
        return second if titled else first
    later = (wide or list(rows))[len(wide) // 2 :]
    columns = set().union(*(rows[k] for k in later))
    # A first column of row names often has no heading.
    needed = columns - {0} if len(columns) > 1 else columns
    full = [k for k in wide if rows[k] >= needed] or [max(rows, key=lambda k: len(rows[k]))]
    first = full[0]
    for k in full[1:]:  # a block of facts about the file can be as wide as the table
        if k < min(30, len(head) - k + 2) and not has_values(head[k]) and head[k] != head[first]:
            keyed = all(head[j][0].strip().endswith(":") for j in rows if first <= j < k)
            if (keyed or k - 1 not in rows) and any(map(has_values, head[k + 1 : k + 2])):
                return k
    is_data = has_values(head[first]) or not any(map(has_values, head[first + 1 :]))
    all_values = all(is_value(head[first][j]) for j in sorted(rows[first])[:SAMPLE])
    for k in reversed([k for k in rows if k < first] if is_data else []):
        fills = 2 * len(rows[k]) > len(columns) or (all_values and len(head[k]) == len(head[first]))
        if not has_values(head[k]) and (fills or rows[k] == needed):
            return k
    return first


def _holds_units(rows: Sequence[Record]) -> bool:
    if len(rows) < 3 or has_values(rows[0]):
        return False
    over_numbers = [
        rows[0][j].strip()
        for j in filled(rows[0])[:SAMPLE]
        if 2 * sum(has_values(row[j : j + 1]) for row in rows[1:]) >= len(rows)
    ]
    units = [cell for cell in over_numbers if cell.upper() not in ("-", "N/A", "#N/A")]
    return bool(units) and all(map(_UNIT.fullmatch, units))


def find_bottom(body: Sequence[Record], headings: Record, options: Options, log: Log) -> int:
    """How many rows at the end are not data."""
    end = len(body)
    while end and not filled(body[end - 1]) and (len(headings) > 1 or not any(body[end - 1])):
        end -= 1
    if options.footer is not None:
        return len(body) - max(end - options.footer, 0)
    numeric, notes, totals = any(map(has_values, body[:SAMPLE])), [], []
    while end > max(1, len(body) - SAMPLE):
        record, gap = body[end - 1], end - 1
        while gap > max(end - 20, 0) and filled(body[gap]) and not has_values(body[gap]):
            gap -= 1
        set_apart = not filled(body[gap]) and gap > 0
        if is_rule(record):
            pass
        elif cells := filled(record):
            first = record[cells[0]].strip()
            if has_values(record):
                is_total = cells[0] == 0 and _TOTAL.fullmatch(first)
                if not is_total or any(row[:1] == record[:1] for row in body[: end - 1][-SAMPLE:]):
                    break
                totals.append(record)
            elif _is_note(record, len(headings), body[: end - 1][:SAMPLE], set_apart, numeric):
                notes.append(record)
            else:
                break
        elif len(headings) < 2 and not notes:
            break
        end -= 1
    for rows, what, said in ((notes, "a note", log.guesses), (totals, "a summary", log.doubts)):
        if rows:
            shown = listing([f'"{_shown(row)}"' for row in reversed(rows)], 3)
            said.append(f"Left out under the table, as {what}: {shown}. footer=0 keeps every row.")
    return len(body) - end


def _is_note(
    record: Record, width: int, above: Sequence[Record], set_apart: bool, numeric: bool
) -> bool:
    """Of a last row with no number in it. It may be a sample with no results, or a typing slip."""
    cells = filled(record)
    text = record[cells[0]].strip()
    if not any(map(str.isalpha, text)) or any(row[:1] == record[:1] for row in above):
        return False
    if text.upper() in ("NA", "N/A", "#N/A", "NAN", "NULL", "NS", "NR", "TRUE", "FALSE"):
        return False
    if width < 2:
        return numeric and set_apart and " " in text
    if len(cells) > 1:
        return numeric and len(cells) != width and (set_apart or text[0] in "*#")
    wordy = any(
        _NOTE.match(row[cells[0]]) for row in above if len(filled(row)) > 1 and len(row) > cells[0]
    )
    return cells[0] == 0 and (
        set_apart or len(record) == 1 or (not wordy and bool(_NOTE.match(text)))
    )


def headings_of(record: Record, width: int) -> list[str]:
    """Blank where a column has none."""
    names = [
        re.sub(r"\s*[\r\n]+\s*", " ", cell).strip().strip("\u200b\u200e\u200f") for cell in record
    ]
    return (names + [""] * width)[:width]


def named(cells: pd.DataFrame, headings: list[str]) -> pd.DataFrame:
    """Less the columns that have neither a heading nor a cell."""
    kept = [
        j
        for j, heading in enumerate(headings)
        if heading or any(cell == cell and str(cell).strip() for cell in cells[j])
    ]
    return cells[kept].set_axis([headings[j] or f"column {j + 1}" for j in kept], axis=1)


def table_of(
    records: list[list[str]], name: str, options: Options, log: Log, merges: Sequence[Merge] = ()
) -> tuple[pd.DataFrame, int | None]:
    """The cells, indexed by spreadsheet row, and the row of the headings."""
    require_few_columns(max(map(len, records), default=0), name)
    top, start = find_top(records, name, options, log)
    first = records[top] if start > top else next(record for record in records if filled(record))
    body = records[start:]
    del body[len(body) - find_bottom(body, first, options, log) :]
    _fill_merges(
        records, merges, top if start > top else None, range(start, start + len(body)), log
    )
    rows, width = np.arange(start + 1, start + 1 + len(body)), len(first)
    # In one column a blank line is a blank value, and a series must not close up.
    if width > 1:
        heads = start > top and not has_values(first) and any(map(has_values, body[:SAMPLE]))
        kept = [any(map(str.strip, row)) and not (heads and row == first) for row in body]
        for k in (k for k, row in enumerate(body) if row and row[0][:3] in _RULED):
            kept[k] &= not is_rule(body[k])
        if not all(kept):
            log.guesses.append(
                "These rows were blank, ruled or repeated the headings, and were passed over: "
                f"{listing(rows[~np.array(kept)])}."
            )
            body, rows = [row for row, keep in zip(body, kept, strict=True) if keep], rows[kept]
    if not body:
        raise DataError(f"{name} has headings but no rows.")
    _square_off(body, rows, first, f"{name}, row", top + 1)
    even = rows[-1] - rows[0] + 1 == len(rows)
    index = pd.Index(range(rows[0], rows[-1] + 1) if even else rows, name="row")
    headings = headings_of(first if start > top else [], width)
    return named(
        pd.DataFrame(body, index, dtype=object), headings
    ), top + 1 if start > top else None


def _fill_merges(
    records: list[list[str]], merges: Sequence[Merge], top: int | None, body: range, log: Log
) -> None:
    """A cell merged down the table belongs to each of its rows; a title or a note does not."""
    filled_in = []
    for first, left, last, right in merges:
        if (
            first >= len(records)
            or left >= len(records[first])
            or not (cell := records[first][left])
        ):
            continue
        if top is not None and first < top <= last:
            records[top][left] = cell
        if first not in body:
            continue
        # Across columns it is most often a remark, but a non-detect must not become a blank.
        across = spelling_of(folded(cell), POINT).kind > Kind.EXACT
        for row in records[first : min(last + 1, body.stop)]:
            for column in range(left, min(right + 1 if across else left + 1, len(row))):
                row[column] = cell
        filled_in += [cell.strip()] * (last > first or across)
    if filled_in:
        log.guesses.append(
            f'A merged cell, such as "{filled_in[0]}", was given to each of its rows.'
        )


def _square_off(
    body: list[list[str]], rows: np.ndarray, first: Record, where: str, top: int
) -> None:
    """Some programs leave off a row's last empty cells. That is safe in mostly empty columns."""
    width = len(first)
    uneven = [k for k, record in enumerate(body) if len(record) != width]
    least = width
    while uneven and least > 1:
        used = sum(len(record) >= least and bool(record[least - 1].strip()) for record in body)
        if first[least - 1].strip() and 2 * used >= len(body):
            break
        least -= 1
    for k in uneven:
        record = body[k]
        if (width > 1 and len(record) < least) or filled(record[width:]):
            raise DataError(
                f"{where} {rows[k]}: the row has {len(record)} cells, but row {top} has {width}. "
                "Put a cell that holds the separator between quotation marks, or set sep=, "
                "header= or footer=."
            )
        body[k] = (record + [""] * width)[:width]


def _shown(record: Record) -> str:
    return " ".join(" ".join(record).split())[:60]
