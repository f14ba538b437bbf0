import contextlib
import csv
import io
import math
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import halfseen as hs
from halfseen.column.notation import infinite_cells, parse_interval
from halfseen.column.scan import Scan
from halfseen.column.spellings import PLAIN
from halfseen.tables import delimited
from halfseen.tables.conversion import Conversion
from halfseen.tables.options import Options
from halfseen.tables.reading import open_sheet
from support import ROOT

WORDS = {
    "utf-8": ["north, upper", 'the "mill"', "北區;測站", "two\nlines", "چاه", "a|b\tc"],
    "cp1252": ["Süd", "Mühle; alt", "Weißach"],
    "cp874": ["บ่อเหนือ", "โรงสี", "ฝายน้ำล้น"],
    "big5": ["北區測站", "工廠下游", "攔河堰"],
}
WORDS |= dict.fromkeys(["utf-8-sig", "utf-16", "utf-32"], WORDS["utf-8"])
numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**9), 10**9).map(
    lambda k: k / 1000
)


def parsed(content, **options):
    options = Options(**options)
    return Conversion(open_sheet(content, "lab.csv", options), options).table()


@pytest.mark.slow
@settings(max_examples=150)
@given(
    rows=st.lists(
        st.tuples(numbers, numbers, st.sampled_from("<>= "), st.integers(0, 5)), max_size=8
    ),
    sep=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    encoding=st.sampled_from(list(WORDS)),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    framed=st.booleans(),
    spare=st.integers(0, 2),
)
@example(rows=[], sep="|", marks=".", encoding="cp874", end="\n", quoting=0, framed=False, spare=0)
def test_any_dialect_reads_back_equal(rows, sep, marks, encoding, end, quoting, framed, spare):
    rows = [(0.5, 0.25, "<", 0), (1.5, 2.0, "=", 1), (2.5, 3.0, "=", 2), *rows]

    def written(value):
        text = f"{value:,}" if marks[1:] else repr(value)
        return text.translate({ord("."): marks[0], ord(","): marks[1:]})

    sites = [WORDS[encoding][k % len(WORDS[encoding])] for *_, k in rows]
    records = [["site", "depth (m)", "lead, total"]]
    for site, (x, y, side, _) in zip(sites, rows, strict=True):
        records.append([site, written(x), "NA" if side == " " else side.strip("=") + written(y)])
    if framed:
        records = [["A survey", "", ""], ["", "", ""], *records, ["", "", ""], ["A note", "", ""]]
    stream = io.StringIO(newline="")
    for record in records:  # csv quotes only the line end that it writes itself
        line = io.StringIO()
        csv.writer(line, delimiter=sep, quoting=quoting).writerow(record + [""] * spare)
        stream.write(line.getvalue()[:-2] + end)
    table = parsed(stream.getvalue().encode(encoding))
    assert list(table) == ["site", "depth (m)", "lead, total"]
    assert table["site"].tolist() == sites
    assert table["depth (m)"].tolist() == [row[0] for row in rows]
    lead = table["lead, total"].array
    assert lead.lower.tolist() == [-math.inf if side in "< " else y for _, y, side, _ in rows]
    assert lead.upper.tolist() == [math.inf if side in "> " else y for _, y, side, _ in rows]


PIECES = [
    *"0159.,;<>+-eE []()'\"\t\r\n\0LUJ",
    "ND",
    "NA",
    "999" * 6,
    "٫",
    "۵",
    "≤",
    "\u200f",
    "é",
    "/",
]
cells = st.lists(st.sampled_from(PIECES), max_size=7).map("".join) | st.text(max_size=5)


@settings(max_examples=150)
@given(st.lists(cells, max_size=6))
def test_a_column_at_once_equals_its_cells_one_by_one(column):
    found = Scan(column).read(PLAIN)
    expected = np.array([parse_interval(cell) for cell in column]).reshape(-1, 2)
    # inf is a number only among plain numbers, which one cell cannot tell.
    ends = np.where(infinite_cells(found), np.nan, [found.lower, found.upper])
    np.testing.assert_array_equal(ends.T, expected)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.binary(max_size=60)
    | st.lists(st.lists(cells, max_size=4).map(",".join), max_size=6).map(
        lambda r: "\n".join(r).encode()
    ),
    st.sampled_from([{}, {"header": 0}, {"sep": ";"}, {"footer": 1}, {"dayfirst": True}]),
)
def test_any_bytes_give_a_table_or_a_data_error(content, options):
    with contextlib.suppress(hs.DataError):
        assert len(parsed(content, **options))


@settings(max_examples=8)
@given(st.integers(0, 5000), st.binary(min_size=1, max_size=4))
def test_so_does_a_damaged_workbook(place, damage):
    content = (ROOT / "tests" / "messy" / "workbook.xlsx").read_bytes()
    with contextlib.suppress(hs.DataError):
        assert len(parsed(content[:place] + damage + content[place + len(damage) :]))


def test_many_long_numbers_read_back_to_the_last_bit():
    values = np.random.default_rng(0).uniform(1, 9, 60_000).tolist()
    table = parsed(("a,b\n" + "".join(f"{v!r},<{v!r}\n" for v in values)).encode())
    assert table["a"].tolist() == table["b"].array.upper.tolist() == values


ODD_ROWS = [
    "x;1;<2,5;3",
    "x;NA;NS;",
    "x;<1;2;3",
    "x;inf;2;3",
    "x;True;2;3",
    "x;1.234;2;3",
    "x;0,00000000000000001234;2;12345678901234567890",
    "x; 1,5 ;2; 7",
    '"x;y";1;2;3',
    '"x\ny";1;2;3',
    "x;1;2",
    "x;1;2;3;4",
    ";;;",
    "",
    "site;depth;lead;n",
    "x;-999;-999;-999",
]


@pytest.mark.parametrize("odd", ODD_ROWS)
def test_the_quick_way_for_large_files_changes_nothing(odd):
    lines = [f"s{k % 3};{k},25;{'<' * (k % 2)}{k},5;{k}" for k in range(500)]
    text = "\r\n".join(
        ["A title", "site;depth;lead;n", *lines[:250], odd, *lines[250:], "", "A note"]
    )

    def outcome():
        try:
            return parsed(text.encode(), missing=["-999"])
        except hs.DataError as error:
            return pd.DataFrame([str(error)])

    ordinary = outcome()
    slow = mock.Mock(wraps=delimited.table_of)
    with mock.patch.multiple(delimited, LARGE=5000, table_of=slow):
        pd.testing.assert_frame_equal(outcome(), ordinary, check_exact=True)
    assert slow.called == (ODD_ROWS.index(odd) in range(9, 15))
